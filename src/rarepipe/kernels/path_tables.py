"""The kernel for chains that can be enumerated: one draw picks a whole stretch of a path.

A batch of cycles advances in waves. Each wave makes one draw for every cycle still running, so
the draws are independent of one another and the loop has no branch to mispredict. Every cycle
that starts is finished, which keeps long ones from being under-represented.
"""

from typing import Any

import numpy as np

from rarepipe.arrays import Floats, Ints, Words
from rarepipe.jit import jit, jit_hot
from rarepipe.kernels.paths import PATIENCE, EndlessCycleError, Paths
from rarepipe.kernels.streams import erlang, fill_exponentials, fill_words
from rarepipe.kernels.table_builder import build_tables
from rarepipe.models.cycles import CycleGraph

_BATCH = 1024  # cycles per wave: their working arrays fit the first-level cache
_ROOT_WIDTH, _WIDTH = 1024, 256
_LEAF_BUDGET = 2**19  # 16 MiB; larger chains get narrower tables, down to single transitions


class PathTables:
    def __init__(
        self,
        graph: CycleGraph,
        chance: Floats,
        cost: Floats,
        holding: Floats,
        patience: int = PATIENCE,
    ) -> None:
        """Edges are drawn with `chance`. Each adds `cost`, and an exponential of mean `holding`."""
        used = chance > 0
        degree = np.bincount(graph.source[used], minlength=graph.size)
        first = np.concatenate([[0], np.cumsum(degree)])
        ratio = graph.probability[used] / chance[used]
        edges = (first, graph.successor[used], chance[used], ratio, cost[used], holding[used])
        affordable = _LEAF_BUDGET // max(1, int(np.count_nonzero(degree > 1)))
        width = min(_WIDTH, 1 << max(affordable.bit_length() - 1, 0))
        self._patience = patience
        self._tables = build_tables(edges, _ROOT_WIDTH, width)

    def walk(self, stream: Words, count: int) -> Paths:
        paths = Paths(*_walk(*self._tables, stream, count, self._patience))
        if paths.steps < 0:
            raise EndlessCycleError
        return paths


@jit_hot
def _pick(leaves: Any, link: int, word: np.uint64) -> np.uint64:
    offset = np.uint64(link >> 5)
    mask = (np.uint64(1) << np.uint64(link & 31)) - np.uint64(1)
    column = word & mask
    entry = leaves[offset + column].alias
    # Arithmetic, since a compiler may turn a conditional into an unpredictable branch.
    stay = np.uint64(0) - np.uint64((word | mask) < (entry & ~mask))
    return offset + ((column & stay) | (entry & mask & ~stay))


@jit_hot
def _first_wave(
    leaves: Any, root: int, words: Words, cycles: Any, picked: Ints, running: Ints
) -> tuple[int, int]:
    weight, time, link = cycles
    left, steps = np.uint64(0), 0
    for i in range(weight.size):  # a loop of its own, which can use vector instructions
        picked[i] = _pick(leaves, root, words[i])
    for i in range(weight.size):
        leaf = leaves[picked[i]]
        weight[i], time[i], link[i] = leaf.ratio, leaf.cost, leaf.link
        steps += leaf.steps
        running[left] = i
        left += np.uint64(leaf.link >= 0)
    return int(np.int64(left)), steps


@jit_hot
def _next_wave(
    leaves: Any, size: int, words: Words, cycles: Any, picked: Ints, running: Ints
) -> tuple[int, int]:
    weight, time, link = cycles
    left, steps = np.uint64(0), 0
    for i in range(size):
        cycle = running[i]
        picked[i] = index = _pick(leaves, link[cycle], words[i])
        leaf = leaves[index]
        weight[cycle] *= leaf.ratio
        time[cycle] += leaf.cost
        link[cycle] = leaf.link
        steps += leaf.steps
        running[left] = cycle
        left += np.uint64(leaf.link >= 0)
    return int(np.int64(left)), steps


@jit_hot
def _add_holding_times(
    stages: Any, stream: Words, pool: Floats, picked: Ints, owners: Ints, time: Floats
) -> None:
    first, means, counts = stages
    used = pool.size
    for i in range(owners.size):
        held = 0.0
        for stage in range(first[picked[i]], first[picked[i] + 1]):
            if counts[stage] > 1:
                held += means[stage] * erlang(stream, counts[stage])
                continue
            if used == pool.size:
                fill_exponentials(stream, pool)
                used = 0
            held += means[stage] * pool[used]
            used += 1
        time[owners[i]] += held


@jit
def _walk(
    leaves: Any, root: int, stages: Any, stream: Words, count: int, patience: int
) -> tuple[Floats, Floats, Ints, int]:
    weight, time, end = np.empty(count), np.empty(count), np.empty(count, np.int32)
    words, picked = np.empty(_BATCH, np.uint64), np.empty(_BATCH, np.uint32)
    running, sampled, steps = np.empty(_BATCH, np.uint32), stages[1].size > 0, 0
    pool = np.empty(128)
    for start in range(0, count, _BATCH):
        stop = min(start + _BATCH, count)
        cycles = (weight[start:stop], time[start:stop], end[start:stop])
        size, draws = stop - start, 0
        while size:
            fill_words(stream, words, size)
            owners = running[:0]
            if sampled:
                owners = running[:size].copy() if draws else np.arange(size).astype(np.uint32)
            if draws:
                left, taken = _next_wave(leaves, size, words, cycles, picked, running)
            else:
                left, taken = _first_wave(leaves, root, words, cycles, picked, running)
            _add_holding_times(stages, stream, pool, picked, owners, cycles[1])
            draws += max(size, 32)  # a short wave costs as much as a few dozen draws
            if draws > patience:
                return weight, time, end, -1
            size, steps = left, steps + taken
    for i in range(count):
        end[i] = -1 - end[i]
    return weight, time, end, steps
