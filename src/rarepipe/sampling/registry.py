"""The sampling schemes. To add one, write its `Scheme` in a file here and list it below."""

from rarepipe.core.errors import unknown
from rarepipe.models.kinds import Kind
from rarepipe.sampling import (
    adaptive,
    approximate,
    basis,
    biasing,
    cross_entropy,
    explicit,
    guided,
    twisting,
    zero_variance,
)
from rarepipe.sampling.scheme import Scheme

SCHEMES = [
    guided.GUIDED,
    biasing.RATE_SWAP,
    biasing.FAILURE_BIASING,
    biasing.BALANCED_FAILURE_BIASING,
    explicit.EXPLICIT,
    twisting.TWISTING,
    twisting.LIFETIME_TWISTING,
    twisting.PROCESS_TWISTING,
    approximate.ZERO_VARIANCE_APPROX,
    zero_variance.ZERO_VARIANCE,
    adaptive.ADAPTIVE_MONTE_CARLO,
    adaptive.STOCHASTIC_APPROXIMATION,
    basis.BASIS_FUNCTIONS,
    cross_entropy.CROSS_ENTROPY,
]


def find_scheme(kind: Kind, name: str | None) -> Scheme:
    """By default, the first that suits the kind of model."""
    suitable = {scheme.name: scheme for scheme in SCHEMES if scheme.kind is kind}
    if name is None:
        return next(iter(suitable.values()))
    if name not in suitable:
        raise unknown("sampling scheme", name, suitable)
    return suitable[name]
