"""A learned importance function h(x), and the proposal that it gives.

h is a sum over the ways to reach the target. Each adds a constant floor, and a term with

    log term(x) = by_gap(g) + Σ near(xⱼ) + min(g/span, 1)·Σ slope(xⱼ),

where g is the way's gap, the sums run over all variables, and every function is a table. The tables
are data, so learning them needs no new compilation. A move changes few variables, so h after it
costs little.
"""

import math
from typing import NamedTuple

import numpy as np

from rarepipe.core.arrays import Floats, Ints
from rarepipe.core.jit import call, jit, jit_hot
from rarepipe.expressions.compiler import Fault

_MAX_LOG_RATIO = 300.0  # between neighbouring states; it keeps every weight finite and above 0
_NEGLIGIBLE_LOG = 20.0  # a term this much smaller than another adds nothing to a guess


class Functions(NamedTuple):
    place: int  # writes a state's status, and its gap for each way
    rates: int  # writes each move's rate, and then whether the state is stuck
    outlook: int  # per move: whether it ends the path in vain; its gaps; and then all new values
    updates: int
    earnings: int  # writes each move's reward, and then the reward per unit of time


class Axes(NamedTuple):
    """Axis i puts the value x at entry offset[i] + (x − low[i])·scale[i], up to last[i]."""

    offset: Ints
    low: Floats
    scale: Floats
    last: Floats


class Tables(NamedTuple):
    """The first index of a table is the way."""

    variables: Axes
    near: Floats
    slope: Floats
    gaps: Axes  # one axis per way
    by_gap: Floats
    span: Floats
    log_floor: Floats


class Assignments(NamedTuple):
    """Move m assigns the variables variable[first[m]:first[m + 1]]."""

    first: Ints
    variable: Ints


class Model(NamedTuple):
    functions: Functions
    assignments: Assignments
    tables: Tables


class Scratch(NamedTuple):
    place: Floats
    rates: Floats
    outlook: Floats
    weights: Floats  # per move, rate × h(after)/h(before)
    entry: Ints  # per variable, its entry in the tables
    near: Floats  # per way, the sums over the variables
    slope: Floats


@jit
def scratch_for(model: Model) -> Scratch:
    tables, assignments = model.tables, model.assignments
    ways, moves = tables.span.size, assignments.first.size - 1
    return Scratch(
        place=np.empty(1 + ways),
        rates=np.empty(moves + 1),
        outlook=np.empty(moves * (1 + ways) + assignments.variable.size),
        weights=np.empty(moves),
        entry=np.empty(tables.variables.low.size, np.uint64),
        near=np.empty(ways),
        slope=np.empty(ways),
    )


@jit_hot
def _entry(axes: Axes, axis: int, value: float) -> np.uint64:
    position = min(max((value - axes.low[axis]) * axes.scale[axis], 0.0), axes.last[axis])
    return np.uint64(axes.offset[axis] + np.int64(position))


@jit_hot
def _log_term(tables: Tables, way: int, gap: float, near: float, slope: float) -> float:
    far = min(gap / tables.span[way], 1.0)
    return float(tables.by_gap[way, _entry(tables.gaps, way, gap)] + near + far * slope)


@jit_hot
def _log_sum(one: float, other: float) -> float:
    larger, distance = max(one, other), abs(one - other)
    return larger + math.log(1 + math.exp(-distance)) if distance < _NEGLIGIBLE_LOG else larger


@jit_hot
def is_at_target(ways: range, scratch: Scratch) -> bool:
    found = False
    for way in ways:
        found |= scratch.place[1 + way] == 0
    return found


@jit_hot
def log_importance(tables: Tables, ways: range, state: Floats, scratch: Scratch) -> float:
    """log h, at most 0. `scratch.place` must be that of the state."""
    for j in range(state.size):
        scratch.entry[j] = _entry(tables.variables, j, state[j])
    total = -np.inf
    for way in ways:
        near, slope = 0.0, 0.0
        for j in range(state.size):
            near += tables.near[way, scratch.entry[j]]
            slope += tables.slope[way, scratch.entry[j]]
        scratch.near[way], scratch.slope[way] = near, slope
        term = _log_term(tables, way, scratch.place[1 + way], near, slope)
        total = _log_sum(total, _log_sum(term, tables.log_floor[way]))
    return 0.0 if is_at_target(ways, scratch) else min(total, 0.0)


@jit_hot
def _ratio(log_ratio: float) -> float:
    return math.exp(min(max(log_ratio, -_MAX_LOG_RATIO), _MAX_LOG_RATIO))


@jit_hot
def twist(model: Model, ways: range, state: Floats, log_h: float, scratch: Scratch) -> float:
    """Fill in `scratch.weights`, and return their total. `log_importance` must have been called."""
    tables, assignments = model.tables, model.assignments
    moves, outlook = scratch.weights.size, scratch.outlook
    call(model.functions.outlook, state, outlook, 0.0)
    first_value, at_target = moves * (1 + tables.span.size), _ratio(-log_h)
    floor, total = 0.0, 0.0
    for way in ways:
        floor += _ratio(tables.log_floor[way] - log_h)
    for move in range(moves):
        ratio = 0.0
        if scratch.rates[move] > 0 and not outlook[move]:
            ratio = floor
            for way in ways:
                near, slope = scratch.near[way], scratch.slope[way]
                for i in range(assignments.first[move], assignments.first[move + 1]):
                    j = assignments.variable[i]
                    old = scratch.entry[j]
                    new = _entry(tables.variables, j, outlook[first_value + i])
                    near += tables.near[way, new] - tables.near[way, old]
                    slope += tables.slope[way, new] - tables.slope[way, old]
                gap = outlook[moves * (1 + way) + move]
                term = _log_term(tables, way, gap, near, slope)
                ratio += _ratio(term - log_h) if gap else at_target
        scratch.weights[move] = scratch.rates[move] * min(ratio, at_target)
        total += scratch.weights[move]
    return total


@jit_hot
def exit_rate(scratch: Scratch) -> float:
    total = 0.0
    for move in range(scratch.weights.size):
        total += scratch.rates[move]
    return total


@jit_hot
def run(address: int, state: Floats, out: Floats, argument: float) -> Fault:
    return Fault(call(address, state, out, argument), address)


@jit_hot
def earning_rate(model: Model, state: Floats, scratch: Scratch) -> float:
    """Of a cycle with a reward. It overwrites the outlook."""
    run(model.functions.earnings, state, scratch.outlook, 0.0)
    return float(scratch.outlook[scratch.weights.size])
