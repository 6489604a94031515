"""The true value of any problem."""

import numpy as np

from rarepipe.errors import TooLargeError
from rarepipe.models.expectation import Expectation
from rarepipe.models.lifetime import Lifetime
from rarepipe.models.network.network import Network
from rarepipe.models.problem import DISTRIBUTION_MEASURES, Problem
from rarepipe.solvers.distribution import HittingTime
from rarepipe.solvers.frontier import unreliability
from rarepipe.solvers.hitting import hit_probability, mean_time, solved
from rarepipe.solvers.lifetime import event_probability


def true_values(problem: Problem, quickly: bool = False) -> list[float]:
    """One value per point in `at`, or a single one."""
    if problem.known is not None:
        return [problem.known] * max(len(problem.at), 1)
    if isinstance(problem.subject, Expectation):
        if problem.subject.exact is None:
            raise TooLargeError("a model written in Python has no exact solver")
        return [float(problem.subject.exact)]
    if isinstance(problem.subject, Network):
        return [unreliability(problem.subject, quickly)]
    if isinstance(problem.subject, Lifetime):
        return [event_probability(problem.subject)]
    solver = solved(problem.subject, quickly)
    if problem.measure in DISTRIBUTION_MEASURES:
        return list(map(float, getattr(HittingTime(solver), problem.measure)(np.array(problem.at))))
    return [hit_probability(solver) if problem.measure == "probability" else mean_time(solver)]
