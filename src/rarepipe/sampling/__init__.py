"""Changes of measure. To add one, write its `Scheme` in a file here and register it."""

from rarepipe.sampling.approximate import ZERO_VARIANCE_APPROX
from rarepipe.sampling.biasing import BALANCED_FAILURE_BIASING, FAILURE_BIASING, RATE_SWAP
from rarepipe.sampling.explicit import EXPLICIT

SCHEMES = {
    "rate_swap": RATE_SWAP,
    "failure_biasing": FAILURE_BIASING,
    "balanced_failure_biasing": BALANCED_FAILURE_BIASING,
    "zero_variance_approx": ZERO_VARIANCE_APPROX,
    "explicit": EXPLICIT,
}
