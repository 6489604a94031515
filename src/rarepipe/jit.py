"""numba's compiler with a disk cache that never runs stale code, and calls by address."""

import fcntl
import hashlib
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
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


@cache
def _cache_root() -> Path | None:
    """One folder per kind of processor, since a cluster's nodes may share a home and differ."""
    machine = (llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), numba.__version__)
    kind = f"{machine[0]}-{hashlib.sha256(str(machine).encode()).hexdigest()[:8]}"
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("rarepipe")) / kind
    with suppress(OSError):
        root.mkdir(parents=True, exist_ok=True)
    return root if os.access(root, os.W_OK) else None


def _compile(function: Function, **options: Any) -> Function:
    settings: Any = numba.config
    users_folder = settings.CACHE_DIR
    root = _cache_root()
    settings.CACHE_DIR = str(root / _digest(function.__module__)) if root else users_folder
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
