"""The kernel for the guided scheme: it looks each state up in a table of proposals.

It calls generated code one step at a time. That also makes it the surveyor of any chain that is
not enumerated, for which the table is empty. It alone skips a cycle's loops.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rarepipe.core.arrays import Floats, Ints, Words
from rarepipe.core.jit import call, jit, jit_sums
from rarepipe.core.limits import TINY
from rarepipe.expressions.compiler import Fault, Program, compile_values
from rarepipe.expressions.tree import ONE, Expr
from rarepipe.kernels.paths import MAX_DRAWS, PATHS_PER_BATCH, EndlessCycleError, Paths, Surveyed
from rarepipe.kernels.shortcuts import Shortcuts, shortcuts_of
from rarepipe.kernels.step import StepRule, move_bonuses, status_of
from rarepipe.kernels.streams import choose, uniform
from rarepipe.kernels.survey import LAWS, MAX_STEPS, empty_survey, explore_step
from rarepipe.models.cycles import Cycle, CycleGraph
from rarepipe.models.ends import HIT, LOST
from rarepipe.models.loops import Loop
from rarepipe.models.state_index import (
    ABSENT,
    find_slot,
    index_states,
    load_state,
    look_up,
    store_state,
)

_OVERHEAD = 8  # of a step, in the time that one move's rate takes


class ProposalTable(NamedTuple):
    states: Ints
    slots: Ints  # as in `models.state_index`
    proposal: Floats  # per state and move; a row of zeros marks a state from which all is lost


class Guidance(NamedTuple):
    """A table, and for other states the proposal P(x, y)·guess(y), mixed with a safe one."""

    table: ProposalTable
    guesses: list[Expr]  # per move
    safety: Expr  # the safe proposal's weight
    killing_rate: float  # added to every exit rate when holding times are drawn
    exits: Mapping[Loop, Floats]  # the proposal for each


class _Functions(NamedTuple):
    dynamics: int  # writes each move's rate, then its bonus, the reward rate, and "is stuck"
    weights: int  # writes each move's weight; or its guess, and then the safety
    updates: int
    status: int


class _Settings(NamedTuple):
    continuous: bool
    samples_times: bool
    killing_rate: float
    horizon: float
    guessing: bool
    surveying: bool
    tracing: bool
    max_steps: int


class _Walked(NamedTuple):
    paths: Surveyed
    last: Ints  # the state in which each ended, if that was asked for
    finished: int
    steps: int
    fault: Fault


class GuidedWalk:
    def __init__(
        self,
        cycle: Cycle,
        rule: StepRule,
        guidance: Guidance | None = None,
        max_draws: int = MAX_DRAWS,
    ) -> None:
        self.cycle, self.rule, self.guidance, self.max_draws = cycle, rule, guidance, max_draws
        self.step_cost = _OVERHEAD + len(cycle.chain.moves) / 2

    @cached_property
    def _table(self) -> ProposalTable:
        if self.guidance:
            return self.guidance.table
        chain = self.cycle.chain
        no_states = np.empty((0, len(chain.variables)), np.int32)
        return ProposalTable(no_states, index_states(no_states, 0), np.empty((0, len(chain.moves))))

    @cached_property
    def _shortcuts(self) -> Shortcuts:
        return shortcuts_of(self.cycle, self.guidance.exits if self.guidance else {})

    @cached_property
    def _program(self) -> Program[_Functions]:
        cycle, guidance = self.cycle, self.guidance
        rates = [move.rate for move in cycle.chain.moves]
        earning = cycle.reward.per_time if cycle.reward else ONE
        weights = [*guidance.guesses, guidance.safety] if guidance else self.rule.weights or rates
        return Program(
            _Functions,
            dynamics=compile_values([*rates, *move_bonuses(cycle), earning, cycle.chain.is_stuck]),
            weights=compile_values(weights),
            updates=cycle.chain.native_updates,
            status=compile_values([status_of(cycle)]),
        )

    def _run(self, stream: Words, count: int, surveying: bool, tracing: bool = False) -> _Walked:
        chain, state = self.cycle.chain, self.cycle.chain.initial
        max_draws = _OVERHEAD * MAX_STEPS if surveying else self.max_draws
        settings = _Settings(
            continuous=chain.continuous,
            samples_times=self.rule.samples_times,
            killing_rate=self.guidance.killing_rate if self.guidance else 0.0,
            horizon=float(self.cycle.horizon),
            guessing=self.guidance is not None,
            surveying=surveying,
            tracing=tracing,
            max_steps=max_draws // (_OVERHEAD + len(chain.moves)),
        )
        walked = _walk(
            self._program.addresses, self._table, self._shortcuts, settings, state, stream, count
        )
        if walked.fault.code and not surveying:
            raise chain.fault(walked.fault.code, self._program.at(walked.fault.address), state)
        return walked

    def walk(self, stream: Words, count: int) -> Paths:
        return _whole(self._run(stream, count, surveying=False))

    def trace(self, stream: Words, count: int) -> tuple[Paths, Ints]:
        walked = self._run(stream, count, surveying=False, tracing=True)
        return _whole(walked), walked.last[walked.paths.end == HIT]

    def survey(self, stream: Words, count: int) -> Surveyed:
        walked = self._run(stream, count, surveying=True)
        return walked.paths.first(walked.finished - walked.finished % LAWS)

    def proposal_on(self, graph: CycleGraph) -> Floats | None:
        """Per edge; None unless the table holds every state of the graph."""
        space, table = graph.space, self._table
        nodes = look_up(table.slots, table.states, space.states[graph.state])
        if ABSENT in nodes:
            return None
        return np.asarray(table.proposal[nodes[graph.source], space.move[graph.transition]])

    def describe(self, transition: int) -> str:
        return self.cycle.chain.describe_move(transition)


def _whole(walked: _Walked) -> Paths:
    paths = walked.paths
    if walked.finished < len(paths.end):
        raise EndlessCycleError
    return Paths(paths.weight, paths.time, paths.end, walked.steps)


@jit_sums
def _total(values: Floats) -> float:
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total


@jit_sums
def _mix(rates: Floats, guesses: Floats, safety: float) -> None:
    """Turn `guesses` into weights. The safe proposal is half the original and half uniform."""
    ideal, exit_rate, enabled = 0.0, 0.0, 0.0
    for move in range(rates.size):
        exit_rate += rates[move]
    for move in range(rates.size):
        guesses[move] *= rates[move] / exit_rate
        ideal, enabled = ideal + guesses[move], enabled + (rates[move] > 0)
    by_rate, evenly = safety / 2 / exit_rate, safety / 2 / enabled
    for move in range(rates.size):
        guesses[move] = (
            guesses[move] / max(ideal, TINY) + rates[move] * by_rate + (rates[move] > 0) * evenly
        )


@jit
def _draw_exit(
    shortcuts: Shortcuts, hub: int, surveying: bool, law: int, odds: Floats, stream: Words
) -> int:
    first, last = int(shortcuts.first[hub]), int(shortcuts.first[hub + 1])
    proposal = shortcuts.proposal[first:last]
    if surveying:
        return first + explore_step(shortcuts.probability[first:last], proposal, law, odds, stream)
    return first + choose(proposal, 1.0, stream)


@jit
def _walk(
    functions: _Functions,
    table: ProposalTable,
    shortcuts: Shortcuts,
    settings: _Settings,
    state: Floats,
    stream: Words,
    count: int,
) -> _Walked:
    """`state` is the start. After a fault it is where that happened."""
    moves, killing_rate = table.proposal.shape[1], settings.killing_rate
    paths, odds, start = empty_survey(count), np.empty(LAWS), state.copy()
    dynamics, weights, status = np.empty(2 * moves + 2), np.empty(moves + 1), np.empty(1)
    rates, bonuses, proposal = dynamics[:moves], dynamics[moves : 2 * moves], weights[:moves]
    earning_at, stuck_at, safety_at = 2 * moves, 2 * moves + 1, moves
    last = np.empty((count * settings.tracing, state.size), np.int32)
    steps, deadline = 0, settings.max_steps
    for i in range(count):
        if i % PATHS_PER_BATCH == 0 and not settings.surveying:
            deadline = steps + settings.max_steps
        state[:], odds[:], status[0] = start, 1.0, 0
        weight, time = 1.0, 0.0
        while not status[0]:
            if steps > deadline:
                return _Walked(paths, last, i, steps, Fault(0, 0))
            fault = call(functions.dynamics, state, dynamics, 0.0)
            if fault:
                return _Walked(paths, last, i, steps, Fault(fault, functions.dynamics))
            node = table.slots[find_slot(table.slots, table.states, state)]
            if node != ABSENT:
                for move in range(moves):
                    proposal[move] = table.proposal[node, move]
            elif not dynamics[stuck_at]:
                fault = call(functions.weights, state, weights, 0.0)
                if settings.guessing:
                    _mix(rates, proposal, float(weights[safety_at]))
            if fault:
                return _Walked(paths, last, i, steps, Fault(fault, functions.weights))
            exit_rate, total = _total(rates), _total(proposal)
            if dynamics[stuck_at] or total == 0:
                status[0] = 1 + LOST
                break
            hub = ABSENT
            if len(shortcuts.hubs):
                hub = shortcuts.slots[find_slot(shortcuts.slots, shortcuts.hubs, state)]
            if hub != ABSENT:
                way_out = _draw_exit(shortcuts, hub, settings.surveying, i % LAWS, odds, stream)
                load_state(shortcuts.source, way_out, state)
                move, chance = shortcuts.move[way_out], shortcuts.proposal[way_out]
                weight *= shortcuts.probability[way_out] / chance
            elif settings.surveying:
                rates /= exit_rate
                proposal /= total
                move = explore_step(rates, proposal, i % LAWS, odds, stream)
                chance = proposal[move]
                weight *= rates[move] / chance
            else:
                move, chance = choose(proposal, total, stream), 1.0
                weight *= rates[move] / exit_rate * total / proposal[move]
            if settings.surveying and chance < paths.rarest_probability[i]:
                paths.rarest[i], paths.rarest_probability[i] = move, chance
            held, steps = 1.0, steps + 1
            if settings.continuous:
                exponential = -math.log(uniform(stream)) if settings.samples_times else 1.0
                held = exponential / (exit_rate + killing_rate)
                if killing_rate:
                    weight *= exit_rate / (exit_rate + killing_rate) * math.exp(killing_rate * held)
            if hub != ABSENT:
                time += shortcuts.cost[hub]
            else:
                time = time + held * dynamics[earning_at] + bonuses[move]
            fault = call(functions.updates, state, dynamics, move)
            if fault:
                return _Walked(paths, last, i, steps, Fault(fault, functions.updates))
            fault = call(functions.status, state, status, 0.0)
            if fault:
                return _Walked(paths, last, i, steps, Fault(fault, functions.status))
            if time > settings.horizon:
                status[0] = 1 + LOST
        if settings.tracing:
            store_state(last, i, state)
        paths.weight[i], paths.time[i] = weight, time
        paths.end[i], paths.mass[i] = status[0] - 1, 1 / odds.mean()
    return _Walked(paths, last, count, steps, Fault(0, 0))
