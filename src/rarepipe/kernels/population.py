"""Splitting with a weight window: a population of weighted particles, kept near one worth each.

A particle's weight w is discounted at the killing rate α, and its worth is w·h(x), what it is
expected to add to the result. It runs until its worth leaves a window around the population's
mean. Above the window it is split, and below it plays Russian roulette. Either keeps the expected
weight, so the result is unbiased whatever h is, and the population can neither die out nor explode.

Twisting draws a move by rate × h(after), and would hardly ever enter a state that h undervalues.
So every move keeps a least probability. A particle that takes one by that is a scout: it gets
credit for the worth that it lost, and so is not culled before it has shown its real worth.

Holding times are drawn at the exit rate plus α. Their likelihood ratio and the discount then
cancel, but for a factor exit rate/(exit rate + α). So the clock runs faster, most of all in the
states that a path would linger in.
"""

import math
from typing import NamedTuple

import numpy as np

from rarepipe.core.arrays import Floats, Ints, Words
from rarepipe.core.jit import jit, jit_hot
from rarepipe.expressions.compiler import Fault
from rarepipe.kernels.importance import (
    Model,
    Scratch,
    earning_rate,
    exit_rate,
    is_at_target,
    log_importance,
    run,
    scratch_for,
    twist,
)
from rarepipe.kernels.population_records import (
    ALL_WAYS,
    ARRIVED,
    DEAD_END,
    EARLY,
    LATE,
    LATE_AGE,
    LOSSES,
    NO_PARENT,
    ONGOING,
    UNFINISHED,
    Hits,
    Settings,
    Totals,
    Trace,
    keep_hit,
)
from rarepipe.kernels.streams import choose, uniform
from rarepipe.models.ends import HIT, LOST

_SCORES = 5
_SAFE_FACTOR = 1e100  # a product of steps' factors moves into the log before it passes this


class _Particles(NamedTuple):
    states: Floats
    time: Floats
    log_weight: Floats
    log_credit: Floats  # by which a scout's worth is overstated
    log_worth: Floats  # with its credit; −∞ once it has ended
    row: Ints


class _Turn(NamedTuple):
    end: int
    log_h: float
    steps: int
    fault: Fault


@jit
def _no_particles(room: int, width: int) -> _Particles:
    return _Particles(
        states=np.empty((room, width)),
        time=np.zeros(room),
        log_weight=np.zeros(room),
        log_credit=np.zeros(room),
        log_worth=np.zeros(room),
        row=np.full(room, NO_PARENT),
    )


@jit_hot
def _score(settings: Settings, log_weight: float, time: float, scores: Floats) -> float:
    """Undo the discount: all of it up to the delay, and none after."""
    alpha = settings.killing_rate
    discount_rate = alpha if settings.continuous else math.log1p(alpha)
    value = math.exp(log_weight + discount_rate * min(time, settings.delay))
    if time <= settings.delay:
        scores[EARLY] += value
    else:
        killed_per_time = alpha if settings.continuous else alpha / (1 + alpha)
        scores[LATE] += value
        scores[LATE_AGE] += value * killed_per_time * (time - settings.delay)
    return value


@jit_hot
def _can_be_lost(scratch: Scratch) -> bool:
    """Whether the state has a move that ends a path in vain, which twisting never takes."""
    found = False
    for move in range(scratch.weights.size):
        found |= scratch.rates[move] > 0 and scratch.outlook[move] != 0
    return found


@jit_hot
def _is_on_route(direct_ways: int, scratch: Scratch) -> bool:
    """At a route's extreme, its gap is that of the nearest direct way."""
    nearest, found = np.inf, False
    for way in range(scratch.place.size - 1):
        if way < direct_ways:
            nearest = min(nearest, scratch.place[1 + way])
        else:
            found |= scratch.place[1 + way] == nearest
    return found


@jit_hot
def _choose_or_scout(
    scratch: Scratch, total: float, scouting: float, stream: Words
) -> tuple[int, float, float]:
    """A move, its probability, and by how much its weight was raised to give it that."""
    weights, possible = scratch.weights, 0
    for move in range(weights.size):
        possible += weights[move] > 0
    least, raised_total = total * scouting / possible, 0.0
    for move in range(weights.size):
        raised_total += max(weights[move], least) if weights[move] > 0 else 0.0
    left, picked = uniform(stream) * raised_total, 0
    for move in range(weights.size):
        if weights[move] > 0:
            picked, left = move, left - max(weights[move], least)
            if left <= 0:
                break
    raised = max(weights[picked], least)
    return picked, raised / raised_total, raised / weights[picked]


@jit_hot
def _take_turn(
    model: Model,
    settings: Settings,
    particles: _Particles,
    i: int,
    most_steps: int,
    log_mean_worth: float,
    scratch: Scratch,
    scores: Floats,
    hits: Hits,
    stream: Words,
) -> _Turn:
    """Advance particle i until it ends, leaves the window, or has taken `most_steps`."""
    functions, moves, way = model.functions, scratch.weights.size, settings.way
    ways = range(model.tables.span.size) if way == ALL_WAYS else range(way, way + 1)
    state, time, log_weight = particles.states[i], particles.time[i], particles.log_weight[i]
    log_credit = particles.log_credit[i]
    factor, log_h, steps, end = 1.0, 0.0, 0, DEAD_END
    while True:
        fault = run(functions.place, state, scratch.place, 0.0)
        if fault.code:
            break
        status, log_h = scratch.place[0], log_importance(model.tables, ways, state, scratch)
        if settings.direct_ways and time > 0 and _is_on_route(settings.direct_ways, scratch):
            break
        is_hit = status == 1 + HIT if way == ALL_WAYS else is_at_target(ways, scratch)
        if is_hit and not settings.occupancy:
            value = _score(settings, log_weight + math.log(factor), time, scores)
            if hits.values.size and (settings.has_deadline or time > settings.delay):
                keep_hit(hits, state, value, stream)
            end = ARRIVED
            break
        if status and status != 1 + HIT and time > 0:
            scores[LOSSES] += status == 1 + LOST
            break
        if not 1 / _SAFE_FACTOR < factor < _SAFE_FACTOR:
            log_weight, factor = log_weight + math.log(factor), 1.0
        worth = factor * math.exp(log_weight + log_credit + log_h - log_mean_worth)
        is_outside = worth < 1 / settings.window or worth > settings.window
        if steps == most_steps or (steps and is_outside):
            end = ONGOING
            break
        fault = run(functions.rates, state, scratch.rates, 0.0)
        is_stuck = scratch.rates[moves]
        if fault.code or (is_stuck and not settings.occupancy):
            scores[LOSSES] += 1
            break
        leaving = 1.0 if is_stuck else exit_rate(scratch)
        killing = settings.killing_rate * (1 if settings.continuous else leaving)
        faster, steps = leaving + killing, steps + 1
        time += -math.log(uniform(stream)) / faster if settings.continuous else 1
        if is_hit and time > settings.delay:
            earned = earning_rate(model, state, scratch) if settings.earns else 1.0
            _score(
                settings, log_weight + math.log(earned * factor * killing / faster), time, scores
            )
        if settings.has_deadline and time > settings.delay:
            break
        if settings.twisted and not is_stuck:
            total = twist(model, ways, state, log_h, scratch)
            scores[LOSSES] += steps == 1 and _can_be_lost(scratch)
            if total == 0:
                break
            move, probability, boost = _choose_or_scout(scratch, total, settings.scouting, stream)
            factor *= scratch.rates[move] / faster / probability
            if boost > 1:
                log_credit += math.log(boost)
        else:
            move = choose(scratch.rates[:moves], leaving, stream)
            factor *= leaving / faster
        if not is_stuck:
            fault = run(functions.updates, state, scratch.outlook, move)
            if fault.code:
                break
    particles.time[i], particles.log_weight[i] = time, log_weight + math.log(factor)
    particles.log_credit[i] = log_credit
    return _Turn(end, log_h, steps, fault)


@jit_hot
def _resample(
    old: _Particles, count: int, log_mean: float, window: float, new: _Particles, stream: Words
) -> int:
    """Split and cull. The roulette is systematic, so that about the expected number survive."""
    size, luck = 0, uniform(stream)
    for i in range(count):
        if old.log_worth[i] == -np.inf:
            continue
        worth, copies, log_share = math.exp(old.log_worth[i] - log_mean), 1, 0.0
        if worth > window:
            copies = int(worth + 0.5)
            log_share = -math.log(copies)
        elif worth < 1 / window:
            copies, log_share = int(luck + worth), log_mean - old.log_worth[i]
            luck += worth - copies
        for _ in range(copies):
            for j in range(old.states.shape[1]):
                new.states[size, j] = old.states[i, j]
            new.time[size], new.row[size] = old.time[i], old.row[i]
            new.log_weight[size] = old.log_weight[i] + log_share
            new.log_credit[size] = old.log_credit[i]
            new.log_worth[size] = old.log_worth[i] + log_share
            size += 1
    return size


@jit_hot
def _log_total(log_worth: Floats, count: int) -> float:
    largest, total = -np.inf, 0.0
    for i in range(count):
        largest = max(largest, log_worth[i])
    for i in range(count):
        total += math.exp(log_worth[i] - largest)
    return largest if largest == -np.inf else largest + math.log(total)


@jit
def run_population(
    model: Model, settings: Settings, roots: Floats, trace: Trace, stream: Words
) -> Totals:
    """Run particles from `roots` to their ends. A trace that has room is filled, until it is full.

    After a fault, its state is the first root.
    """
    count, width = roots.shape
    splits = math.isfinite(settings.window)
    # Every survivor of a resampling is worth at least the mean over the window.
    room = count + (int((settings.window + 1) * settings.size) + 2 if splits else 0)
    particles, spare = _no_particles(room, width), _no_particles(room, width)
    particles.states[:count] = roots
    scratch, scores, steps, rows = scratch_for(model), np.zeros(_SCORES), 0, 0
    hits = Hits(np.empty((settings.kept_hits, width)), np.zeros(settings.kept_hits))
    log_mean, most_steps = -np.inf, 0  # the first turn only finds each root's worth
    while count:
        for i in range(count):
            turn = _take_turn(
                model, settings, particles, i, most_steps, log_mean, scratch, scores, hits, stream
            )
            steps += turn.steps
            if turn.fault.code:
                roots[0] = particles.states[i]
                return Totals(scores, hits, steps, rows, turn.fault)
            before, after = particles.log_worth[i], particles.log_weight[i] + turn.log_h
            after += particles.log_credit[i]
            # A scout that has turned out well repays its credit before it is split.
            repaid = min(particles.log_credit[i], max(after - log_mean, 0.0)) if splits else 0.0
            particles.log_credit[i] -= repaid
            particles.log_worth[i] = after - repaid if turn.end == ONGOING else -np.inf
            if rows < trace.gap.size:
                trace.states[rows], trace.time[rows] = particles.states[i], particles.time[i]
                trace.gap[rows], trace.log_h[rows] = scratch.place[1 + settings.way], turn.log_h
                trace.end[rows], trace.parent[rows] = turn.end, particles.row[i]
                trace.share[rows] = math.exp(before - log_mean) if splits and most_steps else 1.0
                trace.log_worth[rows] = particles.log_weight[i] + turn.log_h
                trace.growth[rows] = after - before
                particles.row[i], rows = rows, rows + 1
        log_total, most_steps = _log_total(particles.log_worth, count), settings.turn
        if log_total == -np.inf or steps > settings.max_steps or 0 < rows == trace.gap.size:
            if log_total > -np.inf:
                delay = settings.delay if math.isfinite(settings.delay) else 0.0
                scores[UNFINISHED] = math.exp(log_total + settings.killing_rate * delay)
            break
        # Once results come in, the population is allowed to run out.
        least = log_mean if scores[EARLY] + scores[LATE] > 0 else -np.inf
        log_mean = max(log_total - math.log(settings.size), least)
        count = _resample(particles, count, log_mean, settings.window, spare, stream)
        particles, spare = spare, particles
    return Totals(scores, hits, steps, rows, Fault(0, 0))
