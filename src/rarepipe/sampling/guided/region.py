"""The explored part of a chain, and linear systems over it."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rarepipe.core.arrays import Floats
from rarepipe.core.errors import TooLargeError
from rarepipe.core.limits import TINY
from rarepipe.expressions.compiler import Program, compile_updates, compile_values
from rarepipe.expressions.gaps import gaps
from rarepipe.expressions.tree import FALSE, Expr, apply
from rarepipe.kernels.search import (
    GREEDY,
    OUTSIDE,
    Aim,
    Dynamics,
    Explored,
    Functions,
    link_region,
    relax,
    search,
    tabulate,
)
from rarepipe.kernels.step import is_stuck, status_of
from rarepipe.models.cycles import Cycle, Edges, reachable
from rarepipe.models.ends import HIT, LOST, RENEWED
from rarepipe.models.state_index import ABSENT, index_states
from rarepipe.solvers.elimination import DivergentError, Elimination

_MAX_STATES, _MAX_CELLS = 40_000, 4_000_000
_MIN_SLOPE, _MAX_SLOPE = 1e-3, 99
_AIMED_SHARE = 0.75  # of the room left after the greedy searches; the rest goes by probability
_SWEEPS = 80  # of iteration, before elimination is tried
_MAX_OPERATIONS = 2e9
_UNFOUND_SHARE = 0.1


class Goal(NamedTuple):
    gap: Expr
    start: float  # the gap in the initial state
    slope: float  # −log probability per unit of gap, along the best path found
    found: bool  # whether that path closes the gap


def _hedged(goals: list[Goal]) -> list[Goal]:
    """A slope from the first steps of a long way can be off by orders of magnitude at its end.
    So the goals that were not found keep a share of the paths, however unlikely they look."""
    unfound = sum(not goal.found for goal in goals)
    cheapest = min(goal.slope * goal.start for goal in goals)
    ceiling = cheapest + math.log(max(unfound, 1) / _UNFOUND_SHARE)
    return [
        goal if goal.found else goal._replace(slope=min(goal.slope, ceiling / goal.start))
        for goal in goals
    ]


class Region:
    def __init__(self, cycle: Cycle, budget: int | None, killing_rate: float) -> None:
        chain, cycle = cycle.chain, replace(cycle, target=cycle.aim or cycle.target)
        self.chain, self._killing_rate = chain, killing_rate
        room = budget or min(
            _MAX_STATES, _MAX_CELLS // max(len(chain.moves), len(chain.variables), 1)
        )
        aims = gaps(cycle.target)
        self._gaps = aims + (gaps(cycle.stop) if cycle.stop is not FALSE else [])
        ended = replace(cycle, stop=apply("|", cycle.stop, is_stuck(cycle)))
        self._program = Program(
            Functions,
            rates=chain.native_rates,
            updates=chain.native_updates,
            status=compile_values([status_of(ended)]),
            gap=compile_updates([{len(chain.variables): gap} for gap in self._gaps]),
        )
        self.goals = _hedged(self._explore(room)[: len(aims)])
        self.rates, self.successor = link_region(
            self._program.addresses, self.states, self.slots, len(chain.moves)
        )
        if math.isfinite(cycle.horizon):  # the guide solves for one excursion from the start
            self.successor[self.successor == 0] = -1 - RENEWED
        self.is_enabled = self.rates > 0
        self.leaves = self.is_enabled & (self.successor == OUTSIDE)
        self._mark_the_dead(cycle.home is not None)

    def _explore(self, room: int) -> list[Goal]:
        """For each goal a greedy search, then one by contribution; last, one by probability."""
        chain = self.chain
        explored = Explored(
            states=np.empty((room, len(chain.variables)), np.int32),
            slots=np.full(1 << (4 * room).bit_length(), ABSENT, np.int32),
            costs=np.full(room, np.inf),
        )
        states, size = explored.states, 0
        states[0] = chain.initial
        dynamics = Dynamics(len(chain.moves), chain.continuous, self._killing_rate)
        starts = tabulate(compile_values(self._gaps).address, states[:1], len(self._gaps))[0]

        def run(goal: int, slope: float, visits: float) -> tuple[float, float]:
            nonlocal size
            aim = Aim(goal, slope, visits=max(int(visits), 1))
            size, gap, cost = search(self._program.addresses, dynamics, explored, size, aim)
            return gap, cost

        goals = []
        for index, (gap, start) in enumerate(zip(self._gaps, starts, strict=True)):
            reached, cost = run(index, GREEDY, room / 2 / len(starts))
            slope = cost / (start - reached) if reached < start else cost
            goals.append(
                Goal(
                    gap,
                    start,
                    float(np.clip(slope, _MIN_SLOPE, _MAX_SLOPE)),
                    min(reached, start) <= 0,
                )
            )
        share = _AIMED_SHARE * (room - size) / len(goals)
        for index, goal in enumerate(goals):
            run(index, goal.slope, share)
        run(0, 0.0, room)
        size = max(size, 1)
        self.states, self.costs = states[:size].copy(), explored.costs[:size]
        self.slots = index_states(self.states, size)
        return goals

    def _mark_the_dead(self, renewal_leaves: bool) -> None:
        """States from which the target provably cannot be reached; entering one is a loss."""
        renews = self.successor == -1 - RENEWED
        hopeful = self.leaves | (self.successor == -1 - HIT) | (renews & renewal_leaves)
        source, move = np.nonzero((self.successor >= 0) | renews)
        self.alive = reachable(
            np.maximum(self.successor[source, move], 0), source, hopeful.any(axis=1)
        )
        self.successor[(self.successor >= 0) & ~self.alive[np.maximum(self.successor, 0)]] = (
            -1 - LOST
        )

    def ends_in(self, end: int) -> Floats:
        return (self.successor == -1 - end).astype(float)


class System:
    """x = b + W x over a region, where a path is killed at some rate."""

    def __init__(self, region: Region, killing_rate: float) -> None:
        self.size, exit_rate = len(region.rates), region.rates.sum(axis=1, keepdims=True)
        killing = killing_rate * (np.ones_like(exit_rate) if region.chain.continuous else exit_rate)
        whole = np.maximum(exit_rate + killing, TINY)
        self.probability, self.killed = region.rates / whole, (killing / whole)[:, 0]
        inner = region.successor >= 0
        cells = np.column_stack(
            [self.probability * inner, (self.probability * ~inner).sum(axis=1) + self.killed]
        )
        cells[exit_rate[:, 0] == 0, -1] = 1
        self.source, column = np.nonzero(cells)
        successors = np.column_stack([region.successor, np.full(self.size, self.size)])
        self.edges = Edges(
            first=np.searchsorted(self.source, np.arange(self.size + 1)),
            successor=successors[self.source, column],
            probability=cells[self.source, column],
        )
        self._elimination: Elimination[System] | None = None
        self._tried = False

    def solve(self, constant: Floats) -> Floats:
        """By iteration, or by elimination where loops of high probability stall that."""
        x = np.zeros(self.size)
        if not self._elimination and relax(self.edges, constant, x, _SWEEPS):
            return x
        if not self._tried:
            self._tried = True
            with suppress(TooLargeError, DivergentError):
                self._elimination = Elimination(self, operations=_MAX_OPERATIONS)
        if self._elimination:
            return self._elimination.solve_for(constant)
        relax(self.edges, constant, x, int(_MAX_OPERATIONS / 4 / len(self.source)))
        return x  # even unsettled it is a guess, and no guess can bias the estimate
