"""The spread and shape of one observation, and how those of several sources combine."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np


class Shape(NamedTuple):
    """Numbers, or arrays with one entry per replication."""

    deviation: Any  # relative to the estimated quantity
    steps: Any
    third: Any  # standardised central moments
    fourth: Any


def rel_std(shapes: Sequence[Shape], shares: Sequence[Any]) -> Any:
    """σ/μ of one observation, when the sources get `shares` of the observations."""
    parts = [shape.deviation / np.sqrt(share) for shape, share in zip(shapes, shares, strict=True)]
    return np.hypot.reduce(np.broadcast_arrays(*parts), axis=0)


def work_rel_std(shapes: Sequence[Shape]) -> Any:
    """σ/μ for a budget of one step, at the best allocation of work."""
    return sum(shape.deviation * np.sqrt(shape.steps) for shape in shapes)


@np.errstate(all="ignore")
def standardised(
    shapes: Sequence[Shape], shares: Sequence[Any], moments: Sequence[Any], k: float
) -> Any:
    """The whole estimator's standardised moment of order k, from its sources' `moments`."""
    whole, total = rel_std(shapes, shares), np.zeros(())
    for shape, share, moment in zip(shapes, shares, moments, strict=True):
        part = share * moment * (shape.deviation / (share * whole)) ** k
        total = total + np.where(shape.deviation > 0, part, 0)
    return np.where(np.isinf(whole), np.inf, total)


def samples_needed(shapes: Sequence[Shape], shares: Sequence[Any]) -> Any:
    """For a 95% normal interval to cover at least 94%: Cochran's rule, as refined by Sugden,
    Smith and Jones."""
    with np.errstate(over="ignore"):
        return np.ceil(28 + 25 * standardised(shapes, shares, [s.third for s in shapes], 3) ** 2)
