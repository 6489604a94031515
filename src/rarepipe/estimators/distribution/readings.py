"""A law's cdf, quantiles or tail expectations, each with an interval by sectioning."""

from typing import NamedTuple

import numpy as np

from rarepipe.arrays import Floats
from rarepipe.estimators.distribution.convolution import Convolution
from rarepipe.estimators.distribution.laws import Law
from rarepipe.estimators.distribution.records import SECTIONS
from rarepipe.estimators.intervals import student_value
from rarepipe.inversion import invert

CRITICAL_VALUE = float(student_value(SECTIONS - 1))


class Reading(NamedTuple):
    estimate: Floats
    std_error: Floats
    ci_low: Floats
    ci_high: Floats


def _std_error(rows: Floats) -> Floats:
    unit = np.maximum(rows.max(axis=0), 1e-320)
    squares = (((rows[1:] - rows[0]) / unit) ** 2).sum(axis=0)
    return np.asarray(unit * np.sqrt(squares / (SECTIONS * (SECTIONS - 1))))


def _symmetric(rows: Floats, ceiling: float) -> Reading:
    error = _std_error(rows)
    low, high = rows[0] - CRITICAL_VALUE * error, rows[0] + CRITICAL_VALUE * error
    return Reading(rows[0], error, np.maximum(low, 0), np.minimum(high, ceiling))


def read_cdf(law: Law, times: Floats) -> Reading:
    reading = _symmetric(law.cdf(times), 1)
    if isinstance(law, Convolution) and not reading.estimate.all():
        # No path hit that early. The cdf there is at most what it is at a later time.
        unseen = (reading.estimate == 0) & (times > 0)
        later = np.sort(law.hits.time)[:10][-1:]
        reading.ci_high[unseen] = _symmetric(law.cdf(later), 1).ci_high[0]
        reading.std_error[unseen] = np.nan
    return reading


def read_quantile(law: Law, levels: Floats) -> Reading:
    """The cdf's interval at the quantile is mapped back to time, so no density is needed."""

    def quantiles(of_levels: Floats) -> Floats:
        return invert(lambda times: law.cdf(times)[0], of_levels)

    estimate, hazard = quantiles(levels), -np.log1p(-levels)
    # On the scale of the log cumulative hazard, the levels stay within (0, 1).
    margin = np.exp(CRITICAL_VALUE * _std_error(law.cdf(estimate)) / ((1 - levels) * hazard))
    shifted = -np.expm1(-np.concatenate([hazard / margin, hazard * margin]))
    low, high = quantiles(np.minimum(shifted, 1 - 1e-12)).reshape(2, -1)
    return Reading(estimate, (high - low) / (2 * CRITICAL_VALUE), low, high)


def read_cte(law: Law, levels: Floats) -> Reading:
    """ξ + E[(T − ξ)⁺]/P(T > ξ). To first order it does not depend on ξ, so the rows share one."""
    quantile = invert(lambda times: law.cdf(times)[0], levels)
    survival = 1 - law.cdf(quantile)[0]
    return _symmetric(quantile + law.excess(quantile) / np.where(survival > 0, survival, 1), np.inf)


READERS = {"cdf": read_cdf, "quantile": read_quantile, "cte": read_cte}
