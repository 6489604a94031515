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
import numpy as np
from llvmlite import ir
from numba.core.caching import CompileResultCacheImpl, FunctionCache, UserProvidedCacheLocator
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.types import unliteral
from numba.extending import intrinsic

from rarepipe.core.digests import cache_folder
from rarepipe.core.garbage import collection_paused
from rarepipe.core.remarks import remark
from rarepipe.core.sources import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _cache_root() -> Path | None:
    """One folder per kind of processor, since a cluster's nodes may share a home and differ."""
    processor = llvm.get_host_cpu_name()
    features = llvm.get_host_cpu_features().flatten()
    details = (processor, features, numba.__version__, np.__version__)
    kind = f"{processor}-{hashlib.sha256(str(details).encode()).hexdigest()[:8]}"
    root = cache_folder() / kind
    with suppress(OSError):
        root.mkdir(parents=True, exist_ok=True)
    return root if os.access(root, os.W_OK) else None


@cache
def _announce_compiling() -> None:
    remark("compiling the kernels that this needs, which happens once on a machine")


class _Locator(UserProvidedCacheLocator):
    @classmethod
    def get_suitable_cache_subpath(cls, source: str) -> str:
        """numba would hash the whole path, and so compile again for every install of the code."""
        return Path(source).parent.name


class _Files(CompileResultCacheImpl):
    _locator_classes = (_Locator,)  # type: ignore[assignment]


class _Cache(FunctionCache):
    _impl_class = _Files

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import its whole compiler, which takes longer than most estimates."""
        rtsys.initialize(context)
        compiled = self._load_overload(signature, context)
        if compiled is None:
            _announce_compiling()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """numba numbers a function's files without a lock, so two writers could swap them."""
        # A full disk only loses the entry.
        with suppress(OSError), Path(self.cache_path, "lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            super().save_overload(signature, compiled)


class _Kernel(CPUDispatcher):
    def __init__(self, function: Any, **options: Any) -> None:
        common = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        super().__init__(function, targetoptions=common | options)
        # numba misses a changed callee, so the folder is named after all that the function can
        # call, and after this module, which decides how it is compiled.
        self._version = source_digest(function.__module__, __name__)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Otherwise a callee is compiled once more for each constant that it is called with."""
        return super().get_call_template(tuple(map(unliteral, arguments)), keywords)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, collection_paused():
            if not isinstance(self._cache, _Cache) and (root := _cache_root()):
                self._cache: Any = _open_cache(self.py_func, root / self._version)
            return super().compile(signature)


def _open_cache(function: Any, folder: Path) -> _Cache:
    settings: Any = numba.config
    users_folder, settings.CACHE_DIR = settings.CACHE_DIR, str(folder)
    try:
        return _Cache(function)
    finally:
        settings.CACHE_DIR = users_folder


def _compile(function: Function, **options: Any) -> Function:
    return cast(Function, _Kernel(function, **options))


def jit(function: Function) -> Function:
    """Compiled on its first call, cached on disk, and run without the interpreter's lock."""
    return _compile(function)


def jit_loop(function: Function) -> Function:
    """For a hot loop whose arrays are all given to it, so that it need count no references."""
    return _compile(function, _nrt=False)


def jit_hot(function: Function) -> Function:
    """The same for its parts, which are inlined."""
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
