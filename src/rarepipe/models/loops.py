"""A loop of high probability: states that a path goes round and round before it leaves them."""

from dataclasses import dataclass

import numpy as np

from rarepipe.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Loop:
    """A path that comes to the first state, the hub, can go straight to one of the exits.

    That keeps every hitting probability, and the mean of every sum along a path.
    """

    states: Ints
    visits: Floats  # the mean number to each state, from the hub until the path leaves
    probability: Floats  # per state and move
    is_exit: Bools  # per state and move

    @property
    def exits(self) -> tuple[Ints, Ints]:
        """Their states, and their moves."""
        source, move = np.nonzero(self.is_exit)
        return source, move

    @property
    def exit_probability(self) -> Floats:
        return np.asarray((self.visits[:, None] * self.probability)[self.is_exit])
