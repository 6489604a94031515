"""The methods. To add one, write its `Method` in a file here and register it."""

from dataclasses import replace

from rarepipe.errors import InputError, unknown
from rarepipe.estimators.batch_means import BATCH_MEANS
from rarepipe.estimators.classical import CLASSICAL_METHODS
from rarepipe.estimators.cycle_source import InfiniteMeanError
from rarepipe.estimators.design import Design, Method, Setup
from rarepipe.estimators.distribution.methods import DISTRIBUTION_METHODS
from rarepipe.estimators.intervals import BINOMIAL_KINDS
from rarepipe.estimators.lifetime import LIFETIME_METHODS
from rarepipe.estimators.network import NETWORK_METHODS
from rarepipe.estimators.regenerative import REGENERATIVE_METHODS
from rarepipe.estimators.splitting import SPLITTING_METHODS
from rarepipe.kernels.paths import PATIENCE
from rarepipe.models.cycles import UnreachableError
from rarepipe.models.measures import PROBABILITY_MEASURES
from rarepipe.models.problem import UNREACHABLE, Problem
from rarepipe.options import read_options
from rarepipe.request import Budget, Estimator
from rarepipe.sampling import find_scheme
from rarepipe.sampling.scheme import Weighting

METHODS = [
    *REGENERATIVE_METHODS,
    *DISTRIBUTION_METHODS,
    *SPLITTING_METHODS,
    BATCH_MEANS,
    *LIFETIME_METHODS,
    *NETWORK_METHODS,
    *CLASSICAL_METHODS,
]


def find_method(problem: Problem, estimator: Estimator) -> Method:
    suitable = {
        method.name: method
        for method in METHODS
        if isinstance(problem.subject, method.subject) and problem.measure in method.measures
    }
    usual = ("msis", "importance", "bootstrap")
    if problem.at and problem.if_unreachable is None:
        usual = usual[::-1]  # a time-bounded property has one time; the measure may have many
    name = estimator.method or next(name for name in (*usual, *suitable) if name in suitable)
    if name in suitable:
        return suitable[name]
    if any(method.name == name for method in METHODS):
        raise InputError(
            f"method {name} does not estimate this {problem.measure}; use {', '.join(suitable)}"
        )
    raise unknown("method", name, [*suitable, "auto"])


def family_of(estimator: Estimator) -> Method | None:
    """The estimator's method, if others can read the same simulation."""
    return next((m for m in METHODS if m.name == estimator.method and m.family), None)


def simulation_of(estimator: Estimator) -> Estimator:
    """The part of an estimator that decides what is simulated, and so names its streams."""
    method = family_of(estimator)
    reading = {"interval", *(option.name for option in (method.options if method else ()))}
    options = {name: value for name, value in estimator.options.items() if name not in reading}
    return Estimator(method.family if method else estimator.method, estimator.sampling, options)


def plan(
    problem: Problem,
    estimator: Estimator,
    budget: Budget,
    no_exact: bool = False,
    patience: int = PATIENCE,
) -> tuple[Estimator, Design]:
    """The estimator with its defaults filled in, and its design."""
    method = find_method(problem, estimator)
    if method.needs_sampling:
        scheme = find_scheme(problem.subject, estimator.sampling)
        if scheme.solves and no_exact:
            raise InputError(f"sampling {scheme.name} solves the model, which no_exact forbids")
        offered = (*scheme.model_options(problem.subject), *method.options, *scheme.options)
        options = read_options("option", offered, estimator.options)
        weights, estimator = Weighting(scheme, options), replace(estimator, sampling=scheme.name)
    elif estimator.sampling:
        raise InputError(f"method {method.name} takes no sampling scheme")
    else:
        options, weights = read_options("option", method.options, estimator.options), None
    given = {name: value for name, value in options.items() if value is not None}
    estimator = replace(estimator, method=method.name, options=given)
    if problem.known is not None:
        return estimator, Design([], known=problem.known)
    try:
        design = method.design(Setup(problem, weights, options, budget, patience))
    except InfiniteMeanError as error:
        return estimator, error.design
    except UnreachableError:
        if problem.if_unreachable is None:
            raise
        return estimator, Design([], known=problem.if_unreachable, notes=(UNREACHABLE,))
    interval = options.get("interval") or ("wilson" if design.binary else design.interval)
    if interval in BINOMIAL_KINDS and not design.binary:
        raise InputError(f"option interval: {interval} needs samples that are all 0 or 1")
    if problem.measure in PROBABILITY_MEASURES:
        design = replace(design, ceiling=1)
    return estimator, replace(design, interval=interval)
