"""Reads a point's model and its estimators' names, for `study.meaning`."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from rarepipe.core.digests import digest
from rarepipe.core.errors import located
from rarepipe.core.request import Estimator, Question
from rarepipe.engine.choose import asks_for_auto
from rarepipe.engine.plan import resolve
from rarepipe.estimators.method import Method
from rarepipe.estimators.registry import AUTO, METHODS, family_of, simulation_of
from rarepipe.models.identity import names_identity
from rarepipe.models.kinds import Kind
from rarepipe.models.problem import Problem
from rarepipe.readers.pose import as_asked
from rarepipe.readers.python_file import code_identity, split_model
from rarepipe.sampling.registry import SCHEMES
from rarepipe.sampling.scheme import Scheme

_READS_OBJECTS = ("readers.pose:*", "readers.matrix:*", "readers.python_file:load_object")


def interpret(question: Question, estimators: Mapping[str, Estimator]) -> dict[str, Any]:
    """As JSON."""
    file, name = split_model(question.model)
    problem, runs = None, []
    kinds: list[Kind]
    if name:
        asked: Any = asdict(replace(question, model=[code_identity(Path(file)), name]))
        kinds, code = [kind for kind in Kind if kind is not Kind.NETWORK], list(_READS_OBJECTS)
    else:
        problem = as_asked(question)
        # One check of the verdict makes a model with this parameter less rare.
        asked = [problem.identity, problem.measure.name, problem.at, question.parameters.get("eps")]
        asked += [problem.known, problem.if_unreachable]
        kinds, code = [problem.kind], []
        if problem.kind is Kind.PROCESS:
            code.append(f"{_within_package(problem.subject.cycle.__module__)}:*")
    for place, estimator in estimators.items():
        with located(place):
            runs.append(_run(estimator, problem, kinds))
    return {
        "identity": digest(asked),
        "kinds": [kind.name for kind in kinds],
        "code": code,
        "runs": runs,
    }


def _run(estimator: Estimator, problem: Problem | None, kinds: Sequence[Kind]) -> dict[str, Any]:
    is_auto, named = asks_for_auto(estimator), None
    if is_auto:
        estimator = replace(estimator, method=AUTO)
    elif problem:
        estimator = _without_defaults(estimator, problem)
    if problem and problem.kind is Kind.CHAIN:
        named = names_identity(
            problem.subject.chain.scope, " ".join(map(str, estimator.options.values()))
        )
    methods = [
        method
        for method in METHODS
        if set(method.kinds) & set(kinds) and estimator.method in (method.name, AUTO, None)
    ]
    schemes = [
        scheme
        for scheme in SCHEMES
        if scheme.kind in kinds
        and estimator.sampling in (scheme.name, None)
        and any(method.needs_sampling for method in methods)
    ]
    records: list[Method | Scheme] = [*methods, *schemes]
    code = [each for record in records for each in _definitions_of(record)]
    is_shared = bool(family_of(estimator))
    return {
        "simulation": digest(asdict(simulation_of(estimator) if is_shared else estimator), named),
        "reader": digest(asdict(estimator)),
        "is_piloted": any(each.piloted and each.name == estimator.method for each in methods),
        "is_shared": is_shared,
        "code": [*code, "engine.auto:*"] if is_auto else code,
    }


def _without_defaults(estimator: Estimator, problem: Problem) -> Estimator:
    """So an option that a later release adds leaves the identity as it is."""
    method, change, offered, options = resolve(problem, estimator)
    given = {
        each.name: options[each.name] for each in offered if options[each.name] != each.default
    }
    return Estimator(method.name, change.scheme.name if change else None, given)


def _within_package(module: str) -> str:
    return module.removeprefix("rarepipe.")


def _definitions_of(record: Method | Scheme) -> Iterator[str]:
    """Those that hold it, alone or in a list, in the layer of its registry."""
    layer = type(record).__module__.rpartition(".")[0]
    for name, module in list(sys.modules.items()):
        if name.startswith(f"{layer}.") and name != f"{layer}.registry":
            for symbol, value in vars(module).items():
                if any(each is record for each in (value if isinstance(value, list) else [value])):
                    yield f"{_within_package(name)}:{symbol}"
