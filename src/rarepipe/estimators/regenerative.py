"""Estimators of p, the chance that a cycle hits the target, and of the mean time μ = ζ/p.

Equation numbers are those of Nakayama and Tuffin, Efficient Estimation of the Mean Hitting Time
to a Set of a Regenerative System. ζ = φ + κ is the mean time in a cycle, where φ comes from the
cycles that renew and κ from those that hit.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rarepipe.arrays import Floats, Words
from rarepipe.estimators.cycle_source import CycleSource
from rarepipe.estimators.design import Design, Method, Setup, Source, ratio
from rarepipe.estimators.intervals import INTERVAL
from rarepipe.kernels.learning import accumulate_costs
from rarepipe.kernels.paths import HIT_TIME, HITS, RENEWAL_TIME, TIME, EndlessCycleError, Feature
from rarepipe.models.cycles import Cycle
from rarepipe.models.problem import CHAIN_MEASURES, MEAN_MEASURES
from rarepipe.options import Option, one_of
from rarepipe.sampling.steps import GraphSteps

HOLDING = Option("holding", one_of("mean", "sampled"), "mean", "holding times: mean or sampled")


def _source(setup: Setup, *features: Feature, crude: bool = False) -> CycleSource:
    weights, sampled = None if crude else setup.weights, setup.options.get("holding") == "sampled"
    lossless = setup.problem.measure != "probability"
    return CycleSource(setup.problem.subject, weights, features, sampled, lossless, setup.patience)


class _CostSource:
    """ζ under a scheme that has a law for additive costs."""

    width, weight_feature, block, group = 1, None, 1024, 1

    def __init__(self, cycle: Cycle, cost_weights: Callable[[Any], Floats]) -> None:
        graph = cycle.graph
        steps = GraphSteps(cycle, graph)
        chance = steps.share(cost_weights(graph))
        chance += graph.probability * (steps.total(chance) == 0)
        self.edges = (graph.first, graph.successor, graph.probability, chance, graph.cost)

    def draw(self, stream: Words, count: int) -> tuple[Floats, float]:
        values, steps = accumulate_costs(self.edges, stream, count)
        if steps < 0:
            raise EndlessCycleError
        return values[None], steps


def _one_sample(setup: Setup) -> Design:
    if setup.problem.measure == "probability":
        return Design([_source(setup, HITS)], binary=setup.weights is None)
    if setup.weights and setup.weights.scheme.cost_weights:
        return msis(setup)
    if not setup.problem.subject.renews:  # every path hits, so p = 1 needs no estimate
        return Design([_source(setup, TIME)])
    return Design([_source(setup, HITS, TIME)], ratio(top=[[0, 1]], bottom=[[1, 0]]))


def msis(setup: Setup) -> Design:
    """Equation (8): ζ from crude cycles, p from importance sampling."""
    hits, cycle = _source(setup, HITS), setup.problem.subject
    times: Source = _source(setup, TIME, crude=True)
    if setup.weights and setup.weights.scheme.cost_weights and setup.options["holding"] == "mean":
        times = _CostSource(cycle, setup.weights.scheme.cost_weights)
    return Design([times, hits], ratio(top=[[1], [0]], bottom=[[0], [1]]))


def _msis_split(setup: Setup) -> Design:
    """Equation (19): φ from crude cycles, κ and p from the same importance sample."""
    sources = [_source(setup, RENEWAL_TIME, crude=True), _source(setup, HITS, HIT_TIME)]
    return Design(sources, ratio(top=[[1], [0, 1]], bottom=[[0], [1, 0]]))


def with_hit_source(setup: Setup, hit_source: Callable[[Cycle], Any]) -> Design:
    """Any measure of a chain, for a method that knows only how to estimate p."""
    hits = hit_source(setup.problem.subject)
    interval = "student" if hits.group > 1 else "normal"
    if setup.problem.measure == "probability":
        return Design([hits], interval=interval)
    sources = [_source(setup, TIME, crude=True), hits]
    return Design(sources, ratio(top=[[1], [0]], bottom=[[0], [1]]), interval=interval)


_OPTIONS = (HOLDING, INTERVAL)
_CRUDE = Method("crude", "plain simulation of cycles", Cycle, CHAIN_MEASURES, _one_sample, _OPTIONS)
_MSIS = Method(
    "msis",
    "crude cycles for the cycle time, importance sampling for the chance of a hit",
    *(Cycle, MEAN_MEASURES, msis, _OPTIONS),
    needs_sampling=True,
    piloted=True,
)
REGENERATIVE_METHODS = [
    _CRUDE,
    replace(
        _CRUDE,
        name="importance",
        summary="every cycle under a sampling scheme",
        needs_sampling=True,
    ),
    _MSIS,
    replace(
        _MSIS,
        name="msis_split",
        summary="msis, with the time in cycles that hit taken from the importance sample",
        design=_msis_split,
    ),
]
