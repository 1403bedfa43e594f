"""How every CPU kernel is compiled and cached."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from platformdirs import user_cache_path

# Reassociation stays off: coordinates are split in two parts whose order of summation matters.
_FAST_MATH = {"contract", "nsz", "arcp"}


def cache_folder() -> Path:
    """Where compiled code is kept between runs."""
    return Path(os.environ.get("MICROROLLERS_CACHE") or user_cache_path("microrollers"))


@cache
def _numba_cache() -> str:
    # Numba notices a change only in a function's own file, not in the code that it inlines.
    digest = hashlib.sha256()
    for source in sorted((Path(__file__).parent / "formulas").glob("*.py")):
        digest.update(source.read_bytes())
    return str(cache_folder() / f"numba-{digest.hexdigest()[:12]}")


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, cache on disk, and release the GIL while running."""
    previous = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = _numba_cache()  # type: ignore[attr-defined]
    try:
        return numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")(
            function
        )
    finally:
        numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]


def inlined(function: Callable[..., Any]) -> Any:
    """Compile into each kernel that calls it."""
    return numba.njit(forceinline=True, fastmath=_FAST_MATH, error_model="numpy")(function)
