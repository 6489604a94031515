"""States that are left at once. Uniformisation at their rate would never get anywhere."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from rarepipe.core.arrays import Bools
from rarepipe.core.errors import InputError

_MAX_SQUARINGS = 30


def passing_through(jumps: csr_array, is_instant: Bools) -> csr_array:
    """Per state, where a path that enters it comes to rest. `jumps` has the probabilities."""
    rest = csr_array(diags_array(is_instant * 1.0) @ jumps + diags_array(1.0 * ~is_instant))
    for _ in range(_MAX_SQUARINGS):
        if not np.any(rest @ is_instant):
            return rest
        rest = rest @ rest
    raise InputError("the model has a loop of steps that take no time")
