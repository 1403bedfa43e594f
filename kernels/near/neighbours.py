"""Near pairs, in linear time and by the minimum image."""

import math
import threading

import numpy as np

from ..interface import Array
from ..runtime.growing import doubled
from ..runtime.jit import compiled
from .cells import (
    Cells,
    cell_of,
    cells_around,
    later_neighbours,
    nearest_image,
    separation,
    sort_into_cells,
)
from .size_classes import Listed, overlapping, ranges_for

_Pair = tuple[float, float]


class Neighbours:
    """The neighbour list of one placing, which lubrication, repulsion and contact all use.

    The first `moving` of the (N, 3) `centres` move, and the rest are fixed. Lengths are in radii.
    The spheres are sorted into cells once, when a thread first asks, for pairs up to `reach` apart.
    With (N,) `sizes`, the list's reach grows in proportion to a pair's mean size. Every other reach
    is that of two reference spheres, and other pairs get the same gap.
    """

    def __init__(
        self, centres: Array, period: _Pair, moving: int, reach: float, sizes: Array | None = None
    ) -> None:
        self.centres, self.period, self.moving, self._reach = centres, period, moving, reach
        self.sizes = sizes
        self._sorting, self._listing = threading.Lock(), threading.Lock()
        self._cells: Cells | None = None
        self._listed: Listed | None = None

    def cells(self, reach: float) -> Cells:
        """The sorted spheres. Only a longer `reach` than the list's own takes a second sort."""
        if reach > self._reach:
            return sort_into_cells(self.centres, self.period, reach)
        with self._sorting:
            self._cells = self._cells or sort_into_cells(self.centres, self.period, self._reach)
        return self._cells

    def listed(self) -> Listed:
        """The pairs within the list's reach."""
        with self._listing:
            if self._listed is None and self.sizes is not None:
                ranges = self._reach / 2 * self.sizes
                self._listed = overlapping(self.centres, ranges, self.period, self.moving)
            elif self._listed is None:
                cells = self.cells(self._reach)
                found = sorted_pairs(cells, self.period, self._reach, self.moving)
                self._listed = Listed(cells.order, cells.points, *found)
        return self._listed

    def at_least(self, reach: float) -> Listed:
        """A list of unequal spheres that holds all pairs within `reach`, and perhaps more."""
        assert self.sizes is not None
        ranges = ranges_for(self.sizes, reach)
        if (ranges <= self._reach / 2 * self.sizes).all():
            return self.listed()
        return overlapping(self.centres, ranges, self.period, self.moving)

    def after_move(self, moved: Array, reach: float) -> tuple[np.ndarray, Array]:
        """The `near_pairs` once the moving spheres are at `moved`.

        This list holds them all, as a Verlet list does, unless a move is too long.
        """
        points, sizes = np.concatenate([moved, self.centres[self.moving :]]), self.sizes
        moves = points - self.centres
        needed = reach + 2 * math.sqrt(np.einsum("ij,ij->i", moves, moves).max())
        if needed > (self._reach if sizes is None else 2 + (self._reach - 2) * sizes.min()):
            return near_pairs(points, self.period, reach, self.moving, sizes)
        order, _, pairs, _ = self.listed()
        return _still_near(order, pairs, points, self.period, reach, sizes)


@compiled
def _still_near(
    order: np.ndarray,
    listed: np.ndarray,
    points: Array,
    period: _Pair,
    reach: float,
    sizes: Array | None,
) -> tuple[np.ndarray, Array]:
    pairs, offsets, count = np.empty_like(listed), np.empty((len(listed), 3)), 0
    for k in range(len(listed)):
        i, j = order[listed[k, 0]], order[listed[k, 1]]
        x, y, z = separation(points, period, i, j)
        pairs[count, 0], pairs[count, 1] = i, j
        offsets[count, 0], offsets[count, 1], offsets[count, 2] = x, y, z
        limit = reach if sizes is None else reach + sizes[i] + sizes[j] - 2
        count += x * x + y * y + z * z < limit * limit
    return pairs[:count], offsets[:count]


@compiled
def count_pairs(positions: Array, period: _Pair, reach: float, bins: int) -> np.ndarray:
    """A histogram of the distances below `reach`, each pair counted once."""
    grid, first, _, points = sort_into_cells(positions, period, reach)
    counts = np.zeros(bins, np.int64)
    around, near = np.empty(9, np.int64), np.empty(len(points) + 1, np.int32)
    for cell in range(grid.columns * grid.rows):
        cells = cells_around(grid, cell, around)
        for i in range(first[cell], first[cell + 1]):
            for k in range(later_neighbours(points, period, reach, i, first, around, cells, near)):
                x, y, z = separation(points, period, i, near[k])
                counts[min(int(math.sqrt(x * x + y * y + z * z) / reach * bins), bins - 1)] += 1
    return counts


def near_pairs(
    positions: Array,
    period: _Pair,
    reach: float,
    moving: int,
    sizes: Array | None = None,
    radius: float = 1.0,
) -> tuple[np.ndarray, Array]:
    """Each pair (i, j) within reach that has one of the first `moving` spheres, and qᵢ − qⱼ.

    With `sizes`, in units of `radius`, a pair's gap is less than that of two spheres of that radius
    at `reach`.
    """
    if sizes is not None:
        found = overlapping(positions, ranges_for(sizes, reach, radius), period, moving)
        return found.order[found.pairs], found.offsets
    cells = sort_into_cells(positions, period, reach)
    pairs, offsets = sorted_pairs(cells, period, reach, moving)
    return cells.order[pairs], offsets


@compiled
def sorted_pairs(
    sorted_spheres: Cells, period: _Pair, reach: float, moving: int
) -> tuple[np.ndarray, Array]:
    """The `near_pairs`, with i and j as places in the sorted order."""
    grid, first, order, points = sorted_spheres
    pairs, offsets = np.empty((4 * len(points), 2), np.int32), np.empty((4 * len(points), 3))
    around, near = np.empty(9, np.int64), np.empty(len(points) + 1, np.int32)
    count = 0
    for cell in range(grid.columns * grid.rows):
        if first[cell] == first[cell + 1]:
            continue
        cells = cells_around(grid, cell, around)
        for i in range(first[cell], first[cell + 1]):
            found = later_neighbours(points, period, reach, i, first, around, cells, near)
            if count + found > len(pairs):
                pairs, offsets = doubled(pairs), doubled(offsets)
            for k in range(found):
                j = near[k]
                pairs[count, 0], pairs[count, 1] = i, j
                for axis, part in enumerate(separation(points, period, i, j)):
                    offsets[count, axis] = part
                count += min(order[i], order[j]) < moving
    return pairs[:count], offsets[:count]


@compiled
def cross_pairs(
    points: Array, others: Array, period: _Pair, reach: float
) -> tuple[np.ndarray, Array]:
    """For each of `others` within reach of a point: the point's index, rising, and its offset."""
    grid, first, _, sources = sort_into_cells(others, period, reach)
    owners, offsets = np.empty(1024, np.int64), np.empty((1024, 3))
    around, count = np.empty(9, np.int64), 0
    low, high = np.full(3, np.inf), np.full(3, -np.inf)
    for j in range(len(others)):
        for axis in range(3):
            margin = np.inf if axis < 2 and period[axis] else reach
            low[axis] = min(low[axis], others[j, axis] - margin)
            high[axis] = max(high[axis], others[j, axis] + margin)
    for i in range(len(points)):
        beyond = False
        for axis in range(3):
            beyond |= not low[axis] <= points[i, axis] <= high[axis]
        if beyond:
            continue
        for k in range(cells_around(grid, cell_of(grid, points[i, 0], points[i, 1]), around)):
            begin, end = first[around[k]], first[around[k] + 1]
            while count + end - begin > len(owners):
                owners, offsets = doubled(owners), doubled(offsets)
            for j in range(begin, end):
                x = nearest_image(points[i, 0] - sources[j, 0], period[0])
                y = nearest_image(points[i, 1] - sources[j, 1], period[1])
                z = points[i, 2] - sources[j, 2]
                owners[count], offsets[count, 0], offsets[count, 1], offsets[count, 2] = i, x, y, z
                count += x * x + y * y + z * z < reach * reach
    return owners[:count], offsets[:count]
