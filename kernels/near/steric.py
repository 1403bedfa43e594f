"""The repulsion of spheres by each other and by the wall."""

import math

import numpy as np

from ..formulas.cells import cells_around, later_neighbours, separation, sort_into_cells
from ..formulas.potential import Potential, energy_at, force_at, reach_of
from ..interface import Array
from ..jit import compiled


@compiled
def pair_forces(positions: Array, period: tuple[float, float], potential: Potential) -> Array:
    """The force on each sphere from all the others, by the minimum image."""
    reach = reach_of(potential)
    grid, first, order, points = sort_into_cells(positions, period, reach)
    sums = np.zeros_like(points)
    around, near = np.empty(9, np.int64), np.empty(len(points) + 1, np.int32)
    for cell in range(grid.columns * grid.rows):
        if first[cell] == first[cell + 1]:
            continue
        cells = cells_around(grid, cell, around)
        for i in range(first[cell], first[cell + 1]):
            for k in range(later_neighbours(points, period, reach, i, first, around, cells, near)):
                j = near[k]
                x, y, z = separation(points, period, i, j)
                r = math.sqrt(x * x + y * y + z * z)
                # Coincident spheres have no direction in which to push.
                push = force_at(r, potential) / r if r else 0.0
                for axis, part in enumerate((x, y, z)):
                    sums[i, axis] += push * part
                    sums[j, axis] -= push * part

    forces = np.empty_like(points)
    for i, particle in enumerate(order):
        for axis in range(3):
            forces[particle, axis] = sums[i, axis]
    return forces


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
