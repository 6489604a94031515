"""Classical variance reduction for the mean of a function of uniforms."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from rarepipe.arrays import Floats, Words
from rarepipe.errors import InputError, located
from rarepipe.estimators.design import Design, Method, Setup
from rarepipe.estimators.intervals import INTERVAL
from rarepipe.kernels.streams import generator, open_stream, stream_key
from rarepipe.models.expectation import Expectation, Function
from rarepipe.models.python_file import users_code
from rarepipe.options import integer, number

_PILOT_SAMPLES, _MIN_NONZERO = 10_000, 100


@dataclass(frozen=True)
class _Uniforms:
    """A step is one evaluation of a user's function."""

    observe: Function
    dimensions: int
    steps: int
    group: int = 1
    width, weight_feature = 1, None

    @property
    def block(self) -> int:
        return max(1, min(2**14, 2**22 // self.dimensions))

    def uniforms(self, stream: Words, count: int) -> Floats:
        whole = generator(stream).integers(2**52, size=(count, self.dimensions))
        return (whole + 0.5) * 2.0**-52  # never 0 or 1, and symmetric about 1/2

    def draw(self, stream: Words, count: int) -> tuple[Floats, float]:
        values = self.observe(self.uniforms(stream, count)) if count else ()
        return np.array([values], float), count * self.steps


def _call(model: Expectation, role: str, uniforms: Floats) -> Floats:
    with users_code(role):
        values = np.asarray(getattr(model, role)(uniforms.copy()), float)
    if values.shape != (len(uniforms),) or not np.isfinite(values).all():
        raise InputError(f"the model's {role} must return one finite number per row of uniforms")
    return values


def _quantity(model: Expectation, uniforms: Floats) -> Floats:
    first = _call(model, "function", uniforms)
    return first - _call(model, "minus", uniforms) if model.minus else first


def _needs(model: Expectation, *roles: str) -> int:
    """The evaluations in one sample of the quantity, once the model is seen to have `roles`."""
    for role in roles:
        if getattr(model, role) is None:
            raise InputError(f"this method needs the model's {role}")
    return 2 if model.minus else 1


def _crude(model: Expectation, samples: int) -> _Uniforms:
    if not model.minus:
        return _Uniforms(partial(_quantity, model), model.dimensions, 1)

    def observe(uniforms: Floats) -> Floats:
        first, second = np.hsplit(uniforms, 2)
        return _call(model, "function", first) - _call(model, "minus", second)

    return _Uniforms(observe, 2 * model.dimensions, 2)


def _common(model: Expectation, samples: int) -> _Uniforms:
    return _Uniforms(partial(_quantity, model), model.dimensions, _needs(model, "minus"))


def _antithetic(model: Expectation, samples: int) -> _Uniforms:
    def observe(uniforms: Floats) -> Floats:
        return (_quantity(model, uniforms) + _quantity(model, 1 - uniforms)) / 2

    return _Uniforms(observe, model.dimensions, 2 * _needs(model), group=2)


def _controlled(model: Expectation, samples: int) -> _Uniforms:
    """X − γ(C − E[C]), with γ = Cov(X, C)/Var(C) from a pilot, so that it stays unbiased."""
    steps, mean = _needs(model, "control", "control_mean") + 1, number(model.control_mean)
    plain = _Uniforms(partial(_quantity, model), model.dimensions, steps)
    pilot = plain.uniforms(
        open_stream(stream_key("control"), 0, 0), min(_PILOT_SAMPLES, plain.block)
    )
    values = _quantity(model, pilot)
    (variance, covariance), _ = np.cov(_call(model, "control", pilot), values)
    # Of a quantity that is rarely other than 0, a correction would only hide how rarely.
    is_rare = np.mean(values != 0) * min(len(values), samples or len(values)) < _MIN_NONZERO
    slope = 0.0 if is_rare or not variance else covariance / variance

    def observe(uniforms: Floats) -> Floats:
        return _quantity(model, uniforms) - slope * (_call(model, "control", uniforms) - mean)

    return _Uniforms(observe, model.dimensions, steps)


def _conditional(model: Expectation, samples: int) -> _Uniforms:
    _needs(model, "conditional")
    return _Uniforms(partial(_call, model, "conditional"), model.dimensions, 1)


def _design(source: Callable[[Expectation, int], _Uniforms], setup: Setup) -> Design:
    with located("dimensions"):
        integer(1, 10**6)(setup.problem.subject.dimensions)
    return Design([source(setup.problem.subject, setup.budget.samples)], signed=True)


CLASSICAL_METHODS = [
    Method(name, summary, Expectation, ("mean",), partial(_design, source), (INTERVAL,))
    for name, summary, source in [
        ("crude", "independent uniforms for every evaluation", _crude),
        ("antithetic", "pairs of U and 1 − U", _antithetic),
        ("common_random_numbers", "the same uniforms for both sides of a difference", _common),
        ("control_variates", "corrected by a control whose mean is known", _controlled),
        ("conditional", "the model's conditional mean in the place of its function", _conditional),
    ]
]
