"""Packing particles and proxies into tiles."""

import math
import operator
from typing import Any

import numpy as np

from ...runtime.jit import compiled
from ...runtime.memory import empty_tiles
from ...runtime.simd import TILE
from ...runtime.threads import parallel_for
from ..pair import radius_of
from .columns import END_TILE, FIRST_TILE, POINTS
from .tree import Tree

_LEAST_TILES = 512  # enough to be worth waking a thread for


@compiled
def sortable_points(
    positions: np.ndarray, period: np.ndarray, sizes: np.ndarray | None
) -> np.ndarray:
    """Rows of (x, y, z, index), wrapped into the box and raised clear of the wall."""
    points = np.empty((len(positions), 4))
    for k in range(len(positions)):
        for axis in range(2):
            value = positions[k, axis]
            points[k, axis] = value % period[axis] if period[axis] else value
        points[k, 2] = max(positions[k, 2], radius_of(sizes, k))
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
        groups[box, POINTS] = members[box, 1] - members[box, 0]
        if child[box]:
            groups[box, END_TILE] = groups[child[box], END_TILE] + groups[child[box] + 1, END_TILE]
        else:
            groups[box, END_TILE] = (groups[box, POINTS] + TILE - 1) // TILE
    particle_tiles = tiles = groups[0, END_TILE]
    groups[0, FIRST_TILE] = 0
    for box in range(len(child)):
        if child[box]:
            groups[child[box], FIRST_TILE] = groups[box, FIRST_TILE]
            groups[child[box] + 1, FIRST_TILE] = (
                groups[box, FIRST_TILE] + groups[child[box], END_TILE]
            )
        groups[box, END_TILE] += groups[box, FIRST_TILE]
        if orders[box, 0]:
            groups[box, POINTS] = orders[box, 0] * orders[box, 1] * orders[box, 2]
            groups[box, FIRST_TILE] = tiles
            tiles += (groups[box, POINTS] + TILE - 1) // TILE
            groups[box, END_TILE] = tiles

    fill = np.empty(tiles, np.int32)
    for box in range(len(child)):
        if orders[box, 0] or not child[box]:
            for tile in range(groups[box, FIRST_TILE], groups[box, END_TILE]):
                fill[tile] = min(
                    TILE, groups[box, POINTS] - (tile - groups[box, FIRST_TILE]) * TILE
                )
    return groups, fill, particle_tiles


@compiled
def place_particles(
    start: int,
    stop: int,
    points: np.ndarray,
    positions: np.ndarray,
    sizes: np.ndarray | None,
    fill: np.ndarray,
    exact: np.ndarray,
    damping: np.ndarray,
    slots: np.ndarray,
) -> None:
    """For some tiles, write the sorted particles, their H0 and their slots."""
    k = 0
    for tile in range(start):
        k += fill[tile]
    for tile in range(start, stop):
        for lane in range(TILE):
            damping[tile, 0, lane] = 0
        for lane in range(fill[tile]):
            particle = int(points[k, 3])
            slots[particle] = tile * TILE + lane
            radius = radius_of(sizes, particle)
            damping[tile, 0, lane] = min(max(positions[particle, 2] / radius, 0.0), 1.0)
            if sizes is not None:
                exact[tile, 3, lane] = radius
            for axis in range(3):
                exact[tile, axis, lane] = points[k, axis]
            k += 1


def in_two_parts(
    exact: np.ndarray,
    fill: np.ndarray,
    bounds: np.ndarray,
    period: np.ndarray,
    images: tuple[int, int],
    dtype: type,
) -> dict[str, Any]:
    """A layout's `points`, `quantum` and `period`. `exact` has x, y, z and perhaps the radius."""
    (low, high), lengths = bounds.tolist(), period.tolist()
    # Two bits are spare, for sums with whole and half periods.
    extent = max(*map(operator.sub, high, low), max(lengths) * max(*images, 2) / 2, 1.0)
    quantum = 2.0 ** (math.ceil(math.log2(extent)) + 2 - np.finfo(dtype).nmant)
    points = empty_tiles(len(fill), 4 + exact.shape[1], dtype)
    parallel_for(_split, len(fill), _LEAST_TILES, exact, fill, bounds[0], quantum, points)
    coarse = [round(length / quantum) * quantum for length in lengths]
    parts = [(part, length - part) for part, length in zip(coarse, lengths, strict=True)]
    return {"points": points, "quantum": quantum, "period": np.array(parts, dtype)}


@compiled
def _split(
    start: int,
    stop: int,
    exact: np.ndarray,
    fill: np.ndarray,
    origin: np.ndarray,
    quantum: float,
    split: np.ndarray,
) -> None:
    """Pad each tile with copies of its first point, and write `Layout.points`."""
    for tile in range(start, stop):
        for axis in range(exact.shape[1]):
            for lane in range(fill[tile], TILE):
                exact[tile, axis, lane] = exact[tile, axis, 0]
        for axis in range(3):
            for lane in range(TILE):
                offset = exact[tile, axis, lane] - origin[axis]
                coarse = np.rint(offset / quantum) * quantum
                split[tile, axis, lane] = coarse
                split[tile, 3 + axis, lane] = offset - coarse
        for axis in range(2, exact.shape[1]):
            for lane in range(TILE):
                split[tile, 4 + axis, lane] = exact[tile, axis, lane]
