"""Short names for content, and a cache on disk for what is slow to work out from it."""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from rarepipe.core.atomic import write_text

DIGEST_LENGTH = 16


def digest(*content: Any) -> str:
    """Of any JSON values."""
    return bytes_digest(json.dumps(content, sort_keys=True).encode())


def bytes_digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:DIGEST_LENGTH]


def cache_folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("rarepipe"))


def remembered(key: str, work_out: Callable[[], Any]) -> Any:
    """A JSON value. `key` must be a digest of all that it depends on, its code included."""
    path = cache_folder() / "remembered" / f"{key}.json"
    with suppress(OSError, ValueError):
        return json.loads(path.read_text("utf-8"))
    text = json.dumps(work_out())
    with suppress(OSError):
        write_text(path, text)
    return json.loads(text)
