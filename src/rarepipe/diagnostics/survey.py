"""How far an estimate would move if its sample held the paths that it never took.

A short survey forces the transitions that the scheme neglects, and weighs the paths through
them. Those that are more extreme than anything in a replication were not taken in it.
"""

from typing import NamedTuple

import numpy as np

from rarepipe.arrays import Floats, Ints
from rarepipe.estimators.cycle_source import CycleSource
from rarepipe.kernels.paths import encode, extract
from rarepipe.kernels.streams import open_stream, stream_key
from rarepipe.kernels.survey import Surveyed
from rarepipe.kernels.tally import Tally

CYCLES = 20_000
_SAME = 1 + 1e-9


class Unseen(NamedTuple):
    shift: Floats  # relative to the estimate, per replication
    culprit: Ints  # the surveyed path that accounts for most of it
    paths: Surveyed


def unseen_paths(source: CycleSource, tally: Tally, gradient: Floats) -> Unseen | None:
    paths = source.survey(open_stream(stream_key("survey"), 0, 0), CYCLES)
    if not len(paths.mass):
        return None
    values = extract(encode(source.features), paths.weight, paths.time, paths.end)
    order = np.argsort(values[0])
    ranked, mass = values[0, order], paths.mass[order] / len(order)
    # The last row is the mass itself. A weight beyond floating point has next to none.
    weighted = np.nan_to_num(np.vstack([values[:, order] * mass, mass]), posinf=0)
    rising = np.pad(np.cumsum(weighted, axis=1), ((0, 0), (1, 0)))
    falling = np.pad(np.cumsum(weighted[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
    above = np.searchsorted(ranked, tally.largest[:, -1] * _SAME, "right")
    below = np.searchsorted(ranked, tally.smallest / _SAME, "left")

    def shift(sums: Floats) -> Floats:
        return np.asarray(
            np.abs(((sums[:-1].T - sums[-1][:, None] * tally.mean) * gradient).sum(1))
        )

    up, down = shift(falling[:, above]), shift(rising[:, below])
    half = falling[0, above] / 2
    middle = np.clip(len(order) - np.searchsorted(falling[0, ::-1], half), 0, len(order) - 1)
    return Unseen(up + down, order[np.where(up >= down, middle, below // 2)], paths)
