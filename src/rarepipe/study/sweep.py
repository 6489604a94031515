"""A study file becomes its parameter points, and the runs at each."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from rarepipe.core.bundle import BUNDLE
from rarepipe.core.errors import InputError, located
from rarepipe.core.options import plain
from rarepipe.core.request import DEFAULT_SEED, Budget, Estimator, Question
from rarepipe.expressions.scope import Scope
from rarepipe.expressions.syntax import parse_expression
from rarepipe.expressions.tree import constant
from rarepipe.readers.prism.properties import properties_file
from rarepipe.readers.python_file import split_model
from rarepipe.readers.registry import format_of
from rarepipe.readers.text import companion
from rarepipe.study.runs import Point, Run, files_digest
from rarepipe.study.schema import Case, Effort, Study

MAX_POINTS = 100_000
_LIMITS = {"samples", "seconds", "precision"}


Outer = TypeVar("Outer", bound=Effort)


def overlay(outer: Outer, inner: Effort) -> Outer:
    """`outer` with the keys that `inner` sets. Parameters add up; a budget replaces another."""
    changes = {key: getattr(inner, key) for key in inner.model_fields_set}
    changes = {key: value for key, value in changes.items() if key in type(outer).model_fields}
    if changes.keys() & _LIMITS:
        changes = dict.fromkeys(_LIMITS) | changes
    if isinstance(outer, Case) and "parameters" in changes:
        changes["parameters"] = outer.parameters | changes["parameters"]
    return outer.model_copy(update=changes)


def sweep(name: str, study: Study, path: Path) -> list[Run]:
    runs = [
        run for case in study.cases or [Case()] for run in _runs(name, overlay(study, case), path)
    ]
    seen = set()
    for run in runs:
        if (run.point.id, run.label) in seen:
            raise InputError(f"estimator {run.label} runs twice at {run.point}")
        seen.add((run.point.id, run.label))
    return runs


def _combinations(sweeps: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    if math.prod(map(len, sweeps.values())) > MAX_POINTS:
        raise InputError(f"the sweep has more than {MAX_POINTS:,} points")
    return (dict(zip(sweeps, values, strict=True)) for values in product(*sweeps.values()))


def _runs(name: str, case: Case, path: Path) -> Iterator[Run]:
    if not case.model or not case.estimators:
        raise InputError(f"{'estimators' if case.model else 'model'}: this key is required")
    spelling, inner = split_model(case.model)
    file = find_file(spelling, path) if re.search(r"[./]", spelling) else None
    model = f"{file}:{inner}" if inner else str(file or case.model)
    with located("model"):
        if file and not file.is_file():
            raise InputError(f"{case.model}: no such file")
    files = _files_read(file, model, case.property)
    content = files_digest(files)
    for parameters in _combinations(case.parameters):
        asked = case.model_dump(
            include={"measure", "property", "target", "stop", "at", "terminals"}
        )
        question = Question.of(model, parameters, **asked)
        point = Point(
            study=name,
            model=case.model,
            files=files,
            model_digest=content,
            question=question,
            eps=_rarity(case.rarity, question),
            rarity=case.rarity or "eps",
        )
        for label, section in case.estimators.items():
            effort = overlay(case, section)
            with located(f"estimators.{label}"):
                budget = Budget.of(**effort.model_dump(include=_LIMITS))
            seeds = tuple(dict.fromkeys(effort.seeds or [DEFAULT_SEED]))
            for options, no_exact in product(_combinations(section.options), effort.no_exact):
                swept = [
                    f"{k}={plain(v)}" for k, v in options.items() if len(section.options[k]) > 1
                ]
                if no_exact and len(effort.no_exact) > 1:
                    swept.append("no_exact")
                yield Run(
                    point=point,
                    label=" ".join([label, *swept]),
                    estimator=Estimator.of(section.method, section.sampling, options),
                    no_exact=no_exact,
                    budget=budget,
                    replications=effort.replications or 1,
                    seeds=seeds,
                    origin=path,
                )


def _files_read(file: Path | None, model: str, property: str | None) -> tuple[Path, ...]:
    """The model's file, its properties file and its format's companions, where there are any."""
    files = [file] if file else []
    listing, _ = properties_file(property, model) if property else (None, None)
    if listing:
        files.append(listing)
    if file:
        files += [companion(file, suffix) for suffix in format_of(file).companions]
    return tuple(files)


def find_file(name: str, study_path: Path) -> Path:
    """A file that a study names: in the working folder, beside the study, or bundled with it."""
    bundled = [BUNDLE / name] if study_path.is_relative_to(BUNDLE) else []
    candidates = [Path(name), study_path.parent / name, *bundled]
    return next((path for path in candidates if path.is_file()), Path(name))


def _rarity(formula: str | None, question: Question) -> float | None:
    numbers = {k: v for k, v in question.parameters.items() if isinstance(v, int | float)}
    if formula is None:
        return float(numbers["eps"]) if "eps" in numbers else None
    scope = Scope("rarity", {name: constant(float(value)) for name, value in numbers.items()})
    return float(scope.fixed(parse_expression(formula, "rarity"), "double").value)
