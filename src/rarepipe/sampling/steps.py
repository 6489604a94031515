"""What a sampling scheme may know about the transitions out of a state.

A scheme is a formula for their new weights. Each quantity in it has one value per transition.
"""

from collections.abc import Collection
from typing import Any, Protocol

import numpy as np

from rarepipe.arrays import Floats
from rarepipe.errors import InputError
from rarepipe.models.chain import Chain
from rarepipe.models.cycles import CycleGraph
from rarepipe.models.expressions import Expr
from rarepipe.models.state_space import evaluate

Values = Any  # supports + - and *, with numbers too


class Steps(Protocol):
    chain: Chain
    probability: Values

    def total(self, values: Values) -> Values:
        """The sum over the transitions out of the same state."""

    def share(self, values: Values) -> Values:
        """Each value over that total, or 0 where the total is 0."""

    def positive(self, values: Values) -> Values:
        """1 where the value is above 0, else 0."""

    def labelled(self, actions: Collection[str]) -> Values:
        """1 for the transitions with one of these actions, else 0."""

    def before(self, expression: Expr) -> Values: ...

    def after(self, expression: Expr) -> Values: ...

    def checked(self, values: Values, message: str) -> Values:
        """The values, which are refused with `message` if one is negative."""


class GraphSteps:
    """The transitions of an enumerated chain, as arrays over its edges."""

    def __init__(self, graph: CycleGraph) -> None:
        self.graph, self.chain, self.probability = graph, graph.space.chain, graph.probability

    def total(self, values: Floats) -> Floats:
        return self.graph.per_node(values)[self.graph.source]

    def share(self, values: Floats) -> Floats:
        total = self.total(values)
        return np.divide(values, total, out=np.zeros(len(total)), where=total > 0)

    def positive(self, values: Floats) -> Floats:
        return (values > 0).astype(float)

    def labelled(self, actions: Collection[str]) -> Floats:
        named = np.array([move.action in actions for move in self.chain.moves], dtype=float)
        return named[self.graph.space.move[self.graph.transition]]

    def before(self, expression: Expr) -> Floats:
        states = self.graph.space.states[self.graph.state]
        return evaluate(self.chain, expression, states)[self.graph.source]

    def after(self, expression: Expr) -> Floats:
        space = self.graph.space
        return space.values(expression)[space.successor[self.graph.transition]]

    def checked(self, values: Floats, message: str) -> Floats:
        wrong = np.flatnonzero(~((values >= 0) & np.isfinite(values)))
        if len(wrong):
            raise InputError(f"{message} on the transition {self.describe(wrong[0])}")
        return values

    def describe(self, edge: int) -> str:
        space, transition = self.graph.space, self.graph.transition[edge]
        ends = (space.source[transition], space.successor[transition])
        return " → ".join(self.chain.describe(space.states[row]) for row in ends)
