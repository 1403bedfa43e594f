"""Which images are near, and the box over which all the others are smooth. Lengths are in radii."""

import math
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..interface import Array, Options

MOST_IMAGES = 2001
_LEAST_EXTENT, _LEAST_GAP = 4.0, 8.0


class Cell(NamedTuple):
    """It changes seldom, so a table that was made for it serves many steps."""

    period: tuple[float, float]
    extent: tuple[float, float, float]
    """The period, or else a power of two that spans the spheres; in z, from the least radius."""
    sizes: tuple[float, float] = (1.0, 1.0)
    """The least and the greatest radius."""

    @property
    def gap(self) -> float:
        """No far image of one sphere is nearer than this to another."""
        return max(*self.extent, _LEAST_GAP, _LEAST_GAP / 2 * self.sizes[1])

    @property
    def images(self) -> tuple[int, int]:
        """How many are near, each way along x and y."""
        x, y = (math.ceil(self.gap / length - 1e-9) if length else 0 for length in self.period)
        return x, y


def cell_of(positions: Array, options: Options) -> Cell:
    x, y = (float(length) / options.radius for length in options.periodic)
    least, greatest = options.size_range
    extent = (
        x or _spanning(np.ptp(positions[:, 0])),
        y or _spanning(np.ptp(positions[:, 1])),
        _spanning(max(positions[:, 2].max(), greatest) - least),
    )
    cell = Cell((x, y), extent, (least, greatest))
    if math.prod(2 * count + 1 for count in cell.images) > MOST_IMAGES:
        raise InputError(
            f'images = "all" cannot follow spheres spread over {cell.gap * options.radius:.3g} '
            f"µm in a box of periodic = {list(options.periodic)}: over {MOST_IMAGES:,} images "
            "would have to be summed directly. Use a larger or a squarer box, or "
            'images = "nearest".'
        )
    return cell


def near_images(positions: Array, options: Options) -> tuple[int, int]:
    """How far the pair kernels look, in periods, from positions that are wrapped into the box."""
    if options.images == "all" and any(options.periodic):
        return cell_of(positions, options).images
    return 2 * bool(options.periodic[0]), 2 * bool(options.periodic[1])


def _spanning(length: float) -> float:
    return 2.0 ** math.ceil(math.log2(max(length, _LEAST_EXTENT)))
