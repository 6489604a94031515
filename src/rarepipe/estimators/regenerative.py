"""Estimators of p, the chance that a cycle hits the target, and of the mean time μ = ζ/p.

Equation numbers are those of Nakayama and Tuffin, Efficient Estimation of the Mean Hitting Time
to a Set of a Regenerative System. ζ = φ + κ is the mean time in a cycle, where φ comes from the
cycles that renew and κ from those that hit.
"""

from dataclasses import replace

from rarepipe.errors import InputError
from rarepipe.estimators.cycle_source import CycleSource
from rarepipe.estimators.design import Design, Method, Setup, ratio
from rarepipe.estimators.intervals import INTERVAL
from rarepipe.kernels.paths import HIT_TIME, HITS, LOSSES, RENEWAL_TIME, TIME, Feature
from rarepipe.kernels.streams import open_stream, stream_key
from rarepipe.models.cycles import Cycle
from rarepipe.models.ends import LOST
from rarepipe.options import Option, one_of
from rarepipe.sampling.approximate import ZERO_VARIANCE_APPROX

HOLDING = Option("holding", one_of("mean", "sampled"), "mean", "holding times: mean or sampled")


def _source(setup: Setup, *features: Feature, crude: bool = False) -> CycleSource:
    weights, sampled = None if crude else setup.weights, setup.options["holding"] == "sampled"
    cycle = setup.problem.subject
    if setup.problem.measure != "probability" and cycle.graph.ends_in(LOST).any():
        raise InputError("the mean is infinite: some paths never reach the target")
    return CycleSource(cycle, weights, features, sampled)


def _one_sample(setup: Setup) -> Design:
    if setup.problem.measure == "probability":
        return Design([_source(setup, HITS)], binary=setup.weights is None)
    if not setup.problem.subject.renews:  # every path hits, so p = 1 needs no estimate
        return Design([_source(setup, TIME)])
    return Design([_source(setup, HITS, TIME)], ratio(top=[[0, 1]], bottom=[[1, 0]]))


def msis(setup: Setup) -> Design:
    """Equation (8): ζ from crude cycles, p from importance sampling."""
    sources = [_source(setup, TIME, crude=True), _source(setup, HITS)]
    return Design(sources, ratio(top=[[1], [0]], bottom=[[0], [1]]))


def _msis_split(setup: Setup) -> Design:
    """Equation (19): φ from crude cycles, κ and p from the same importance sample."""
    sources = [_source(setup, RENEWAL_TIME, crude=True), _source(setup, HITS, HIT_TIME)]
    return Design(sources, ratio(top=[[1], [0, 1]], bottom=[[0], [1, 0]]))


def mean_steps_to_target(cycle: Cycle) -> float:
    """A rough figure for the steps until a hit, from a short run that solves nothing."""
    stream, count = open_stream(stream_key("work"), 0, 0), 2000
    ended, steps = CycleSource(cycle, None, (HITS, LOSSES), False).draw(stream, count)
    if ended.sum() >= 20:
        return steps / ended.sum()
    guided = CycleSource(cycle, lambda s: ZERO_VARIANCE_APPROX.weights(s, {}), (HITS,), False)
    return steps / max(guided.draw(stream, count)[0][0].sum(), ended.sum(), 1e-300)


_MEANS = ("mean_time", "mean_reward")
_OPTIONS = (HOLDING, INTERVAL)
_CRUDE = Method(
    "crude", "plain simulation of cycles", Cycle, ("probability", *_MEANS), _one_sample, _OPTIONS
)
_MSIS = Method(
    "msis",
    "crude cycles for the cycle time, importance sampling for the chance of a hit",
    *(Cycle, _MEANS, msis, _OPTIONS),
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
