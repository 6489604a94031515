"""A request that someone is waiting for: it shows its progress, and always comes back."""

import math
import time
from contextlib import suppress
from dataclasses import replace

from rarepipe.core.errors import InputError
from rarepipe.core.progress import Progress, available_cores, offer
from rarepipe.core.request import Request
from rarepipe.engine.diagnose import Columns, against_exact, with_answers
from rarepipe.engine.results import Estimate, estimate_from
from rarepipe.engine.run import point_by_point, prepare, run
from rarepipe.solvers.truth import true_values


def estimate_interactively(request: Request, seed: int, started: float) -> list[Estimate]:
    """`started` is when the call began, by `time.perf_counter`."""
    parts, results = point_by_point(request), list[Estimate]()
    for part in parts:
        budget = part.budget
        if budget.seconds:
            budget = replace(budget, seconds=budget.seconds / len(parts))
        results += _supervised(replace(part, budget=budget), seed, started)
        started = time.perf_counter()
        if results[-1].interrupted:
            break
    return results


def _supervised(request: Request, seed: int, started: float) -> list[Estimate]:
    budget = request.budget
    progress = Progress(available_cores(), budget.seconds, started)

    def work() -> Columns:
        plan = prepare(request)
        (columns,) = run([plan], seed, progress=progress)
        offer(dict(columns))
        if not request.no_exact:
            with suppress(InputError):  # only a small model's exact value is shown
                columns["exact"] = true_values(plan.problem, quickly=True)
                columns = with_answers(plan.problem, against_exact(columns))
        return columns

    columns = progress.supervise(work)
    if progress.interrupted and (columns is None or all(map(math.isnan, columns["estimate"]))):
        raise KeyboardInterrupt  # there is nothing to show
    if columns is None:
        raise InputError(f"seconds: reading the model alone takes longer than {budget.seconds:g} s")
    rows = len(columns["estimate"])
    columns = columns | {"interrupted": [progress.interrupted] * rows}
    return [estimate_from(columns, row) for row in range(rows)]
