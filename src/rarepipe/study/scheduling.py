"""Keeps Snakemake's scheduler from taking a core's time away from the jobs of a local run."""

from typing import Any

_DEFAULT_RATE_LIMIT = (100, 1)  # jobs, in seconds
_CANDIDATES_PER_CORE = 4


def unburden(workflow: Any) -> None:
    """Under a rate limit each pass of the scheduler books another, so passes grow more frequent
    with every finished job. No flag turns the limit off. One that a site has set is kept."""
    scheduler, limit = workflow.scheduler, workflow.scheduling_settings.max_jobs_per_timespan
    if workflow.local_exec and limit and (limit.max_jobs, limit.timespan) == _DEFAULT_RATE_LIMIT:
        scheduler.job_rate_limiter = None
        scheduler.subsample = _CANDIDATES_PER_CORE * workflow.cores
