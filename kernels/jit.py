"""How every CPU kernel is compiled."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from .cache import KernelCache, cache_folder

__all__ = ["cache_folder", "compiled", "inlined"]

# Reassociation stays off: coordinates are split in two parts whose order of summation matters.
_FAST_MATH = {"contract", "nsz", "arcp"}
_OPTIONS: dict[str, Any] = {
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, cache on disk, and release the GIL while running."""
    kernel: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    if kernel is function:  # NUMBA_DISABLE_JIT
        return kernel
    kernel._cache = cache = KernelCache(function)
    load_or_compile = kernel.compile

    def compile_in_turn(signature: Any) -> Any:
        # Numba's lock comes first, or two threads could each hold what the other waits for.
        with global_compiler_lock, cache.turn(signature), _without_garbage_collection():
            return load_or_compile(signature)

    kernel.compile = compile_in_turn
    return kernel


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes so many objects that searching them would take a good part of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def inlined(function: Callable[..., Any]) -> Any:
    """Compile into each kernel that calls it. Python must call its `py_func` instead."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)
