"""The true value of any problem."""

from rarepipe.models.problem import Problem
from rarepipe.solvers.hitting import hit_probability, mean_time, solved


def true_values(problem: Problem) -> list[float]:
    """One value per point in `at`, or a single one."""
    solver = solved(problem.subject)
    return [{"probability": hit_probability, "mean_time": mean_time}[problem.measure](solver)]
