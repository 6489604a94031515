"""A request that someone is waiting for: it shows its progress, and always comes back."""

import math
from contextlib import suppress

from rarepipe.core.errors import InputError
from rarepipe.core.progress import Progress, available_cores, offer
from rarepipe.core.request import Request
from rarepipe.engine.diagnose import Columns, against_exact
from rarepipe.engine.results import Estimate, estimate_from
from rarepipe.engine.run import prepare, run
from rarepipe.solvers.truth import true_values


def estimate_interactively(request: Request, seed: int, started: float) -> list[Estimate]:
    """`started` is when the call began, by `time.perf_counter`."""
    budget = request.budget
    progress = Progress(1 if budget.samples else available_cores(), budget.seconds, started)

    def work() -> Columns:
        plan = prepare(request)
        (columns,) = run([plan], seed, progress=progress)
        offer(dict(columns))
        if not request.no_exact:
            with suppress(InputError):  # only a small model's exact value is shown
                columns["exact"] = true_values(plan.problem, quickly=True)
                columns = against_exact(columns)
        return columns

    columns = progress.supervise(work)
    if progress.interrupted and (columns is None or all(map(math.isnan, columns["estimate"]))):
        raise KeyboardInterrupt  # there is nothing to show
    if columns is None:
        raise InputError(f"seconds: reading the model alone takes longer than {budget.seconds:g} s")
    rows = len(columns["estimate"])
    columns = columns | {"interrupted": [progress.interrupted] * rows}
    return [estimate_from(columns, row) for row in range(rows)]
