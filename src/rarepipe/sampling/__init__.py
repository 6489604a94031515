"""Changes of measure. To add one, write its `Scheme` in a file here and register it."""

from rarepipe.errors import unknown
from rarepipe.sampling.adaptive import ADAPTIVE_MONTE_CARLO, STOCHASTIC_APPROXIMATION
from rarepipe.sampling.approximate import ZERO_VARIANCE_APPROX
from rarepipe.sampling.basis import BASIS_FUNCTIONS
from rarepipe.sampling.biasing import BALANCED_FAILURE_BIASING, FAILURE_BIASING, RATE_SWAP
from rarepipe.sampling.cross_entropy import CROSS_ENTROPY
from rarepipe.sampling.explicit import EXPLICIT
from rarepipe.sampling.guided import GUIDED
from rarepipe.sampling.scheme import Scheme
from rarepipe.sampling.twisting import LIFETIME_TWISTING, PROCESS_TWISTING, TWISTING
from rarepipe.sampling.zero_variance import ZERO_VARIANCE

SCHEMES = [
    GUIDED,
    RATE_SWAP,
    FAILURE_BIASING,
    BALANCED_FAILURE_BIASING,
    EXPLICIT,
    TWISTING,
    LIFETIME_TWISTING,
    PROCESS_TWISTING,
    ZERO_VARIANCE_APPROX,
    ZERO_VARIANCE,
    ADAPTIVE_MONTE_CARLO,
    STOCHASTIC_APPROXIMATION,
    BASIS_FUNCTIONS,
    CROSS_ENTROPY,
]


def find_scheme(subject: object, name: str | None) -> Scheme:
    """By default, the first that suits the subject."""
    suitable = {scheme.name: scheme for scheme in SCHEMES if isinstance(subject, scheme.subject)}
    if name is None:
        return next(iter(suitable.values()))
    if name not in suitable:
        raise unknown("sampling scheme", name, suitable)
    return suitable[name]
