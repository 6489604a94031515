"""Schemes that learn each state's hitting probability by simulation, and are then frozen.

Adaptive Monte Carlo is Kollman, Baggerly, Cox and Picard's; adaptive stochastic approximation is
Ahamed, Borkar and Juneja's. Both are in Rubino and Tuffin's tutorial.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rarepipe.arrays import Floats
from rarepipe.errors import InputError
from rarepipe.kernels.learning import approximate_along_paths, monte_carlo_round
from rarepipe.kernels.paths import EndlessCycleError
from rarepipe.models.cycles import CycleGraph
from rarepipe.options import Option, between
from rarepipe.sampling.approximate import path_guess
from rarepipe.sampling.learning import (
    GAIN,
    LEARNING_SEED,
    learning_stream,
    paths_option,
    rounds_option,
)
from rarepipe.sampling.scheme import Scheme
from rarepipe.sampling.steps import Steps, Values, enumerated

_MAX_STATES = 20_000

APPROXIMATION_OPTIONS = (
    rounds_option(10),
    paths_option(1000),
    GAIN,
    Option("floor", between(0, 0.5, closed=True), 0.001, "the least probability of a transition"),
    LEARNING_SEED,
)


def edges_of(graph: CycleGraph) -> Any:
    return graph.first, graph.successor, graph.probability


def _first_guess(graph: CycleGraph) -> Floats:
    if graph.size > _MAX_STATES:
        raise InputError(
            f"this scheme learns one number per state, and takes at most {_MAX_STATES:,}; "
            "try basis_functions or cross_entropy"
        )
    guess = path_guess(graph)
    return np.where(np.isfinite(guess), np.exp(np.maximum(guess, -700)), 0)


def _monte_carlo(steps: Steps, options: Mapping[str, Any]) -> Values:
    graph = enumerated(steps, "adaptive_monte_carlo")
    guess = _first_guess(graph)
    for round in range(options["rounds"]):
        stream = learning_stream(options, round)
        guess = monte_carlo_round(edges_of(graph), guess, options["paths"], stream)
        if not len(guess):
            raise EndlessCycleError
    return graph.probability * guess[graph.successor]


def approximated_guess(graph: CycleGraph, options: Mapping[str, Any]) -> Floats:
    guess = _first_guess(graph)
    for round in range(options["rounds"]):
        pace = (options["gain"], options["floor"], learning_stream(options, round))
        if approximate_along_paths(edges_of(graph), guess, *pace, options["paths"])[1] < 0:
            raise EndlessCycleError
    return guess


def _stochastic_approximation(steps: Steps, options: Mapping[str, Any]) -> Values:
    graph = enumerated(steps, "stochastic_approximation")
    ideal = steps.share(graph.probability * approximated_guess(graph, options)[graph.successor])
    return np.maximum(ideal, options["floor"]) * (ideal > 0)


ADAPTIVE_MONTE_CARLO = Scheme(
    "adaptive_monte_carlo",
    "learns the hitting probabilities in rounds, from paths out of every state",
    _monte_carlo,
    (rounds_option(10), paths_option(100), LEARNING_SEED),
    adapts=True,
)
STOCHASTIC_APPROXIMATION = Scheme(
    "stochastic_approximation",
    "learns the hitting probabilities step by step, along one long path",
    _stochastic_approximation,
    APPROXIMATION_OPTIONS,
    adapts=True,
)
