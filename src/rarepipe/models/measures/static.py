"""Measures in which time plays no part, or has run its course."""

from rarepipe.models.kinds import Kind
from rarepipe.models.measures.measure import Measure, Quantity

STEADY_STATE = Measure(
    name="steady_state",
    summary="the long-run share of time in the target",
    quantity=Quantity.LONG_RUN_SHARE,
    kinds=(Kind.CHAIN,),
    is_probability=True,
)
UNRELIABILITY = Measure(
    name="unreliability",
    summary="the probability that a network's terminals are not all connected",
    quantity=Quantity.UNRELIABILITY,
    kinds=(Kind.NETWORK,),
    is_probability=True,
)
MEAN = Measure(
    name="mean",
    summary="of a function of uniform random numbers",
    quantity=Quantity.EXPECTATION,
    kinds=(Kind.EXPECTATION,),
)
