"""The job that refuses a run before any other starts."""

from collections.abc import Sequence

from rarepipe.core.errors import located
from rarepipe.engine import run as engine
from rarepipe.study.runs import Run
from rarepipe.study.untracked import watching_reads


def check(runs: Sequence[Run]) -> None:
    """A user's estimator is left to its own jobs, so that an error in it stops no others."""
    for run in (run for run in runs if not run.own_files):
        with located(run), watching_reads(run):
            run.refuse_edits()
            engine.check(run.request)
