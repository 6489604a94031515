"""A path under the chain's own probabilities, seen at given times."""

import math
from typing import NamedTuple

import numpy as np

from rarepipe.core.arrays import Floats, Words
from rarepipe.core.jit import jit
from rarepipe.expressions.compiler import Fault
from rarepipe.kernels.importance import Functions, run
from rarepipe.kernels.streams import choose, uniform
from rarepipe.models.ends import HIT, LOST

RUNNING = -1


class Rules(NamedTuple):
    moves: int
    ways: int
    continuous: bool
    ends: bool  # at the target, or where it is lost; otherwise a path goes on for ever
    earns: bool  # a reward other than time


class FreeRun(NamedTuple):
    seen: int  # how many of the times the path lived to see
    end: int  # RUNNING, or how it ended before the last of them
    time: float
    earned: float
    steps: int
    fault: Fault


@jit
def free_run(
    functions: Functions,
    rules: Rules,
    state: Floats,
    times: Floats,
    snapshots: Floats,
    max_steps: int,
    stream: Words,
) -> FreeRun:
    """Advance `state` to the last of the rising `times`, with its value at each in `snapshots`."""
    moves = rules.moves
    place, rates, earnings = np.empty(1 + rules.ways), np.empty(moves + 1), np.zeros(moves + 1)
    earnings[moves] = 1
    seen, time, earned = 0, 0.0, 0.0
    for steps in range(max_steps):
        if rules.ends:
            fault = run(functions.place, state, place, 0.0)
            if fault.code or place[0] == 1 + HIT or place[0] == 1 + LOST:
                return FreeRun(seen, int(place[0]) - 1, time, earned, steps, fault)
        fault = run(functions.rates, state, rates, 0.0)
        if rules.earns and not fault.code:
            fault = run(functions.earnings, state, earnings, 0.0)
        is_stuck = rates[moves]
        if fault.code or (is_stuck and rules.ends):
            return FreeRun(seen, LOST, time, earned, steps, fault)
        total = 0.0
        for move in range(moves):
            total += rates[move]
        held = np.inf if is_stuck else -math.log(uniform(stream)) / total if rules.continuous else 1
        while times[seen] < time + held or held == np.inf:
            snapshots[seen] = state
            seen += 1
            if seen == times.size:
                earned += (times[-1] - time) * earnings[moves]
                return FreeRun(seen, RUNNING, times[-1], earned, steps, fault)
        move = choose(rates[:moves], total, stream)
        time, earned = time + held, earned + held * earnings[moves] + earnings[move]
        fault = run(functions.updates, state, rates, move)
        if fault.code:
            return FreeRun(seen, RUNNING, time, earned, steps, fault)
    return FreeRun(seen, RUNNING, time, earned, max_steps, Fault(0, 0))
