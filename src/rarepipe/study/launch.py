"""What happens once before a run's first job."""

import sys
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import IO

from rarepipe.core.progress import available_cores
from rarepipe.store.integrity import is_sound
from rarepipe.store.manifest import RESULTS, manifest_path, read_manifests
from rarepipe.store.upkeep import DAMAGED_SUFFIX, lock
from rarepipe.study.plan import StudyPlan, study_files
from rarepipe.study.workers import delegate

_RUNS_PER_CHECK = 10
_MAX_CHECKERS = 4


def check_pending(plans: Mapping[str, StudyPlan]) -> None:
    """Refuse any run that is still to be simulated and cannot be."""
    runs = [run for plan in plans.values() for run in plan.pending_runs()]
    batches = [runs[i : i + _RUNS_PER_CHECK] for i in range(0, len(runs), _RUNS_PER_CHECK)]
    with ThreadPoolExecutor(min(available_cores(), _MAX_CHECKERS)) as pool:
        list(pool.map(partial(delegate, "rarepipe.study.simulating:check"), batches))


def take_over(plans: Mapping[str, StudyPlan]) -> IO[str]:
    """Lock the store, and set aside whatever in it must be made again. Returns the lock."""
    held = lock(RESULTS)
    for plan in plans.values():
        for path in (RESULTS / name for name in plan.manifest.all_files):
            if path.exists() and not is_sound(path):
                print(
                    f"rarepipe: {path} is cut short or foreign, and will be rebuilt",
                    file=sys.stderr,
                )
                path.replace(path.with_suffix(DAMAGED_SUFFIX))
    known = study_files()
    for stored in read_manifests(RESULTS):
        outdated = stored.study in plans and stored.text() != plans[stored.study].manifest.text()
        if outdated or stored.study not in known:
            (RESULTS / "report.html").unlink(missing_ok=True)
            manifest_path(RESULTS, stored.study).unlink()
    return held
