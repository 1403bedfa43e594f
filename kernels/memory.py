"""Allocation for the kernels, and refusal before memory runs out."""

import numpy as np
import psutil
from numpy.typing import DTypeLike

from .errors import InputError
from .formulas.simd import TILE

_CACHE_LINE = 64
_NEVER_A_PROBLEM = 64e6
# A little above the peak that a million particles reach in single precision.
_BYTES_PER_PARTICLE = {"single": 1700, "double": 3000}
_WITH_LUBRICATION = 4


def empty_tiles(tiles: int, components: int, dtype: DTypeLike) -> np.ndarray:
    """An uninitialised (tiles, components, TILE) array whose vectors never span cache lines."""
    size = tiles * components * TILE * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    offset = -raw.__array_interface__["data"][0] % _CACHE_LINE
    return np.ndarray((tiles, components, TILE), dtype, raw.data, offset)


def require_memory(particles: int, precision: str, lubrication: bool = False) -> None:
    """Refuse a number of particles whose Brownian step would not fit in the free memory."""
    size = particles * _BYTES_PER_PARTICLE[precision] * (_WITH_LUBRICATION if lubrication else 1)
    if size > _NEVER_A_PROBLEM and size > (free := psutil.virtual_memory().available):
        raise InputError(
            f"About {size / 1e9:.1f} GB of memory is needed for {particles:,} particles, and "
            f"{free / 1e9:.1f} GB is free. Use fewer particles, or close other programs."
        )
