"""The true value of any problem."""

from contextlib import suppress

import numpy as np

from rarepipe.errors import InputError, TooLargeError
from rarepipe.models.cycles import Cycle, UnreachableError
from rarepipe.models.lifetime import Lifetime
from rarepipe.models.measures import DISTRIBUTION_MEASURES
from rarepipe.models.network.network import Network
from rarepipe.models.problem import Problem
from rarepipe.solvers.distribution import HittingTime
from rarepipe.solvers.frontier import unreliability
from rarepipe.solvers.hitting import hit_probability, mean_time, reachability, solved
from rarepipe.solvers.lifetime import event_probability
from rarepipe.solvers.steady_state import steady_state

_QUICK_STATES = 200  # for a distribution


def true_values(problem: Problem, quickly: bool = False) -> list[float]:
    """One value per point in `at`, or a single one. `quickly` refuses all but small models."""
    subject = problem.subject
    if problem.known is not None:
        return [problem.known]
    if isinstance(subject, Network):
        return [unreliability(subject, quickly)]
    if isinstance(subject, Lifetime):
        return [event_probability(subject)]
    if not isinstance(subject, Cycle):
        if getattr(subject, "exact", None) is None:
            raise TooLargeError("this model is simulated by its own code, and has no exact solver")
        return [float(subject.exact)]
    try:
        return _of_chain(subject, problem, quickly)
    except UnreachableError:
        if problem.if_unreachable is None:
            raise
        return [problem.if_unreachable]


def reachable_states(problem: Problem) -> int | None:
    """Of the whole chain, as PRISM counts them: beyond the target too."""
    if isinstance(problem.subject, Cycle):
        with suppress(InputError):  # a fault beyond the target does not touch the answer
            whole = problem.subject.unending
            return whole.space.size if problem.subject.enumerable and whole.enumerable else None
    return None


def _of_chain(cycle: Cycle, problem: Problem, quickly: bool) -> list[float]:
    if problem.measure == "steady_state":
        return [steady_state(cycle, quickly)]
    solver = solved(cycle, quickly, eventually=problem.measure == "reachability")
    if problem.measure in DISTRIBUTION_MEASURES:
        if quickly and solver.graph.size > _QUICK_STATES:
            raise TooLargeError("the distribution would take a while to solve")
        return list(map(float, getattr(HittingTime(solver), problem.measure)(np.array(problem.at))))
    measures = {"probability": hit_probability, "reachability": reachability}
    return [measures.get(problem.measure, mean_time)(solver)]
