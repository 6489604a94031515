"""What a user asks for, as plain data. The command line, Python and studies all build these."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from rarepipe.errors import InputError, located
from rarepipe.options import integer, listed, number, plain, positive

DEFAULT_SAMPLES = 100_000
DEFAULT_SEED = 1


def _tidy(kind: str, values: Mapping[str, Any] | None) -> dict[str, Any]:
    if not isinstance(values, Mapping | None):
        raise InputError(f"{kind} must map names to values")
    return {str(name): plain(value) for name, value in sorted((values or {}).items())}


@dataclass
class Question:
    """A measure of a model."""

    model: Any
    parameters: dict[str, Any] = field(default_factory=dict)
    measure: str | None = None
    target: str | None = None
    at: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        self.parameters = _tidy("parameters", self.parameters)
        with located("at"):
            self.at = listed(number)(() if self.at is None else self.at)


@dataclass
class Estimator:
    method: str | None = None
    sampling: str | None = None
    options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.options = _tidy("options", self.options)


@dataclass
class Budget:
    """When to stop: after a number of samples, or of CPU seconds."""

    samples: int | None = None
    seconds: float | None = None

    def __post_init__(self) -> None:
        checks = {"samples": integer(10), "seconds": positive}
        given = [name for name in checks if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"give only one of {' and '.join(given)}")
        for name in given:
            with located(name):
                setattr(self, name, checks[name](getattr(self, name)))
        if not given:
            self.samples = DEFAULT_SAMPLES
