"""The measures. To add one, write its `Measure` in a file here and list it below."""

from rarepipe.core.errors import InputError, unknown
from rarepipe.models.kinds import Kind
from rarepipe.models.measures import hitting, static, timed
from rarepipe.models.measures.measure import Measure

MEASURES = [
    hitting.PROBABILITY,
    hitting.REACHABILITY,
    hitting.MEAN_TIME,
    hitting.MEAN_REWARD,
    static.STEADY_STATE,
    hitting.CDF,
    hitting.QUANTILE,
    hitting.CTE,
    timed.UNAVAILABILITY,
    timed.DOWNTIME,
    timed.REWARD_AT,
    timed.CUMULATIVE_REWARD,
    static.LONG_RUN_REWARD,
    static.UNRELIABILITY,
    static.MEAN,
]


def find_measure(kind: Kind, name: str | None) -> Measure:
    """By default, the first that suits the kind of model."""
    suitable = {measure.name: measure for measure in MEASURES if kind in measure.kinds}
    if not name:
        return next(iter(suitable.values()))
    if name in suitable:
        return suitable[name]
    if any(measure.name == name for measure in MEASURES):
        raise InputError(f"measure {name} does not suit this model; use {', '.join(suitable)}")
    raise unknown("measure", name, suitable)
