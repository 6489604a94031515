"""How a budget is shared between sources: a pilot measures each, and a query decides."""

from pathlib import Path
from typing import Any

import numpy as np

from rarepipe.arrays import Words
from rarepipe.estimators.collect import collect
from rarepipe.estimators.design import Design
from rarepipe.request import Budget

PILOT_FRACTION = 0.1  # of the budget, for each source


def run_pilot(design: Design, budget: Budget, key: Words) -> dict[str, Any]:
    """One row per source, as columns."""
    count = len(design.sources)
    if not count:  # the answer is known
        return {name: np.zeros(1) for name in ("source", "samples", "deviation", "cost")}
    if budget.samples:
        pilot = Budget(samples=count * max(10, round(PILOT_FRACTION * budget.samples)))
    else:
        pilot = Budget(seconds=count * PILOT_FRACTION * budget.seconds)
    tallies = collect(design.sources, [1 / count] * count, pilot, key, 1)
    with np.errstate(all="ignore"):
        gradients = design.formula([tally.mean for tally in tallies]).gradients
        deviations = [tally.deviation(g)[0] for tally, g in zip(tallies, gradients, strict=True)]
    groups = np.array([source.group for source in design.sources])
    samples = groups * [tally.count[0] for tally in tallies]
    work = [(tally.steps if budget.samples else tally.seconds)[0] for tally in tallies]
    return {
        "source": np.arange(count),
        "samples": samples,
        "deviation": deviations * np.sqrt(groups),
        "cost": work / samples,
    }


def allocate(pilots: Any, by_time: bool) -> list[float]:
    """The shares of cycles, or of time under a time budget. `pilots` is columns or a table."""
    import duckdb  # slow to import, and most estimators have one source

    with duckdb.connect(config={"threads": 1}) as connection:
        connection.register("pilots", pilots)
        query = Path(__file__).with_suffix(".sql").read_text("utf-8")
        rows = connection.execute(query, {"by_time": by_time}).fetchall()
    return [share for _, share in rows]
