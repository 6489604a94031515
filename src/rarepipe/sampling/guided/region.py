"""The explored part of a chain, and linear systems over it."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rarepipe.arrays import Floats
from rarepipe.errors import TooLargeError
from rarepipe.kernels.generated import is_stuck, status_of
from rarepipe.kernels.search import OUTSIDE, link_region, relax, search, tabulate
from rarepipe.models.cycles import Cycle, reachable
from rarepipe.models.distance import gaps
from rarepipe.models.ends import HIT, LOST, RENEWED
from rarepipe.models.expressions import FALSE, Expr, apply
from rarepipe.models.native import compile_updates, compile_values
from rarepipe.models.state_index import index_states
from rarepipe.solvers.elimination import DivergentError, Elimination

_MAX_STATES, _MAX_CELLS = 40_000, 4_000_000
_GREEDY = 1000.0  # a slope that no path's cost outweighs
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
    def __init__(self, cycle: Cycle, budget: int | None, haste: float) -> None:
        chain, cycle = cycle.chain, replace(cycle, target=cycle.aim or cycle.target)
        self.chain, self._haste = chain, haste
        room = budget or min(
            _MAX_STATES, _MAX_CELLS // max(len(chain.moves), len(chain.variables), 1)
        )
        aims = gaps(cycle.target)
        self._gaps = aims + (gaps(cycle.stop) if cycle.stop is not FALSE else [])
        ended = replace(cycle, stop=apply("|", cycle.stop, is_stuck(cycle)))
        self._functions = [
            *(chain.native_rates, chain.native_updates, compile_values([status_of(ended)])),
            compile_updates([{len(chain.variables): gap} for gap in self._gaps]),
        ]
        addresses = np.array([function.address for function in self._functions])
        self.goals = _hedged(self._explore(addresses, room)[: len(aims)])
        self.rates, self.successor = link_region(
            addresses, self.states, self.slots, len(chain.moves)
        )
        if math.isfinite(cycle.horizon):  # the guide solves for one excursion from the start
            self.successor[self.successor == 0] = -1 - RENEWED
        self.is_enabled = self.rates > 0
        self.leaves = self.is_enabled & (self.successor == OUTSIDE)
        self._mark_the_dead(cycle.home is not None)

    def _explore(self, addresses: Any, room: int) -> list[Goal]:
        """For each goal a greedy search, then one by contribution; last, one by probability."""
        chain = self.chain
        states, costs = np.empty((room, len(chain.variables)), np.int32), np.full(room, np.inf)
        states[0], slots, size = (
            chain.initial,
            np.full(1 << (4 * room).bit_length(), -1, np.int32),
            0,
        )
        starts = tabulate(compile_values(self._gaps).address, states[:1], len(self._gaps))[0]

        def run(goal: int, slope: float, visits: float) -> tuple[float, float]:
            nonlocal size
            aim, region = (goal, slope, chain.continuous), (states, slots, costs)
            size, gap, cost = search(
                addresses, region, size, len(chain.moves), aim, self._haste, max(int(visits), 1)
            )
            return gap, cost

        goals = []
        for index, (gap, start) in enumerate(zip(self._gaps, starts, strict=True)):
            reached, cost = run(index, _GREEDY, room / 2 / len(starts))
            slope = cost / (start - reached) if reached < start else cost
            goals.append(
                Goal(gap, start, float(np.clip(slope, 1e-3, 99)), min(reached, start) <= 0)
            )
        share = 0.75 * (room - size) / len(goals)
        for index, goal in enumerate(goals):
            run(index, goal.slope, share)
        run(0, 0.0, room)
        size = max(size, 1)
        self.states, self.costs = states[:size].copy(), costs[:size]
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
    """x = b + W x over a region, where a path is killed at the rate `haste`."""

    def __init__(self, region: Region, haste: float) -> None:
        self.size, exit_rate = len(region.rates), region.rates.sum(axis=1, keepdims=True)
        killing = haste * (np.ones_like(exit_rate) if region.chain.continuous else exit_rate)
        whole = np.maximum(exit_rate + killing, 1e-320)
        self.chance, self.killed = region.rates / whole, (killing / whole)[:, 0]
        # The attributes from here on are those that `Elimination` reads of a graph.
        inner = region.successor >= 0
        cells = np.column_stack(
            [self.chance * inner, (self.chance * ~inner).sum(axis=1) + self.killed]
        )
        cells[exit_rate[:, 0] == 0, -1] = 1
        self.source, column = np.nonzero(cells)
        self.probability = cells[self.source, column]
        self.successor = np.column_stack([region.successor, np.full(self.size, self.size)])[
            self.source, column
        ]
        self.first = np.searchsorted(self.source, np.arange(self.size + 1))
        self._elimination: Elimination | None = None
        self._tried = False

    def solve(self, constant: Floats) -> Floats:
        """By iteration, or by elimination where loops of high probability stall that."""
        x, edges = np.zeros(self.size), (self.first, self.successor, self.probability)
        if not self._elimination and relax(*edges, constant, x, 80):
            return x
        if not self._tried:
            self._tried = True
            with suppress(TooLargeError, DivergentError):
                self._elimination = Elimination(self, operations=_MAX_OPERATIONS)
        if self._elimination:
            return self._elimination.solve_for(constant)
        relax(*edges, constant, x, int(_MAX_OPERATIONS / 4 / len(self.source)))
        return x  # even unsettled it is a guess, and no guess can bias the estimate
