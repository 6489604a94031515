"""New probabilities given by the user, for actions or for all failures or repairs at once."""

from collections.abc import Mapping
from typing import Any

from rarepipe.errors import InputError
from rarepipe.models.chain import Chain
from rarepipe.options import Option, text
from rarepipe.sampling.directions import DIRECTION_OPTIONS, directions
from rarepipe.sampling.scheme import Scheme
from rarepipe.sampling.steps import Steps, Values

_CLASSES = (
    Option("up", text, None, "the failures' probability, as a number or an expression"),
    Option("down", text, None, "the repairs' probability; any action's name works the same way"),
)
_ROUNDING = 1e-12


def _action_options(chain: Chain) -> tuple[Option, ...]:
    taken = {option.name for option in (*_CLASSES, *DIRECTION_OPTIONS)}
    names = [action for action in chain.actions if action not in taken]
    return tuple(Option(name, text, None, "its new probability") for name in names)


def _weights(steps: Steps, options: Mapping[str, Any]) -> Values:
    """What is not given keeps its proportions within the probability that is left."""
    names = [o.name for o in (*_CLASSES, *_action_options(steps.chain)) if options[o.name]]
    if not names:
        raise InputError("sampling explicit needs a probability, such as the option up=0.5")
    given, free = 0 * steps.probability, steps.probability
    for name in names:
        if name in steps.chain.actions:
            chosen = steps.labelled([name])
        else:
            chosen = directions(steps, options)[name == "down"]
        value = steps.before(steps.chain.scope.read(options[name], f"option {name}", "double"))
        part = steps.checked(value * steps.share(free * chosen), f"option {name} is negative")
        given, free = given + part, free * (1 - chosen)
    left = 1 - steps.total(given)
    room = steps.checked(left + _ROUNDING, "the given probabilities sum to more than 1")
    return given + left * steps.positive(room - 2 * _ROUNDING) * steps.share(free)


EXPLICIT = Scheme(
    "explicit",
    "new probabilities given as options",
    _weights,
    (*_CLASSES, *DIRECTION_OPTIONS),
    lambda cycle: _action_options(cycle.chain),
)
