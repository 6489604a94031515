"""Walks on generated code that learn a few parameters, for chains of any size.

`addresses` are three functions: one that fills a row with the moves' rates and whatever else the
learner needs, the updates, and one that gives a state's status and importance.
"""

from typing import Any

import numpy as np

from rarepipe.arrays import Floats, Ints, Words
from rarepipe.jit import call, jit
from rarepipe.kernels.streams import choose
from rarepipe.models.ends import HIT

MAX_PATH = 20_000  # a longer path teaches nothing, and is dropped


@jit
def tilted_paths(
    addresses: Ints, start: Floats, factors: Floats, level: float, stream: Words, count: int
) -> tuple[Floats, Floats, Any]:
    """Paths with each rate multiplied by factors[context, move], until importance `level`.

    Returns their highest importance (infinite at the target), the likelihood ratios of those that
    reach the level, and over those, weighted by it: the uses of each move, and its expected uses.
    Last come the plain counts of uses by all paths.
    """
    moves = factors.shape[1]
    peaks, ratios = np.full(count, -np.inf), np.zeros(count)
    totals, own = np.zeros((3, *factors.shape)), np.zeros((2, *factors.shape))
    row, weights, seen = np.empty(moves + 1), np.empty(moves), np.empty(2)
    for i in range(count):
        state, ratio, own[:] = start.copy(), 1.0, 0.0
        for _ in range(MAX_PATH):
            if call(addresses[0], state, row, 0.0):
                break
            context, exit_rate, total = int(row[-1]), 0.0, 0.0
            for move in range(moves):
                weights[move] = row[move] * factors[context, move]
                exit_rate, total = exit_rate + row[move], total + weights[move]
            if total == 0:
                break
            for move in range(moves):
                own[1, context, move] += weights[move] / total
            move = choose(weights, total, stream)
            own[0, context, move] += 1
            totals[2, context, move] += 1
            ratio *= total / (exit_rate * factors[context, move])
            if call(addresses[1], state, row, move) or call(addresses[2], state, seen, 0.0):
                break
            if seen[0] and seen[0] != 1 + HIT:
                break
            peaks[i] = np.inf if seen[0] else max(peaks[i], seen[1])
            if peaks[i] >= level:
                ratios[i] = ratio
                totals[:2] += ratio * own
                break
    return peaks, ratios, totals


@jit
def fit_basis(
    addresses: Ints,
    start: Floats,
    coefficients: Floats,
    moves: int,
    gain: float,
    stream: Words,
    count: int,
) -> None:
    """Stochastic approximation of h = Σ coefficient × basis function, in place.

    The row holds the probabilities, the indicators of a hit, and then per basis function its
    value after each move and before. Each step descends the squared log of Σ P(x, y)·h(y) / h(x),
    which is 0 for the true h. Logs, since h spans many orders of magnitude.
    """
    size = coefficients.size
    row, weights, seen = np.empty((2 + size, moves + 1)), np.empty(moves), np.empty(2)
    flat = row.ravel()
    for _ in range(count):
        state = start.copy()
        for step in range(MAX_PATH):
            if call(addresses[0], state, flat, 0.0):
                break
            total, here = 0.0, 0.0
            for move in range(moves):
                onward = row[1, move]
                for k in range(size):
                    onward += coefficients[k] * row[2 + k, move]
                weights[move] = row[0, move] * min(onward, 1.0)
                total += weights[move]
            for k in range(size):
                here += coefficients[k] * row[2 + k, moves]
            if not total > 0:
                break
            if step and here > 0:  # at the start, h means the end of the cycle
                error = min(max(np.log(total / here), -1.0), 1.0)
                for k in range(size):
                    slope = -row[2 + k, moves] / here
                    for move in range(moves):
                        if weights[move] < row[0, move]:  # otherwise h is capped at 1
                            slope += row[0, move] * row[2 + k, move] / total
                    coefficients[k] *= np.exp(-gain * error * coefficients[k] * slope)
            move = choose(weights, total, stream)
            if (
                call(addresses[1], state, flat, move)
                or call(addresses[2], state, seen, 0.0)
                or seen[0]
            ):
                break
