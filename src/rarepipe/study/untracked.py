"""Warns of a file that a user's Python reads, and that its study does not name under `inputs`."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from rarepipe.core.bundle import PACKAGE
from rarepipe.core.digests import cache_folder
from rarepipe.core.errors import StudyWarning
from rarepipe.readers.python_file import split_model
from rarepipe.store.manifest import RESULTS
from rarepipe.study.runs import Run


@cache
def _opened() -> set[str]:
    """The files that this process reads from now on. A hook cannot be removed, so there is one."""
    found: set[str] = set()

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            path, _, flags = arguments
            if not isinstance(path, int) and flags & os.O_ACCMODE == os.O_RDONLY:
                found.add(os.fsdecode(path))

    sys.addaudithook(hook)
    return found


@contextmanager
def watching_reads(run: Run) -> Iterator[None]:
    point = run.point
    code = [point.files] if split_model(point.files.model)[1] else []
    code += [run.own_files] if run.own_files else []
    if not code:
        yield
        return
    _opened().clear()
    yield
    users = [Path.cwd(), *(files.paths[0].resolve().parent for files in code)]
    tracked = {path.resolve() for files in (point.files, *code) for path in files.paths}
    reader = f"{point.model} or estimator {run.label}" if run.own_files else point.model
    ours = [
        Path(each).resolve()
        for each in (sys.prefix, sys.base_prefix, PACKAGE, RESULTS, cache_folder())
    ]
    read = {Path(each).resolve() for each in list(_opened())}
    for path in sorted(read - tracked):
        if (
            path.is_file()
            and any(map(path.is_relative_to, users))
            and not any(map(path.is_relative_to, ours))
        ):
            warnings.warn(
                f"{reader} reads {os.path.relpath(path)}, but an edit to that file reruns "
                f"nothing; name it under `inputs` in study {point.study}",
                StudyWarning,
                stacklevel=1,
            )
