"""Method `auto`: short pilots choose an estimator, by verdict and work-normalised variance.

The pilots have their own streams and count work in steps, so the choice is reproducible and the
estimate is as unbiased as if the user had made it.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rarepipe.core.errors import InputError
from rarepipe.core.request import Budget, Estimator, Request
from rarepipe.diagnostics.verdict import VERDICTS
from rarepipe.engine.diagnose import diagnose
from rarepipe.engine.plan import SHORT_RUN_DRAWS, make_plan
from rarepipe.engine.sample import sample
from rarepipe.estimators.collect import Workload, collect
from rarepipe.estimators.sampler import Known
from rarepipe.models.kinds import Kind
from rarepipe.models.measures.measure import DISTRIBUTION_QUANTITIES, Quantity
from rarepipe.models.problem import Problem
from rarepipe.sampling.guided import BUDGET

SUMMARY = "the default: short pilots choose among the others"
OPTIONS = (BUDGET,)

_FEWEST_SAMPLES, _MOST_SAMPLES, _TRIAL_STEPS = 1000, 20_000, 3e6
_MIN_OBSERVATIONS = 25  # per sampler, for the verdict to have something to judge
_GOOD_REL_STD = 5  # with an ok verdict and a σ/μ below this, slower candidates are not tried
_LEAST_REL_STD = 0.01  # below this, only the work tells candidates apart
_DISAGREEMENT = 5  # standard errors

# Overlooked paths make a probability too small and a time too long. The rest can go either way.
_SIGN_OF_OVERLOOKED = {
    Quantity.HIT_IN_CYCLE: -1,
    Quantity.HIT_BY_TIME: -1,
    Quantity.MEAN_TO_HIT: 1,
    Quantity.QUANTILE: 1,
    Quantity.TAIL_MEAN: 1,
}


class _Trial(NamedTuple):
    estimator: Estimator
    estimate: float
    std_error: float
    rel_std: float
    work: float  # per sample
    verdict: str

    @property
    def rank(self) -> tuple[int, float]:
        score = max(self.rel_std, _LEAST_REL_STD) ** 2 * self.work
        return list(VERDICTS).index(self.verdict), math.inf if math.isnan(score) else score


def _candidates(problem: Problem, options: Mapping[str, Any]) -> Iterator[list[Estimator]]:
    """In tiers, of which a later one is tried only if no earlier one was good."""
    if problem.kind is Kind.EXPECTATION:
        names = ("crude", "antithetic", "common_random_numbers", "control_variates", "conditional")
        yield [Estimator(name) for name in names]
        return
    is_chain = problem.kind is Kind.CHAIN
    is_one_bound = is_chain and problem.quantity is Quantity.HIT_BY_TIME and len(problem.at) == 1
    best = Estimator(sampling="exponential_twisting")
    if is_chain:
        best = Estimator(sampling="guided", options=dict(options))
    bootstrap = replace(best, method="bootstrap")
    if problem.quantity in DISTRIBUTION_QUANTITIES and not is_one_bound:
        yield [bootstrap]
        yield [Estimator("empirical")]
        return
    method = "msis_split" if problem.quantity is Quantity.MEAN_TO_HIT else "importance"
    yield [replace(best, method=method), Estimator("crude")]
    if is_chain:
        balanced = Estimator(method, "balanced_failure_biasing")
        yield [bootstrap, balanced] if is_one_bound else [balanced]
        yield [Estimator("fixed_effort"), Estimator(method, "cross_entropy")]


def _try_out(problem: Problem, request: Request) -> _Trial | Known:
    """A short run that is sized by a shorter one, and judged from its sample alone."""
    short = replace(request, budget=Budget(samples=_MOST_SAMPLES), no_exact=True)
    plan = make_plan(problem, short, SHORT_RUN_DRAWS)
    if isinstance(plan.design, Known):
        return plan.design
    samplers, group = plan.design.samplers, plan.design.rare.group
    sizing = Workload(budget=Budget(samples=_FEWEST_SAMPLES), key=plan.key("size"))
    observed = collect(samplers, sizing)
    if isinstance(observed, Known):
        return observed
    steps = sum(sums.steps[0] for sums in observed.values())
    per_sample = steps / sum(sums.count[0] for sums in observed.values()) / group
    affordable = int(np.clip(_TRIAL_STEPS / max(per_sample, 1), _FEWEST_SAMPLES, _MOST_SAMPLES))
    budget = Budget(samples=max(affordable, _MIN_OBSERVATIONS * group * len(samplers)))
    plan = replace(plan, request=replace(plan.request, budget=budget))
    drawn = sample([plan], seed="trial")
    if isinstance(drawn, Known):
        return drawn
    (rows,) = diagnose([plan], drawn)
    worst = int(np.argmax(np.nan_to_num(rows["rel_std"], nan=np.inf)))
    step_cost = max(sampler.step_cost for sampler in samplers)
    return _Trial(
        estimator=request.estimator,
        estimate=rows["estimate"][worst],
        std_error=rows["std_error"][worst],
        rel_std=rows["rel_std"][worst],
        work=step_cost * rows["steps"][worst] / max(rows["samples"][worst], 1),
        verdict=rows["verdict"][worst],
    )


def _overlooks_paths(trial: _Trial, others: list[_Trial], quantity: Quantity) -> bool:
    """Such an estimator makes the event too rare, and looks sure of it."""
    sign = _SIGN_OF_OVERLOOKED.get(quantity)
    return sign is not None and any(
        sign * (trial.estimate - other.estimate)
        > _DISAGREEMENT * math.hypot(other.std_error, trial.std_error)
        for other in others
        if other.verdict != "unreliable"
    )


def best_estimator(problem: Problem, request: Request) -> Estimator:
    if problem.kind is Kind.NETWORK:
        return Estimator("min_cut")
    trials: list[_Trial] = []
    refusals = []
    for tier in _candidates(problem, request.estimator.options):
        for estimator in tier:
            try:
                trial = _try_out(problem, replace(request, estimator=estimator))
            except InputError as refusal:
                refusals.append(refusal)
                continue
            if isinstance(trial, Known):
                return estimator
            trials.append(trial)
        if any(t.verdict == "ok" and not t.rel_std > _GOOD_REL_STD for t in trials):
            break
    if not trials:
        raise refusals[0]
    best = min(trials, key=lambda t: (_overlooks_paths(t, trials, problem.quantity), t.rank))
    return best.estimator
