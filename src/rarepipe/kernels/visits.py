"""A short plain walk, to find a state that the chain keeps coming back to."""

import numpy as np

from rarepipe.arrays import Floats, Ints, Words
from rarepipe.jit import call, jit
from rarepipe.kernels.streams import choose
from rarepipe.models.state_index import ABSENT, find_slot, index_states

_MAX_PATH = 5000


@jit
def count_visits(
    addresses: Ints, start: Floats, moves: int, steps: int, stream: Words
) -> tuple[Ints, Ints]:
    """The states seen, with the start first, and their visits. A path that ends starts again.

    `addresses` are the rates, the updates, and whether a state ends a path.
    """
    states, visits = np.empty((steps + 1, start.size), np.int32), np.zeros(steps + 1, np.int64)
    slots, rates, state = index_states(states, 0), np.empty(moves + 1), start.copy()
    size, length = 0, 0
    for _ in range(steps):
        if 2 * size > slots.size:
            slots = index_states(states, size)
        slot = find_slot(slots, states, state)
        if slots[slot] == ABSENT:
            slots[slot], size = size, size + 1
            for i in range(state.size):
                states[size - 1, i] = state[i]
        visits[slots[slot]] += 1
        length += 1
        if (
            length > _MAX_PATH
            or call(addresses[0], state, rates, 0.0)
            or not rates[:moves].sum() > 0
            or call(addresses[1], state, rates, choose(rates[:moves], rates[:moves].sum(), stream))
            or call(addresses[2], state, rates, 0.0)
            or rates[0]
        ):
            state, length = start.copy(), 0
    return states[:size], visits[:size]
