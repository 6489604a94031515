"""A question made concrete: the model read, its parameters checked, the measure understood."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rarepipe.errors import InputError, located, unknown
from rarepipe.models.catalogue import BUILT_INS
from rarepipe.models.chain import Chain
from rarepipe.models.cycles import Cycle
from rarepipe.models.expressions import FALSE
from rarepipe.models.prism.reader import read_chain
from rarepipe.models.prism.syntax import MAX_MODEL_BYTES
from rarepipe.models.text import read_text
from rarepipe.options import between, fraction, plain, read_options
from rarepipe.request import Question

MEASURES = {
    "probability": "of reaching the target before the cycle ends",
    "mean_time": "from the initial state to the target",
    "mean_reward": "of the first reward structure, from the initial state to the target",
    "cdf": "the probability of reaching the target by each time in --at",
    "quantile": "of the hitting time, at each level in --at",
    "cte": "the mean hitting time beyond that quantile, at each level in --at",
}
PROBABILITY_MEASURES = ("probability", "cdf")
DISTRIBUTION_MEASURES = ("cdf", "quantile", "cte")


@dataclass(frozen=True, eq=False)
class Problem:
    subject: Any  # what is simulated, such as a Cycle
    measure: str
    at: tuple[float, ...]
    identity: Any  # all that the subject depends on, as JSON; it names the random streams


def pose(question: Question) -> Problem:
    model, origin = _load(question)
    usual = BUILT_INS[question.model].measure if question.model in BUILT_INS else None
    measure = question.measure or usual or "probability"
    if measure not in MEASURES:
        raise unknown("measure", measure, MEASURES)
    with located("at"):
        _check_points(measure, question.at)
    if isinstance(model, Chain):
        model = _cycle(model, question, measure)
    elif measure != "probability" or question.target:
        raise InputError(f"{question.model} has only the measure probability, and takes no target")
    return Problem(model, measure, question.at, [origin, question.target])


def _check_points(measure: str, points: tuple[float, ...]) -> None:
    if measure not in DISTRIBUTION_MEASURES and points:
        raise InputError(f"measure {measure} is not evaluated at points")
    if measure in DISTRIBUTION_MEASURES and not points:
        raise InputError(f"measure {measure} needs {'times' if measure == 'cdf' else 'levels'}")
    if len(set(points)) < len(points):
        raise InputError("a point is given twice")
    for point in points:
        between(0, closed=True)(point) if measure == "cdf" else fraction(point)


def _load(question: Question) -> tuple[Any, Any]:
    name = question.model
    if name in BUILT_INS:
        with located(name):
            values = read_options("parameter", BUILT_INS[name].parameters, question.parameters)
            model = BUILT_INS[name].build(**values)
        return model, [name, {key: plain(value) for key, value in values.items()}]
    path = Path(name)
    if not path.suffix and len(path.parts) == 1 and not path.exists():
        raise unknown("model", str(name), BUILT_INS)
    text = read_text(path, MAX_MODEL_BYTES)
    origin = [hashlib.sha256(text.encode()).hexdigest(), question.parameters]
    return read_chain(text, str(path), question.parameters), origin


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
