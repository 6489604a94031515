"""The methods. To add one, write its `Method` in a file here and register it."""

from dataclasses import replace

from rarepipe.errors import InputError, unknown
from rarepipe.estimators.design import Design, Method, Setup
from rarepipe.estimators.distribution.methods import DISTRIBUTION_METHODS
from rarepipe.estimators.regenerative import REGENERATIVE_METHODS
from rarepipe.models.problem import Problem
from rarepipe.options import read_options
from rarepipe.request import Budget, Estimator
from rarepipe.sampling import SCHEMES

METHODS = [*REGENERATIVE_METHODS, *DISTRIBUTION_METHODS]


def find_method(problem: Problem, estimator: Estimator) -> Method:
    suitable = {method.name: method for method in METHODS if problem.measure in method.measures}
    usual = ("msis", "importance", "bootstrap") if estimator.sampling else ("crude", "empirical")
    name = estimator.method or next(name for name in usual if name in suitable)
    if name in suitable:
        return suitable[name]
    if any(method.name == name for method in METHODS):
        raise InputError(
            f"method {name} does not estimate this {problem.measure}; use {', '.join(suitable)}"
        )
    raise unknown("method", name, suitable)


def simulation_of(estimator: Estimator) -> Estimator:
    """The part of an estimator that decides what is simulated, and so names its streams."""
    for method in METHODS:
        if method.name == estimator.method and method.family:
            own = {option.name for option in method.options}
            options = {name: value for name, value in estimator.options.items() if name not in own}
            return replace(estimator, method=method.family, options=options)
    return estimator


def plan(problem: Problem, estimator: Estimator, budget: Budget) -> tuple[Estimator, Design]:
    """The estimator with its defaults filled in, and its design. Nothing is sampled yet."""
    method = find_method(problem, estimator)
    if estimator.sampling is None:
        if method.needs_sampling:
            raise InputError(f"method {method.name} needs a sampling scheme: {', '.join(SCHEMES)}")
        options, weights = read_options("option", method.options, estimator.options), None
    elif estimator.sampling not in SCHEMES:
        raise unknown("sampling scheme", estimator.sampling, SCHEMES)
    elif not method.needs_sampling:
        raise InputError(f"method {method.name} takes no sampling scheme")
    else:
        scheme = SCHEMES[estimator.sampling]
        offered = (*scheme.model_options(problem.subject.chain), *method.options, *scheme.options)
        options = read_options("option", offered, estimator.options)
        weights = lambda steps: scheme.weights(steps, options)  # noqa: E731
    given = {name: value for name, value in options.items() if value is not None}
    complete = replace(estimator, method=method.name, options=given)
    return complete, method.design(Setup(problem, weights, options, budget))
