"""Estimates and their intervals, one per replication, from the tallies of a design."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rarepipe.arrays import Floats
from rarepipe.errors import LARGEST_RESULT, SMALLEST_RESULT, RangeError
from rarepipe.estimators.design import Design
from rarepipe.estimators.intervals import BINOMIAL_KINDS, Z, binomial_interval, student_value
from rarepipe.kernels.tally import Tally

ROUNDING = 1e-9  # no interval claims a smaller relative error than this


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
    bias: Floats | None = None  # of an approximation, against a method that has none

    @classmethod
    def stacked(cls, parts: Sequence["Outcome"]) -> "Outcome":
        names = [name for name, column in vars(parts[0]).items() if column is not None]
        return cls(**{name: np.concatenate([vars(part)[name] for part in parts]) for name in names})


@np.errstate(all="ignore")
def conclude(design: Design, tallies: Sequence[Tally]) -> Outcome:
    """The delta method: each source adds the variance of its gradient's linear form."""
    value, unit, gradients = design.formula([tally.mean for tally in tallies])
    errors = [t.deviation(g) / np.sqrt(t.count) for t, g in zip(tallies, gradients, strict=True)]
    hits = tallies[-1].nonzero
    found = (hits > 0) | design.signed
    estimate = np.where(found, value, np.nan)
    std_error = np.where(found, np.abs(unit) * np.hypot.reduce(errors, axis=0), np.nan)
    if not design.signed and (tallies[-1].mean[found, 0] < SMALLEST_RESULT).any():
        raise RangeError("the probability of reaching the target")
    if not (np.abs(estimate[found]) + std_error[found] < LARGEST_RESULT).all():
        raise RangeError("the estimate")
    pairs = zip(tallies, design.sources, strict=True)
    samples, steps, seconds = np.sum([(t.count * s.group, t.steps, t.seconds) for t, s in pairs], 0)
    if design.interval in BINOMIAL_KINDS:
        low, high = binomial_interval(design.interval, hits, samples)
        half_width = (high - low) / 2
    else:
        degrees = np.min([tally.count for tally in tallies], axis=0) - 1
        critical = student_value(degrees) if design.interval == "student" else Z
        half_width = np.maximum(critical * std_error, ROUNDING * np.abs(estimate))
        low = estimate - half_width if design.signed else np.maximum(estimate - half_width, 0)
        high = np.minimum(estimate + half_width, np.maximum(design.ceiling, estimate))
    return Outcome(estimate, std_error, low, high, half_width, samples, hits, steps, seconds)
