"""Packing particles and proxies into tiles."""

import numpy as np

from ..formulas.simd import TILE
from ..jit import compiled
from .tree import Tree


@compiled
def sortable_points(positions: np.ndarray, period: np.ndarray) -> np.ndarray:
    """Rows of (x, y, z, index), wrapped into the box and raised to one radius."""
    points = np.empty((len(positions), 4))
    for k in range(len(positions)):
        for axis in range(2):
            value = positions[k, axis]
            points[k, axis] = value % period[axis] if period[axis] else value
        points[k, 2] = max(positions[k, 2], 1.0)
        points[k, 3] = k
    return points


@compiled
def assign_tiles(tree: Tree, orders: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Each box's (first tile, end tile, points), each tile's points, and the particle tiles.

    A box with proxies is represented by those. Any other is represented by its particles.
    """
    child, members = tree.child, tree.members
    groups = np.empty((len(child), 3), np.int64)
    for box in range(len(child) - 1, -1, -1):
        groups[box, 2] = members[box, 1] - members[box, 0]
        if child[box]:
            groups[box, 1] = groups[child[box], 1] + groups[child[box] + 1, 1]
        else:
            groups[box, 1] = (groups[box, 2] + TILE - 1) // TILE
    particle_tiles = tiles = groups[0, 1]
    groups[0, 0] = 0
    for box in range(len(child)):
        if child[box]:
            groups[child[box], 0] = groups[box, 0]
            groups[child[box] + 1, 0] = groups[box, 0] + groups[child[box], 1]
        groups[box, 1] += groups[box, 0]
        if orders[box, 0]:
            groups[box, 2] = orders[box, 0] * orders[box, 1] * orders[box, 2]
            groups[box, 0] = tiles
            tiles += (groups[box, 2] + TILE - 1) // TILE
            groups[box, 1] = tiles

    fill = np.empty(tiles, np.int32)
    for box in range(len(child)):
        if orders[box, 0] or not child[box]:
            for tile in range(groups[box, 0], groups[box, 1]):
                fill[tile] = min(TILE, groups[box, 2] - (tile - groups[box, 0]) * TILE)
    return groups, fill, particle_tiles


@compiled
def place_particles(
    points: np.ndarray,
    positions: np.ndarray,
    fill: np.ndarray,
    exact: np.ndarray,
    damping: np.ndarray,
) -> np.ndarray:
    """Write sorted particles into `exact` and their H0 into `damping`; return their slots."""
    slots = np.empty(len(points), np.int32)
    k = 0
    for tile in range(len(damping)):
        for lane in range(TILE):
            damping[tile, 0, lane] = 0
        for lane in range(fill[tile]):
            particle = int(points[k, 3])
            slots[particle] = tile * TILE + lane
            damping[tile, 0, lane] = min(max(positions[particle, 2], 0.0), 1.0)
            for axis in range(3):
                exact[tile, axis, lane] = points[k, axis]
            k += 1
    return slots


@compiled
def split_coordinates(
    exact: np.ndarray, fill: np.ndarray, origin: np.ndarray, quantum: float, split: np.ndarray
) -> None:
    """Pad each tile with copies of its first point, and write `Layout.points`."""
    for tile in range(len(exact)):
        for axis in range(3):
            for lane in range(fill[tile], TILE):
                exact[tile, axis, lane] = exact[tile, axis, 0]
            for lane in range(TILE):
                offset = exact[tile, axis, lane] - origin[axis]
                coarse = np.rint(offset / quantum) * quantum
                split[tile, axis, lane] = coarse
                split[tile, 3 + axis, lane] = offset - coarse
        for lane in range(TILE):
            split[tile, 6, lane] = exact[tile, 2, lane]
