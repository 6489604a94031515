"""The true value of any problem."""

import numpy as np

from rarepipe.models.problem import DISTRIBUTION_MEASURES, Problem
from rarepipe.solvers.distribution import HittingTime
from rarepipe.solvers.hitting import hit_probability, mean_time, solved


def true_values(problem: Problem) -> list[float]:
    """One value per point in `at`, or a single one."""
    solver = solved(problem.subject)
    if problem.measure in DISTRIBUTION_MEASURES:
        return list(map(float, getattr(HittingTime(solver), problem.measure)(np.array(problem.at))))
    return [{"probability": hit_probability, "mean_time": mean_time}[problem.measure](solver)]
