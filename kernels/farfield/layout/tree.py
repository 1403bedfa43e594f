"""An adaptive binary tree of boxes whose leaves fill whole tiles wherever they can."""

import math
from typing import NamedTuple

import numpy as np

from ...runtime.growing import doubled
from ...runtime.jit import compiled, inlined
from ...runtime.simd import TILE
from ...runtime.threads import parallel_for
from .columns import LARGEST, SMALLEST, TYPICAL

# A cut may leave the middle by this fraction of the side, in order to fill a tile.
_CUT_FREEDOM = 0.4
_BRANCHES, _SMALLEST_BRANCH = 8, 1024


class Tree(NamedTuple):
    """Boxes in an order that puts parents before children. Box 0 is the root."""

    bounds: np.ndarray
    """(boxes, 2, 3): the lowest and highest corner."""
    members: np.ndarray
    """(boxes, 2): the range of the sorted particles."""
    child: np.ndarray
    """The first of two consecutive children, or 0 in a leaf."""


def build_tree(points: np.ndarray, leaf_size: int, packed_size: int) -> Tree:
    """Sort `points`, rows of (x, y, z, index), in place and return the boxes.

    A box of up to `packed_size` is cut only between tiles, so its tiles suit it cut or whole.
    """
    branch_size = len(points) // _BRANCHES
    if branch_size < max(_SMALLEST_BRANCH, leaf_size, packed_size):
        return _grow(points, leaf_size, packed_size)
    trunk = _grow(points, branch_size, packed_size)
    tips = np.flatnonzero(trunk.child == 0).tolist()

    def grow_branches(start: int, stop: int) -> list[Tree]:
        return [
            _grow(points[slice(*trunk.members[tip])], leaf_size, packed_size)
            for tip in tips[start:stop]
        ]

    branches = [branch for some in parallel_for(grow_branches, len(tips), 1) for branch in some]
    return _grafted(trunk, tips, branches)


def build_two_trees(points: np.ndarray, cut: int, leaf_size: int) -> Tree:
    """One for the points before `cut` and one for the rest, as the children of a root."""
    halves = [build_tree(some, leaf_size, leaf_size) for some in (points[:cut], points[cut:])]
    corners = np.array([half.bounds[0] for half in halves])
    bounds = np.array([[corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)], *corners])
    members = np.array([(0, len(points)), (0, cut), (cut, len(points))])
    return _grafted(Tree(bounds, members, np.array([1, 0, 0])), [1, 2], halves)


def _grafted(trunk: Tree, tips: list[int], branches: list[Tree]) -> Tree:
    boxes = len(trunk.child) + sum(len(branch.child) - 1 for branch in branches)
    tree = Tree(*(np.empty((boxes, *part.shape[1:]), part.dtype) for part in trunk))
    for whole, part in zip(tree, trunk, strict=True):
        whole[: len(part)] = part
    boxes = len(trunk.child)
    for tip, branch in zip(tips, branches, strict=True):
        _graft(tree, tip, branch, boxes)
        boxes += len(branch.child) - 1
    return tree


@compiled
def _graft(tree: Tree, tip: int, branch: Tree, first: int) -> None:
    """Make a branch's root the box `tip`, and number its other boxes from `first`."""
    offset = tree.members[tip, 0]
    for box in range(len(branch.child)):
        place = first + box - 1 if box else tip
        tree.child[place] = first + branch.child[box] - 1 if branch.child[box] else 0
        for end in range(2):
            tree.members[place, end] = offset + branch.members[box, end]
            for axis in range(3):
                tree.bounds[place, end, axis] = branch.bounds[box, end, axis]


@compiled
def _grow(points: np.ndarray, leaf_size: int, packed_size: int) -> Tree:
    capacity = 64 + len(points) // 4
    bounds = np.empty((capacity, 2, 3))
    members = np.empty((capacity, 2), np.int64)
    child = np.empty(capacity, np.int64)
    members[0, 0], members[0, 1] = 0, len(points)
    boxes = 1
    pending = [0]
    while pending:
        box = pending.pop()
        start, stop = members[box, 0], members[box, 1]
        _measure(points, start, stop, bounds[box])
        axis, side = 0, 0.0
        for candidate in range(3):
            if bounds[box, 1, candidate] - bounds[box, 0, candidate] > side:
                axis, side = candidate, bounds[box, 1, candidate] - bounds[box, 0, candidate]
        child[box] = 0
        if stop - start <= leaf_size:
            continue
        freedom = _CUT_FREEDOM * side if stop - start > packed_size else np.inf
        cut = _split(points, start, stop, axis, bounds[box, 0, axis] + 0.5 * side, freedom)
        if cut in (start, stop):  # All at one point, to rounding.
            continue
        if boxes + 2 > len(child):
            bounds, members, child = doubled(bounds), doubled(members), doubled(child)
        child[box] = boxes
        members[boxes, 0], members[boxes, 1] = start, cut
        members[boxes + 1, 0], members[boxes + 1, 1] = cut, stop
        pending.append(boxes + 1)
        pending.append(boxes)
        boxes += 2
    return Tree(bounds[:boxes], members[:boxes], child[:boxes])


@compiled
def prune(tree: Tree, leaf_size: int) -> Tree:
    """The same tree, with every box of up to `leaf_size` made a leaf."""
    kept = np.zeros(len(tree.child), np.bool_)
    kept[0] = True
    child = np.zeros_like(tree.child)
    boxes = 0
    for box, first in enumerate(tree.child):
        if kept[box] and first and tree.members[box, 1] - tree.members[box, 0] > leaf_size:
            kept[first] = kept[first + 1] = True
            child[box] = first
    # Renumber in place: a kept box's new number is how many kept boxes come before it.
    number = np.empty_like(child)
    for box in range(len(child)):
        number[box] = boxes
        boxes += kept[box]
    bounds = np.empty((boxes, 2, 3))
    members = np.empty((boxes, 2), np.int64)
    for box in range(len(child)):
        if kept[box]:
            child[number[box]] = number[child[box]]
            for end in range(2):
                members[number[box], end] = tree.members[box, end]
                for axis in range(3):
                    bounds[number[box], end, axis] = tree.bounds[box, end, axis]
    return Tree(bounds, members, child[:boxes])


@compiled
def box_sizes(tree: Tree, points: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`Layout.sizes`, from the sorted `points` and the spheres' `sizes`."""
    _, members, child = tree
    table = np.empty((len(child), 3))
    for box in range(len(child) - 1, -1, -1):
        smallest, largest, squares = np.inf, 0.0, 0.0
        if child[box]:
            for part in range(child[box], child[box] + 2):
                smallest = min(smallest, table[part, SMALLEST])
                largest = max(largest, table[part, LARGEST])
                squares += table[part, TYPICAL] ** 2 * (members[part, 1] - members[part, 0])
        else:
            for k in range(members[box, 0], members[box, 1]):
                size = sizes[int(points[k, 3])]
                smallest, largest = min(smallest, size), max(largest, size)
                squares += size * size
        table[box, SMALLEST], table[box, LARGEST] = smallest, largest
        table[box, TYPICAL] = math.sqrt(squares / (members[box, 1] - members[box, 0]))
    return table


@inlined
def _measure(points: np.ndarray, start: int, stop: int, bounds: np.ndarray) -> None:
    x0 = y0 = z0 = np.inf
    x1 = y1 = z1 = -np.inf
    for k in range(start, stop):
        x, y, z = points[k, 0], points[k, 1], points[k, 2]
        x0, y0, z0 = min(x0, x), min(y0, y), min(z0, z)
        x1, y1, z1 = max(x1, x), max(y1, y), max(z1, z)
    bounds[0, 0], bounds[0, 1], bounds[0, 2] = x0, y0, z0
    bounds[1, 0], bounds[1, 1], bounds[1, 2] = x1, y1, z1


@inlined
def _swap(points: np.ndarray, i: int, j: int) -> None:
    for column in range(4):
        points[i, column], points[j, column] = points[j, column], points[i, column]


@inlined
def _split(
    points: np.ndarray, start: int, stop: int, axis: int, middle: float, freedom: float
) -> int:
    cut = start
    for k in range(start, stop):  # Always swapping is faster than a branch that cannot be guessed.
        below = points[k, axis] < middle
        _swap(points, k, cut)
        cut += below
    if cut in (start, stop):
        return cut

    tiles = min(max((cut - start + TILE // 2) // TILE, 1), (stop - start - 1) // TILE)
    wanted = start + tiles * TILE
    if wanted == cut:
        return cut
    # Line up next to the cut the few particles that would have to change sides.
    step, first, end = (1, cut, stop) if wanted > cut else (-1, cut - 1, start - 1)
    last = first + step * (abs(wanted - cut) - 1)
    for k in range(first + step, end, step):
        place = k
        if step * (k - last) > 0:
            if step * (points[k, axis] - points[last, axis]) >= 0:
                continue
            _swap(points, k, last)
            place = last
        while place != first and step * (points[place, axis] - points[place - step, axis]) < 0:
            _swap(points, place, place - step)
            place -= step
    return wanted if abs(points[last, axis] - middle) <= freedom else cut
