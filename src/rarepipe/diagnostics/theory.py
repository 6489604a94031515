"""An estimator's true behaviour, worked out from the chain before anything is sampled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rarepipe.arrays import Floats
from rarepipe.errors import InputError
from rarepipe.estimators.allocation import allocate
from rarepipe.estimators.cycle_source import CycleSource
from rarepipe.estimators.design import Design
from rarepipe.sampling.scheme import chances
from rarepipe.solvers.elimination import Elimination
from rarepipe.solvers.hitting import solved
from rarepipe.solvers.moments import mean_steps, observation_moments

_ROUNDING = 1e-14  # a variance below this share of the second moment is noise


@dataclass(frozen=True)
class SourceTheory:
    """Of one observation's contribution to the estimate, relative to the true value."""

    deviation: float
    steps: float


def theory_of(design: Design) -> list[SourceTheory]:
    sources = [source for source in design.sources if isinstance(source, CycleSource)]
    if len(sources) < len(design.sources):
        raise InputError("this method's true moments cannot be computed")
    solver = solved(sources[0].cycle)
    means = [
        np.array([[_moments(solver, source, row, 1)[0] for row in np.eye(source.width)]])
        for source in sources
    ]
    value, unit, gradients = design.formula(means)
    theories = []
    for source, gradient in zip(sources, gradients, strict=True):
        first, second = _moments(solver, source, gradient[0] * (unit[0] / value[0]), 2)
        variance = second - first**2
        deviation = math.sqrt(variance) if variance >= _ROUNDING * second else 0.0
        chance = chances(solver.graph, source.weights, source.needed_ends)
        theories.append(SourceTheory(deviation, mean_steps(solver.graph, chance)))
    return theories


def _moments(
    solver: Elimination, source: CycleSource, coefficients: Floats, orders: int
) -> list[float]:
    terms: dict[int, list[float]] = {}
    for feature, coefficient in zip(source.features, coefficients, strict=True):
        for end in feature.ends if coefficient else ():
            terms.setdefault(end, [0.0, 0.0])[feature.timed] += coefficient
    graph = solver.graph
    chance = chances(graph, source.weights, source.needed_ends)
    pairs = {end: (a, b) for end, (a, b) in terms.items()}
    return observation_moments(solver, chance, graph.holding * source.sampled, pairs, orders)


def true_rel_std(theories: Sequence[SourceTheory], shares: Sequence[float] | None = None) -> float:
    """σ/μ of one observation, by default at the best allocation within the allowed range."""
    deviations = np.array([theory.deviation for theory in theories])
    if shares is None and len(theories) > 1:
        costs = np.array([theory.steps for theory in theories])
        pilots = {"source": np.arange(len(costs)), "deviation": deviations, "cost": costs}
        shares = allocate(pilots, by_time=False)
    return float(np.hypot.reduce(deviations / np.sqrt(shares or [1.0])))
