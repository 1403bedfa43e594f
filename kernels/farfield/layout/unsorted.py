"""The direct sum in the caller's order, for a device that finds minimum images by itself."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...interface import Array, Options
from ...runtime.jit import compiled
from ...runtime.simd import TILE
from ..images import near_images
from ..pair import radius_of
from .arrays import Layout
from .blocks import half_of_images
from .columns import FOLDED
from .tiles import in_two_parts


def unsorted_layout(positions: Array, options: Options) -> Layout:
    """Only its points change from one call to the next. The other arrays are the same objects."""
    period, images = np.divide(options.periodic, options.radius), near_images(positions, options)
    frame = _frame(len(positions), images, options.images == "nearest")
    exact, damping, bounds = _in_tiles(positions, options.sizes, period, np.dtype(options.dtype))
    points = in_two_parts(exact, frame["fill"], bounds, period, images, options.dtype)
    sizes = None if options.sizes is None else np.empty((0, 3))
    return Layout(**points, **frame, damping=damping, bounds=bounds[None], sizes=sizes)


@lru_cache(maxsize=4)
def _frame(count: int, images: tuple[int, int], windowed: bool) -> dict[str, Any]:
    tiles, window = -(-count // TILE), 0
    if windowed and any(images):
        images, window = (min(images[0], 1), min(images[1], 1)), FOLDED
    blocks = [(0, tiles, 0, tiles, *image, window) for image in half_of_images(images)]
    return {
        "fill": np.minimum(count - TILE * np.arange(tiles), TILE).astype(np.int32),
        "slots": np.arange(count, dtype=np.int32),
        "blocks": np.array(blocks, np.int32),
        "child": np.zeros(1, np.int64),
        "orders": np.zeros((1, 3), np.int64),
        "groups": np.array([(0, tiles, count)]),
        "weights": np.empty((tiles, 0, TILE)),
    }


@compiled
def _in_tiles(
    positions: Array, sizes: Array | None, period: Array, dtype: np.dtype
) -> tuple[Array, np.ndarray, Array]:
    """The points, wrapped and clear of the wall; their H0; their lowest and highest corner."""
    tiles = -(-len(positions) // TILE)
    exact = np.empty((tiles, 3 if sizes is None else 4, TILE))
    damping = np.zeros((tiles, 1, TILE), dtype)
    bounds = np.empty((2, 3))
    bounds[0], bounds[1] = np.inf, -np.inf
    for k in range(len(positions)):
        tile, lane = divmod(k, TILE)
        radius = radius_of(sizes, k)
        damping[tile, 0, lane] = min(max(positions[k, 2] / radius, 0.0), 1.0)
        if sizes is not None:
            exact[tile, 3, lane] = radius
        for axis in range(3):
            value = positions[k, axis]
            if axis == 2:
                value = max(value, radius)
            elif period[axis] and not 0 <= value < period[axis]:
                value %= period[axis]
            exact[tile, axis, lane] = value
            bounds[0, axis], bounds[1, axis] = (
                min(bounds[0, axis], value),
                max(bounds[1, axis], value),
            )
    return exact, damping, bounds
