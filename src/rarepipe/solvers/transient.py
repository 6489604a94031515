"""Where a chain is at time t, by two methods that only add and multiply nonnegative numbers.

Both rest on uniformisation (Jensen, 1953): with steps P at a common rate Λ, the distribution at
time t is Σ Poisson(k; Λt)·π₀·Pᵏ. Their `at` gives one time's `Snapshots`, as an array.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from rarepipe.core.arrays import Floats
from rarepipe.core.errors import TooLargeError
from rarepipe.core.jit import jit
from rarepipe.core.limits import NEARLY_UNDERFLOWED
from rarepipe.models.cycles import CycleGraph
from rarepipe.models.ends import ENDS, HIT, RENEWED
from rarepipe.solvers.instants import passing_through
from rarepipe.solvers.poisson import poisson_reach, poisson_weights

_MAX_STORED_ENTRIES = 1.2e8
_MAX_OPERATIONS = 1e10
_MAX_STEPS = 2**23
_SETTLED = 1e-12
_SLACK = 1.05  # a common rate a little above the largest keeps the steps from being periodic
_LONGEST = 1e308  # steps
_MAX_TERMS, _SPARE_TERMS = 180, 25  # 1/180! underflows, and 1/25! is far below rounding


class Snapshots(NamedTuple):
    """One entry per time t."""

    hit: Floats  # P(T ≤ t)
    running: Floats  # the probability that the chain is still under way
    remaining: Floats  # E[(T − t)⁺]


_READINGS = len(Snapshots._fields)


class _Uniformised:
    """The chain as steps at a common `rate`, with the target and the lost states absorbing."""

    def __init__(self, graph: CycleGraph, remaining: Floats) -> None:
        self.nodes, self.continuous = graph.size, graph.space.chain.continuous
        size, moving = graph.size + ENDS, np.zeros(graph.size + ENDS)
        moving[graph.source] = 1 / graph.holding if self.continuous else 1
        is_instant = moving > graph.space.chain.instant_rate / 2
        moving[is_instant] = 0
        self.rate = _SLACK * (moving.max() or 1) if self.continuous else 1.0
        moving /= self.rate
        successor = np.where(graph.ends_in(RENEWED), 0, graph.successor)
        jumps = csr_array((graph.probability, (graph.source, successor)), shape=(size, size))
        rest = passing_through(jumps, is_instant)
        self.step = csr_array(diags_array(moving) @ jumps @ rest + diags_array(1 - moving))
        self.start = (np.arange(size) == 0).astype(float) @ rest
        per_node = Snapshots(
            hit=(np.arange(size) == graph.size + HIT).astype(float),
            running=(np.arange(size) < graph.size).astype(float),
            remaining=np.pad(remaining, (0, ENDS)),
        )
        self.readout = np.column_stack(per_node)


class Squaring(_Uniformised):
    """Dense powers P(δ), P(2δ), P(4δ), …, so the cost grows with log t.

    Rescaling each row to sum to 1 keeps rounding from acting as a leak, which a plain matrix
    exponential doubles at every squaring until it swamps a rare exit.
    """

    def __init__(self, graph: CycleGraph, remaining: Floats) -> None:
        super().__init__(graph, remaining)
        first = self._short_time(np.eye(len(self.start)), 1.0) if self.continuous else None
        self._powers = [self.step.toarray() if first is None else first]

    def _short_time(self, rows: Floats, mean_steps: float) -> Floats:
        # Enough terms to reach every state, or to underflow first.
        term, total = rows, rows.copy()
        for count in range(1, min(self.nodes + _SPARE_TERMS, _MAX_TERMS)):
            term = term @ self.step * (mean_steps / count)
            total += term
        return total * math.exp(-mean_steps)

    def at(self, time: float) -> Floats:
        fraction, whole = math.modf(min(time * self.rate, _LONGEST))
        state = self._short_time(self.start, fraction) if self.continuous else self.start
        for bit in range(int(whole).bit_length()):
            if bit == len(self._powers):
                if bit * self._powers[0].size > _MAX_STORED_ENTRIES:
                    raise TooLargeError(f"time {time:g} is too far off for {self.nodes:,} states")
                square = self._powers[-1] @ self._powers[-1]
                self._powers.append(square / square.sum(axis=1, keepdims=True))
            if int(whole) >> bit & 1:
                state = state @ self._powers[bit]
        return state @ self.readout


class Stepping(_Uniformised):
    """Sparse uniformisation, up to the step at which the surviving paths' spread has settled.

    From there on they are absorbed at a constant rate, and the tail is exactly geometric.
    """

    def __init__(self, graph: CycleGraph, remaining: Floats) -> None:
        super().__init__(graph, remaining)
        self._state, self._history = self.start, (self.start @ self.readout)[None]
        self._exits: tuple[float, float] | None = None  # per step: all of them, and the hits

    def _extend(self, steps: float) -> None:
        while self._exits is None and len(self._history) <= steps:
            count = len(self._history)
            if 2 * count > _MAX_STEPS or 2 * count * self.step.nnz > _MAX_OPERATIONS:
                raise TooLargeError(f"this horizon is too long to solve for {self.nodes:,} states")
            before, backward = self._state[: self.nodes], self.step.T.tocsr()
            matrix = (backward.indptr, backward.indices, backward.data)
            self._state, history = _take_steps(matrix, self._state, self.readout, count)
            self._history = np.concatenate([self._history, history])
            after = self._state[: self.nodes]
            if after.sum() < NEARLY_UNDERFLOWED:
                self._exits = (0.5, 0.0)  # nothing is left to absorb
                break
            onward = np.pad(after / after.sum(), (0, ENDS)) @ self.step
            # The next step counts too: a periodic chain repeats itself without settling.
            if _same_shape(after, before) and _same_shape(after, onward[: self.nodes]):
                self._exits = (onward[self.nodes :].sum(), onward[self.nodes + HIT])

    def _tail(self, log_survival: Any) -> Floats:
        (hit, running, remaining), (leaving, hitting) = self._history[-1], self._exits or (1, 0)
        absorbed = -np.expm1(log_survival) * running * (hitting / leaving if hitting else 0)
        left = np.exp(log_survival)
        return np.stack([hit + absorbed, running * left, remaining * left], axis=-1)

    def at(self, time: float) -> Floats:
        mean = min(time * self.rate, _LONGEST)
        spread = poisson_reach(mean) if self.continuous else 0
        self._extend(mean + spread)
        last, leaving = len(self._history) - 1, (self._exits or (0, 0))[0]
        if mean - spread > last + 1:
            kept = math.log1p(-leaving)
            whole = -leaving * mean if self.continuous else math.floor(mean) * kept
            return self._tail(whole - last * kept)
        steps = np.arange(max(int(mean - spread), 0), int(mean + spread) + 1)
        beyond = self._tail(np.maximum(steps - last, 0) * math.log1p(-leaving))
        values = np.where((steps > last)[:, None], beyond, self._history[np.minimum(steps, last)])
        return np.asarray(poisson_weights(steps, mean) @ values)


def _same_shape(one: Floats, other: Floats) -> bool:
    return other.sum() > 0 and np.allclose(
        one / one.sum(), other / other.sum(), _SETTLED, NEARLY_UNDERFLOWED
    )


@jit
def _take_steps(backward: Any, state: Floats, readout: Floats, count: int) -> tuple[Floats, Floats]:
    first, source, probability = backward
    state, following, history = state.copy(), np.empty(state.size), np.zeros((count, _READINGS))
    for step in range(count):
        for node in range(state.size):
            mass = 0.0
            for entry in range(first[node], first[node + 1]):
                mass += state[source[entry]] * probability[entry]
            following[node] = mass
            for column in range(_READINGS):
                history[step, column] += mass * readout[node, column]
        state, following = following, state
    return state, history
