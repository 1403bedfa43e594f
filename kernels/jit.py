"""How every CPU kernel is compiled."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from .cache import KernelCache, cache_folder

__all__ = ["cache_folder", "compiled", "inlined"]

# Reassociation stays off: coordinates are split in two parts whose order of summation matters.
_FAST_MATH = {"contract", "nsz", "arcp"}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, cache on disk, and release the GIL while running."""
    kernel: Any = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function)
    if kernel is function:  # NUMBA_DISABLE_JIT
        return kernel
    kernel._cache = cache = KernelCache(function)
    load_or_compile = kernel.compile

    def compile_in_turn(signature: Any) -> Any:
        # Numba's lock comes first, or two threads could each hold what the other waits for.
        with global_compiler_lock, cache.turn(signature):
            return load_or_compile(signature)

    kernel.compile = compile_in_turn
    return kernel


def inlined(function: Callable[..., Any]) -> Any:
    """Compile into each kernel that calls it."""
    return numba.njit(forceinline=True, fastmath=_FAST_MATH, error_model="numpy")(function)
