"""What a sampling scheme may know about the transitions out of a state."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

Values = Any  # one number per transition


class Transitions(ABC):
    """The transitions out of a state, for a formula that gives them new weights.

    Each member has one value per transition. Combine them with numbers and with each other by
    `+ - * / **`, comparisons, `& | ~`, and numpy's `exp`, `log`, `sqrt`, `abs`, `floor`, `ceil`,
    `minimum`, `maximum`, `clip` and `where`. Use nothing else of numpy: for a large chain the
    values are not arrays but code, which rarepipe compiles.

    An expression is text in the PRISM language, over the model's variables, constants, formulas
    and labels. True counts as 1.

    Example:
        >>> import numpy as np
        >>> import rarepipe
        >>> def twisted(transitions, options):
        ...     return transitions.probability * np.exp(np.log(2) * transitions.rise("x"))
        >>> queue = ("mm1", {"lam": 0.5, "N": 20})
        >>> round(rarepipe.exact(*queue, sampling=rarepipe.Scheme(twisted)).rel_std, 2)
        1.0
    """

    @property
    @abstractmethod
    def probability(self) -> Values:
        """The model's own."""

    @property
    @abstractmethod
    def failures(self) -> Values:
        """1 for the failures or arrivals, else 0. The options `failures` and `level` name them."""

    @property
    @abstractmethod
    def repairs(self) -> Values:
        """1 for the repairs or services, else 0."""

    @property
    @abstractmethod
    def hits(self) -> Values:
        """1 for the transitions that enter the target, else 0."""

    @property
    @abstractmethod
    def misses(self) -> Values:
        """1 for those that end the cycle in another way, else 0."""

    @property
    @abstractmethod
    def importance(self) -> Values:
        """Of the state that is left: a score that rises by 1 with each step toward the target."""

    @property
    @abstractmethod
    def progress(self) -> Values:
        """The rise in that score."""

    @abstractmethod
    def before(self, expression: str) -> Values:
        """Its value in the state that the transition leaves."""

    @abstractmethod
    def after(self, expression: str) -> Values:
        """Its value in the state that the transition enters."""

    @abstractmethod
    def rise(self, expression: str) -> Values:
        """After minus before."""

    @abstractmethod
    def labelled(self, *actions: str) -> Values:
        """1 for the transitions with one of these actions, else 0."""

    @abstractmethod
    def per_move(self, numbers: Sequence[float]) -> Values:
        """The number of each transition's move, in the order of `Simulator.moves`."""

    @abstractmethod
    def total(self, values: Values) -> Values:
        """The sum over the transitions out of the same state."""

    @abstractmethod
    def share(self, values: Values) -> Values:
        """Each value over that total, or 0 where the total is 0."""
