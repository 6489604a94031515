"""Running means and covariances of a few features, for many replications, in constant memory.

Each feature is held in units of its own power of two, so that squares of 1e-300 or 1e300 stay
in range, and sums are taken about the mean, so that a tiny variance is not lost to rounding.
Feature 0 is the one that decides the estimator's quality, and its tail is tracked too.
"""

import math
from collections.abc import Sequence

import numpy as np

from rarepipe.arrays import Floats
from rarepipe.jit import jit, jit_sums

TAIL_SIZE = 40
CENTRAL_ORDERS = np.array([2.5, 3.0, 4.0])

_COUNT, _STEPS, _SECONDS, _NONZERO, _SMALLEST = range(5)


class Tally:
    def __init__(self, replications: int, features: int) -> None:
        self._totals = np.zeros((replications, 5))
        self._totals[:, _SMALLEST] = np.inf
        self.scale = np.full((replications, features), 2.0**-1020)
        self._mean = np.zeros((replications, features))
        self._products = np.zeros((replications, features, features))
        self._central = np.zeros((replications, len(CENTRAL_ORDERS)))
        self.largest = np.zeros((replications, TAIL_SIZE))  # of |feature 0|, in rising order
        self.count, self.steps, self.seconds, self.nonzero, self.smallest = self._totals.T

    @classmethod
    def stacked(cls, parts: Sequence["Tally"]) -> "Tally":
        """All the parts' replications in one."""
        whole = cls(sum(len(part.count) for part in parts), parts[0].scale.shape[1])
        for name in ("_totals", "scale", "_mean", "_products", "_central", "largest"):
            np.concatenate([getattr(part, name) for part in parts], out=getattr(whole, name))
        return whole

    def add(
        self, replication: int, values: Floats, steps: float, seconds: float, zeros: int = 0
    ) -> None:
        """A block of observations, and `zeros` more that are 0 in every feature."""
        sums = (self._totals, self.scale, self._mean, self._products, self._central, self.largest)
        _add(*sums, replication, values, float(zeros), float(steps), seconds)

    @property
    def mean(self) -> Floats:
        return self._mean * self.scale

    def deviation(self, coefficients: Floats) -> Floats:
        """The standard deviation of one observation of Σ coefficient × feature."""
        terms = coefficients * self.scale
        unit = np.maximum(np.abs(terms).max(axis=1), 2.0**-1020)
        terms = terms / unit[:, None]
        # Summed in a fixed order, so that no replication depends on how many there are.
        pairs = np.ndindex(self._products.shape[1:])
        squares = sum(terms[:, i] * terms[:, j] * self._products[:, i, j] for i, j in pairs)
        return np.asarray(unit * np.sqrt(np.maximum(squares, 0) / (self.count - 1)))

    def standardised_moments(self) -> Floats:
        """E|X − mean|^k / σ^k of feature 0, for k in CENTRAL_ORDERS."""
        count = self.count[:, None]
        variance = self._products[:, 0, :1] / count
        return np.asarray(self._central / count / variance ** (CENTRAL_ORDERS / 2))


@jit_sums
def _add(
    totals: Floats,
    scales: Floats,
    means: Floats,
    all_products: Floats,
    all_central: Floats,
    largest: Floats,
    replication: int,
    values: Floats,
    zeros: float,
    steps: float,
    seconds: float,
) -> None:
    """Merge a block into one replication (Chan, Golub and LeVeque). Overwrites `values`."""
    total, scale, mean = totals[replication], scales[replication], means[replication]
    products, central = all_products[replication], all_central[replication]
    features, listed = values.shape
    before, count = total[_COUNT], listed + zeros
    total[_COUNT] += count
    total[_STEPS] += steps
    total[_SECONDS] += seconds
    if count == 0:
        return
    _track_extremes(values[0], total, largest[replication])
    if zeros:
        total[_SMALLEST] = 0
    own, shift = np.empty(features), np.empty(features)
    for j in range(features):
        row = values[j]
        peak = _peak(row)
        if peak > scale[j]:
            grown = 2.0 ** min(math.frexp(peak)[1], 1022)
            shrink, scale[j] = scale[j] / grown, grown
            mean[j] *= shrink
            for k in range(features):
                products[j, k] *= shrink
                products[k, j] *= shrink
            if j == 0:
                for k in range(central.size):
                    central[k] *= shrink ** CENTRAL_ORDERS[k]
        own[j] = _centre(row, 1 / scale[j], count)
        shift[j] = own[j] - mean[j]
        mean[j] += shift[j] * (count / (before + count))
    for j in range(features):
        for k in range(j + 1):
            one, other, product = values[j], values[k], zeros * own[j] * own[k]
            for i in range(listed):
                product += one[i] * other[i]
            products[j, k] += product + shift[j] * shift[k] * (before * count / (before + count))
            products[k, j] = products[j, k]
    # These are taken about the mean so far, which differs from the final one by O(σ/√n).
    row, offset = values[0], shift[0] * (before / (before + count))
    of_zero = abs(offset - own[0])
    lower, third, fourth = zeros * of_zero**2.5, zeros * of_zero**3, zeros * of_zero**4
    for i in range(listed):
        distance = abs(row[i] + offset)
        square = distance * distance
        lower += square * math.sqrt(distance)
        third += square * distance
        fourth += square * square
    central[0] += lower
    central[1] += third
    central[2] += fourth


@jit
def _peak(row: Floats) -> float:
    # Without its sign, a double's bits sort as it does, and integer maxima vectorise.
    bits, peak = row.view(np.int64), 0
    for i in range(row.size):
        peak = max(peak, bits[i] & 0x7FFFFFFFFFFFFFFF)
    return float(np.int64(peak).view(np.float64))


@jit_sums
def _centre(row: Floats, factor: float, count: float) -> float:
    """Scale the row and subtract the mean of `count` values, which is returned."""
    total = 0.0
    for i in range(row.size):
        total += row[i] * factor
    mean = total / count
    for i in range(row.size):
        row[i] = row[i] * factor - mean
    return mean


@jit
def _track_extremes(row: Floats, total: Floats, largest: Floats) -> None:
    bits, nonzero, smallest = row.view(np.int64), 0, 0x7FFFFFFFFFFFFFFF
    for i in range(row.size):
        nonzero += row[i] != 0
        smallest = min(smallest, bits[i] & 0x7FFFFFFFFFFFFFFF)
    total[_NONZERO] += nonzero
    total[_SMALLEST] = min(total[_SMALLEST], np.int64(smallest).view(np.float64))
    for start in range(0, row.size, 256):
        part = row[start : start + 256]
        if _peak(part) > largest[0]:
            for value in part:
                position = 0
                if abs(value) > largest[0]:
                    while position + 1 < largest.size and largest[position + 1] < abs(value):
                        largest[position] = largest[position + 1]
                        position += 1
                    largest[position] = abs(value)
