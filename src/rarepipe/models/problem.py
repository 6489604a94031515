"""A question made concrete: the model read, its parameters checked, the measure understood."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rarepipe.errors import InputError, located, unknown
from rarepipe.models.chain import Chain
from rarepipe.models.cycles import Cycle
from rarepipe.models.expectation import Expectation
from rarepipe.models.explicit import state_set
from rarepipe.models.expressions import FALSE, Expr
from rarepipe.models.lifetime import Lifetime
from rarepipe.models.loading import load
from rarepipe.models.measures import DISTRIBUTION_MEASURES, MEAN_MEASURES, MEASURES
from rarepipe.models.network.binding import bind
from rarepipe.models.network.topology import Topology
from rarepipe.models.prism.properties import PropertyText, find_property, read_property
from rarepipe.models.process import Process
from rarepipe.models.state_space import evaluate
from rarepipe.options import between, fraction
from rarepipe.request import Question

UNREACHABLE = "The target cannot be reached."


@dataclass(frozen=True, eq=False)
class Problem:
    subject: Any  # what is simulated, such as a Cycle
    measure: str
    at: tuple[float, ...]
    identity: Any  # all that the subject depends on, as JSON; it names the random streams
    known: float | None = None  # the answer, if the model's structure alone gives it
    notes: tuple[str, ...] = ()
    if_unreachable: float | None = None  # a property has an answer then; a measure is refused


def pose(question: Question) -> Problem:
    if question.property is not None:
        return _from_property(question, find_property(question.property, question.model))
    model, identity, usual, notes = load(question.model, question.parameters)
    kind = next((kind for type_, kind in _KINDS.items() if isinstance(model, type_)), None)
    if kind is None:
        raise InputError(f"model: an object of type {type(model).__name__} is not a model")
    measure = question.measure or usual or kind.measures[0]
    if measure not in MEASURES:
        raise unknown("measure", measure, kind.measures)
    if measure not in kind.measures:
        raise InputError(
            f"measure {measure} does not suit this model; use {', '.join(kind.measures)}"
        )
    for key in ("target", "terminals"):
        if getattr(question, key) and key != kind.key:
            raise InputError(f"{key}: this does not apply to this kind of model")
    with located("at"):
        _check_points(measure, question.at)
    problem = Problem(model, measure, question.at, [identity, question.target], notes=tuple(notes))
    return kind.finish(problem, question)


def _check_points(measure: str, points: tuple[float, ...]) -> None:
    if measure not in DISTRIBUTION_MEASURES and points:
        raise InputError(f"measure {measure} is not evaluated at points")
    if measure in DISTRIBUTION_MEASURES and not points:
        raise InputError(f"measure {measure} needs {'times' if measure == 'cdf' else 'levels'}")
    if len(set(points)) < len(points):
        raise InputError("a point is given twice")
    check = between(0, closed=True) if measure == "cdf" else fraction
    for point in points:
        check(point)


def _from_property(question: Question, text: PropertyText) -> Problem:
    for key in ("measure", "target", "at", "terminals"):
        if getattr(question, key):
            raise InputError(f"give only one of property and {key}")
    own = {name: value for name, value in question.parameters.items() if name in text.constants}
    rest = {name: value for name, value in question.parameters.items() if name not in own}
    chain, identity, _, notes = load(question.model, rest)
    if not isinstance(chain, Chain):
        raise InputError("property: this applies only to a Markov chain")
    measure, target, stop, horizon, reward = read_property(text, chain, own)
    hit, stopped = (
        evaluate(chain, each, chain.initial[None].astype(np.int32))[0] for each in (target, stop)
    )
    is_mean, known = measure in MEAN_MEASURES, None
    if measure != "steady_state" and (hit or stopped or horizon == 0):
        known = 0.0 if is_mean else float(hit)
        notes = [*notes, "The initial state decides this property."]
    return Problem(
        Cycle(chain, target, stop, reward=reward),
        measure,
        (horizon,) if measure == "cdf" else (),
        [identity, "".join(text.body.split()), "".join(text.declarations.split()), own],
        *(known, tuple(notes), math.inf if is_mean else 0.0),
    )


def _on_network(problem: Problem, question: Question) -> Problem:
    network, notes = bind(problem.subject, question.terminals)
    known = None
    if not network.joins_terminals(network.failure < 1):
        known = 1.0
        notes.append("The terminals are never connected, whichever links work.")
    elif network.joins_terminals(network.failure == 0):
        known = 0.0
        notes.append("Links that never fail join the terminals.")
    else:
        network = network.uncertain_part()
    arrays = (network.ends, network.failure, network.terminals)
    identity = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
    return replace(problem, subject=network, identity=identity, known=known, notes=tuple(notes))


def _on_chain(problem: Problem, question: Question) -> Problem:
    chain, reward = problem.subject, None
    if problem.measure == "mean_reward":
        if not chain.rewards:
            raise InputError(f"{chain.scope.file}: measure mean_reward needs a reward structure")
        reward = next(iter(chain.rewards.values()))
    stop = chain.scope.labels.get("stop")
    return replace(
        problem,
        subject=Cycle(chain, _target(chain, question.target), stop or FALSE, not stop, reward),
    )


def _target(chain: Chain, given: str | tuple[int, ...] | None) -> Expr:
    labels = chain.scope.labels
    if isinstance(given, str):
        return chain.scope.read(given, "target", "bool")
    if given is not None:
        with located("target"):
            if chain.level is None:
                raise InputError("only a matrix has numbered states; give an expression")
            return state_set(chain.variables[0].high + 1, given)
    if "target" in labels or len(labels) == 1:
        return labels.get("target") or next(iter(labels.values()))
    known = f", such as one of the labels {', '.join(labels)}" if labels else ""
    raise InputError(
        f'{chain.scope.file}: no label "target", so give a property or a target{known}'
    )


class _Kind(NamedTuple):
    measures: tuple[str, ...]  # the first is the default
    key: str | None = None  # the part of a question that names its rare event
    finish: Callable[[Problem, Question], Problem] = lambda problem, question: problem


_KINDS = {
    Chain: _Kind(
        ("probability", "reachability", *MEAN_MEASURES, "steady_state", *DISTRIBUTION_MEASURES),
        "target",
        _on_chain,
    ),
    Topology: _Kind(("unreliability",), "terminals", _on_network),
    Process: _Kind(("probability", "mean_time", *DISTRIBUTION_MEASURES)),
    Expectation: _Kind(("mean",)),
    Lifetime: _Kind(("probability",)),
}
