"""Best-first search for the states on a chain's likely paths to a goal.

`addresses` are four functions: the moves' rates, their updates, a state's status, and one that
writes the gap to goal number `argument` into a spare column of the state.
"""

import heapq
import math
from typing import Any

import numpy as np

from rarepipe.arrays import Floats, Ints
from rarepipe.jit import call, jit, jit_hot
from rarepipe.models.ends import ENDS, HIT
from rarepipe.models.state_index import ABSENT, find_slot

OUTSIDE = -1 - ENDS  # a successor is a node, -1 - end, or this


@jit_hot
def _load(states: Ints, node: int, state: Floats) -> None:
    for i in range(states.shape[1]):
        state[i] = states[node, i]


@jit
def search(
    addresses: Ints, region: Any, size: int, moves: int, aim: Any, haste: float, visits: int
) -> tuple[int, float, float]:
    """Add up to `visits` states to the region, in the order of −log(probability) + slope × gap.

    Returns its new size, and the smallest gap met with the cost of getting there. A state with a
    fault is left out; a path that meets it reports it.
    """
    (states, slots, costs), (goal, slope, continuous) = region, aim
    width = states.shape[1]
    state, after, row = np.empty(width + 1), np.empty(width + 1), np.empty(moves + 1)
    seen, waiting = np.zeros(len(states), np.bool_), [(0.0, 0.0, 0, -1, np.inf)]
    nearest, nearest_cost = np.inf, 0.0
    while waiting and visits:
        _, cost, node, move, gap = heapq.heappop(waiting)
        _load(states, node, state)
        if move >= 0:
            call(addresses[1], state, row, move)
            if call(addresses[2], state, row, 0.0):
                continue
            if gap < nearest or (gap == nearest and cost < nearest_cost):
                nearest, nearest_cost = gap, cost
            if row[0] == 1 + HIT and slope > 100:
                break  # a greedy search only wants one path
            if row[0]:
                continue
        slot = find_slot(slots, states, state[:width])
        node = slots[slot]
        if (seen[node] if node != ABSENT else size == len(states)) or call(
            addresses[0], state, row, 0.0
        ):
            continue
        if node == ABSENT:
            node, slots[slot], size = size, size, size + 1
            for i in range(width):
                states[node, i] = state[i]
        seen[node], costs[node], visits = True, min(costs[node], cost), visits - 1
        exit_rate = row[:moves].sum()
        exit_rate += haste * (1 if continuous else exit_rate)
        for move in range(moves):
            if row[move] > 0:
                for i in range(width):
                    after[i] = state[i]
                if not (
                    call(addresses[1], after, row, move) or call(addresses[3], after, row, goal)
                ):
                    onward = cost + math.log(exit_rate) - math.log(row[move])
                    heapq.heappush(
                        waiting, (onward + slope * after[width], onward, node, move, after[width])
                    )
    return size, nearest, nearest_cost


@jit
def link_region(addresses: Ints, states: Ints, slots: Ints, moves: int) -> tuple[Floats, Ints]:
    """Per state and move, the rate and the successor."""
    rates, successor = (
        np.zeros((len(states), moves)),
        np.full((len(states), moves), OUTSIDE, np.int32),
    )
    state, after, row = np.empty(states.shape[1]), np.empty(states.shape[1]), np.empty(moves + 1)
    for node in range(len(states)):
        _load(states, node, state)
        if call(addresses[0], state, row, 0.0):
            continue
        rates[node] = row[:moves]
        for move in range(moves):
            if rates[node, move] > 0:
                for i in range(state.size):
                    after[i] = state[i]
                if call(addresses[1], after, row, move) or call(addresses[2], after, row, 0.0):
                    continue
                if row[0]:
                    successor[node, move] = -int(row[0])
                    continue
                known = slots[find_slot(slots, states, after)]
                successor[node, move] = OUTSIDE if known == ABSENT else known
    return rates, successor


@jit
def tabulate(address: int, states: Ints, columns: int) -> Floats:
    """A generated function's values in each state; 0 after a fault."""
    values, state = np.zeros((len(states), columns)), np.empty(states.shape[1])
    for node in range(len(states)):
        _load(states, node, state)
        call(address, state, values[node], 0.0)
    return values


@jit
def relax(
    first: Ints, successor: Ints, weight: Floats, constant: Floats, x: Floats, sweeps: int
) -> bool:
    """Gauss–Seidel on x = constant + W x, in place. True if it has settled."""
    for sweep in range(sweeps):
        settled = True
        for step in range(x.size):
            node = step if sweep % 2 else x.size - 1 - step
            value = constant[node]
            for edge in range(first[node], first[node + 1]):
                if successor[edge] < x.size:
                    value += weight[edge] * x[successor[edge]]
            settled &= abs(value - x[node]) <= 1e-5 * value
            x[node] = value
        if settled:
            return True
    return False
