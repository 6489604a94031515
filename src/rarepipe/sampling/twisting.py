"""Exponential twisting: an increment x gets the weight exp(θx)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rarepipe.arrays import Floats
from rarepipe.errors import InputError
from rarepipe.models.lifetime import Lifetime
from rarepipe.models.process import Process
from rarepipe.options import Option, number, positive
from rarepipe.sampling.directions import LEVEL_OPTION, level_rise
from rarepipe.sampling.scheme import Scheme
from rarepipe.sampling.steps import GraphSteps, Steps, Values

_LARGEST_EXPONENT = 600


def _chain_weights(steps: Steps, options: Mapping[str, Any]) -> Values:
    rise, theta = level_rise(steps, options["level"]), options["theta"]
    if theta is None:
        if not isinstance(steps, GraphSteps):
            raise InputError("option theta is needed for a chain too large to enumerate")
        theta = _conjugate_theta(steps, rise)
    with np.errstate(over="ignore"):
        return steps.probability * math.e ** (theta * rise)


def _conjugate_theta(steps: GraphSteps, rise: Floats) -> float:
    """The θ > 0 with E[exp(θ·rise)] = 1, as the median over the states that drift down."""
    graph = steps.graph
    can_rise = graph.per_node(steps.positive(rise)) > 0
    drifting = can_rise & (graph.per_node(graph.probability * rise) < 0)
    if not drifting.any():
        return 0.0
    low, high = np.zeros(graph.size), np.full(graph.size, _LARGEST_EXPONENT / rise.max())
    for _ in range(60):
        middle = (low + high) / 2
        below = graph.per_node(graph.probability * np.expm1(middle[graph.source] * rise)) < 0
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return float(np.median(high[drifting]))


def _lifetime_rate(lifetime: Lifetime, options: Mapping[str, Any]) -> float:
    return float(options["rate"] or 1 / lifetime.T)


TWISTING = Scheme(
    "exponential_twisting",
    "a step that raises the level by x gets the weight exp(theta·x)",
    _chain_weights,
    (Option("theta", number, None, "by default, the root of E[exp(theta·x)] = 1"), LEVEL_OPTION),
)
LIFETIME_TWISTING = Scheme(
    "exponential_twisting",
    "another exponential rate",
    _lifetime_rate,
    (Option("rate", positive, None, "the sampling rate, 1/T by default"),),
    subject=Lifetime,
)
PROCESS_TWISTING = Scheme(
    "exponential_twisting",
    "the change of measure that a process brings with it",
    lambda process, options: process.twist if options["theta"] is None else options["theta"],
    (Option("theta", number, None, "by default, the process's own twist"),),
    subject=Process,
)
