"""One estimator on one question. The pipeline, the command line and Python all run this."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from rarepipe.arrays import Words
from rarepipe.estimators import plan, simulation_of
from rarepipe.estimators.allocation import allocate, run_pilot
from rarepipe.estimators.collect import collect
from rarepipe.estimators.distribution.methods import DistributionDesign, read_distributions
from rarepipe.estimators.outcome import Outcome, conclude
from rarepipe.kernels.streams import stream_key
from rarepipe.models.problem import pose
from rarepipe.request import Budget, Estimator, Question

Columns = dict[str, Any]  # one row per replication and point; NaN marks what is undefined


class Experiment:
    """Creating one checks the whole request."""

    def __init__(self, question: Question, estimator: Estimator, budget: Budget) -> None:
        self.problem, self.budget = pose(question), budget
        self.estimator, self.design = plan(self.problem, estimator, budget)

    def key(self, seed: int | str) -> Words:
        request = (asdict(simulation_of(self.estimator)), asdict(self.budget))
        return stream_key(self.problem.identity, *request, seed)

    def pilot(self) -> Columns:
        """The pilot has its own stream, so all seeds share one allocation."""
        return run_pilot(self.design, self.budget, self.key("pilot"))

    def run(self, seed: int, replications: int = 1) -> Columns:
        return next(run_together([self], seed, replications))

    @np.errstate(all="ignore")
    def columns(self, outcome: Outcome) -> Columns:
        points, rows = self.problem.at or (np.nan,), len(outcome.estimate)
        size = np.abs(outcome.estimate)
        no_hits = "no sample reached the target, so there is no estimate"
        return vars(outcome) | {
            "replication": np.arange(rows) // len(points),
            "t": np.resize(points, rows),
            "measure": [self.problem.measure] * rows,
            "method": [self.estimator.method] * rows,
            "sampling": [self.estimator.sampling] * rows,
            "rel_std": outcome.std_error / size * np.sqrt(outcome.samples),
            "rel_half_width": outcome.half_width / size,
            "verdict": ["ok" if hits else "unreliable" for hits in outcome.hits],
            "reasons": [[] if hits else [no_hits] for hits in outcome.hits],
        }


def run_together(
    experiments: Sequence[Experiment],
    seed: int,
    replications: int,
    shares: Sequence[float] | None = None,
) -> Iterator[Columns]:
    """The rows of one experiment, or of several whose methods read the same simulation."""
    first = experiments[0]
    design, budget = first.design, first.budget
    if shares is None:
        shares = allocate(first.pilot(), bool(budget.seconds)) if design.sources[1:] else [1.0]
    amount = (shares, budget, first.key(seed), replications)
    readers = [e.design for e in experiments if isinstance(e.design, DistributionDesign)]
    if readers:
        tallies, outcomes = read_distributions(first.problem, readers, *amount)
    else:
        tallies = collect(design.sources, *amount)
        outcomes = [conclude(design, tallies)]
    for experiment, outcome in zip(experiments, outcomes, strict=True):
        yield experiment.columns(outcome)
