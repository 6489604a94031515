"""The lock on a results folder, and the files in it that no study needs any more."""

import errno
import fcntl
from collections.abc import Collection
from pathlib import Path
from typing import IO

from rarepipe.core.errors import InputError
from rarepipe.store.atomic import PARTIAL_SUFFIX
from rarepipe.store.manifest import KINDS, manifest_path, read_manifests

DAMAGED_SUFFIX = ".damaged"


def lock(results: Path) -> IO[str]:
    """Held until the file is closed. The system drops it when its process dies, however that
    happens, so it is never stale and never needs clearing."""
    results.mkdir(exist_ok=True)
    file = (results / ".lock").open("a")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            file.close()
            raise InputError(f"{results} is locked: another run is using it right now") from None
        # Some cluster file systems have no locks. Two runs then waste work, but spoil nothing.
    return file


def stale_files(results: Path, studies: Collection[str]) -> list[Path]:
    """The store's own files that no manifest of one of `studies` lists."""
    manifests = read_manifests(results)
    current = {results / name for m in manifests if m.study in studies for name in m.all_files}
    ours = (
        path
        for folder in (*KINDS, "summaries")
        for path in (results / folder).rglob("*")
        if path.suffix in (".parquet", DAMAGED_SUFFIX)
    )
    orphans = (manifest_path(results, m.study) for m in manifests if m.study not in studies)
    return sorted({*ours, *orphans, *results.rglob(f"*{PARTIAL_SUFFIX}")} - current)
