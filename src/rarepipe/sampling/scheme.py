"""A sampling scheme, and the check that it leaves an estimator unbiased."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rarepipe.arrays import Floats
from rarepipe.errors import InputError
from rarepipe.models.cycles import Cycle, CycleGraph
from rarepipe.models.expressions import FALSE
from rarepipe.options import Option
from rarepipe.sampling.steps import GraphSteps, Values


@dataclass(frozen=True)
class Scheme:
    name: str
    summary: str
    weights: Callable[[Any, Mapping[str, Any]], Values]  # of `Steps`; they need not sum to 1
    options: tuple[Option, ...] = ()
    model_options: Callable[[Any], tuple[Option, ...]] = lambda subject: ()
    subject: type = Cycle  # for another kind, `weights` gives the parameter of its new law
    solves: bool = False  # it reads the exact solution
    cost_weights: Callable[[CycleGraph], Floats] | None = None  # its law for additive costs
    guide: Callable[..., Any] | None = None  # for a scheme that is more than weights
    adapts: bool = False  # it fits itself to the model


@dataclass(frozen=True)
class Weighting:
    """A scheme with its options."""

    scheme: Scheme
    options: Mapping[str, Any]

    def __call__(self, steps: Any) -> Values:
        weights = self.scheme.weights(steps, self.options)
        if self.scheme.subject is not Cycle or steps.cycle.arrived is FALSE:
            return weights
        arrived = steps.before(steps.cycle.arrived)
        return weights * (1 - arrived) + steps.probability * arrived


def chances(steps: GraphSteps, weights: Weighting | None, needed_ends: tuple[int, ...]) -> Floats:
    """The new probability of each edge. Refuses a scheme that cuts off one of `needed_ends`."""
    graph = steps.graph
    if weights is None:
        return graph.probability
    weight = steps.checked(weights(steps), "the sampling scheme has a negative or infinite weight")
    chance = np.where(steps.total(weight) > 0, steps.share(weight), graph.probability)
    if not chance.all():
        cut = np.flatnonzero((chance == 0) & graph.can_end_in(*needed_ends)[graph.successor])
        if len(cut):
            raise InputError(
                f"the sampling scheme gives probability 0 to the transition "
                f"{steps.describe(cut[0])}, whose paths count toward the result, "
                "so the estimate would be biased"
            )
    return chance
