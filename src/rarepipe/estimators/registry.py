"""The methods. To add one, write its `Method` in a file here and list it below."""

from rarepipe.core.errors import InputError, unknown
from rarepipe.core.request import Estimator
from rarepipe.estimators import (
    batch_means,
    classical,
    lifetime,
    network,
    regenerative,
    splitting,
    weight_window,
)
from rarepipe.estimators.distribution import methods as distribution
from rarepipe.estimators.intervals import INTERVAL
from rarepipe.estimators.method import Method
from rarepipe.models.problem import Problem

AUTO = "auto"  # not a method, but the request to choose one

METHODS = [
    *regenerative.METHODS,
    *distribution.METHODS,
    *splitting.METHODS,
    *weight_window.METHODS,
    batch_means.BATCH_MEANS,
    *lifetime.METHODS,
    *network.METHODS,
    *classical.METHODS,
]


def find_method(problem: Problem, name: str | None) -> Method:
    """By default, the usual one to go with a sampling scheme."""
    suitable = {method.name: method for method in METHODS if method.suits(problem)}
    usual = ["msis", "importance", "bootstrap"]
    if problem.at and problem.if_unreachable is None:
        usual.reverse()  # a time-bounded property has one time; the measure may have many
    name = name or next((each for each in (*usual, *suitable) if each in suitable), None)
    if name in suitable:
        return suitable[name]
    if name is None:
        raise InputError(f"no method estimates this {problem.measure.name}")
    if any(method.name == name for method in METHODS):
        raise InputError(
            f"method {name} does not estimate this {problem.measure.name}; "
            f"use {', '.join(suitable)}"
        )
    raise unknown("method", name, [*suitable, AUTO])


def family_of(estimator: Estimator) -> Method | None:
    """The estimator's method, if others can read the same simulation."""
    return next((m for m in METHODS if m.name == estimator.method and m.family), None)


def simulation_of(estimator: Estimator) -> Estimator:
    """The part of an estimator that decides what is simulated, and so names its streams."""
    method = family_of(estimator)
    reading = {option.name for option in (INTERVAL, *(method.options if method else ()))}
    options = {name: value for name, value in estimator.options.items() if name not in reading}
    return Estimator(method.family if method else estimator.method, estimator.sampling, options)
