"""One estimator on one question. The pipeline, the command line and Python all run this."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from rarepipe.arrays import Words
from rarepipe.diagnostics.evidence import Evidence
from rarepipe.diagnostics.theory import true_shapes
from rarepipe.diagnostics.verdict import Judge
from rarepipe.errors import InputError
from rarepipe.estimators import plan, simulation_of
from rarepipe.estimators.allocation import allocate, run_pilot
from rarepipe.estimators.collect import collect
from rarepipe.estimators.distribution.methods import DistributionDesign, read_distributions
from rarepipe.estimators.outcome import Outcome, conclude
from rarepipe.kernels.streams import stream_key
from rarepipe.kernels.tally import Tally
from rarepipe.models.problem import pose
from rarepipe.request import Budget, Estimator, Question

Columns = dict[str, Any]  # one row per replication and point; NaN marks what is undefined

_LADDER, _RUNG = (0.1, 0.01, 1e-3, 1e-4, 1e-5), Budget(samples=20_000)


class Experiment:
    """Creating one checks the whole request."""

    def __init__(
        self, question: Question, estimator: Estimator, budget: Budget, no_exact: bool = False
    ) -> None:
        self.question, self.budget, self.no_exact = question, budget, no_exact
        self.problem = pose(question)
        self.estimator, self.design = plan(self.problem, estimator, budget, no_exact)

    @property
    def notes(self) -> list[str]:
        learned = (note for source in self.design.sources for note in getattr(source, "notes", ()))
        return list(dict.fromkeys([*self.problem.notes, *self.design.notes, *learned]))

    def key(self, seed: int | str) -> Words:
        request = (asdict(simulation_of(self.estimator)), asdict(self.budget))
        return stream_key(self.problem.identity, *request, seed)

    def pilot(self) -> Columns:
        """The pilot has its own stream, so all seeds share one allocation."""
        return run_pilot(self.design, self.budget, self.key("pilot"))

    def run(self, seed: int, replications: int = 1) -> Columns:
        return next(run_together([self], seed, replications))

    def evidence(self, tallies: Sequence[Tally]) -> Evidence:
        if not self.no_exact:
            with suppress(InputError):  # too large to solve, or a method with no such theory
                return Evidence(self.design, tallies, true_shapes(self.design, quickly=True))
        return Evidence(self.design, tallies, None, self._ladder())

    @np.errstate(all="ignore")
    def _ladder(self) -> list[float]:
        """σ/μ of the weights in short runs of the same model, made less rare."""
        own, spreads = self.question.parameters.get("eps"), []
        if not isinstance(own, float) or not self.estimator.sampling:
            return []
        for eps in (eps for eps in _LADDER if eps > 2 * own):
            question = replace(self.question, parameters=self.question.parameters | {"eps": eps})
            with suppress(InputError):  # the model may not allow this eps
                easier = Experiment(question, self.estimator, self.budget)
                tallies = collect(easier.design.sources[-1:], [1.0], _RUNG, easier.key("ladder"), 1)
                spreads.append(float(Evidence(easier.design, tallies, None).weight_spread[0]))
        return spreads

    def known_columns(self, value: float, replications: int) -> Columns:
        rows = replications * max(len(self.problem.at), 1)
        same, none = np.full(rows, value), np.zeros(rows)
        outcome = Outcome(same, none, same, same, none, none, none, none, none)
        return self.columns(outcome) | {"verdict": ["ok"] * rows, "reasons": [[]] * rows}

    @np.errstate(all="ignore")
    def columns(self, outcome: Outcome) -> Columns:
        points, rows = self.problem.at or (np.nan,), len(outcome.estimate)
        size = np.abs(outcome.estimate)
        return vars(outcome) | {
            "replication": np.arange(rows) // len(points),
            "t": np.resize(points, rows),
            "measure": [self.problem.measure] * rows,
            "method": [self.estimator.method] * rows,
            "sampling": [self.estimator.sampling] * rows,
            "rel_std": outcome.std_error / size * np.sqrt(outcome.samples),
            "rel_half_width": outcome.half_width / size,
            "notes": [self.notes] * rows,
            "no_exact": np.full(rows, self.no_exact),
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
    if design.known is not None:
        yield from (each.known_columns(design.known, replications) for each in experiments)
        return
    if shares is None:
        shares = allocate(first.pilot(), bool(budget.seconds)) if design.sources[1:] else [1.0]
    amount = (shares, budget, first.key(seed), replications)
    readers = [e.design for e in experiments if isinstance(e.design, DistributionDesign)]
    if readers:
        tallies, outcomes = read_distributions(first.problem, readers, *amount)
    else:
        tallies = collect(design.sources, *amount)
        outcomes = [conclude(design, tallies)]
    judge = Judge(first.evidence(tallies))
    for experiment, outcome in zip(experiments, outcomes, strict=True):
        yield experiment.columns(outcome) | judge.columns(outcome, bool(first.problem.at))
