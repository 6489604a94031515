"""What every kernel returns, and the features that estimators average."""

from typing import NamedTuple, Protocol

import numpy as np

from rarepipe.arrays import Floats, Ints, Words
from rarepipe.errors import InputError
from rarepipe.jit import jit
from rarepipe.models.ends import HIT, LOST, RENEWED

PATIENCE = 2**30  # draws for one batch of cycles, before they count as endless


class Paths(NamedTuple):
    weight: Floats  # the likelihood ratio
    time: Floats
    end: Ints
    steps: int


class Kernel(Protocol):
    def walk(self, stream: Words, count: int) -> Paths: ...


class EndlessCycleError(InputError):
    def __init__(self) -> None:
        super().__init__(
            "the paths are too long to simulate: a batch of them was still running at the limit "
            "of steps, so there is no estimate. Try another method or sampling scheme"
        )


class Feature(NamedTuple):
    """A path's weight, times its time if `timed`, if it ends in one of `ends`; otherwise 0."""

    ends: tuple[int, ...]
    timed: bool


HITS = Feature((HIT,), False)
RENEWALS = Feature((RENEWED,), False)
LOSSES = Feature((LOST,), False)
WEIGHT = Feature((HIT, RENEWED, LOST), False)
TIME = Feature((HIT, RENEWED, LOST), True)
HIT_TIME = Feature((HIT,), True)
RENEWAL_TIME = Feature((RENEWED,), True)


def encode(features: tuple[Feature, ...]) -> Ints:
    return np.array([[sum(1 << end for end in each.ends), each.timed] for each in features])


@jit
def extract(codes: Ints, weight: Floats, time: Floats, end: Ints) -> Floats:
    """One row per feature, one column per path."""
    values = np.empty((len(codes), weight.size))
    for feature in range(len(codes)):
        mask, timed, row = codes[feature, 0], codes[feature, 1], values[feature]
        for i in range(weight.size):
            # A weight that underflowed must not pass for a miss.
            value = weight[i] * time[i] if timed else max(weight[i], 1e-320)
            row[i] = value if (mask >> end[i]) & 1 else 0.0
    return values


@jit
def count_ends(end: Ints, wanted: int) -> int:
    count = 0
    for i in range(end.size):
        count += end[i] == wanted
    return count
