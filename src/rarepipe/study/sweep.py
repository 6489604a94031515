"""A study file becomes its parameter points, and the runs at each."""

import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from rarepipe.bundle import BUNDLE
from rarepipe.errors import InputError, located
from rarepipe.models.expressions import constant
from rarepipe.models.prism.properties import properties_file
from rarepipe.models.prism.scope import Scope
from rarepipe.models.prism.syntax import parse_expression
from rarepipe.models.python_file import split_model
from rarepipe.models.text import companion
from rarepipe.options import plain
from rarepipe.request import DEFAULT_SEED, Budget, Estimator, Question
from rarepipe.study.schema import Case, Effort, Study
from rarepipe.study.versions import digest

MAX_POINTS = 100_000
_LIMITS = {"samples", "seconds", "precision"}


@dataclass(frozen=True, eq=False)
class Point:
    study: str
    model: str  # as the study spells it
    files: tuple[Path, ...]  # that it is read from
    model_digest: str
    question: Question
    eps: float | None
    rarity: str  # the formula behind `eps`

    @property
    def has_changed(self) -> bool:
        return _files_digest(self.files) != self.model_digest

    @cached_property
    def id(self) -> str:
        question = asdict(replace(self.question, model=self.model))
        return digest(self.study, question, self.model_digest, self.rarity)

    @property
    def columns(self) -> dict[str, Any]:
        swept = re.findall(r"\w+", self.rarity)
        fixed = {k: v for k, v in self.question.parameters.items() if k not in swept}
        return {
            "sweep": json.dumps(fixed, ensure_ascii=False),
            "study": self.study,
            "model": self.model,
            "parameters": json.dumps(self.question.parameters, ensure_ascii=False),
            "eps": self.eps,
            "point": self.id,
        }

    def __str__(self) -> str:
        values = (f"{name}={value}" for name, value in self.question.parameters.items())
        return " ".join([self.model, *values])


@dataclass(frozen=True)
class Run:
    """An estimator at a point."""

    point: Point
    label: str
    estimator: Estimator
    no_exact: bool
    budget: Budget
    replications: int
    seeds: tuple[int, ...]
    origin: Path  # the study's file

    def __str__(self) -> str:
        return f"{self.origin}: estimators.{self.label} at {self.point}"


@dataclass(frozen=True)
class Shard:
    runs: list[Run]  # several, if they read the same simulation
    seed: int
    allocation: str | None  # the key of the pilot, and of the allocation made from it


def _files_digest(files: tuple[Path, ...]) -> str:
    return digest(
        [hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.is_file()]
    )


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
    listing = properties_file(case.property, model)[0] if case.property else None
    read = [file, listing, file and file.suffix.lower() == ".tra" and companion(file, ".lab")]
    files = tuple(each for each in read if isinstance(each, Path))
    content = _files_digest(files)
    for parameters in _combinations(case.parameters):
        asked = case.model_dump(include={"measure", "property", "target", "at", "terminals"})
        question = Question.of(model, parameters, **asked)
        point = Point(
            name,
            case.model,
            files,
            content,
            question,
            _rarity(case.rarity, question),
            case.rarity or "eps",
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
                swept += ["no_exact"] * (no_exact and len(effort.no_exact) > 1)
                estimator = Estimator.of(section.method, section.sampling, options)
                amount = (budget, effort.replications or 1, seeds, path)
                yield Run(point, " ".join([label, *swept]), estimator, no_exact, *amount)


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
