"""numba's compiler with a disk cache that never runs stale code, and calls by address."""

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCE_ROOT = Path(__file__).parents[1]
_OWN_IMPORT = re.compile(r"^from (rarepipe[\w.]+) import", re.MULTILINE)


@cache
def _digest(module: str) -> str:
    """A hash of the module and of all it imports, since numba misses a changed callee."""
    path = _SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return ""
    text = path.read_text(encoding="utf-8")
    imported = "".join(_digest(name) for name in _OWN_IMPORT.findall(text))
    return hashlib.sha256((text + imported).encode()).hexdigest()[:16]


def _compile(function: Function, **options: Any) -> Function:
    settings: Any = numba.config
    users_folder = settings.CACHE_DIR
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("rarepipe"))
    settings.CACHE_DIR = str(root / _digest(function.__module__))
    try:
        compiler = numba.njit(cache=True, nogil=True, error_model="numpy", **options)
        return cast(Function, compiler(function))
    finally:
        settings.CACHE_DIR = users_folder


def jit(function: Function) -> Function:
    return _compile(function)


def jit_hot(function: Function) -> Function:
    """For hot code that allocates nothing: inlined, and with no reference counting."""
    return _compile(function, forceinline=True, _nrt=False)


def jit_sums(function: Function) -> Function:
    """For loops whose sums may be reordered, so that they use vector instructions."""
    return _compile(function, fastmath={"reassoc", "nsz"})


@intrinsic
def _call(_context: Any, address: Any, state: Any, out: Any, argument: Any) -> Any:
    """Call generated code `int64 f(double *state, double *out, double argument)`.

    An address is a plain integer, so one cached kernel serves every model.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = [
            context.make_array(signature.args[i])(context, builder, values[i]).data for i in (1, 2)
        ]
        shape = ir.FunctionType(ir.IntType(64), [*(p.type for p in pointers), ir.DoubleType()])
        function = builder.inttoptr(values[0], shape.as_pointer())
        return builder.call(function, [*pointers, values[3]])

    return numba.int64(numba.int64, state, out, numba.float64), generate


call = cast(Callable[[int, Any, Any, float], int], _call)
