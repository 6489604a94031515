"""A question made concrete: the model read, its parameters checked, the measure understood."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from rarepipe.errors import InputError, located, unknown
from rarepipe.models.chain import Chain
from rarepipe.models.cycles import Cycle
from rarepipe.models.expectation import Expectation
from rarepipe.models.expressions import FALSE
from rarepipe.models.lifetime import Lifetime
from rarepipe.models.loading import load
from rarepipe.models.network.binding import bind
from rarepipe.models.network.topology import Topology
from rarepipe.options import between, fraction
from rarepipe.request import Question

MEASURES = {
    "probability": "of reaching the target before the cycle ends",
    "mean_time": "from the initial state to the target",
    "mean_reward": "of the first reward structure, from the initial state to the target",
    "cdf": "the probability of reaching the target by each time in --at",
    "quantile": "of the hitting time, at each level in --at",
    "cte": "the mean hitting time beyond that quantile, at each level in --at",
    "unreliability": "the probability that a network's terminals are not all connected",
    "mean": "of a function of uniform random numbers",
}
PROBABILITY_MEASURES = ("probability", "cdf", "unreliability")
MEAN_MEASURES = ("mean_time", "mean_reward")
CHAIN_MEASURES = ("probability", *MEAN_MEASURES)
DISTRIBUTION_MEASURES = ("cdf", "quantile", "cte")


@dataclass(frozen=True, eq=False)
class Problem:
    subject: Any  # what is simulated, such as a Cycle
    measure: str
    at: tuple[float, ...]
    identity: Any  # all that the subject depends on, as JSON; it names the random streams
    known: float | None = None  # the answer, if the model's structure alone gives it
    notes: tuple[str, ...] = ()


def pose(question: Question) -> Problem:
    model, identity, usual = load(question.model, question.parameters)
    kind = next((kind for kind in _KINDS if isinstance(model, kind)), None)
    if kind is None:
        raise InputError(f"model: an object of type {type(model).__name__} is not a model")
    measures, keys, build = _KINDS[kind]
    measure = question.measure or usual or measures[0]
    if measure not in MEASURES:
        raise unknown("measure", measure, measures)
    if measure not in measures:
        raise InputError(f"measure {measure} does not suit this model; use {', '.join(measures)}")
    for key in ("target", "terminals"):
        if getattr(question, key) and key not in keys:
            raise InputError(f"{key}: this does not apply to a {kind.__name__.lower()}")
    with located("at"):
        _check_points(measure, question.at)
    return build(Problem(model, measure, question.at, [identity, question.target]), question)


def _check_points(measure: str, points: tuple[float, ...]) -> None:
    if measure not in DISTRIBUTION_MEASURES and points:
        raise InputError(f"measure {measure} is not evaluated at points")
    if measure in DISTRIBUTION_MEASURES and not points:
        raise InputError(f"measure {measure} needs {'times' if measure == 'cdf' else 'levels'}")
    if len(set(points)) < len(points):
        raise InputError("a point is given twice")
    for point in points:
        between(0, closed=True)(point) if measure == "cdf" else fraction(point)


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
    return replace(problem, subject=_cycle(problem.subject, question, problem.measure))


def _cycle(chain: Chain, question: Question, measure: str) -> Cycle:
    labels = chain.scope.labels
    if question.target is not None:
        target = chain.scope.read(question.target, "target", "bool")
    elif "target" in labels or len(labels) == 1:
        target = labels.get("target") or next(iter(labels.values()))
    else:
        known = f", such as one of the labels {', '.join(labels)}" if labels else ""
        raise InputError(f'{chain.scope.file}: no label "target", so give a target{known}')
    if measure == "mean_reward" and not chain.rewards:
        raise InputError(f"{chain.scope.file}: measure mean_reward needs a reward structure")
    reward = next(iter(chain.rewards.values())) if measure == "mean_reward" else None
    return Cycle(chain, target, labels.get("stop", FALSE), "stop" not in labels, reward)


# By kind of model: its measures, the keys of a question that apply, and how to finish the problem.
_KINDS: dict[
    type, tuple[tuple[str, ...], tuple[str, ...], Callable[[Problem, Question], Problem]]
] = {
    Chain: (
        (*CHAIN_MEASURES, *DISTRIBUTION_MEASURES),
        ("target",),
        _on_chain,
    ),
    Topology: (("unreliability",), ("terminals",), _on_network),
    Expectation: (("mean",), (), lambda problem, question: problem),
    Lifetime: (("probability",), (), lambda problem, question: problem),
}
