"""Drives each variable of a few values to those that no path has shown, by any moves at all."""

from typing import NamedTuple

import numpy as np

from rarepipe.core.arrays import Bools, Floats, Ints
from rarepipe.core.jit import call, jit
from rarepipe.kernels.free_run import Rules
from rarepipe.kernels.importance import Functions


class Extremes(NamedTuple):
    states: Floats
    variable: Ints  # per state, the one whose value is new


@jit
def find_extremes(
    functions: Functions, rules: Rules, seeds: Floats, low: Floats, is_known: Bools, most: int
) -> Extremes:
    """Breadth first from `seeds`, through the states that give a variable a new value.

    `is_known[j, x − low[j]]` says which values are not new, and is filled in. Nor is any beyond it.
    """
    states = np.concatenate((seeds, np.empty((most, seeds.shape[1]))))
    variable, size, row = np.empty(len(states), np.int64), len(seeds), 0
    rates, place = np.empty(rules.moves + 1), np.empty(1 + rules.ways)
    while row < size < len(states):
        is_faulty = call(functions.rates, states[row], rates, 0.0)
        for move in range(0 if is_faulty else rules.moves):
            if rates[move] == 0 or size == len(states):
                continue
            after = states[size]
            after[:] = states[row]
            if call(functions.updates, after, place, move):
                continue
            if call(functions.place, after, place, 0.0) or (place[0] and rules.ends):
                continue
            for j in range(after.size):
                value = int(after[j] - low[j])
                if 0 <= value < is_known.shape[1] and not is_known[j, value]:
                    is_known[j, value], variable[size] = True, j
                    size += 1
                    break
        row += 1
    return Extremes(states[len(seeds) : size], variable[len(seeds) : size])
