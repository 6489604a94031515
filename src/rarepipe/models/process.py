"""A regenerative process that its user simulates, one cycle at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Process:
    """A model that is your own simulation of one regenerative cycle.

    Attributes:
        cycle: `cycle(random, twist, *arguments)` runs from a regeneration until the next one, or
            until the target. numba must be able to compile it, and `random` is a numpy Generator.
            It returns `(time, hit, weight, steps)`: how long it ran, whether it reached the
            target, the path's likelihood ratio, and the work done. With `twist` 0 it must follow
            the process's own law and return weight 1.
        arguments: Passed on to every call of `cycle`.
        twist: The value of `twist` for importance sampling.

    Example:
        A shock comes once per unit of time, and one in a hundred is fatal.

        >>> import rarepipe
        >>> def shock(random, twist):
        ...     fatal = 0.01 + twist
        ...     if random.random() < fatal:
        ...         return 1.0, True, 0.01 / fatal, 1
        ...     return 1.0, False, 0.99 / (1 - fatal), 1
        >>> model = rarepipe.Process(shock, twist=0.8)
        >>> round(rarepipe.estimate(model, measure="mean_time").estimate)
        100
    """

    cycle: Callable[..., tuple[float, bool, float, int]]
    arguments: Sequence[Any] = ()
    twist: float = 0.0
