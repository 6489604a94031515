"""The mean of a user's function of uniform random numbers."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

Function = Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Expectation:
    """E[function(U)], or E[function(U) − minus(U)], for U uniform on (0, 1)^dimensions.

    Every function takes an array with one row of uniforms per sample, and returns one number per
    row. `control` is a function whose mean, `control_mean`, is known. `conditional` gives the
    mean of the whole quantity given some of the uniforms. `exact` is the true value, if known.
    """

    function: Function
    dimensions: int
    _: KW_ONLY
    minus: Function | None = None
    control: Function | None = None
    control_mean: float | None = None
    conditional: Function | None = None
    exact: float | None = None
