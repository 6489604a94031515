"""Estimators of p, the chance that a cycle hits the target, and of the mean time μ = ζ/p.

Equation numbers are those of Nakayama and Tuffin, Efficient Estimation of the Mean Hitting Time
to a Set of a Regenerative System. ζ = φ + κ is the mean time in a cycle, where φ comes from the
cycles that renew and κ from those that hit.
"""

from rarepipe.errors import InputError
from rarepipe.estimators.cycle_source import CycleSource
from rarepipe.estimators.design import Design, Method, Setup, ratio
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
        raise InputError("the mean time is infinite: some paths never reach the target")
    return CycleSource(cycle, weights, features, sampled)


def _one_sample(setup: Setup) -> Design:
    if setup.problem.measure == "probability":
        return Design([_source(setup, HITS)], binary=setup.weights is None)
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
    return steps / max(guided.draw(stream, count)[0].sum(), ended.sum(), 1e-300)


_BOTH = ("probability", "mean_time")
REGENERATIVE_METHODS = [
    Method("crude", "plain simulation of cycles", _BOTH, _one_sample, (HOLDING,)),
    Method(
        "importance", "every cycle under a sampling scheme", _BOTH, _one_sample, (HOLDING,), True
    ),
    Method(
        "msis",
        "crude cycles for the cycle time, importance sampling for the chance of a hit",
        ("mean_time",),
        msis,
        (HOLDING,),
        needs_sampling=True,
        piloted=True,
    ),
    Method(
        "msis_split",
        "msis, with the time in cycles that hit taken from the importance sample",
        ("mean_time",),
        _msis_split,
        (HOLDING,),
        needs_sampling=True,
        piloted=True,
    ),
]
