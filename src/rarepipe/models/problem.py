"""A question made concrete: the model read, its parameters checked, the measure understood."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from rarepipe.expressions.tree import OPERATORS
from rarepipe.models.chain import Chain
from rarepipe.models.kinds import Kind
from rarepipe.models.measures.measure import Measure, Quantity
from rarepipe.models.reading import Reading

UNDECIDED = "undecided"


class Threshold(NamedTuple):
    """As in the property P<0.01."""

    comparison: str
    bound: float

    def answer(self, low: float, high: float) -> str:
        """For a value that lies from `low` to `high`."""
        outcomes = {OPERATORS[self.comparison].fold(end, self.bound) for end in (low, high)}
        return (
            str(bool(outcomes.pop())).lower() if len(outcomes) == 1 and low <= high else UNDECIDED
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    kind: Kind
    subject: Any  # what is simulated: a Cycle, Network, Process, Expectation or Lifetime
    measure: Measure
    at: tuple[float, ...] = ()  # the measure's points
    identity: Any  # what the subject means, as JSON; it names the random streams
    known: float | None = None  # the answer, if the model's structure alone gives it
    notes: tuple[str, ...] = ()
    reading: Reading
    threshold: Threshold | None = None
    if_unreachable: float | None = None  # a property has an answer then; a measure is refused
    whole_chain: Chain | None = None  # as it was read, before slicing

    @property
    def quantity(self) -> Quantity:
        return self.measure.quantity
