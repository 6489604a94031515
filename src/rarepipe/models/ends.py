"""The ways in which a cycle ends."""

HIT = 0  # in the target
RENEWED = 1  # back in the regeneration state
LOST = 2  # where the target can no longer be reached
ENDS = 3
