"""The Python interface. The heavy imports wait for a call, so that `--help` is quick."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rarepipe.errors import InputError, located
from rarepipe.options import integer
from rarepipe.request import DEFAULT_SEED, Budget, Estimator, Question

if TYPE_CHECKING:
    import polars


@dataclass(frozen=True)
class Estimate:
    """An estimate with its 95% interval and verdict. What is undefined is None."""

    measure: str
    t: float | None
    estimate: float | None
    std_error: float | None
    ci_low: float | None
    ci_high: float | None
    rel_std: float | None
    rel_half_width: float | None
    samples: int
    hits: int
    steps: int
    cpu_seconds: float
    verdict: str
    reasons: list[str]
    notes: list[str]
    interrupted: bool
    exact: float | None
    method: str
    sampling: str | None
    true_rel_std: float | None
    samples_needed: float | None
    effective_samples: float | None
    tail_index: float | None
    mean_weight: float | None
    mean_weight_error: float | None


@dataclass(frozen=True)
class Exact:
    """A true value, and the true σ/μ of one observation if an estimator was named."""

    measure: str
    t: float | None
    exact: float
    notes: list[str]
    rel_std: float | None = None
    samples_needed: float | None = None
    states: int | None = None  # reachable ones, if the model is a chain that can be enumerated


def estimate(
    model: Any,
    parameters: Mapping[str, Any] | None = None,
    *,
    measure: str | None = None,
    property: str | None = None,
    target: str | Sequence[int] | None = None,
    at: float | Sequence[float] | None = None,
    terminals: str | Sequence[Any] | None = None,
    method: str | None = None,
    sampling: str | None = None,
    options: Mapping[str, Any] | None = None,
    samples: float | None = None,
    seconds: float | None = None,
    precision: float | None = None,
    seed: int = DEFAULT_SEED,
    no_exact: bool = False,
) -> Any:
    """Estimate a measure of `model`, a built-in name or a file.

    Returns an `Estimate`, or a list of them if `at` is a list. Raises `InputError` on bad input.
    """
    from rarepipe.experiment import Experiment
    from rarepipe.progress import Progress, available_cores
    from rarepipe.solvers.truth import true_values

    with located("seed"):
        seed = integer(0)(seed)
    parameters, options = _with_model_options(parameters, options)
    question = Question.of(
        model,
        parameters,
        measure=measure,
        property=property,
        target=target,
        at=at,
        terminals=terminals,
    )
    budget = Budget.of(samples=samples, precision=precision, seconds=seconds)
    experiment = Experiment(question, Estimator.of(method, sampling, options), budget, no_exact)
    progress = Progress(1 if budget.samples else available_cores())
    columns = experiment.run(seed, progress=progress)
    rows = len(columns["estimate"])
    columns["interrupted"] = [progress.interrupted] * rows
    if not no_exact:
        with suppress(InputError):  # only a small model's exact value is shown
            columns["exact"] = true_values(experiment.problem, quickly=True)
    estimates = [_estimate(columns, row) for row in range(rows)]
    return _one_or_all(estimates, at)


def exact(
    model: Any,
    parameters: Mapping[str, Any] | None = None,
    *,
    measure: str | None = None,
    property: str | None = None,
    target: str | Sequence[int] | None = None,
    at: float | Sequence[float] | None = None,
    terminals: str | Sequence[Any] | None = None,
    method: str | None = None,
    sampling: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Any:
    """Solve `model` exactly. Returns an `Exact`, or a list of them if `at` is a list."""
    from rarepipe.diagnostics.shape import rel_std, samples_needed
    from rarepipe.diagnostics.theory import best_shares, true_shapes
    from rarepipe.estimators import plan
    from rarepipe.models.problem import pose
    from rarepipe.solvers.truth import reachable_states, true_values

    parameters, options = _with_model_options(parameters, options)
    problem = pose(
        Question.of(
            model,
            parameters,
            measure=measure,
            property=property,
            target=target,
            at=at,
            terminals=terminals,
        )
    )
    spread: tuple[float | None, float | None] = (None, None)
    if method or sampling or options:
        _, design = plan(problem, Estimator.of(method, sampling, options), Budget())
        shapes = true_shapes(design)
        one, other = (float(f(shapes, best_shares(shapes))) for f in (rel_std, samples_needed))
        spread = spread if problem.at else (one, _python_value(other, float))
    points = zip(problem.at or [None], true_values(problem), strict=True)
    states = reachable_states(problem)
    return _one_or_all(
        [
            Exact(problem.measure, t, value, list(problem.notes), *spread, states)
            for t, value in points
        ],
        at,
    )


def sql(query: str, results: str | PathLike[str] = "results") -> "polars.DataFrame":
    """Run a DuckDB query over the views of a results folder."""
    from rarepipe.store.query import run_query

    return run_query(Path(results), query)


def _with_model_options(parameters: Any, options: Any) -> tuple[Any, Any]:
    """The number of repair crews is a parameter of the model that also passes for an option."""
    if not isinstance(options, Mapping) or "crews" not in options:
        return parameters, options
    rest = {name: value for name, value in options.items() if name != "crews"}
    return {**(parameters or {}), "crews": options["crews"]}, rest


def _estimate(columns: Mapping[str, Any], row: int) -> Estimate:
    values: dict[str, Any] = {
        field.name: _python_value(columns[field.name][row], field.type)
        if field.name in columns
        else None
        for field in fields(Estimate)
    }
    return Estimate(**values)


def _python_value(value: Any, declared: Any) -> Any:
    if declared is int:
        return int(value)
    if isinstance(value, float):
        return None if math.isnan(value) else float(value)
    return value


def _one_or_all(results: list[Any], at: Any) -> Any:
    return results[0] if len(results) == 1 and (not isinstance(at, list | tuple)) else results
