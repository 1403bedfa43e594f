"""Metropolis sweeps for spheres with the steric potential."""

import math
from typing import Any

import numpy as np

from ..formulas.cells import cell_of, cells_around, make_grid, nearest_image
from ..formulas.potential import STERIC_REACH, steric_energy
from ..interface import Array
from ..jit import compiled, inlined


@compiled
def metropolis_sweep(
    positions: Array,
    proposals: Array,
    thresholds: Array,
    period: tuple[float, float],
    radius: float,
    steric: tuple[float, float],
) -> None:
    """Move each sphere to its proposal if its pair energy rises by less than its threshold."""
    count = len(positions)
    reach = 2 * radius + STERIC_REACH * steric[1]
    grid = make_grid(np.ptp(positions[:, 0]), np.ptp(positions[:, 1]), period, reach, count)
    # Each cell heads a linked list of its spheres.
    head = np.full(grid.columns * grid.rows, -1, np.int32)
    following = np.empty(count, np.int32)
    for i in range(count):
        cell = cell_of(grid, positions[i, 0], positions[i, 1])
        following[i], head[cell] = head[cell], i
    lists = grid, head, following, np.empty(9, np.int64)

    for i in range(count):
        before = _energy(positions, positions, i, lists, period, radius, steric)
        if _energy(proposals, positions, i, lists, period, radius, steric) - before > thresholds[i]:
            continue
        cell = cell_of(grid, positions[i, 0], positions[i, 1])
        if head[cell] == i:
            head[cell] = following[i]
        else:
            previous = head[cell]
            while following[previous] != i:
                previous = following[previous]
            following[previous] = following[i]
        for axis in range(3):
            positions[i, axis] = proposals[i, axis]
        cell = cell_of(grid, positions[i, 0], positions[i, 1])
        following[i], head[cell] = head[cell], i


@inlined
def _energy(
    places: Array, positions: Array, i: int, lists: Any, period: Any, radius: float, steric: Any
) -> float:
    grid, head, following, around = lists
    reach = 2 * radius + STERIC_REACH * steric[1]
    energy = 0.0
    for k in range(cells_around(grid, cell_of(grid, places[i, 0], places[i, 1]), around)):
        j = head[around[k]]
        while j >= 0:
            x = nearest_image(places[i, 0] - positions[j, 0], period[0])
            y = nearest_image(places[i, 1] - positions[j, 1], period[1])
            square = x * x + y * y + (places[i, 2] - positions[j, 2]) ** 2
            if square < reach * reach and j != i:
                energy += steric_energy(math.sqrt(square) - 2 * radius, steric[0], steric[1])
            j = following[j]
    return energy
