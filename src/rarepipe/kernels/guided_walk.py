"""The kernel that takes one move at a time, at a cost that follows what the move changes.

For the guided scheme it looks each state up in a table of proposals. With an empty table it is
crude simulation, and the surveyor of any chain that is not enumerated. It alone skips loops.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rarepipe.core.arrays import Floats, Ints, Words
from rarepipe.core.jit import jit_hot, jit_loop
from rarepipe.expressions.tree import ZERO, Expr
from rarepipe.kernels.guessing import Guessing, draw_guessed, keep_guess, list_guessed
from rarepipe.kernels.paths import MAX_DRAWS, PATHS_PER_BATCH, EndlessCycleError, Paths, Surveyed
from rarepipe.kernels.rows import (
    NOWHERE,
    ChainRow,
    Layout,
    bonus_of,
    copy_entries,
    draw_leaf,
    enter_state,
    entry,
    sum_trees,
    take_move,
)
from rarepipe.kernels.search import OUTSIDE
from rarepipe.kernels.shortcuts import Shortcuts, shortcuts_of
from rarepipe.kernels.step import StepRule
from rarepipe.kernels.streams import choose, uniform
from rarepipe.kernels.survey import LAWS, MAX_STEPS, empty_survey, explore_step, mass_of
from rarepipe.models.cycles import Cycle, CycleGraph
from rarepipe.models.ends import HIT, LOST, RENEWED
from rarepipe.models.loops import Loop
from rarepipe.models.state_index import (
    ABSENT,
    find_slot,
    index_states,
    load_state,
    look_up,
    store_state,
)
from rarepipe.models.state_space import evaluate

_OVERHEAD = 8  # of a step, in units of work


class ProposalTable(NamedTuple):
    states: Ints  # the start is the first
    slots: Ints  # as in `models.state_index`
    successor: Ints  # per state and move: a state, OUTSIDE, or negative if it must be looked up
    proposal: Floats  # likewise; a row of zeros marks a state from which all is lost


class Guidance(NamedTuple):
    """A table, and for other states the proposal of `kernels.guessing`."""

    table: ProposalTable
    guess: Expr
    safety: Expr  # the safe proposal's weight
    killing_rate: float  # added to every exit rate when holding times are drawn
    exits: Mapping[Loop, Floats]  # the proposal for each


class _Proposal(NamedTuple):
    states: Ints
    slots: Ints
    successor: Ints
    trees: Floats  # of each state's proposal
    guessing: Guessing
    weights: int  # the position of a scheme's, which only a survey follows


class _Settings(NamedTuple):
    continuous: bool
    samples_times: bool
    killing_rate: float
    horizon: float
    renews_at_start: bool
    surveying: bool
    tracing: bool
    max_steps: int


class _Walked(NamedTuple):
    paths: Surveyed
    last: Ints  # the state in which each ended, if that was asked for
    finished: int
    steps: int


class _Scratch(NamedTuple):
    first_row: Floats
    row: Floats
    exit_state: Floats  # of a loop
    original: Floats  # per move
    weights: Floats  # likewise
    odds: Floats  # per law of a survey


class GuidedWalk:
    def __init__(
        self,
        cycle: Cycle,
        rule: StepRule,
        guidance: Guidance | None = None,
        max_draws: int = MAX_DRAWS,
    ) -> None:
        self.cycle, self.rule, self.guidance, self.max_draws = cycle, rule, guidance, max_draws

    @cached_property
    def _row(self) -> tuple[ChainRow, Guessing, int]:
        """With the positions of what this kernel adds to it."""
        cycle, guidance, weights = self.cycle, self.guidance, self.rule.weights

        def lay_out() -> tuple[ChainRow, Guessing, int]:
            row = ChainRow(cycle)
            if guidance:
                return row, keep_guess(row, cycle.chain, guidance.guess, guidance.safety), NOWHERE
            at_weights = row.keep(*weights, may_wait=True) if weights else NOWHERE
            return row, Guessing(safety=row.keep(ZERO)), at_weights

        earned = cycle.reward and (cycle.reward.per_time, *cycle.reward.per_action.items())
        asked = (cycle.target, cycle.stop, cycle.renews, cycle.home, earned)
        drawn_by = (guidance.guess, guidance.safety) if guidance else tuple(weights or ())
        return cycle.chain.once((ChainRow, asked, drawn_by), lay_out)

    @cached_property
    def step_cost(self) -> float:
        return _OVERHEAD + self._row[0].work_per_move()

    @cached_property
    def _proposal(self) -> _Proposal:
        chain, (_, guessing, weights) = self.cycle.chain, self._row
        if self.guidance:
            table = self.guidance.table
        else:
            none, per_move = np.empty((0, len(chain.variables)), np.int32), (0, len(chain.moves))
            slots, successor = index_states(none, 0), np.empty(per_move, np.int32)
            table = ProposalTable(none, slots, successor, np.empty(per_move))
        trees = sum_trees(table.proposal)
        return _Proposal(table.states, table.slots, table.successor, trees, guessing, weights)

    @cached_property
    def _shortcuts(self) -> Shortcuts:
        return shortcuts_of(self.cycle, self.guidance.exits if self.guidance else {})

    def _run(self, stream: Words, count: int, surveying: bool, tracing: bool = False) -> _Walked:
        chain, state = self.cycle.chain, self.cycle.chain.initial
        max_steps = self.max_draws / (2 * self.step_cost)
        if surveying:  # it lists every move
            max_steps = _OVERHEAD * MAX_STEPS / (_OVERHEAD + len(chain.moves))
        settings = _Settings(
            continuous=chain.continuous,
            samples_times=self.rule.samples_times,
            killing_rate=self.guidance.killing_rate if self.guidance else 0.0,
            horizon=float(self.cycle.horizon),
            renews_at_start=self.cycle.home is None,
            surveying=surveying,
            tracing=tracing,
            max_steps=int(max_steps),
        )
        row, moves = self._row[0], len(chain.moves)
        scratch = _Scratch(
            first_row=np.empty(row.width),
            row=np.empty(row.width),
            exit_state=state.copy(),
            original=np.empty(moves),
            weights=np.empty(moves),
            odds=np.ones(LAWS),
        )
        paths, last = empty_survey(count), np.empty((count * tracing, len(state)), np.int32)
        finished, steps, fault = _walk(
            row.layout,
            self._proposal,
            self._shortcuts,
            settings,
            state,
            scratch,
            paths,
            last,
            stream,
        )
        if fault and not surveying:
            raise row.fault(fault, state)
        return _Walked(paths, last, finished, steps)

    def walk(self, stream: Words, count: int) -> Paths:
        return _whole(self._run(stream, count, surveying=False))

    def trace(self, stream: Words, count: int) -> tuple[Paths, Ints]:
        walked = self._run(stream, count, surveying=False, tracing=True)
        return _whole(walked), walked.last[walked.paths.end == HIT]

    def survey(self, stream: Words, count: int) -> Surveyed:
        walked = self._run(stream, count, surveying=True)
        return walked.paths.first(walked.finished - walked.finished % LAWS)

    def describe(self, transition: int) -> str:
        return self.cycle.chain.describe_move(transition)


def proposal_on(cycle: Cycle, graph: CycleGraph, guidance: Guidance) -> Floats | None:
    """Per edge; None if some state of the graph would need the guess."""
    space, table = graph.space, guidance.table
    nodes = look_up(table.slots, table.states, space.states[graph.state])
    is_listed = nodes != ABSENT
    if evaluate(cycle.chain, guidance.safety, space.states[graph.state[~is_listed]]).any():
        return None
    listed = table.proposal[nodes[graph.source], space.move[graph.transition]]
    return np.where(is_listed[graph.source], listed, graph.probability)


def _whole(walked: _Walked) -> Paths:
    paths = walked.paths
    if walked.finished < len(paths.end):
        raise EndlessCycleError
    return Paths(paths.weight, paths.time, paths.end, walked.steps)


@jit_hot
def _draw_exit(
    shortcuts: Shortcuts, hub: int, surveying: bool, law: int, odds: Floats, stream: Words
) -> int:
    first, last = int(shortcuts.first[hub]), int(shortcuts.first[hub + 1])
    proposal = shortcuts.proposal[first:last]
    if surveying:
        return first + explore_step(shortcuts.probability[first:last], proposal, law, odds, stream)
    return first + choose(proposal, 1.0, stream)


@jit_hot
def _list_moves(
    layout: Layout, proposal: _Proposal, node: int, row: Floats, original: Floats, weights: Floats
) -> bool:
    """Each move's probability under the chain and under the proposal. False if that has none."""
    if node == ABSENT and entry(row, proposal.guessing.safety):
        total = list_guessed(layout, proposal.guessing, row, weights)
    else:
        source = row if node == ABSENT else proposal.trees[node]
        first = layout.rates if proposal.weights == NOWHERE else proposal.weights
        first, total = first if node == ABSENT else layout.levels[-1], 0.0
        for move in range(layout.moves):
            weights[move] = entry(source, first + move)
            total += weights[move]
    for move in range(layout.moves):
        original[move] = entry(row, layout.rates + move) / entry(row, layout.rate_tree)
        weights[move] /= total
    return total > 0


@jit_hot
def _draw_move(
    layout: Layout, proposal: _Proposal, node: int, row: Floats, weights: Floats, stream: Words
) -> tuple[int, float]:
    """A move, and its likelihood ratio."""
    if node != ABSENT:
        tree = proposal.trees[node]
        move = draw_leaf(tree, 0, layout.levels, uniform(stream))
        probability = entry(tree, layout.levels[-1] + move) / entry(tree, 0)
    elif entry(row, proposal.guessing.safety):
        move, probability = draw_guessed(layout, proposal.guessing, row, weights, stream)
    else:
        return draw_leaf(row, layout.rate_tree, layout.levels, uniform(stream)), 1.0
    return move, entry(row, layout.rates + move) / entry(row, layout.rate_tree) / probability


@jit_hot
def _node_after(proposal: _Proposal, node: int, move: int, state: Floats) -> int:
    if node != ABSENT:
        known = int(proposal.successor[node, move])
        if known >= 0 or known == OUTSIDE:
            return known if known >= 0 else ABSENT
    if not len(proposal.states):
        return ABSENT
    return int(proposal.slots[find_slot(proposal.slots, proposal.states, state)])


@jit_loop
def _walk(
    layout: Layout,
    proposal: _Proposal,
    shortcuts: Shortcuts,
    settings: _Settings,
    start: Floats,
    scratch: _Scratch,
    paths: Surveyed,
    last: Ints,
    stream: Words,
) -> tuple[int, int, int]:
    """The paths finished, their steps, and the code of any fault, whose state is then `start`."""
    first_row, row, exit_state, original, weights, odds = scratch
    state, count, killing_rate = row[: start.size], paths.end.size, settings.killing_rate
    steps, deadline, is_at_start = 0, settings.max_steps, False
    fault = enter_state(layout, start, first_row)
    if fault:
        return 0, steps, fault
    for i in range(count):
        if i % PATHS_PER_BATCH == 0 and not settings.surveying:
            deadline = steps + settings.max_steps
        if not is_at_start:
            copy_entries(first_row, row, layout.width)
        for law in range(LAWS):
            odds[law] = 1.0
        weight, time, status, node = 1.0, 0.0, 0, 0 if len(proposal.states) else ABSENT
        while not status:
            exit_rate, fault = entry(row, layout.rate_tree), int(entry(row, layout.fault))
            if fault or steps > deadline:
                break
            is_dead = node != ABSENT and proposal.trees[node, 0] == 0
            is_dead |= entry(row, layout.leaving_rate) == 0
            if settings.surveying and not is_dead:
                is_dead = not _list_moves(layout, proposal, node, row, original, weights)
            if is_dead:
                status = 1 + LOST
                break
            hub, probability = ABSENT, 1.0
            if len(shortcuts.hubs):
                hub = shortcuts.slots[find_slot(shortcuts.slots, shortcuts.hubs, state)]
            if hub != ABSENT:
                way_out = _draw_exit(shortcuts, hub, settings.surveying, i % LAWS, odds, stream)
                load_state(shortcuts.source, way_out, exit_state)
                enter_state(layout, exit_state, row)
                move, probability = shortcuts.move[way_out], shortcuts.proposal[way_out]
                node, ratio = ABSENT, shortcuts.probability[way_out] / probability
            elif settings.surveying:
                move = explore_step(original, weights, i % LAWS, odds, stream)
                probability, ratio = weights[move], original[move] / weights[move]
            else:
                move, ratio = _draw_move(layout, proposal, node, row, weights, stream)
            if settings.surveying and probability < paths.rarest_probability[i]:
                paths.rarest[i], paths.rarest_probability[i] = move, probability
            weight, held, steps = weight * ratio, 1.0, steps + 1
            if settings.continuous:
                exponential = -math.log(uniform(stream)) if settings.samples_times else 1.0
                held = exponential / (exit_rate + killing_rate)
                if killing_rate:
                    weight *= exit_rate / (exit_rate + killing_rate) * math.exp(killing_rate * held)
            if hub != ABSENT:
                time += shortcuts.cost[hub]
            else:
                time = time + held * entry(row, layout.earning) + bonus_of(layout, row, move)
            fault = take_move(layout, row, move)
            if fault:
                break
            status = 1 + LOST if time > settings.horizon else int(entry(row, layout.status))
            if not status:
                node = _node_after(proposal, node, move, state)
        if not status:
            copy_entries(row, start, start.size)
            return i, steps, fault
        if settings.tracing and status == 1 + HIT:
            store_state(last, i, state)
        paths.weight[i], paths.time[i], paths.end[i] = weight, time, status - 1
        is_at_start = settings.renews_at_start and status == 1 + RENEWED
        if settings.surveying:
            paths.mass[i] = mass_of(odds)
    return count, steps, 0
