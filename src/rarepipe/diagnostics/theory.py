"""An estimator's true behaviour, worked out from the model before anything is sampled."""

import math
from collections.abc import Sequence

import numpy as np

from rarepipe.arrays import Floats
from rarepipe.diagnostics.shape import Shape
from rarepipe.errors import InputError
from rarepipe.estimators.allocation import allocate
from rarepipe.estimators.cycle_source import CycleSource
from rarepipe.estimators.design import Design
from rarepipe.estimators.lifetime import LifetimeSource
from rarepipe.estimators.network import NetworkSource
from rarepipe.kernels.paths import WEIGHT
from rarepipe.sampling.scheme import chances
from rarepipe.sampling.steps import GraphSteps
from rarepipe.solvers.elimination import Elimination
from rarepipe.solvers.frontier import unreliability
from rarepipe.solvers.hitting import solved
from rarepipe.solvers.lifetime import relative_moments
from rarepipe.solvers.moments import mean_steps, observation_moments

_ROUNDING = 1e-14  # a central moment below this share of the raw one is noise
_MAX_EDGES_FOR_HIGHER_MOMENTS = 300_000


class NoTheoryError(InputError):
    def __init__(self) -> None:
        super().__init__("the true moments of this method cannot be computed for this model")


def true_shapes(design: Design, quickly: bool = False) -> list[Shape]:
    """Of each source's contribution to the estimate, relative to the true value."""
    if design.known is not None:
        return [Shape(0.0, 0.0, 0.0, 0.0)]
    first = design.sources[0]
    if isinstance(first, NetworkSource) and design.binary:
        return [_trial_shape(unreliability(first.network, quickly), first.steps_per_sample)]
    if isinstance(first, LifetimeSource):
        return [shape_of(relative_moments(first.lifetime, first.rate, 4), 1)]
    sources = [source for source in design.sources if isinstance(source, CycleSource)]
    if len(sources) < len(design.sources):
        raise NoTheoryError
    if any(
        math.isfinite(s.cycle.horizon) or (s.weights and s.weights.scheme.guide) for s in sources
    ):
        raise NoTheoryError
    solvers = {cycle: solved(cycle, quickly) for cycle in {source.cycle for source in sources}}
    value, unit, gradients = design.formula([_means(solvers[s.cycle], s) for s in sources])
    return [
        _cycle_shape(solvers[source.cycle], source, gradient[0] * (unit[0] / value[0]))
        for source, gradient in zip(sources, gradients, strict=True)
    ]


def _cycle_shape(solver: Elimination, source: CycleSource, coefficients: Floats) -> Shape:
    graph, law = solver.graph, source.chance
    if law is None:
        if source.weights and not source.cycle.enumerable:
            raise NoTheoryError  # a variance can diverge beyond where the chain was cut off
        law = chances(GraphSteps(source.cycle, graph), source.weights, source.needed_ends)
    orders = 4 if len(graph.source) <= _MAX_EDGES_FOR_HIGHER_MOMENTS else 2
    return shape_of(_moments(solver, source, law, coefficients, orders), mean_steps(graph, law))


def _means(solver: Elimination, source: CycleSource) -> Floats:
    rows = zip(source.features, np.eye(source.width), strict=True)
    law = solver.graph.probability
    return np.array(
        [[1 if f == WEIGHT else _moments(solver, source, law, row, 1)[0] for f, row in rows]]
    )


def _moments(
    solver: Elimination, source: CycleSource, law: Floats, coefficients: Floats, orders: int
) -> list[float]:
    terms: dict[int, list[float]] = {}
    for feature, coefficient in zip(source.features, coefficients, strict=True):
        for end in feature.ends if coefficient else ():
            terms.setdefault(end, [0.0, 0.0])[feature.timed] += coefficient
    pairs = {end: (a, b) for end, (a, b) in terms.items()}
    return observation_moments(solver, law, solver.graph.holding * source.sampled, pairs, orders)


@np.errstate(all="ignore")
def shape_of(raw: Sequence[float], steps: float) -> Shape:
    """From the raw moments of orders 1 to 2 or 4."""
    mean, second, third, fourth = np.array([*raw, np.nan, np.nan][:4])
    variance = second - mean**2
    if variance < _ROUNDING * second or variance == 0:
        return Shape(0.0, steps, 0.0, 0.0)
    third_central = third - 3 * mean * second + 2 * mean**3
    fourth_central = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
    skewness = np.inf if np.isinf(third) else third_central / variance / math.sqrt(variance)
    kurtosis = np.inf if np.isinf(fourth) else fourth_central / variance / variance
    if abs(fourth_central) < _ROUNDING * fourth < np.inf:
        skewness, kurtosis = 0.0, 3.0  # so little spread that its shape is lost to rounding
    return Shape(math.sqrt(variance), steps, skewness, kurtosis)


def _trial_shape(chance: float, steps: float) -> Shape:
    variance = max(chance * (1 - chance), 1e-320)
    deviation = math.sqrt(variance)
    return Shape(deviation / chance, steps, (1 - 2 * chance) / deviation, 1 / variance - 3)


def best_shares(shapes: Sequence[Shape]) -> list[float]:
    """The allocation that a perfect pilot would choose."""
    if len(shapes) == 1:
        return [1.0]
    deviations, costs = np.array([(shape.deviation, shape.steps) for shape in shapes]).T.copy()
    pilots = {"source": np.arange(len(shapes)), "deviation": deviations, "cost": costs}
    return allocate(pilots, by_time=False)
