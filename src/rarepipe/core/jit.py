"""numba's compiler with a disk cache that never runs stale code, and calls by address."""

import fcntl
import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.extending import intrinsic

from rarepipe.core.digests import cache_folder
from rarepipe.core.sources import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _cache_root() -> Path | None:
    """One folder per kind of processor, since a cluster's nodes may share a home and differ."""
    processor = llvm.get_host_cpu_name()
    details = (processor, llvm.get_host_cpu_features().flatten(), numba.__version__)
    kind = f"{processor}-{hashlib.sha256(str(details).encode()).hexdigest()[:8]}"
    root = cache_folder() / kind
    with suppress(OSError):
        root.mkdir(parents=True, exist_ok=True)
    return root if os.access(root, os.W_OK) else None


def _compile(function: Function, **options: Any) -> Function:
    settings: Any = numba.config
    users_folder = settings.CACHE_DIR
    root = _cache_root()
    # numba misses a changed callee, so the folder is named after all that the function can call,
    # and after this module, which decides how it is compiled.
    version = source_digest(function.__module__, __name__)
    settings.CACHE_DIR = str(root / version) if root else users_folder
    try:
        compiled: Any = numba.njit(cache=bool(root), nogil=True, error_model="numpy", **options)(
            function
        )
    finally:
        settings.CACHE_DIR = users_folder
    if root and hasattr(compiled, "_cache"):
        compiled._cache.save_overload = _one_at_a_time(compiled._cache.save_overload, root / "lock")
    return cast(Function, compiled)


def _one_at_a_time(save: Callable[..., None], lock: Path) -> Callable[..., None]:
    """numba numbers a function's cache files without a lock, so two writers could swap them."""

    def locked(*arguments: Any) -> None:
        with suppress(OSError), lock.open("a") as file:  # a full disk only loses the cache entry
            fcntl.flock(file, fcntl.LOCK_EX)
            save(*arguments)

    return locked


def jit(function: Function) -> Function:
    """Compiled on its first call, cached on disk, and run without the interpreter's lock."""
    return _compile(function)


def jit_hot(function: Function) -> Function:
    """For hot code that allocates nothing: inlined, and with no reference counting."""
    return _compile(function, forceinline=True, _nrt=False)


def jit_sums(function: Function) -> Function:
    """For loops whose sums may be reordered, so that they use vector instructions.

    One such function must not call another: the order would then depend on which was cached.
    """
    return _compile(function, fastmath={"reassoc", "nsz"})


@intrinsic
def _call(_context: Any, address: Any, state: Any, out: Any, argument: Any) -> Any:
    """Call generated code `int64 f(double *state, double *out, double argument)`.

    An address is a plain integer, so one cached kernel serves every model.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target, state_array, out_array, number = values
        pointers = [
            context.make_array(array_type)(context, builder, array).data
            for array_type, array in ((state, state_array), (out, out_array))
        ]
        shape = ir.FunctionType(ir.IntType(64), [*(p.type for p in pointers), ir.DoubleType()])
        return builder.call(builder.inttoptr(target, shape.as_pointer()), [*pointers, number])

    return numba.int64(numba.int64, state, out, numba.float64), generate


call = cast(Callable[[int, Any, Any, float], int], _call)
