"""One estimator on one question. The pipeline, the command line and Python all run this."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from rarepipe.arrays import Words
from rarepipe.estimators import plan
from rarepipe.estimators.allocation import allocate, run_pilot
from rarepipe.estimators.collect import collect
from rarepipe.estimators.outcome import conclude
from rarepipe.kernels.streams import stream_key
from rarepipe.models.problem import pose
from rarepipe.request import Budget, Estimator, Question


class Experiment:
    """Creating one checks the whole request, and samples nothing."""

    def __init__(self, question: Question, estimator: Estimator, budget: Budget) -> None:
        self.problem, self.budget = pose(question), budget
        self.estimator, self.design = plan(self.problem, estimator)

    def _key(self, seed: int | str) -> Words:
        request = (asdict(self.estimator), asdict(self.budget))
        return stream_key(self.problem.identity, self.problem.measure, *request, seed)

    def pilot(self) -> dict[str, Any]:
        """The pilot has its own stream, so all seeds share one allocation."""
        return run_pilot(self.design, self.budget, self._key("pilot"))

    def run(
        self, seed: int, replications: int = 1, shares: Sequence[float] | None = None
    ) -> dict[str, Any]:
        """One row per replication, as columns. NaN marks what is undefined."""
        sources = self.design.sources
        if shares is None:
            shares = (
                allocate(self.pilot(), bool(self.budget.seconds)) if len(sources) > 1 else [1.0]
            )
        tallies = collect(sources, shares, self.budget, self._key(seed), replications)
        outcome = conclude(self.design, tallies)
        columns = asdict(outcome)
        size = np.abs(outcome.estimate)
        no_hits = "no sample reached the target, so there is no estimate"
        return columns | {
            "replication": np.arange(replications),
            "measure": [self.problem.measure] * replications,
            "method": [self.estimator.method] * replications,
            "sampling": [self.estimator.sampling] * replications,
            "t": np.full(replications, np.nan),
            "rel_std": outcome.std_error / size * np.sqrt(outcome.samples),
            "rel_half_width": outcome.half_width / size,
            "verdict": ["ok" if hits else "unreliable" for hits in outcome.hits],
            "reasons": [[] if hits else [no_hits] for hits in outcome.hits],
        }
