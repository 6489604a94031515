"""Cycles drawn so as to find the paths that a sampling scheme neglects.

Each cycle follows one of four laws: the scheme Q, Q with some steps made at random, the
geometric mean of Q and the original P, and P itself. Its `mass`, Q over the average of the four,
makes the sample stand for Q again, and is never above 4.
"""

from typing import Any, NamedTuple

import numpy as np

from rarepipe.arrays import Floats, Ints, Words
from rarepipe.jit import jit, jit_hot
from rarepipe.kernels.streams import uniform

LAWS = 4
MAX_STEPS = 4_000_000
_RANDOM_SHARE = 0.25


class Surveyed(NamedTuple):
    weight: Floats
    time: Floats
    end: Ints
    mass: Floats
    rarest: Ints  # the edge or move on the path that Q takes least readily
    rarest_chance: Floats


@jit_hot
def explore_step(original: Floats, chance: Floats, law: int, odds: Floats, stream: Words) -> int:
    """Pick a transition by `law`, and multiply `odds` by each law's probability over Q's."""
    possible, blended, reachable = 0, 0.0, 0.0
    for i in range(chance.size):
        if chance[i] > 0:
            possible += 1
            blended += np.sqrt(original[i] * chance[i])
            reachable += original[i]
    left, picked, laws = uniform(stream), 0, (0.0, 0.0, 0.0, 0.0)
    for i in range(chance.size):
        if chance[i] > 0 and left > 0:
            randomised = (1 - _RANDOM_SHARE) * chance[i] + _RANDOM_SHARE / possible
            blend = np.sqrt(original[i] * chance[i]) / blended
            picked, laws = i, (chance[i], randomised, blend, original[i] / reachable)
            left -= laws[law]
    for each in range(LAWS):
        odds[each] *= laws[each] / laws[0]
    return picked


@jit
def empty_survey(count: int) -> Surveyed:
    codes = np.zeros((2, count), np.int32)
    return Surveyed(
        np.ones(count), np.zeros(count), codes[0], np.zeros(count), codes[1], np.ones(count)
    )


@jit
def survey_graph(edges: Any, stream: Words, count: int) -> tuple[Surveyed, int]:
    """Up to `count` cycles, and how many finished within the limit of steps."""
    first, successor, original, chance, cost = edges
    paths, odds, nodes, steps = empty_survey(count), np.empty(LAWS), first.size - 1, 0
    for i in range(count):
        node, odds[:] = 0, 1.0
        while node < nodes:
            if steps > MAX_STEPS:
                return paths, i - i % LAWS
            edge, last = first[node], first[node + 1]
            if last - edge > 1:
                edge += explore_step(original[edge:last], chance[edge:last], i % LAWS, odds, stream)
            paths.weight[i] *= original[edge] / chance[edge]
            paths.time[i] += cost[edge]
            if chance[edge] < paths.rarest_chance[i]:
                paths.rarest[i], paths.rarest_chance[i] = edge, chance[edge]
            node, steps = successor[edge], steps + 1
        paths.end[i], paths.mass[i] = node - nodes, 1 / odds.mean()
    return paths, count
