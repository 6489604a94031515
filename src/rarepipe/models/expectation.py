"""The mean of a user's function of uniform random numbers."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

Function = Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Expectation:
    """A model that is the mean of your own function of uniform random numbers.

    It stands for E[function(U)], or E[function(U) − minus(U)], with U uniform on
    (0, 1)^dimensions. Every function takes an array with one row of uniforms per sample, and
    returns one number per row.

    Attributes:
        function: The quantity to average.
        dimensions: The uniforms in one sample.
        minus: A second quantity to subtract, for method `common_random_numbers`.
        control: A quantity whose mean is known, for method `control_variates`.
        control_mean: That mean.
        conditional: The mean of the whole quantity given some of the uniforms, for method
            `conditional`.
        exact: The true value, if it is known. It is only shown, and compared with in studies.

    Example:
        >>> import rarepipe
        >>> model = rarepipe.Expectation(lambda u: u[:, 0] * u[:, 1], dimensions=2)
        >>> round(rarepipe.estimate(model, method="antithetic").estimate, 2)
        0.25
    """

    function: Function
    dimensions: int
    _: KW_ONLY
    minus: Function | None = None
    control: Function | None = None
    control_mean: float | None = None
    conditional: Function | None = None
    exact: float | None = None
