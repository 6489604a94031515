"""The exact probability that a cycle hits the target, and the mean time until one does.

The probability h(x) of a hit from state x solves h = P h, with h = 1 in the target and 0 at the
other ends; p is h at the start. The mean time is μ = ζ/p, where ζ = E[min(T, τ)] solves the same
system with the holding times as costs: equations (2) and (4) of Nakayama and Tuffin (2019).
"""

import math

import numpy as np

from rarepipe.core.arrays import Floats
from rarepipe.core.errors import RangeError, TooLargeError
from rarepipe.core.limits import LARGEST_RESULT, SMALLEST_RESULT
from rarepipe.models.cycles import Cycle, CycleGraph
from rarepipe.models.ends import ENDS, HIT, LOST, RENEWED
from rarepipe.solvers.elimination import MAX_OPERATIONS, CycleSolver, DivergentError, Elimination

_QUICK_OPERATIONS = 5e7  # for a solution that is only shown beside an estimate
_TRUNCATION_ERROR = 1e-13
_TRUNCATION_SIZES = (2_000, 8_000, 32_000, 128_000)
_ESCAPE_DECAY = 16  # from one of those sizes to the next


def eliminate(graph: CycleGraph, operations: float = MAX_OPERATIONS) -> CycleSolver:
    try:
        return Elimination(graph, operations=operations)
    except DivergentError:  # with probabilities, only underflow gives a zero pivot
        raise RangeError("the probability of leaving a group of states") from None


def end_probabilities(solver: CycleSolver, end: int) -> Floats:
    """Per node and end, the probability that the cycle ends in `end`."""
    at_ends = (np.arange(ENDS) == end).astype(float)
    return np.concatenate([solver.solve(solver.graph.ends_in(end).astype(float)), at_ends])


def operation_budget(quickly: bool) -> float:
    return _QUICK_OPERATIONS if quickly else MAX_OPERATIONS


def solved(
    cycle: Cycle, quickly: bool = False, eventually: bool = False, for_mean: bool = False
) -> CycleSolver:
    """The factored chain. One with too many states is cut off where that provably does not
    matter: where the paths beyond the cut change the hitting probability by under 1e-13.

    However few those are, they could run away and make a mean infinite. So `for_mean` also asks
    that their probability falls faster than the number of states grows.
    """
    operations, measure = operation_budget(quickly), reachability if eventually else hit_probability
    if quickly and not cycle.enumerable:
        raise TooLargeError("the chain would take a while to enumerate")
    if cycle.fits_solver:
        return eliminate(cycle.graph, operations)
    escape = 0.0
    for limit in _TRUNCATION_SIZES:
        space = cycle.explore(limit)
        try:
            solver = eliminate(
                cycle.graph_of(space, LOST if eventually else RENEWED), operations / 10
            )
            high = measure(eliminate(cycle.graph_of(space, beyond=HIT), operations / 10))
            if for_mean and not solver.graph.ends_in(LOST).any():
                escaping = eliminate(cycle.graph_of(space, beyond=LOST), operations / 10)
                before, escape = escape, end_probabilities(escaping, LOST)[0]
                if escape > before / _ESCAPE_DECAY:
                    continue
        except TooLargeError:
            break
        if end_probabilities(solver, HIT)[0] > SMALLEST_RESULT and high <= (
            1 + _TRUNCATION_ERROR
        ) * measure(solver):
            return solver
    raise cycle.too_large("solve")


def hit_probability(solver: CycleSolver) -> float:
    probability = float(end_probabilities(solver, HIT)[0])
    if probability < SMALLEST_RESULT:
        raise RangeError("the probability of reaching the target in one cycle")
    return min(probability, 1.0)


def reachability(solver: CycleSolver) -> float:
    """p / (p + the probability of a loss): the first cycle not to renew is one that hits."""
    if not solver.graph.ends_in(LOST).any():
        return 1.0
    hit = hit_probability(solver)
    return hit / (hit + float(end_probabilities(solver, LOST)[0]))


def mean_time(solver: CycleSolver) -> float:
    """ζ/p: the mean length of a cycle, cut short at the target, over p."""
    if solver.graph.ends_in(LOST).any():
        return math.inf
    mean = float(solver.solve(solver.graph.cost)[0]) / hit_probability(solver)
    if not mean < LARGEST_RESULT:
        raise RangeError("the mean time")
    return mean
