"""The reachable states of a chain and the transitions between them, listed breadth first."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rarepipe.arrays import Floats, Ints
from rarepipe.jit import call, jit
from rarepipe.models.chain import Chain
from rarepipe.models.expressions import Expr
from rarepipe.models.native import compile_values
from rarepipe.models.state_index import ABSENT, find_slot, index_states

MAX_STATES = 3_000_000
MAX_TRANSITIONS = 12_000_000
_MAX_STORED_VALUES = 50_000_000


@dataclass(frozen=True, eq=False)
class StateSpace:
    """State 0 is the initial one. Transitions are sorted by their source."""

    chain: Chain
    states: Ints
    first: Ints  # state i owns the transitions first[i] to first[i + 1]
    successor: Ints
    move: Ints
    rate: Floats
    expanded: int  # states from this one on lie beyond the budget, with unknown transitions

    @property
    def size(self) -> int:
        return len(self.states)

    @cached_property
    def source(self) -> Ints:
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.first))

    def values(self, expression: Expr) -> Floats:
        """The expression in every state."""
        return evaluate(self.chain, expression, self.states)


def evaluate(chain: Chain, expression: Expr, states: Ints) -> Floats:
    if expression.is_constant:
        return np.full(len(states), float(expression.value))
    function, values = compile_values([expression]), np.empty(len(states))
    code, row = _evaluate(function.address, states, values)
    if code:
        raise chain.fault(code, function, states[row])
    return values


@jit
def _evaluate(address: int, states: Ints, values: Floats) -> tuple[int, int]:
    state, out = np.empty(states.shape[1]), np.empty(1)
    for row in range(len(states)):
        for i in range(state.size):
            state[i] = states[row, i]
        code = call(address, state, out, 0.0)
        if code:
            return code, row
        values[row] = out[0]
    return 0, 0


def explore(chain: Chain, final: Expr, limit: int = MAX_STATES) -> StateSpace:
    """Up to about `limit` states. Those where `final` holds are listed but not left."""
    functions = [compile_values([final]), chain.native_rates, chain.native_updates]
    moves, width = len(chain.moves), len(chain.variables)
    limit = min(limit, _MAX_STORED_VALUES // max(width, 1))
    # The pages of these arrays cost nothing until they are written.
    states = np.empty((limit + moves + 1, width), np.int32)
    first = np.zeros(len(states) + 1, np.int64)
    room = min(MAX_TRANSITIONS, limit * moves) + moves
    successor, move, rate = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
    states[0] = chain.initial
    addresses = np.array([function.address for function in functions])
    size, expanded, code, culprit = _explore(addresses, moves, states, first, successor, move, rate)
    if code:
        raise chain.fault(code, functions[culprit], states[expanded])
    first[expanded : size + 1] = count = first[expanded]
    transitions = (successor[:count].copy(), move[:count].copy(), rate[:count].copy())
    return StateSpace(chain, states[:size].copy(), first[: size + 1].copy(), *transitions, expanded)


@jit
def _explore(
    addresses: Ints,
    moves: int,
    states: Ints,
    first: Ints,
    successor: Ints,
    move: Ints,
    rate: Floats,
) -> tuple[int, int, int, int]:
    width = states.shape[1]
    state, after, rates = np.empty(width), np.empty(width), np.empty(moves + 1)
    size, row, count = 1, 0, 0
    slots = index_states(states, size)
    while row < size and size + moves < len(states) and count + moves <= rate.size:
        for i in range(width):
            state[i] = states[row, i]
        code = call(addresses[0], state, rates, 0.0)
        if code:
            return size, row, code, 0
        if not rates[0]:
            code = call(addresses[1], state, rates, 0.0)
            if code:
                return size, row, code, 1
            for choice in range(moves):
                if rates[choice] == 0:
                    continue
                for i in range(width):
                    after[i] = state[i]
                code = call(addresses[2], after, rates, choice)
                if code:
                    return size, row, code, 2
                if 2 * size > slots.size:
                    slots = index_states(states, size)
                slot = find_slot(slots, states, after)
                if slots[slot] == ABSENT:
                    for i in range(width):
                        states[size, i] = after[i]
                    slots[slot] = size
                    size += 1
                successor[count], move[count], rate[count] = slots[slot], choice, rates[choice]
                count += 1
        row += 1
        first[row] = count
    return size, row, 0, 0
