"""Stochastic approximation of the hitting probability as a sum of the user's basis functions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rarepipe.kernels.generated import status_of
from rarepipe.kernels.tilting import fit_basis
from rarepipe.models.expressions import ONE, ZERO, apply, constant, total
from rarepipe.models.native import compile_values
from rarepipe.options import REQUIRED, Option, listed, text
from rarepipe.sampling.approximate import weights_from
from rarepipe.sampling.learning import (
    GAIN,
    LEARNING_SEED,
    learning_stream,
    paths_option,
    rounds_option,
)
from rarepipe.sampling.scheme import Scheme
from rarepipe.sampling.steps import Steps, Values
from rarepipe.sampling.symbolic import SymbolicSteps


def _weights(steps: Steps, options: Mapping[str, Any]) -> Values:
    chain, symbols = steps.chain, SymbolicSteps(steps.cycle)
    basis = [chain.scope.read(each, "option basis", "double") for each in options["basis"]]
    hits, misses = symbols.ends()
    row = [*symbols.probability.items, ZERO, *hits.items, ZERO]
    for function in basis:
        row += [*(symbols.after(function) * (1 - hits - misses)).items, function]
    functions = [
        compile_values(row),
        chain.native_updates,
        compile_values([status_of(steps.cycle)]),
    ]
    addresses = np.array([function.address for function in functions])
    coefficients = np.full(len(basis), 1 / len(basis))
    for round in range(options["rounds"]):
        pace = (options["gain"], learning_stream(options, round), options["paths"])
        fit_basis(addresses, chain.initial, coefficients, len(chain.moves), *pace)
    steps.notes.append(
        f"The basis has the coefficients {', '.join(f'{c:.3g}' for c in coefficients)}."
    )
    terms = (apply("*", constant(float(c)), f) for c, f in zip(coefficients, basis, strict=True))
    return weights_from(steps, apply("min", total(terms), ONE))


BASIS_FUNCTIONS = Scheme(
    "basis_functions",
    "learns the hitting probability as a sum of given functions, for chains of any size",
    _weights,
    (
        Option("basis", listed(text, ";"), REQUIRED, "positive expressions, separated by ;"),
        rounds_option(10),
        paths_option(1000),
        replace(GAIN, default=0.1),
        LEARNING_SEED,
    ),
    adapts=True,
)
