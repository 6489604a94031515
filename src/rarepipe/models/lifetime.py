"""One exponential lifetime, and the event that it ends early or late."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Lifetime:
    lam: float  # the failure rate
    T: float
    event: str  # "before" or "after" T
