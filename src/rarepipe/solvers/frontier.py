"""A network's exact unreliability, by sweeping over its links.

A state says which of the nodes on the sweep's frontier are joined by the links so far, and which
of those groups hold a terminal. When such a group leaves the frontier, its probability is added
to the unreliability. So that is a sum of positive terms, and never 1 minus the reliability. This
is the boundary-set method of Carlier and Lucet (1996).
"""

from typing import Any, NamedTuple

import numpy as np

from rarepipe.core.arrays import Ints
from rarepipe.core.errors import RangeError, TooLargeError
from rarepipe.core.jit import jit, jit_hot
from rarepipe.core.limits import SMALLEST_RESULT
from rarepipe.models.network import Network
from rarepipe.solvers.sweep_order import sweep_order

MAX_WIDTH = 15  # a state packs each frontier slot's group into 4 bits
MEMORY_BUDGET = 2**30
_BYTES_PER_STATE = 100
_QUICK_WIDTH = 8
_EMPTY = 15
_STATE = np.dtype([("groups", "u8"), ("marks", "u8"), ("probability", "f8")])
_NEW_ONE, _NEW_OTHER = 16, 17  # names for the groups of a link's ends as they enter the frontier
_GROUP_NAMES = 18
_STAYS, _ENTERS, _ENTERS_AS_TERMINAL = range(3)


class _End(NamedTuple):
    slot: int
    entry: int
    leaves: bool


class _Stop(NamedTuple):
    """What happens to the frontier at one link of the sweep."""

    link: int
    one: _End
    other: _End
    is_node: bool  # the link stands for a node that can fail, and is the first to touch it
    all_entered: bool  # every terminal has been on the frontier


def unreliability(network: Network, quickly: bool = False) -> float:
    network = network.reduced()
    plan = _plan(network, sweep_order(network, quickly))
    width = 1 + max(max(stop.one.slot, stop.other.slot) for stop in plan)
    budget = MEMORY_BUDGET // _BYTES_PER_STATE
    refusal = TooLargeError(
        f"the network is too wide to solve exactly: a sweep keeps {width} nodes open, and its "
        f"states exceed the memory budget of {MEMORY_BUDGET // 2**20} MiB. Estimate it instead"
    )
    if width > (_QUICK_WIDTH if quickly else MAX_WIDTH):
        raise refusal
    states = np.array([(2 ** (4 * width) - 1, 0, 1.0)], _STATE)
    total = 0.0
    for stop in plan:
        if 2 * len(states) > budget:
            raise refusal
        states, parted = _add_link(states, width, stop, network.failure[stop.link])
        total += parted
    if total < SMALLEST_RESULT:
        raise RangeError("the unreliability")
    return min(total, 1.0)


def _plan(network: Network, nodes: Ints) -> list[_Stop]:
    """The links in the order that `nodes` implies. A node takes the first free slot."""
    rank = np.argsort(nodes)[network.ends]
    links_left, slots = np.bincount(network.ends.ravel()), dict[int, int]()
    waiting, stops = set(network.terminals.tolist()), []

    def arrive(node: int) -> _End:
        entry = _STAYS
        if node not in slots:
            entry = _ENTERS_AS_TERMINAL if node in waiting else _ENTERS
            slots[node] = min(set(range(len(slots) + 1)) - set(slots.values()))
        waiting.discard(node)
        links_left[node] -= 1
        return _End(slots[node], entry, leaves=bool(links_left[node] == 0))

    for link in np.lexsort(
        (np.where(network.is_node, -1, rank.min(axis=1)), rank.max(axis=1))
    ).tolist():
        one, other = map(arrive, network.ends[link].tolist())
        stops.append(
            _Stop(link, one, other, is_node=bool(network.is_node[link]), all_entered=not waiting)
        )
        slots = {node: slot for node, slot in slots.items() if links_left[node]}
    return stops


@jit_hot
def _pack(group: Ints, marks: Any, renamed: Ints) -> tuple[np.uint64, np.uint64, bool]:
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
def _add_link(states: Any, width: int, stop: _Stop, failure: float) -> tuple[Any, float]:
    one, other = stop.one.slot, stop.other.slot
    bits = 4
    while 1 << bits < 3 * states.size:
        bits += 1
    slots, following = np.full(1 << bits, -1, np.int32), np.empty(2 * states.size, _STATE)
    group, renamed = np.empty(width, np.int64), np.empty(_GROUP_NAMES, np.int64)
    size, parted = 0, 0.0
    for state in states:
        for works in range(2):
            marks = np.int64(state.marks)
            marks |= (stop.one.entry == _ENTERS_AS_TERMINAL) << _NEW_ONE
            marks |= (stop.other.entry == _ENTERS_AS_TERMINAL) << _NEW_OTHER
            for slot in range(width):
                group[slot] = np.int64(state.groups) >> 4 * slot & _EMPTY
            kept = group[one] = group[one] if stop.one.entry == _STAYS else _NEW_ONE
            merged = group[other] = group[other] if stop.other.entry == _STAYS else _NEW_OTHER
            if stop.is_node and not works:
                if stop.one.entry == _ENTERS_AS_TERMINAL:
                    parted += state.probability * failure
                    continue
                group[one] = _EMPTY  # until it leaves, its slot joins no group
            if works and kept != merged and _EMPTY not in (kept, merged):
                for slot in range(width):
                    group[slot] = kept if group[slot] == merged else group[slot]
                marks = marks & ~(1 << merged) | (marks >> merged & 1) << kept
            if stop.all_entered and marks & (marks - 1) == 0:
                continue  # the terminals are joined, whatever the other links do
            group[one] = _EMPTY if stop.one.leaves else group[one]
            group[other] = _EMPTY if stop.other.leaves else group[other]
            groups, new_marks, cut_off = _pack(group, marks, renamed)
            probability = state.probability * (1 - failure if works else failure)
            if cut_off:
                parted += probability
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
                fresh.groups, fresh.marks, fresh.probability = groups, new_marks, 0.0
                size += 1
            following[slots[slot]].probability += probability
    return following[:size], parted
