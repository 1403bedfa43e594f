"""Near pairs of unequal spheres, each of which has a range of its own.

A pair is near when its ranges overlap. The spheres are split into classes by range, and each class
is sorted into cells of its own, so that one large sphere does not widen the cells of the rest.
"""

from itertools import combinations_with_replacement, product
from typing import Any, NamedTuple

import numpy as np

from ..interface import Array
from ..runtime.growing import doubled
from ..runtime.jit import compiled
from .cells import Cells, cell_of, cells_around, nearest_image, sort_into_cells

# Each class spans a factor of two. One ends here, in medians, and so holds most of a usual spread.
_END_OF_A_CLASS = 1.3


class Listed(NamedTuple):
    """Near pairs, among spheres that are sorted so that neighbours are close in memory."""

    order: np.ndarray
    """The spheres' indices."""
    points: Array
    pairs: np.ndarray
    """Each pair (i, j), as places in that order."""
    offsets: Array
    """qᵢ − qⱼ."""


def ranges_for(sizes: Array, reach: float, radius: float = 1.0) -> Array:
    """The ranges that end at the same gap as `reach` does for two spheres of `radius`."""
    return np.maximum(radius * sizes + (reach / 2 - radius), 1e-6 * radius)


def overlapping(points: Array, ranges: Array, period: Any, moving: int) -> Listed:
    """The near pairs that have one of the first `moving` spheres."""
    members = _classes(ranges)
    cells = [sort_into_cells(points[some], period, 2 * ranges[some].max()) for some in members]
    members = [some[each.order] for some, each in zip(members, cells, strict=True)]
    order, first = np.concatenate(members), np.cumsum([0, *map(len, members)], dtype=np.int32)
    found = []
    for small, large in combinations_with_replacement(range(len(members)), 2):
        ours, theirs = ((ranges[members[k]], int(first[k])) for k in (small, large))
        found.append(_search(cells[small].points, *ours, cells[large], *theirs, period))
    pairs, offsets = (np.concatenate(parts) for parts in zip(*found, strict=True))
    if moving < len(points):
        kept = np.flatnonzero(np.minimum(*order[pairs].T) < moving)
        pairs, offsets = pairs.take(kept, axis=0), offsets.take(kept, axis=0)
    return Listed(order, np.concatenate([each.points for each in cells]), pairs, offsets)


def overlapping_across(
    points: Array, ranges: Array, others: Array, other_ranges: Array, period: Any
) -> tuple[np.ndarray, np.ndarray, Array]:
    """The near pairs of a point and one of `others`: the point's index, rising, the other's index,
    and the point's offset from it."""
    found = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty((0, 3)))]
    for ours, theirs in product(_classes(ranges), _classes(other_ranges)):
        reach = ranges[ours].max() + other_ranges[theirs].max()
        cells = sort_into_cells(others[theirs], period, reach)
        theirs = theirs[cells.order]
        sorted_ones = cells, other_ranges[theirs], len(ours)
        pairs, offsets = _search(points[ours], ranges[ours], 0, *sorted_ones, period)
        found.append((ours[pairs[:, 0]], theirs[pairs[:, 1] - len(ours)], offsets))
    owners, partners, offsets = (np.concatenate(parts) for parts in zip(*found, strict=True))
    rising = np.argsort(owners, kind="stable")
    return owners[rising].astype(np.int64), partners[rising], offsets[rising]


def _classes(ranges: Array) -> list[np.ndarray]:
    """The spheres of each class, from the smallest up."""
    if not len(ranges):
        return []
    median = np.sort(ranges[:: len(ranges) // 64 + 1])
    levels = np.frexp(ranges / (_END_OF_A_CLASS * median[len(median) // 2]))[1]
    members = (np.flatnonzero(levels == level) for level in range(levels.min(), levels.max() + 1))
    return [some.astype(np.int32) for some in members if len(some)]


@compiled
def _search(
    points: Array,
    ranges: Array,
    start: int,
    cells: Cells,
    other_ranges: Array,
    other_start: int,
    period: Any,
) -> tuple[np.ndarray, Array]:
    """The near pairs (i, j) with i < j. The two sets are numbered from their starts."""
    grid, first, _, others = cells
    room = 4 * min(len(points), 16 * len(others)) + 16
    pairs, offsets = np.empty((room, 2), np.int32), np.empty((room, 3))
    around, near = np.empty(9, np.int64), np.empty(len(others) + 1, np.int32)
    count, cell, cells_near = 0, -1, 0
    for i in range(len(points)):
        x0, y0, z0, found = points[i, 0], points[i, 1], points[i, 2], 0
        own = cell_of(grid, x0, y0)
        if own != cell:
            cell, cells_near = own, cells_around(grid, own, around)
        later = start + i + 1 - other_start
        for k in range(cells_near):
            for j in range(max(first[around[k]], later), first[around[k] + 1]):
                x = nearest_image(x0 - others[j, 0], period[0])
                y = nearest_image(y0 - others[j, 1], period[1])
                near[found] = j
                square = x * x + y * y + (z0 - others[j, 2]) ** 2
                found += square < (ranges[i] + other_ranges[j]) ** 2
        while count + found > len(pairs):
            pairs, offsets = doubled(pairs), doubled(offsets)
        for k in range(found):
            j = near[k]
            pairs[count, 0], pairs[count, 1] = start + i, other_start + j
            offsets[count, 0] = nearest_image(x0 - others[j, 0], period[0])
            offsets[count, 1] = nearest_image(y0 - others[j, 1], period[1])
            offsets[count, 2] = z0 - others[j, 2]
            count += 1
    return pairs[:count], offsets[:count]
