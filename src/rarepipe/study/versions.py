"""Hashes of the code behind each stage, so that an edit reruns what it affects and no more."""

import hashlib
import json
from functools import cache
from typing import Any

from rarepipe.bundle import PACKAGE

_MODEL = (
    "models",
    "solvers",
    "options.py",
    "request.py",
    "jit.py",
    "inversion.py",
    "store/schema.py",
    "store/files.py",
    "study/jobs.py",
)
_STAGES = {
    "exact": _MODEL,
    "simulation": (
        *_MODEL,
        "kernels",
        "sampling",
        "estimators",
        "diagnostics",
        "experiment.py",
        "auto.py",
        "stopping.py",
    ),
    "summary": ("store",),
    "report": ("report",),
}


def digest(*content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


@cache
def code_version(stage: str) -> str:
    sources = {
        path.relative_to(PACKAGE).as_posix(): path.read_text(encoding="utf-8")
        for part in _STAGES[stage]
        for path in (PACKAGE / part, *(PACKAGE / part).rglob("*"))
        if path.suffix in (".py", ".sql", ".lark", ".prism", ".html")
    }
    return digest(sources)
