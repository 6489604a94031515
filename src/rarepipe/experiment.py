"""One estimator on one question. The pipeline, the command line and Python all run this."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rarepipe import auto
from rarepipe.arrays import Words
from rarepipe.diagnostics.evidence import Evidence
from rarepipe.diagnostics.theory import true_shapes
from rarepipe.diagnostics.verdict import Judge
from rarepipe.errors import InputError
from rarepipe.estimators import plan, simulation_of
from rarepipe.estimators.allocation import allocate, run_pilot
from rarepipe.estimators.collect import collect
from rarepipe.estimators.cycle_source import InfiniteMeanError
from rarepipe.estimators.design import Design
from rarepipe.estimators.distribution.methods import DistributionDesign, read_distributions
from rarepipe.estimators.outcome import Outcome, conclude
from rarepipe.kernels.paths import PATIENCE
from rarepipe.kernels.streams import stream_key
from rarepipe.kernels.tally import Tally
from rarepipe.models.problem import Problem, pose
from rarepipe.progress import Progress
from rarepipe.request import Budget, Estimator, Question
from rarepipe.stopping import FIRST_SAMPLES, Sample, sample_to_precision

Columns = dict[str, Any]  # one row per replication and point; NaN marks what is undefined

_LADDER, _RUNG = (0.1, 0.01, 1e-3, 1e-4, 1e-5), Budget(samples=20_000)
_TRIAL_SAMPLES, _TRIAL_STEPS, _TRIAL_PATIENCE = (1000, 20_000), 3e6, PATIENCE // 8


class Experiment:
    def __init__(
        self,
        question: Question,
        estimator: Estimator,
        budget: Budget,
        no_exact: bool = False,
        problem: Problem | None = None,
        patience: int = PATIENCE,
    ) -> None:
        self.question, self.budget, self.no_exact = question, budget, no_exact
        self.problem, self._given, self._patience = problem or pose(question), estimator, patience
        self.is_auto = estimator.method == auto.NAME or not (estimator.method or estimator.sampling)

    @cached_property
    def _plan(self) -> tuple[Estimator, Design]:
        estimator = self._given
        if self.is_auto:
            self.check()
            estimator = self._given = auto.choose(self.problem, estimator.options, self._trial)
        return plan(self.problem, estimator, self.budget, self.no_exact, self._patience)

    @property
    def estimator(self) -> Estimator:
        return self._plan[0]

    @property
    def design(self) -> Design:
        return self._plan[1]

    def check(self) -> None:
        """Refuse a request that cannot be run, with as little work as it takes."""
        if not self.is_auto:
            _ = self.design
            return
        auto.check(self._given)
        problem = replace(self.problem, measure="probability") if self.problem.at else self.problem
        plan(problem, Estimator("crude"), self.budget)

    def key(self, *names: int | str) -> Words:
        request = (asdict(simulation_of(self.estimator)), asdict(self.budget))
        return stream_key(self.problem.identity, *request, *names)

    def pilot(self) -> Columns:
        """The pilot has its own stream, so all seeds share one allocation."""
        budget = Budget(samples=2 * FIRST_SAMPLES) if self.budget.precision else self.budget
        return run_pilot(self.design, budget, self.key("pilot"))

    def run(
        self, seed: int | str, replications: int = 1, progress: Progress | None = None
    ) -> Columns:
        return next(run_together([self], seed, replications, progress=progress))

    def _trial(self, estimator: Estimator) -> auto.Trial:
        """A short run that is sized by a shorter one, and judged from its sample alone."""
        fewest, most = _TRIAL_SAMPLES
        trial = Experiment(
            self.question, estimator, Budget(samples=most), True, self.problem, _TRIAL_PATIENCE
        )
        sources = trial.design.sources
        if not sources:
            return auto.Trial(estimator, math.nan, 0, 0, 0, "ok")
        cost = max(getattr(source, "step_cost", 1) for source in sources)
        even, group = [1 / len(sources)] * len(sources), sources[-1].group
        with suppress(InfiniteMeanError):
            tallies = collect(sources, even, Budget(samples=fewest), trial.key("size"))
            steps = sum(t.steps[0] for t in tallies) / sum(t.count[0] for t in tallies) / group
            affordable = int(np.clip(_TRIAL_STEPS / max(steps, 1), fewest, most))
            trial.budget = Budget(samples=max(affordable, 25 * group * len(sources)))
        rows = trial.run("trial")
        worst = int(np.argmax(np.nan_to_num(rows["rel_std"], nan=np.inf)))
        estimate, error, spread = (
            rows[name][worst] for name in ("estimate", "std_error", "rel_std")
        )
        work = cost * rows["steps"][worst] / max(rows["samples"][worst], 1)
        return auto.Trial(estimator, estimate, error, spread, work, rows["verdict"][worst])

    def evidence(self, tallies: Sequence[Tally]) -> Evidence:
        if not self.no_exact:
            with suppress(InputError):  # too large to solve, or a method with no such theory
                return Evidence(self.design, tallies, true_shapes(self.design, quickly=True))
        return Evidence(self.design, tallies, None, self._ladder())

    @np.errstate(all="ignore")
    def _ladder(self) -> list[float]:
        """σ/μ of the weights in short runs of the same model, made less rare."""
        own, spreads = self.question.parameters.get("eps"), []
        weights = getattr(self.design.sources[-1], "weights", None)
        if not isinstance(own, float) or not weights or weights.scheme.adapts:
            return []
        for eps in (eps for eps in _LADDER if eps > 2 * own):
            question = replace(self.question, parameters=self.question.parameters | {"eps": eps})
            with suppress(InputError):  # the model may not allow this eps
                easier = Experiment(question, self.estimator, self.budget, patience=_TRIAL_PATIENCE)
                tallies = collect(easier.design.sources[-1:], [1.0], _RUNG, easier.key("ladder"))
                spreads.append(float(Evidence(easier.design, tallies, None).weight_spread[0]))
        return spreads

    def known_columns(self, design: Design, replications: int) -> Columns:
        rows = replications * max(len(self.problem.at), 1)
        same, none = np.full(rows, design.known), np.zeros(rows)
        outcome = Outcome(same, none, same, same, none, none, none, none, none)
        return self.columns(outcome, [design.notes] * replications) | {
            "verdict": ["ok"] * rows,
            "reasons": [[]] * rows,
        }

    @np.errstate(all="ignore")
    def columns(self, outcome: Outcome, own_notes: Sequence[tuple[str, ...]]) -> Columns:
        points, rows, size = (
            self.problem.at or (np.nan,),
            len(outcome.estimate),
            np.abs(outcome.estimate),
        )
        learned = (note for source in self.design.sources for note in getattr(source, "notes", ()))
        notes = [*self.problem.notes, *self.design.notes, *learned]
        if self.is_auto and self.design.sources:
            notes.append(f"Method auto chose this; to repeat it, give {self._given.flags}")
        by_own = {own: list(dict.fromkeys([*own, *notes])) for own in own_notes}
        return vars(outcome) | {
            "replication": np.arange(rows) // len(points),
            "t": np.resize(points, rows),
            "measure": [self.problem.measure] * rows,
            "method": [self.estimator.method] * rows,
            "sampling": [self.estimator.sampling] * rows,
            "rel_std": outcome.std_error / size * np.sqrt(outcome.samples),
            "rel_half_width": outcome.half_width / size,
            "notes": [by_own[own] for own in own_notes for _ in points],
            "no_exact": np.full(rows, self.no_exact),
        }


def run_together(
    experiments: Sequence[Experiment],
    seed: int | str,
    replications: int,
    shares: Sequence[float] | None = None,
    progress: Progress | None = None,
) -> Iterator[Columns]:
    """The rows of one experiment, or of several whose methods read the same simulation."""
    first, known = experiments[0], experiments[0].design
    try:
        samples = (
            []
            if known.known is not None
            else _sample(experiments, seed, replications, shares, progress)
        )
    except InfiniteMeanError as error:
        samples, known = [], error.design
    if not samples:
        yield from (each.known_columns(known, replications) for each in experiments)
        return
    tallies = [Tally.stacked(each) for each in zip(*(s.tallies for s in samples), strict=True)]
    if progress and progress.interrupted and min(tally.count[0] for tally in tallies) < 2:
        raise KeyboardInterrupt  # there is nothing to show yet
    judge = Judge(first.evidence(tallies))
    notes = [sample.notes for sample in samples for _ in range(replications // len(samples))]
    for index, experiment in enumerate(experiments):
        outcome = Outcome.stacked([sample.outcomes[index] for sample in samples])
        yield experiment.columns(outcome, notes) | judge.columns(outcome, bool(first.problem.at))


def _sample(
    experiments: Sequence[Experiment],
    seed: int | str,
    replications: int,
    shares: Sequence[float] | None,
    progress: Progress | None,
) -> list[Sample]:
    """All replications at once, or one by one when each has a size of its own."""
    first = experiments[0]
    design, budget = first.design, first.budget
    shares = shares or (
        allocate(first.pilot(), bool(budget.seconds)) if design.sources[1:] else [1.0]
    )
    readers = [e.design for e in experiments if isinstance(e.design, DistributionDesign)]

    def sample(count: int, replication: int, budget: Budget, stage: int) -> Sample:
        amount = (shares, budget, first.key(seed, replication, stage), count)
        if readers:
            return Sample(*read_distributions(first.problem, readers, *amount, progress))
        tallies = collect(design.sources, *amount, progress=progress)
        return Sample(tallies, [conclude(design, tallies)])

    if not budget.precision:
        return [sample(replications, 0, budget, 0)]
    group = design.sources[-1].group
    group = group if group == 1 else math.ceil(group / shares[-1])
    return [
        sample_to_precision(partial(sample, 1, replication), budget.precision, group, progress)
        for replication in range(replications)
    ]
