"""Metropolis sweeps for spheres with the steric potential."""

import math
from typing import Any

import numpy as np

from ..interface import Array
from ..runtime.jit import compiled, inlined
from .cells import Cells, cell_of, cells_around, nearest_image, sort_into_cells
from .potential import Potential, energy_at, for_pair, reach_of
from .size_classes import Listed, overlapping, ranges_for


def metropolis_sweep(
    positions: Array,
    proposals: Array,
    thresholds: Array,
    period: tuple[float, float],
    potentials: tuple[Potential, ...],
    counts: np.ndarray,
    sizes: Array | None = None,
    radius: float = 1.0,
) -> None:
    """Move each group of spheres to its proposal, if its energy with the others rises by less than
    its threshold. The groups follow each other, and have these `counts` of spheres.

    `sizes` are the spheres' radii over `radius`, for which the potentials hold.
    """
    reach, both = max(map(reach_of.py_func, potentials)), np.concatenate([positions, proposals])
    if sizes is not None:
        listed = overlapping(both, np.tile(ranges_for(sizes, reach, radius), 2), period, len(both))
        groups = np.repeat(np.arange(len(counts)), counts)
        taken = _accepted(listed, groups, thresholds, np.array(sizes), radius, potentials)[groups]
        positions[taken] = proposals[taken]
        return
    # With the proposals sorted in, each cell has room after its spheres for all that may come.
    cells = sort_into_cells(both, period, reach)
    _sweep(positions, proposals, thresholds, counts, cells, (period, reach, potentials))


@compiled
def _accepted(
    listed: Listed, groups: Any, thresholds: Array, sizes: Array, radius: float, potentials: Any
) -> np.ndarray:
    """Whether each group moves, given the near pairs among all positions and then all proposals."""
    order, _, pairs, offsets = listed
    count, taken = len(groups), np.zeros(len(thresholds), np.bool_)
    # Each group's ends of pairs, as a linked list.
    last, earlier = np.full(len(thresholds), -1), np.empty(pairs.size, np.int64)
    for end in range(pairs.size):
        i = order[pairs[end // 2, end % 2]]
        group = groups[i - count * (i >= count)]
        earlier[end], last[group] = last[group], end
    for group in range(len(thresholds)):
        end, before, after = last[group], 0.0, 0.0
        while end >= 0:
            k, side, end = end // 2, end % 2, earlier[end]
            i, j = order[pairs[k, side]], order[pairs[k, 1 - side]]
            is_new, other_is_new = i >= count, j >= count
            i, j = i - count * is_new, j - count * other_is_new
            if groups[j] == group or taken[groups[j]] != other_is_new:
                continue
            r = math.sqrt(offsets[k, 0] ** 2 + offsets[k, 1] ** 2 + offsets[k, 2] ** 2)
            for potential in potentials:
                energy = energy_at(r, for_pair(potential, sizes[i], sizes[j], radius))
                before, after = (before, after + energy) if is_new else (before + energy, after)
        taken[group] = not after - before > thresholds[group]
    return taken


@compiled
def _sweep(
    positions: Array, proposals: Array, thresholds: Array, counts: Any, cells: Cells, pairs: Any
) -> None:
    grid, first, order, points = cells
    ends, around = first.copy(), np.empty(9, np.int64)
    for i in range(len(positions)):
        ends[cell_of(grid, positions[i, 0], positions[i, 1])] += 1
    group = 0, 0
    for number, size in enumerate(counts):
        group = group[1], group[1] + size
        before = after = 0.0
        for i in range(*group):
            before += _energy(positions, i, group, cells, ends, around, pairs)
            after += _energy(proposals, i, group, cells, ends, around, pairs)
        if after - before > thresholds[number]:
            continue
        for i in range(*group):
            old = cell_of(grid, positions[i, 0], positions[i, 1])
            new = cell_of(grid, proposals[i, 0], proposals[i, 1])
            # The last sphere of the old cell takes its place.
            left, last = first[old], ends[old] - 1
            while order[left] != i:
                left += 1
            ends[old] -= 1
            order[left] = order[last]
            order[ends[new]] = i
            for axis in range(3):
                points[left, axis] = points[last, axis]
                points[ends[new], axis] = positions[i, axis] = proposals[i, axis]
            ends[new] += 1


@inlined
def _energy(
    places: Array, i: int, group: Any, cells: Cells, ends: Any, around: Any, pairs: Any
) -> float:
    """That of sphere i at `places[i]` with those outside its group."""
    grid, first, order, points = cells
    period, reach, potentials = pairs
    energy = 0.0
    for k in range(cells_around(grid, cell_of(grid, places[i, 0], places[i, 1]), around)):
        for j in range(first[around[k]], ends[around[k]]):
            x = nearest_image(places[i, 0] - points[j, 0], period[0])
            y = nearest_image(places[i, 1] - points[j, 1], period[1])
            square = x * x + y * y + (places[i, 2] - points[j, 2]) ** 2
            if square < reach * reach and not group[0] <= order[j] < group[1]:
                for potential in potentials:
                    energy += energy_at(math.sqrt(square), potential)
    return energy


@compiled
def turned_and_shifted(bodies: Array, rotations: Array, shifts: Array) -> Array:
    """Bodies of (bodies, spheres, 3), each turned about its centre by a matrix. The vertical shift
    is that of whichever sphere is lowest."""
    moved, centre, size = np.empty_like(bodies), np.empty(3), bodies.shape[1]
    for body in range(len(bodies)):
        for axis in range(3):
            centre[axis] = bodies[body, :, axis].sum() / size
        before = after = np.inf
        for i in range(size):
            for axis in range(3):
                moved[body, i, axis] = centre[axis] + shifts[body, axis]
                for k in range(3):
                    lever = bodies[body, i, k] - centre[k]
                    moved[body, i, axis] += rotations[body, axis, k] * lever
            before, after = min(before, bodies[body, i, 2]), min(after, moved[body, i, 2])
        for i in range(size):
            moved[body, i, 2] += before + shifts[body, 2] - after
    return moved
