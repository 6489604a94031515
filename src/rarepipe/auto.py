"""Method `auto`: short pilots choose an estimator, by verdict and work-normalised variance.

The pilots have their own streams and count work in steps, so the choice is reproducible and the
estimate is as unbiased as if the user had made it.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from rarepipe.errors import InputError, located
from rarepipe.models.cycles import Cycle
from rarepipe.models.expectation import Expectation
from rarepipe.models.measures import DISTRIBUTION_MEASURES, MEAN_MEASURES
from rarepipe.models.network.network import Network
from rarepipe.models.problem import Problem
from rarepipe.options import read_options
from rarepipe.request import Estimator
from rarepipe.sampling.guided import BUDGET

NAME, SUMMARY, OPTIONS = "auto", "the default: short pilots choose among the others", (BUDGET,)
_GRADES = {"ok": 0, "suspect": 1, "unreliable": 2}
_GOOD_REL_STD = 5  # with an ok verdict and a σ/μ below this, slower candidates are not tried


class Trial(NamedTuple):
    estimator: Estimator
    estimate: float
    std_error: float
    rel_std: float
    work: float  # per sample
    verdict: str

    @property
    def rank(self) -> tuple[int, float]:
        score = max(self.rel_std, 0.01) ** 2 * self.work
        return _GRADES[self.verdict], math.inf if math.isnan(score) else score


def _candidates(problem: Problem, options: Mapping[str, Any]) -> Iterator[list[Estimator]]:
    """In tiers, of which a later one is tried only if no earlier one was good."""
    subject, measure = problem.subject, problem.measure
    if isinstance(subject, Network):
        yield [Estimator("min_cut")]
        return
    if isinstance(subject, Expectation):
        names = ("crude", "antithetic", "common_random_numbers", "control_variates", "conditional")
        yield [Estimator(name) for name in names]
        return
    is_chain = isinstance(subject, Cycle)
    best = ("guided", dict(options)) if is_chain else ("exponential_twisting", {})
    if measure in DISTRIBUTION_MEASURES and not (
        is_chain and measure == "cdf" and len(problem.at) == 1
    ):
        yield [Estimator("bootstrap", *best)]
        yield [Estimator("empirical")]
        return
    method = "msis_split" if measure in MEAN_MEASURES else "importance"
    yield [Estimator(method, *best), Estimator("crude")]
    if is_chain:
        yield [Estimator("bootstrap", *best)] * (measure == "cdf") + [
            Estimator(method, "balanced_failure_biasing")
        ]
        yield [Estimator("fixed_effort"), Estimator(method, "cross_entropy")]


def _misses_paths(trial: Trial, others: list[Trial], measure: str) -> bool:
    """An estimator that overlooks paths makes the event too rare, and looks sure of it."""
    sign = -1 if measure in (*MEAN_MEASURES, "quantile", "cte") else 1
    return measure not in ("reachability", "steady_state", "mean") and any(
        sign * (other.estimate - trial.estimate) > 5 * math.hypot(other.std_error, trial.std_error)
        for other in others
        if other.verdict != "unreliable"
    )


def check(estimator: Estimator) -> None:
    if estimator.sampling:
        raise InputError("method auto chooses its own sampling scheme")
    with located("method auto"):
        read_options("option", OPTIONS, estimator.options)


def choose(
    problem: Problem, given: Mapping[str, Any], try_out: Callable[[Estimator], Trial]
) -> Estimator:
    trials: list[Trial] = []
    refusals = []
    for tier in _candidates(problem, given):
        if isinstance(problem.subject, Network):
            return tier[0]
        for estimator in tier:
            try:
                trials.append(try_out(estimator))
            except InputError as refusal:
                refusals.append(refusal)
            if trials and not trials[-1].work:  # the model's structure gave the answer
                return estimator
        if any(t.verdict == "ok" and not t.rel_std > _GOOD_REL_STD for t in trials):
            break
    if not trials:
        raise refusals[0]
    return min(trials, key=lambda t: (_misses_paths(t, trials, problem.measure), t.rank)).estimator
