"""Estimators built on p, the chance that a cycle hits the target.

The mean time is μ = ζ/p, where ζ = φ + κ is the mean time in a cycle: φ from the cycles that renew
and κ from those that hit. Equation numbers are those of Nakayama and Tuffin, Efficient Estimation
of the Mean Hitting Time to a Set of a Regenerative System.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from rarepipe.arrays import Floats, Words
from rarepipe.errors import InputError
from rarepipe.estimators.cycle_source import path_source
from rarepipe.estimators.design import Design, Linearised, Method, Setup, Source, ratio
from rarepipe.estimators.intervals import INTERVAL
from rarepipe.estimators.regeneration import delayed, long_run_cycles, regenerate
from rarepipe.kernels.learning import accumulate_costs
from rarepipe.kernels.paths import (
    HIT_TIME,
    HITS,
    LOSSES,
    RENEWAL_TIME,
    RENEWALS,
    TIME,
    EndlessCycleError,
    Feature,
)
from rarepipe.kernels.streams import open_stream, stream_key
from rarepipe.models.cycles import Cycle, UnreachableError
from rarepipe.models.ends import LOST, RENEWED
from rarepipe.models.measures import HIT_MEASURES, MEAN_MEASURES
from rarepipe.models.process import Process
from rarepipe.options import Option, one_of
from rarepipe.sampling.steps import GraphSteps

HOLDING = Option("holding", one_of("mean", "sampled"), "mean", "holding times: mean or sampled")

HitSource = Callable[[Any], Source]  # of a cycle, with p as its feature 0


def _source(setup: Setup, cycle: Any, *features: Feature, crude: bool = False) -> Source:
    weights, sampled = None if crude else setup.weights, setup.options.get("holding") == "sampled"
    lossless = setup.problem.measure in MEAN_MEASURES
    return path_source(cycle, weights, features, sampled, lossless, setup.patience)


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


def _time_source(setup: Setup, cycle: Any) -> Source:
    cost_weights = setup.weights.scheme.cost_weights if setup.weights else None
    if cost_weights and setup.options["holding"] == "mean":
        return _CostSource(cycle, cost_weights)
    return _source(setup, cycle, TIME, crude=True)


def classical_ratio(setup: Setup, cycle: Any, hit_source: HitSource | None = None) -> Design:
    """Equation (8): ζ from crude cycles, and p from a sample of its own."""
    hits = hit_source(cycle) if hit_source else _source(setup, cycle, HITS)
    return Design([_time_source(setup, cycle), hits], ratio(top=[[1], [0]], bottom=[[0], [1]]))


def _split_ratio(setup: Setup, cycle: Any) -> Design:
    """Equation (19): φ from crude cycles, κ and p from the same importance sample."""
    sources = [
        _source(setup, cycle, RENEWAL_TIME, crude=True),
        _source(setup, cycle, HITS, HIT_TIME),
    ]
    return Design(sources, ratio(top=[[1], [0, 1]], bottom=[[0], [1, 0]]))


def _one_sample_ratio(setup: Setup, cycle: Any) -> Design:
    if setup.weights and setup.weights.scheme.cost_weights:
        return classical_ratio(setup, cycle)
    if isinstance(cycle, Cycle) and not cycle.renews:  # every path hits, so p = 1
        return Design([_source(setup, cycle, TIME)])
    return Design([_source(setup, cycle, HITS, TIME)], ratio(top=[[0, 1]], bottom=[[1, 0]]))


def _reachability(setup: Setup, cycle: Cycle, hit_source: HitSource) -> Design:
    """The chance that the first cycle not to renew hits: p / (p + the chance of a loss)."""
    if cycle.enumerable and not cycle.graph.ends_in(RENEWED).any():
        return Design([hit_source(cycle)])
    losses = _source(setup, cycle, LOSSES, crude=True)
    if setup.weights and losses.draw(open_stream(stream_key("losses"), 0, 0), 2000)[0].sum() < 50:
        with suppress(InputError):  # a scheme may cut the lost paths off
            losses = _source(setup, cycle, LOSSES)
    sources = [losses, hit_source(cycle)]
    return Design(sources, ratio(top=[[0], [1]], bottom=[[1], [1]]), counts_losses=True)


def _steady_state(setup: Setup) -> Design:
    """The mean time per cycle in the target, over the mean length of a cycle."""
    cycle, flipped = long_run_cycles(setup.problem.subject)
    try:
        sources = [
            _source(setup, replace(cycle, reward=None), TIME, crude=True),
            _source(setup, cycle, HIT_TIME),
        ]
    except UnreachableError:
        return Design(
            [], known=float(flipped), notes=("The long run never changes this condition.",)
        )
    share = ratio(top=[[0], [1]], bottom=[[1], [0]])

    def complement(means: Sequence[Floats]) -> Linearised:
        value, unit, gradients = share(means)
        return Linearised(1 - value, -unit, gradients)

    return Design(sources, complement if flipped else share)


def chain_design(
    setup: Setup, mean: Callable[[Setup, Any], Design], hit_source: HitSource | None = None
) -> Design:
    """Any measure, from an estimator of p and one of a mean over regenerative cycles."""
    measure, cycle = setup.problem.measure, setup.problem.subject
    binary = not (hit_source or setup.weights)
    hit_source = hit_source or (lambda each: _source(setup, each, HITS))
    if measure == "steady_state":
        return _steady_state(setup)
    if measure == "cdf":
        if len(setup.problem.at) > 1 or not isinstance(cycle, Cycle):
            raise InputError("this method takes one time, and a chain; use bootstrap or empirical")
        cycle = replace(cycle, renews=False, horizon=setup.problem.at[0])
    if measure in ("probability", "cdf"):
        return Design([hit_source(cycle)], binary=binary)
    if measure == "reachability" and cycle.enumerable and not cycle.graph.ends_in(LOST).any():
        return Design([], known=1.0, notes=("Every path reaches the target in the end.",))
    cycle, delay = regenerate(cycle) if isinstance(cycle, Cycle) else (cycle, None)
    design = (
        _reachability(setup, cycle, hit_source) if measure == "reachability" else mean(setup, cycle)
    )
    if delay is None:
        return design
    early = hit_source(delay) if measure == "reachability" else _time_source(setup, delay)
    sources = [early, _source(setup, delay, RENEWALS, crude=True), *design.sources]
    note = f"Cycles start from {cycle.chain.describe(cycle.chain.initial)}, which is visited often."
    return replace(design, sources=sources, formula=delayed(design.formula), notes=(note,))


_CRUDE = Method(
    "crude",
    "plain simulation of cycles",
    *((Cycle, Process), (*HIT_MEASURES, "steady_state")),
    partial(chain_design, mean=_one_sample_ratio),
    (HOLDING, INTERVAL),
)
_IMPORTANCE = replace(
    _CRUDE, name="importance", summary="cycles under a sampling scheme", needs_sampling=True
)
_MSIS = replace(
    _IMPORTANCE,
    name="msis",
    summary="crude cycles for what is common, importance sampling for what is rare",
    measures=(*MEAN_MEASURES, "reachability", "steady_state"),
    design=partial(chain_design, mean=classical_ratio),
    piloted=True,
)
_SPLIT = replace(
    _MSIS,
    name="msis_split",
    summary="msis, with the time in cycles that hit taken from the importance sample",
    measures=MEAN_MEASURES,
    design=partial(chain_design, mean=_split_ratio),
)
REGENERATIVE_METHODS = [_CRUDE, _IMPORTANCE, _MSIS, _SPLIT]
