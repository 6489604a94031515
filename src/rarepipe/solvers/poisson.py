"""The number of steps that a uniformised chain takes in a given time."""

import math

import numpy as np
from scipy.special import gammaln, xlogy

from rarepipe.core.arrays import Floats, Ints

# Beyond 40 deviations a weight underflows. A small mean has a longer tail than that.
_DEVIATIONS, _SPARE_STEPS = 40, 400


def poisson_reach(mean: float) -> float:
    """No count further than this from the mean has a weight."""
    return _DEVIATIONS * math.sqrt(mean) + _SPARE_STEPS


def poisson_weights(counts: Ints, mean: float) -> Floats:
    """They add up to 1 over `counts`."""
    logs = xlogy(counts, mean) - gammaln(counts + 1)
    weights = np.exp(logs - logs.max())
    return np.asarray(weights / weights.sum())
