"""Schemes that shift probability between the failures and the repairs of each state.

Failure biasing is Lewis and Böhm's, its balanced form Shahabuddin's, and the swap Parekh and
Walrand's. A state with nothing but failures has nothing to shift.
"""

from collections.abc import Mapping
from typing import Any

from rarepipe.options import Option, between
from rarepipe.sampling.directions import DIRECTION_OPTIONS, directions
from rarepipe.sampling.scheme import Scheme
from rarepipe.sampling.steps import Steps, Values

_SHARE = Option("share", between(0, 1, closed=True), 0.8, "the failures' total probability")


def _bias(steps: Steps, options: Mapping[str, Any], among_failures: Values) -> Values:
    failure, _ = directions(steps, options)
    others = steps.share(steps.probability * (1 - failure))
    return (
        options["share"] * steps.share(among_failures * failure) + (1 - options["share"]) * others
    )


def _rate_swap(steps: Steps, options: Mapping[str, Any]) -> Values:
    failure, repair = directions(steps, options)
    up, down = steps.probability * failure, steps.probability * repair
    swapped = steps.total(down) * steps.share(up) + steps.total(up) * steps.share(down)
    both = steps.positive(steps.total(up)) * steps.positive(steps.total(down))
    return swapped + steps.probability * (1 - both * (failure + repair))


FAILURE_BIASING = Scheme(
    "failure_biasing",
    "failures get a fixed share, divided in proportion to their probabilities",
    lambda steps, options: _bias(steps, options, steps.probability),
    (_SHARE, *DIRECTION_OPTIONS),
)
BALANCED_FAILURE_BIASING = Scheme(
    "balanced_failure_biasing",
    "failures get a fixed share, divided equally",
    lambda steps, options: _bias(steps, options, steps.positive(steps.probability)),
    (_SHARE, *DIRECTION_OPTIONS),
)
RATE_SWAP = Scheme(
    "rate_swap", "failures and repairs exchange their rates", _rate_swap, DIRECTION_OPTIONS
)
