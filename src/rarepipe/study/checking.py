"""The job that refuses a run before any other starts."""

from collections.abc import Sequence

from rarepipe.core.errors import located
from rarepipe.engine import run as engine
from rarepipe.study.runs import Run
from rarepipe.study.untracked import watching_reads


def check(runs: Sequence[Run]) -> None:
    for run in runs:
        with located(run), watching_reads(run.point):
            run.point.files.refuse_edits()
            engine.check(run.request)
