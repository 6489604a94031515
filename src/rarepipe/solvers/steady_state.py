"""The long-run share of time in a set of states, or mean of a reward, without subtraction.

Within a closed class it is E[time in the set during a cycle]/E[τ], by the renewal-reward theorem.
The classes count by the probabilities of ending up in them.
"""

import numpy as np

from rarepipe.core.errors import RangeError
from rarepipe.core.limits import SMALLEST_RESULT
from rarepipe.models.classes import closed_classes
from rarepipe.models.cycles import Cycle
from rarepipe.models.ends import RENEWED
from rarepipe.solvers.hitting import eliminate, operation_budget


def steady_state(cycle: Cycle, quickly: bool = False) -> float:
    whole = cycle.unending
    space = whole.space if quickly else whole.full_space
    if not space.is_complete:
        raise whole.too_large("solve", quickly)
    anchor = closed_classes(space)
    inside = space.values(cycle.reward.per_time if cycle.reward else cycle.target)
    is_anchor, moving = anchor == np.arange(space.size), np.diff(space.first) > 0
    if not moving[0]:
        return float(inside[0])
    graph = whole.graph_over(space, moving, np.full(space.size, RENEWED), is_anchor)
    solver = eliminate(graph, operation_budget(quickly))
    share, times = inside.copy(), solver.solve(graph.cost)
    share[graph.state] = solver.solve(graph.cost * inside[graph.state][graph.source]) / times
    entered = space.successor[graph.transition]
    value = float(solver.solve(np.where(is_anchor[entered], share[entered], 0))[0])
    if not value >= SMALLEST_RESULT and inside[anchor >= 0].any():
        raise RangeError("the long-run share")
    return min(value, float(inside.max()))
