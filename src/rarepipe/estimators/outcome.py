"""Estimates and their intervals, one per replication, from the tallies of a design."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from rarepipe.arrays import Floats
from rarepipe.errors import LARGEST_RESULT, SMALLEST_RESULT, RangeError
from rarepipe.estimators.design import Design
from rarepipe.kernels.tally import Tally

LEVEL = 0.95
_ROUNDING = 1e-12  # no interval is narrower than the arithmetic behind it


@dataclass
class Outcome:
    """NaN marks what a replication could not estimate."""

    estimate: Floats
    std_error: Floats
    ci_low: Floats
    ci_high: Floats
    half_width: Floats
    samples: Floats
    hits: Floats
    steps: Floats
    cpu_seconds: Floats


@np.errstate(all="ignore")
def conclude(design: Design, tallies: Sequence[Tally]) -> Outcome:
    """The delta method: each source adds the variance of its gradient's linear form."""
    value, unit, gradients = design.formula([tally.mean for tally in tallies])
    errors = [t.deviation(g) / np.sqrt(t.count) for t, g in zip(tallies, gradients, strict=True)]
    hits = tallies[-1].nonzero
    estimate = np.where(hits > 0, value, np.nan)
    std_error = np.where(hits > 0, np.abs(unit) * np.hypot.reduce(errors, axis=0), np.nan)
    if (np.abs(tallies[-1].mean[hits > 0, 0]) < SMALLEST_RESULT).any():
        raise RangeError("the probability of reaching the target")
    if not (np.abs(estimate[hits > 0]) + std_error[hits > 0] < LARGEST_RESULT).all():
        raise RangeError("the estimate")
    half_width = np.maximum(ndtri((1 + LEVEL) / 2) * std_error, _ROUNDING * np.abs(estimate))
    samples, steps, seconds = np.sum([(t.count, t.steps, t.seconds) for t in tallies], axis=0)
    low, high = np.maximum(estimate - half_width, 0), estimate + half_width
    return Outcome(estimate, std_error, low, high, half_width, samples, hits, steps, seconds)
