"""The repulsion of spheres by each other and by the wall."""

import math
from typing import Any

import numpy as np

from ..interface import Array
from ..runtime.jit import compiled
from ..runtime.threads import parallel_for
from .cells import Cells, cells_around, later_neighbours, separation
from .neighbours import Neighbours
from .potential import Potential, energy_at, force_at, reach_of

_LEAST_IN_A_BAND, _MOST_BANDS = 2048, 64


def pair_forces(neighbours: Neighbours, potentials: tuple[Potential, ...]) -> Array:
    """The force on each moving sphere from all the others, fixed ones too, as (N, 3).

    The potentials' lengths are in radii, so the force is in their energy over a radius.
    """
    count, moving = len(neighbours.centres), neighbours.moving
    forces = np.zeros((count, 3))
    if count == 1:
        return forces
    reach = max(map(reach_of.py_func, potentials))
    cells = neighbours.cells(reach)
    # A band of rows writes to itself and to the next row, so every other band can go at once.
    half = min(count // _LEAST_IN_A_BAND, cells.grid.rows // 4, _MOST_BANDS // 2)
    bands = max(2 * half, 1)
    edges = np.arange(bands + 1) * cells.grid.rows // bands
    for turn in range(2 if half else 1):
        pairs = neighbours.period, reach, potentials
        parallel_for(_push_bands, half or 1, 1, edges, turn, moving, cells, pairs, forces)
    return forces[:moving]


@compiled
def _push_bands(
    start: int,
    stop: int,
    edges: np.ndarray,
    turn: int,
    moving: int,
    cells: Cells,
    pairs: Any,
    forces: Array,
) -> None:
    grid, first, order, points = cells
    period, reach, potentials = pairs
    around, near = np.empty(9, np.int64), np.empty(len(points) + 1, np.int32)
    for band in range(2 * start + turn, 2 * stop, 2):
        for cell in range(edges[band] * grid.columns, edges[band + 1] * grid.columns):
            if first[cell] == first[cell + 1]:
                continue
            count = cells_around(grid, cell, around)
            for i in range(first[cell], first[cell + 1]):
                found = later_neighbours(points, period, reach, i, first, around, count, near)
                for k in range(found):
                    if order[i] >= moving and order[near[k]] >= moving:
                        continue
                    x, y, z = separation(points, period, i, near[k])
                    r = math.sqrt(x * x + y * y + z * z)
                    push = 0.0
                    for potential in potentials:
                        if 0 < r < reach_of(potential):  # At r = 0 there is no direction to push.
                            push += force_at(r, potential) / r
                    for axis, part in enumerate((x, y, z)):
                        forces[order[i], axis] += push * part
                        forces[order[near[k]], axis] -= push * part


@compiled
def add_wall_forces(positions: Array, potential: Potential, forces: Array) -> None:
    for i in range(len(positions)):
        forces[i, 2] += force_at(positions[i, 2], potential)


@compiled
def energies_at(distances: Array, potential: Potential) -> Array:
    energies = np.empty(len(distances))
    for i in range(len(distances)):
        energies[i] = energy_at(distances[i], potential)
    return energies
