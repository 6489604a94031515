"""The change of measure with no variance. It needs the answer, so it is for teaching and tests."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rarepipe.arrays import Floats
from rarepipe.models.cycles import CycleGraph
from rarepipe.models.ends import ENDS, HIT
from rarepipe.sampling.scheme import Scheme
from rarepipe.sampling.steps import Steps, Values, enumerated
from rarepipe.solvers.hitting import eliminate, end_probabilities


def _weights(steps: Steps, options: Mapping[str, Any]) -> Values:
    graph = enumerated(steps, "zero_variance")
    return graph.probability * end_probabilities(eliminate(graph), HIT)[graph.successor]


def _cost_weights(graph: CycleGraph) -> Floats:
    """P(x, y)·(c(x, y) + μ(y)), where μ is the mean cost up to the cycle's end."""
    onward = np.pad(eliminate(graph).solve(graph.cost), (0, ENDS))
    return np.asarray(graph.probability * (graph.cost + onward[graph.successor]))


ZERO_VARIANCE = Scheme(
    "zero_variance",
    "weights from the exact solution",
    _weights,
    solves=True,
    cost_weights=_cost_weights,
)
