"""Sums over near pairs, in linear time and by the minimum image."""

import math
from typing import Any

import numpy as np

from ..formulas.cells import cells_around, nearest_image, sort_into_cells
from ..formulas.potential import STERIC_REACH, steric_force
from ..interface import Array
from ..jit import compiled, inlined

_Pair = tuple[float, float]


@compiled
def conservative_forces(
    positions: Array, period: _Pair, radius: float, weight: float, steric: _Pair, wall: _Pair
) -> Array:
    """Gravity and the repulsion of other spheres and of the wall, each given as (U0, b)."""
    reach = 2 * radius + STERIC_REACH * steric[1]
    grid, first, order, points = sort_into_cells(positions, period, reach)
    sums = np.zeros_like(points)
    around, near = np.empty(9, np.int64), np.empty(len(points) + 1, np.int32)
    for cell in range(grid.columns * grid.rows if steric[0] else 0):
        if first[cell] == first[cell + 1]:
            continue
        cells = cells_around(grid, cell, around)
        for i in range(first[cell], first[cell + 1]):
            for k in range(_later_neighbours(points, period, reach, i, first, around, cells, near)):
                j = near[k]
                x, y, z = _separation(points, period, i, j)
                r = math.sqrt(x * x + y * y + z * z)
                # Coincident spheres have no direction in which to push.
                push = steric_force(r - 2 * radius, steric[0], steric[1]) / r if r else 0.0
                for axis, part in enumerate((x, y, z)):
                    sums[i, axis] += push * part
                    sums[j, axis] -= push * part

    forces = np.empty_like(points)
    for i, particle in enumerate(order):
        lift = steric_force(points[i, 2] - radius, wall[0], wall[1]) - weight
        forces[particle, 0], forces[particle, 1] = sums[i, 0], sums[i, 1]
        forces[particle, 2] = sums[i, 2] + lift
    return forces


@compiled
def count_pairs(positions: Array, period: _Pair, reach: float, bins: int) -> np.ndarray:
    """A histogram of the distances below `reach`, each pair counted once."""
    grid, first, _, points = sort_into_cells(positions, period, reach)
    counts = np.zeros(bins, np.int64)
    around, near = np.empty(9, np.int64), np.empty(len(points) + 1, np.int32)
    for cell in range(grid.columns * grid.rows):
        cells = cells_around(grid, cell, around)
        for i in range(first[cell], first[cell + 1]):
            for k in range(_later_neighbours(points, period, reach, i, first, around, cells, near)):
                x, y, z = _separation(points, period, i, near[k])
                counts[min(int(math.sqrt(x * x + y * y + z * z) / reach * bins), bins - 1)] += 1
    return counts


@inlined
def _separation(points: Array, period: _Pair, i: int, j: int) -> Any:
    return (
        nearest_image(points[i, 0] - points[j, 0], period[0]),
        nearest_image(points[i, 1] - points[j, 1], period[1]),
        points[i, 2] - points[j, 2],
    )


@inlined
def _later_neighbours(
    points: Array,
    period: _Pair,
    reach: float,
    i: int,
    first: np.ndarray,
    around: np.ndarray,
    cells: int,
    near: np.ndarray,
) -> int:
    count = 0
    for k in range(cells):
        for j in range(max(first[around[k]], i + 1), first[around[k] + 1]):
            x, y, z = _separation(points, period, i, j)
            near[count] = j  # Written always and kept sometimes, which needs no branch.
            count += x * x + y * y + z * z < reach * reach
    return count
