"""An estimate of the error of replacing a box by its proxies."""

import numpy as np

from ...runtime.jit import inlined
from .columns import LARGEST, SMALLEST

MAX_ORDER = 10


@inlined
def axis_error(bounds: np.ndarray, box: int, axis: int, order: int, gap: float) -> float:
    """The relative error of `order` nodes along one axis of a box, seen from `gap` away."""
    half = 0.5 * (bounds[box, 1, axis] - bounds[box, 0, axis])
    ratio = half / (2 * gap + half)
    error = ratio
    if axis == 2:
        # However far away it is seen from, the mobility grows in proportion to height.
        error = max(ratio, half / (bounds[box, 1, 2] + bounds[box, 0, 2]))
    for _ in range(order - 1):
        error *= ratio
    return error


@inlined
def size_error(bounds: np.ndarray, sizes: np.ndarray, box: int, gap: float) -> float:
    """The relative error of giving all spheres of a box one radius, seen from `gap` away."""
    # Beyond the height the vertical flow goes as z² + a²/3, and is z/gap of the whole.
    height = 0.5 * (bounds[box, 0, 2] + bounds[box, 1, 2])
    half = 0.5 * (sizes[box, LARGEST] ** 2 - sizes[box, SMALLEST] ** 2)
    return half / (3 * gap * min(gap, height))
