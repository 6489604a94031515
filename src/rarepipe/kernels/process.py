"""Runs a user's jitted cycle many times."""

from functools import cache
from typing import Any

import numba
import numpy as np

from rarepipe.arrays import Floats, Words
from rarepipe.errors import InputError
from rarepipe.kernels.paths import PATIENCE, EndlessCycleError, Paths
from rarepipe.kernels.streams import generator
from rarepipe.models.ends import HIT, RENEWED
from rarepipe.models.process import Process
from rarepipe.models.python_file import users_code


class ProcessKernel:
    def __init__(self, process: Process, twist: float, until_hit: bool) -> None:
        """With `until_hit`, a path is all the cycles up to the first that hits."""
        self._process, self._twist, self._until_hit = process, float(twist), until_hit

    def walk(self, stream: Words, count: int) -> Paths:
        out, arguments = np.zeros((4, count)), (self._twist, *self._process.arguments)
        with users_code("the process's cycle"):
            cycle = _jitted(self._process.cycle)
            finished = _walk(cycle, generator(stream), arguments, self._until_hit, out)
        time, hit, weight, steps = out
        if not finished:
            raise EndlessCycleError
        if not (np.isfinite(out).all() and (out >= 0).all()):
            raise InputError(
                "the process's cycle returned a time or weight that is negative or not finite"
            )
        if not self._twist and not np.allclose(weight, 1):
            raise InputError("with twist 0, the process's cycle must return weight 1")
        return Paths(weight, time, np.where(hit, HIT, RENEWED).astype(np.int32), int(steps.sum()))


@cache
def _jitted(function: Any) -> Any:
    return function if numba.extending.is_jitted(function) else numba.njit(function)


@numba.njit(nogil=True)  # compiled for each cycle function, so numba cannot cache it
def _walk(cycle: Any, random: Any, arguments: Any, until_hit: bool, out: Floats) -> bool:
    for i in range(out.shape[1]):
        for _ in range(PATIENCE):
            time, hit, weight, steps = cycle(random, *arguments)
            out[0, i] += time
            out[1, i], out[2, i] = hit, weight
            out[3, i] += steps
            if hit or not until_hit:
                break
        else:
            return False
    return True
