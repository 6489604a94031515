"""The true value of any problem."""

import numpy as np

from rarepipe.models.lifetime import Lifetime
from rarepipe.models.problem import DISTRIBUTION_MEASURES, Problem
from rarepipe.solvers.distribution import HittingTime
from rarepipe.solvers.hitting import hit_probability, mean_time, solved
from rarepipe.solvers.lifetime import event_probability


def true_values(problem: Problem) -> list[float]:
    """One value per point in `at`, or a single one."""
    if isinstance(problem.subject, Lifetime):
        return [event_probability(problem.subject)]
    solver = solved(problem.subject)
    if problem.measure in DISTRIBUTION_MEASURES:
        return list(map(float, getattr(HittingTime(solver), problem.measure)(np.array(problem.at))))
    return [hit_probability(solver) if problem.measure == "probability" else mean_time(solver)]
