"""Schemes that shift probability between the failures and the repairs of each state.

- Failure biasing (Lewis and Böhm): Q(x, y) = share·P(x, y)/P(x, failures) for a failure, and the
  other transitions divide 1 − share in proportion. See Example 1 of Glynn, Rubino and Tuffin
  (2009).
- Balanced failure biasing (Shahabuddin): the failures divide `share` equally. See section 6.2 of
  Nakayama and Tuffin (2019).
- The rate swap (Parekh and Walrand): Q(x, failures) = P(x, repairs), and the reverse. See their
  section 6.3.

A state with nothing but failures has nothing to shift.
"""

from collections.abc import Mapping
from typing import Any

from rarepipe.core.options import Option, between
from rarepipe.sampling.directions import DIRECTION_OPTIONS, directions
from rarepipe.sampling.scheme import Scheme
from rarepipe.sampling.transitions import Transitions, Values

_SHARE = Option("share", between(0, 1, closed=True), 0.8, "the failures' total probability")


def _bias(transitions: Transitions, options: Mapping[str, Any], among_failures: Values) -> Values:
    failure, _ = directions(transitions, options)
    others = transitions.share(transitions.probability * (1 - failure))
    return (
        options["share"] * transitions.share(among_failures * failure)
        + (1 - options["share"]) * others
    )


def _rate_swap(transitions: Transitions, options: Mapping[str, Any]) -> Values:
    failure, repair = directions(transitions, options)
    up, down = transitions.probability * failure, transitions.probability * repair
    swapped = transitions.total(down) * transitions.share(up) + transitions.total(
        up
    ) * transitions.share(down)
    both = transitions.positive(transitions.total(up)) * transitions.positive(
        transitions.total(down)
    )
    return swapped + transitions.probability * (1 - both * (failure + repair))


FAILURE_BIASING = Scheme(
    name="failure_biasing",
    summary="failures get a fixed share, divided in proportion to their probabilities",
    weights=lambda transitions, options: _bias(transitions, options, transitions.probability),
    options=(_SHARE, *DIRECTION_OPTIONS),
)
BALANCED_FAILURE_BIASING = Scheme(
    name="balanced_failure_biasing",
    summary="failures get a fixed share, divided equally",
    weights=lambda transitions, options: _bias(
        transitions, options, transitions.positive(transitions.probability)
    ),
    options=(_SHARE, *DIRECTION_OPTIONS),
)
RATE_SWAP = Scheme(
    name="rate_swap",
    summary="failures and repairs exchange their rates",
    weights=_rate_swap,
    options=DIRECTION_OPTIONS,
)
