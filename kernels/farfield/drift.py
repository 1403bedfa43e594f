"""The centred random finite difference, whose mean is the divergence of the mobility.

A pair's block has no divergence in the source's coordinates while that source is clear of the wall.
So the difference needs only the self terms and the few sources that overlap the wall. That is cheap
enough to do in float64 on any device, which keeps δ small whatever the product's precision.
"""

from typing import NamedTuple

import numpy as np

from ..interface import Array, Options
from ..near.cells import Cells, cell_of, cells_around, nearest_image, sort_into_cells
from ..near.modes import lone_mobility
from ..runtime.jit import compiled, inlined
from ..runtime.threads import parallel_for
from . import pair as formula
from .images import near_images


def random_finite_difference(
    options: Options,
    positions: Array,
    white: Array,
    delta: float,
    columns: int,
    reach: float,
    alone_below: float,
) -> Array:
    """[M(q + δW/2) − M(q − δW/2)] W for a = 1 and 8πη = 1, less terms of zero mean.

    Sources beyond `reach` are left out, and so are the periodic images of a sphere that is lower
    than `alone_below`. Both are in radii.
    """
    scaled = positions / options.radius
    period = options.periodic[0] / options.radius, options.periodic[1] / options.radius
    images = int(period[0] > 0), int(period[1] > 0)
    if options.images == "all":  # The far images' share falls as the square of their distance.
        images = near_images(scaled, options)
    probe = _Probe(scaled, white, delta, period, images)
    difference = np.zeros((len(positions), columns))
    parallel_for(_add_self_terms, len(positions), 4096, probe, alone_below, difference)
    # A fixed sphere has no W.
    sources = np.flatnonzero(scaled[:, 2] < 1 + 5 * delta)
    if len(sources) and len(sources := sources[white[sources].any(axis=1)]):
        cells = sort_into_cells(scaled[sources], period, reach)
        parallel_for(
            _add_overlapping, len(positions), 1024, probe, sources, cells, reach, difference
        )
    return difference


class _Probe(NamedTuple):
    positions: Array
    white: Array
    delta: float
    period: tuple[float, float]
    images: tuple[int, int]


@compiled
def _add_self_terms(
    start: int, stop: int, probe: _Probe, alone_below: float, result: Array
) -> None:
    positions, white, delta, _, images = probe
    for i in range(start, stop):
        has_images = (images[0] or images[1]) and positions[i, 2] >= alone_below
        if has_images or result.shape[1] > 3 or positions[i, 2] < 1 + 5 * delta:
            _add_images(probe, np.inf, i, i, result)
            continue
        # The usual case, in which the block is diagonal.
        step = 0.5 * delta * white[i, 2]
        above, below = lone_mobility(positions[i, 2] + step), lone_mobility(positions[i, 2] - step)
        result[i, 0] += (above.across - below.across) * white[i, 0]
        result[i, 1] += (above.across - below.across) * white[i, 1]
        result[i, 2] += (above.along - below.along) * white[i, 2]


@compiled
def _add_overlapping(
    start: int,
    stop: int,
    probe: _Probe,
    sources: np.ndarray,
    cells: Cells,
    reach: float,
    result: Array,
) -> None:
    grid, first, order, _ = cells
    around = np.empty(9, np.int64)
    for i in range(start, stop):
        cell = cell_of(grid, probe.positions[i, 0], probe.positions[i, 1])
        for k in range(cells_around(grid, cell, around)):
            for place in range(first[around[k]], first[around[k] + 1]):
                if sources[order[place]] != i:
                    _add_images(probe, reach, i, sources[order[place]], result)


@inlined
def _add_images(probe: _Probe, reach: float, i: int, j: int, result: Array) -> None:
    positions, white, delta, period, (images_x, images_y) = probe
    # Separations are formed before the displacement, which a large coordinate would swallow.
    nearest_x = nearest_image(positions[i, 0] - positions[j, 0], period[0])
    nearest_y = nearest_image(positions[i, 1] - positions[j, 1], period[1])
    # An early return would make Numba count the arrays' references for every pair.
    is_near = nearest_x * nearest_x + nearest_y * nearest_y <= reach * reach
    for nx in range(-images_x, images_x + 1 if is_near else -images_x):
        for ny in range(-images_y, images_y + 1):
            x, y = nearest_x + nx * period[0], nearest_y + ny * period[1]
            if x * x + y * y > reach * reach:
                continue
            change = turn = (0.0, 0.0, 0.0)
            for sign in (1.0, -1.0):
                step = 0.5 * sign * delta
                zi, zj = positions[i, 2] + step * white[i, 2], positions[j, 2] + step * white[j, 2]
                scale = sign * min(max(zi, 0.0), 1.0) * min(max(zj, 0.0), 1.0)
                zi, zj = max(zi, 1.0), max(zj, 1.0)
                moved_x = x + step * (white[i, 0] - white[j, 0])
                moved_y = y + step * (white[i, 1] - white[j, 1])
                pair = formula.geometry(moved_x, moved_y, zi - zj, zi, zj)
                load = scale * white[j, 0], scale * white[j, 1], scale * white[j, 2]
                change = formula.add_product(pair, formula.translation(pair), load, change)
                if result.shape[1] > 3:
                    turn = formula.spin_from_force(formula.swapped(pair), load, turn)
            for axis in range(3):
                result[i, axis] += change[axis]
            for axis in range(result.shape[1] - 3):
                result[i, 3 + axis] += turn[axis]
