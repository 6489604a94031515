"""Models that are Python objects. Only a name of the form FILE.py:NAME ever runs a file."""

import hashlib
import inspect
import sys
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from rarepipe.core.errors import unknown, users_code
from rarepipe.readers.text import read_text


def split_model(model: str) -> tuple[str, str | None]:
    """The file, and the name in it if it is Python."""
    file, _, name = model.rpartition(":")
    return (file, name) if file.endswith(".py") and name.isidentifier() else (model, None)


@lru_cache(maxsize=32)
def _run(file: str, text: str) -> ModuleType:
    module = ModuleType(f"rarepipe_model_{hashlib.sha256(text.encode()).hexdigest()[:12]}")
    module.__file__, sys.modules[module.__name__] = file, module
    with users_code(file):
        exec(compile(text, file, "exec"), module.__dict__)
    return module


def load_object(path: Path, name: str, parameters: Mapping[str, Any]) -> tuple[Any, str]:
    """The named object, or what it returns for `parameters`, and a hash of the file."""
    text = read_text(path)
    names = vars(_run(str(path), text))
    if name not in names:
        raise unknown("name", name, (each for each in names if not each.startswith("_")))
    model = names[name]
    accepted = inspect.signature(model).parameters if callable(model) else {}
    for parameter in parameters:
        if parameter not in accepted:
            raise unknown("parameter", parameter, accepted)
    with users_code(path):
        model = model(**parameters) if callable(model) else model
    return model, hashlib.sha256(f"{name}\n{text}".encode()).hexdigest()
