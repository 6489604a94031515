"""A network's exact unreliability, by sweeping over its links.

A state says which of the nodes on the sweep's frontier are joined by the links so far, and which
of those groups hold a terminal. When such a group leaves the frontier, its probability is added
to the unreliability. So that is a sum of positive terms, and never 1 minus the reliability.
"""

from typing import Any

import numpy as np

from rarepipe.arrays import Ints
from rarepipe.errors import SMALLEST_RESULT, RangeError, TooLargeError
from rarepipe.jit import jit, jit_hot
from rarepipe.models.network.network import Network
from rarepipe.solvers.sweep_order import sweep_order

MAX_WIDTH = 15  # a state packs each frontier slot's group into 4 bits
MEMORY_BUDGET = 2**30
_BYTES_PER_STATE = 100
_QUICK_WIDTH = 8
_EMPTY = 15
_STATE = np.dtype([("groups", "u8"), ("marks", "u8"), ("chance", "f8")])


def unreliability(network: Network, quickly: bool = False) -> float:
    network = network.reduced()
    plan = _plan(network, sweep_order(network, quickly))
    width, budget = int(plan[:, :2].max()) + 1, MEMORY_BUDGET // _BYTES_PER_STATE
    refusal = TooLargeError(
        f"the network is too wide to solve exactly: a sweep keeps {width} nodes open, and its "
        f"states exceed the memory budget of {MEMORY_BUDGET // 2**20} MiB. Estimate it instead"
    )
    if width > (_QUICK_WIDTH if quickly else MAX_WIDTH):
        raise refusal
    states = np.array([(2 ** (4 * width) - 1, 0, 1.0)], _STATE)
    total = 0.0
    for link, *step in zip(plan[:, -1], *plan[:, :-1].T.tolist(), strict=True):
        if 2 * len(states) > budget:
            raise refusal
        states, parted = _add_link(states, width, tuple(step), network.failure[link])
        total += parted
    if total < SMALLEST_RESULT:
        raise RangeError("the unreliability")
    return min(total, 1.0)


def _plan(network: Network, nodes: Ints) -> Ints:
    """Per link: its ends' slots; whether each enters (2 as a terminal); whether each leaves;
    whether all terminals have entered; and the link."""
    rank = np.argsort(nodes)[network.ends]
    left, slots = np.bincount(network.ends.ravel()), dict[int, int]()
    waiting, rows = set(network.terminals.tolist()), []
    for link in np.lexsort((rank.min(axis=1), rank.max(axis=1))):
        ends = network.ends[link].tolist()
        enters = [(node not in slots) * (1 + (node in waiting)) for node in ends]
        for node in ends:
            if node not in slots:
                slots[node] = min(set(range(len(slots) + 1)) - set(slots.values()))
        waiting -= set(ends)
        left[ends] -= 1
        leaves = [left[node] == 0 for node in ends]
        rows.append([*(slots[node] for node in ends), *enters, *leaves, not waiting, link])
        slots = {node: slot for node, slot in slots.items() if left[node]}
    return np.array(rows, np.int64)


@jit_hot
def _pack(group: Ints, marks: int, renamed: Ints) -> tuple[np.uint64, np.uint64, bool]:
    """Number the groups by first appearance. Also says if a marked group has left."""
    for name in range(renamed.size):
        renamed[name] = -1
    packed, new_marks, groups = 0, 0, 0
    for slot in range(group.size):
        name = _EMPTY
        if group[slot] != _EMPTY:
            if renamed[group[slot]] < 0:
                renamed[group[slot]] = groups
                new_marks |= (marks >> group[slot] & 1) << groups
                marks &= ~(1 << group[slot])
                groups += 1
            name = renamed[group[slot]]
        packed |= name << 4 * slot
    return np.uint64(packed), np.uint64(new_marks), marks != 0


@jit
def _add_link(states: Any, width: int, step: Any, failure: float) -> tuple[Any, float]:
    one, other, enters_one, enters_other, leaves_one, leaves_other, all_entered = step
    bits = 4
    while 1 << bits < 3 * states.size:
        bits += 1
    slots, following = np.full(1 << bits, -1, np.int32), np.empty(2 * states.size, _STATE)
    group, renamed = np.empty(width, np.int64), np.empty(18, np.int64)
    size, parted = 0, 0.0
    for state in states:
        for works in range(2):
            marks = np.int64(state.marks) | (enters_one == 2) << 16 | (enters_other == 2) << 17
            for slot in range(width):
                group[slot] = np.int64(state.groups) >> 4 * slot & 15
            kept = group[one] = 16 if enters_one else group[one]
            merged = group[other] = 17 if enters_other else group[other]
            if works and kept != merged:
                for slot in range(width):
                    group[slot] = kept if group[slot] == merged else group[slot]
                marks = marks & ~(1 << merged) | (marks >> merged & 1) << kept
            if all_entered and marks & (marks - 1) == 0:
                continue  # the terminals are joined, whatever the other links do
            group[one] = _EMPTY if leaves_one else group[one]
            group[other] = _EMPTY if leaves_other else group[other]
            groups, new_marks, cut_off = _pack(group, marks, renamed)
            chance = state.chance * (1 - failure if works else failure)
            if cut_off:
                parted += chance
                continue
            code = (groups ^ new_marks << np.uint64(47) ^ groups >> np.uint64(31)) * np.uint64(
                0x9E3779B97F4A7C15
            )
            slot = int(np.int64(code >> np.uint64(64 - bits)))
            while slots[slot] >= 0 and (
                following[slots[slot]].groups != groups or following[slots[slot]].marks != new_marks
            ):
                slot = (slot + 1) & (slots.size - 1)
            if slots[slot] < 0:
                slots[slot], fresh = size, following[size]
                fresh.groups, fresh.marks, fresh.chance = groups, new_marks, 0.0
                size += 1
            following[slots[slot]].chance += chance
    return following[:size], parted
