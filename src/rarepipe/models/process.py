"""A regenerative process that its user simulates, one cycle at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Process:
    """`cycle(random, twist, *arguments)` runs from a regeneration until the next, or the target.

    It is a function that numba can compile, and `random` is a numpy Generator. It returns
    `(time, hit, weight, steps)`: how long it ran, whether it reached the target, the path's
    likelihood ratio, and the work done. With `twist` 0 it must follow the process's own law and
    return weight 1. The `twist` given here is the one for importance sampling.
    """

    cycle: Callable[..., tuple[float, bool, float, int]]
    arguments: Sequence[Any] = ()
    twist: float = 0.0
