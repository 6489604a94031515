"""The weights and times of simulated cycles, kept in bounded memory."""

import threading
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rarepipe.arrays import Floats, Ints, Words
from rarepipe.estimators.cycle_source import PathSource
from rarepipe.jit import jit
from rarepipe.models.ends import HIT, RENEWED

SECTIONS = 20
ROWS = 1 + SECTIONS
_MAX_RECORDS = 2**21
_DROPPED_BITS = 40  # of a double's 52, so merged times agree to 2^-12


class Records(NamedTuple):
    row: Ints  # from 1 to SECTIONS
    weight: Floats
    time: Floats


class Recorder:
    """A source that also keeps the cycles that it draws."""

    group = 1

    def __init__(self, source: PathSource, ends: tuple[int, ...]) -> None:
        self.source, self.ends = source, ends
        self.weight_feature, self.width, self.block = (
            source.weight_feature,
            source.width,
            source.block,
        )
        self._lock = threading.Lock()
        self.clear()

    def clear(self) -> None:
        self.counts = np.zeros(ROWS)  # of the cycles behind each row
        # By a word of their stream, so that the order in which threads finish changes nothing.
        self._parts: dict[int, dict[int, Records]] = {end: {} for end in self.ends}

    def draw(self, stream: Words, count: int) -> tuple[Floats, float]:
        name, paths = int(stream[0]), self.source.kernel.walk(stream, count)
        chosen = [Records(*_select(*paths[:3], end, name % SECTIONS)) for end in self.ends]
        with self._lock:
            self.counts[0] += count
            self.counts[1:] += (
                count + SECTIONS - 1 - (np.arange(SECTIONS) - name % SECTIONS) % SECTIONS
            ) // SECTIONS
            for (end, parts), records in zip(self._parts.items(), chosen, strict=True):
                parts[name + 1] = records
                if sum(len(part.row) for name, part in parts.items() if name) > _MAX_RECORDS:
                    self._parts[end] = {0: _merge_close_times(self.records(end))}
        return self.source.observe(paths)

    def records(self, end: int) -> Records:
        parts = [part for _, part in sorted(self._parts[end].items()) if len(part.row)]
        parts = parts or [Records(np.empty(0, np.uint8), np.empty(0), np.empty(0))]
        return (
            parts[0] if len(parts) == 1 else Records(*map(np.concatenate, zip(*parts, strict=True)))
        )


@jit
def _select(weight: Floats, time: Floats, end: Ints, wanted: int, section: int) -> Any:
    rows, weights, times = (
        np.empty(end.size + 1, np.uint8),
        np.empty(end.size + 1),
        np.empty(end.size + 1),
    )
    kept = 0
    for i in range(end.size):
        rows[kept], weights[kept], times[kept] = section + 1, weight[i], time[i]
        kept += end[i] == wanted
        section = section + 1 if section + 1 < SECTIONS else 0
    return rows[:kept].copy(), weights[:kept].copy(), times[:kept].copy()


def _merge_close_times(records: Records) -> Records:
    """Records of one row with nearly equal times become one, with their weight and mean time."""
    keys = (records.time.view(np.int64) >> _DROPPED_BITS) * ROWS + records.row
    unique, first, group = np.unique(keys, return_index=True, return_inverse=True)
    weight, base = np.bincount(group, records.weight).astype(float), records.time[first]
    share = records.weight / np.maximum(weight, 1e-320)[group]
    time = base + np.bincount(group, share * (records.time - base[group]))
    return Records((unique % ROWS).astype(np.uint8), weight, time)


@jit
def power_sums(records: Records, unit: float) -> Floats:
    """Σ weight·(time / unit)^k, with k from 0 to 3 down and the rows across."""
    sums = np.zeros((ROWS, 4))
    for i in range(records.row.size):
        term, time = records.weight[i], records.time[i] / unit
        for k in range(4):
            sums[records.row[i], k] += term
            term *= time
    for row in range(1, ROWS):
        sums[0] += sums[row]
    return sums.T


class Cycles:
    """One replication's cycles, and the moments that the estimators share."""

    def __init__(self, recorders: list[Recorder]) -> None:
        self._crude, importance = recorders[0], recorders[-1]
        self.discrete = self._crude.source.discrete
        self.hits, self.counts = importance.records(HIT), importance.counts
        self.unit = float(self.hits.time.max(initial=0)) or 1.0  # of time, so that cubes fit
        self.hit_weight = power_sums(self.hits, self.unit)[0]
        self.p = np.minimum(self.hit_weight / self.counts, 1)

    @cached_property
    def renewals(self) -> Records:
        return self._crude.records(RENEWED)

    @cached_property
    def renewal_moments(self) -> Floats:
        """E[τ^k; the cycle renews], from the crude cycles."""
        return power_sums(self.renewals, self.unit) / self._crude.counts

    @cached_property
    def moments(self) -> Floats:
        """E[min(T, τ)^k], from the crude cycles."""
        hitting = power_sums(self._crude.records(HIT), self.unit) / self._crude.counts
        return self.renewal_moments + hitting
