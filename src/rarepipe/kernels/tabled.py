"""Walks on generated code one call at a time, taking the law from a table where it has one.

This serves the guided scheme, whose table covers the explored states, and the survey of any
chain that is not enumerated.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rarepipe.arrays import Floats, Ints, Words
from rarepipe.jit import call, jit, jit_sums
from rarepipe.kernels.generated import Law, is_stuck, move_bonuses, status_of
from rarepipe.kernels.paths import PATIENCE, EndlessCycleError, Paths
from rarepipe.kernels.streams import choose, uniform
from rarepipe.kernels.survey import LAWS, MAX_STEPS, Surveyed, empty_survey, explore_step
from rarepipe.models.cycles import Cycle
from rarepipe.models.ends import LOST
from rarepipe.models.expressions import ONE, Expr
from rarepipe.models.native import compile_values
from rarepipe.models.state_index import ABSENT, find_slot, index_states

_PATHS_PER_LIMIT = 1024


class Table(NamedTuple):
    states: Ints
    slots: Ints
    chance: Floats  # per state and move; a row of zeros marks a state from which all is lost


class Guidance(NamedTuple):
    """A table, and for other states the law P(x, y)·guess(y), mixed with a safe one."""

    table: Table
    guesses: list[Expr]  # per move
    safety: Expr  # the safe law's weight
    haste: float  # added to every exit rate when holding times are drawn


class TabledWalker:
    def __init__(
        self, cycle: Cycle, law: Law, guidance: Guidance | None = None, patience: int = PATIENCE
    ) -> None:
        chain = cycle.chain
        self.cycle, self.law, self.patience = cycle, law, patience
        none = np.empty((0, len(chain.variables)), np.int32)
        table = (
            guidance.table
            if guidance
            else Table(none, index_states(none, 0), np.empty((0, len(chain.moves))))
        )
        self._haste, self._guessing = guidance.haste if guidance else 0.0, guidance is not None
        rates = [move.rate for move in chain.moves]
        earning = cycle.reward.per_time if cycle.reward else ONE
        self._table, self._functions = (
            table,
            [
                compile_values([*rates, *move_bonuses(cycle), earning, is_stuck(cycle)]),
                compile_values(
                    [*guidance.guesses, guidance.safety] if guidance else law.weights or rates
                ),
                chain.native_updates,
                compile_values([status_of(cycle)]),
            ],
        )

    def _run(self, stream: Words, count: int, surveying: bool) -> tuple[Surveyed, int, int]:
        chain, state = self.cycle.chain, self.cycle.chain.initial
        clock = (
            chain.continuous,
            self.law.sampled,
            self._haste,
            float(self.cycle.horizon),
            self._guessing,
        )
        limit = (8 * MAX_STEPS if surveying else self.patience) // (8 + len(chain.moves))
        addresses = np.array([function.address for function in self._functions])
        paths, finished, steps, (fault, culprit) = _walk(
            addresses, self._table, state, clock, stream, count, limit, surveying
        )
        if fault and not surveying:
            raise chain.fault(fault, self._functions[culprit], state)
        return paths, finished, steps

    def walk(self, stream: Words, count: int) -> Paths:
        paths, finished, steps = self._run(stream, count, surveying=False)
        if finished < count:
            raise EndlessCycleError
        return Paths(paths.weight, paths.time, paths.end, steps)

    def survey(self, stream: Words, count: int) -> tuple[Surveyed, int]:
        paths, finished, _ = self._run(stream, count, surveying=True)
        return paths, finished - finished % LAWS


@jit_sums
def _total(values: Floats) -> float:
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total


@jit_sums
def _mix(rates: Floats, guesses: Floats, safety: float) -> None:
    """Turn `guesses` into weights. The safe law is half the original and half uniform."""
    ideal, exit_rate, enabled = 0.0, _total(rates), 0.0
    for move in range(rates.size):
        guesses[move] *= rates[move] / exit_rate
        ideal, enabled = ideal + guesses[move], enabled + (rates[move] > 0)
    by_rate, evenly = safety / 2 / exit_rate, safety / 2 / enabled
    for move in range(rates.size):
        guesses[move] = (
            guesses[move] / max(ideal, 1e-320) + rates[move] * by_rate + (rates[move] > 0) * evenly
        )


@jit
def _walk(
    addresses: Ints,
    table: Table,
    state: Floats,
    clock: Any,
    stream: Words,
    count: int,
    limit: int,
    surveying: bool,
) -> tuple[Surveyed, int, int, tuple[int, int]]:
    """The paths, how many finished, the steps, and any fault with the function that raised it.

    `state` is the start, and is left where the fault happened.
    """
    (continuous, sampled, haste, horizon, guessing), moves = clock, table.chance.shape[1]
    paths, odds, start = empty_survey(count), np.empty(LAWS), state.copy()
    row, out, status = np.empty(2 * moves + 2), np.empty(moves + 1), np.empty(1)
    original, chance, steps, deadline = row[:moves], out[:moves], 0, limit
    for i in range(count):
        if i % _PATHS_PER_LIMIT == 0 and not surveying:
            deadline = steps + limit
        state[:], odds[:], status[0] = start, 1.0, 0
        weight, time = 1.0, 0.0
        while not status[0]:
            if steps > deadline:
                return paths, i, steps, (0, 0)
            fault = call(addresses[0], state, row, 0.0)
            if fault:
                return paths, i, steps, (fault, 0)
            node = table.slots[find_slot(table.slots, table.states, state)]
            if node != ABSENT:
                for move in range(moves):
                    chance[move] = table.chance[node, move]
            elif not row[-1]:
                fault = call(addresses[1], state, out, 0.0)
                if guessing:
                    _mix(original, chance, out[-1])
            if fault:
                return paths, i, steps, (fault, 1)
            exit_rate, total = _total(original), _total(chance)
            if row[-1] or total == 0:
                status[0] = 1 + LOST
                break
            if surveying:
                original /= exit_rate
                chance /= total
                move = explore_step(original, chance, i % LAWS, odds, stream)
                weight *= original[move] / chance[move]
                if chance[move] < paths.rarest_chance[i]:
                    paths.rarest[i], paths.rarest_chance[i] = move, chance[move]
            else:
                move = choose(chance, total, stream)
                weight *= original[move] / exit_rate * total / chance[move]
            held = 1.0
            if continuous:
                held = (-math.log(uniform(stream)) if sampled else 1.0) / (exit_rate + haste)
                if haste:
                    weight *= exit_rate / (exit_rate + haste) * math.exp(haste * held)
            time, steps = time + held * row[-2] + row[moves + move], steps + 1
            fault = call(addresses[2], state, row, move)
            if fault:
                return paths, i, steps, (fault, 2)
            fault = call(addresses[3], state, status, 0.0)
            if fault:
                return paths, i, steps, (fault, 3)
            if time > horizon:
                status[0] = 1 + LOST
        paths.weight[i], paths.time[i] = weight, time
        paths.end[i], paths.mass[i] = status[0] - 1, 1 / odds.mean()
    return paths, count, steps, (0, 0)
