"""The dual traversal that covers every pair of particles, once, with blocks of tiles."""

import math
from typing import NamedTuple

import numpy as np

from ...runtime.growing import doubled
from ...runtime.jit import compiled, inlined
from ...runtime.simd import TILE
from ...runtime.threads import parallel_for
from .columns import (
    CLIPPED,
    END_COLUMN,
    END_ROW,
    END_TILE,
    FIRST_COLUMN,
    FIRST_ROW,
    FIRST_TILE,
    IMAGE_X,
    IMAGE_Y,
    LARGEST,
    POINTS,
    SMALLEST,
    TYPICAL,
)
from .interpolation import axis_error, size_error
from .tree import Tree

_INSIDE, _CLIPPED, _OUTSIDE = 0, 1, 2
_BRANCHES, _WORTH_SHARING = 32, 8192


class Boxes(NamedTuple):
    """What the traversal needs to know."""

    tree: Tree
    orders: np.ndarray
    groups: np.ndarray
    period: np.ndarray
    windowed: bool
    """Whether a pair counts only in the images less than 1.5 periods away."""
    sizes: np.ndarray | None


def half_of_images(images: tuple[int, int]) -> list[tuple[int, int]]:
    """Image −n is the transpose of image n, which each block supplies as well."""
    x, y = images
    return [(nx, ny) for nx in range(x + 1) for ny in range(-y if nx else 0, y + 1)]


def find_blocks(
    boxes: Boxes, images: tuple[int, int], allowance: float, across: bool
) -> np.ndarray:
    """The rows of `Layout.blocks`, out to so many `images` each way along x and y.

    With no `allowance` for error, no proxies are used. If `across`, only the pairs between the
    root's two children are covered.
    """
    roots = [(0, 0, nx, ny) for nx, ny in half_of_images(images)]
    if across:
        roots = [(a, 3 - a, nx, ny) for *_, nx, ny in roots for a in (1, 2) if nx or ny or a == 1]
    particles = int(boxes.tree.members[0, 1])
    small = particles // _BRANCHES if particles >= _WORTH_SHARING else 0
    trunk, left = _traverse(0, len(roots), np.array(roots, np.int32), boxes, allowance, small)
    if not len(left):
        return trunk
    branches = parallel_for(_traverse, len(left), 8, left, boxes, allowance, 0)
    return np.concatenate([trunk, *(blocks for blocks, _ in branches)])


@compiled
def _traverse(
    start: int, stop: int, seeds: np.ndarray, boxes: Boxes, allowance: float, small: int
) -> tuple[np.ndarray, np.ndarray]:
    """The blocks under some seeds (a, b, nx, ny), and the seeds that are left for being small."""
    tree, orders, groups, period, windowed, sizes = boxes
    bounds, child, members = tree.bounds, tree.child, tree.members
    blocks = np.empty((16 * len(child) * (stop - start) // len(seeds) + 16, 7), np.int32)
    left = np.empty((64, 4), np.int32)
    pending = np.empty((256, 2), np.int64)
    count = put_off = 0
    for seed in range(start, stop):
        pending[0, 0], pending[0, 1], depth = seeds[seed, 0], seeds[seed, 1], 1
        nx, ny = seeds[seed, 2], seeds[seed, 3]
        while depth:
            depth -= 1
            a, b = pending[depth, 0], pending[depth, 1]
            window = _INSIDE
            if windowed:
                along_x = _window(bounds, a, b, 0, nx, period[0])
                window = max(along_x, _window(bounds, a, b, 1, ny, period[1]))
            if window == _OUTSIDE:
                continue
            if max(members[a, 1] - members[a, 0], members[b, 1] - members[b, 0]) <= small:
                if put_off == len(left):
                    left = doubled(left)
                left[put_off, 0], left[put_off, 1], left[put_off, 2], left[put_off, 3] = (
                    a,
                    b,
                    nx,
                    ny,
                )
                put_off += 1
                continue
            clipped = window == _CLIPPED
            same = a == b and nx == 0 and ny == 0
            open_a, open_b = child[a] > 0, child[b] > 0
            if allowance == 0:
                open_a, open_b = open_a and clipped, open_b and clipped
            elif (open_a or open_b) and not same:
                gap = _gap(bounds, a, b, nx * period[0], ny * period[1])
                if gap > _contact(sizes, a, b):  # The overlap forms make the mobility rough.
                    limit = allowance / _strength(tree, sizes, a, b, gap)
                    open_a = open_a and _error(bounds, orders, sizes, a, gap, clipped) > limit
                    open_b = open_b and _error(bounds, orders, sizes, b, gap, clipped) > limit

            if not (open_a or open_b):
                if count == len(blocks):
                    blocks = doubled(blocks)
                _write_block(blocks, count, groups, a, b, nx, ny, clipped)
                count += 1
                continue
            if depth + 3 > len(pending):
                pending = doubled(pending)
            if same:
                depth = _push(pending, depth, child[a] + 1, child[a] + 1)
                depth = _push(pending, depth, child[a], child[a] + 1)
                depth = _push(pending, depth, child[a], child[a])
            elif open_a and not (open_b and _side(bounds, b) > _side(bounds, a)):
                depth = _push(pending, _push(pending, depth, child[a] + 1, b), child[a], b)
            else:
                depth = _push(pending, _push(pending, depth, a, child[b] + 1), a, child[b])
    return blocks[:count], left[:put_off]


@inlined
def _push(pending: np.ndarray, depth: int, a: int, b: int) -> int:
    pending[depth, 0], pending[depth, 1] = a, b
    return depth + 1


@inlined
def _write_block(
    blocks: np.ndarray,
    row: int,
    groups: np.ndarray,
    a: int,
    b: int,
    nx: int,
    ny: int,
    clipped: bool,
) -> None:
    # Empty lanes cost nothing in a row, so the emptier side becomes the rows.
    sign = 1
    if groups[a, POINTS] * _lanes(groups, b) > groups[b, POINTS] * _lanes(groups, a):
        a, b, sign = b, a, -1
    blocks[row, FIRST_ROW], blocks[row, END_ROW] = groups[a, FIRST_TILE], groups[a, END_TILE]
    blocks[row, FIRST_COLUMN], blocks[row, END_COLUMN] = groups[b, FIRST_TILE], groups[b, END_TILE]
    blocks[row, IMAGE_X], blocks[row, IMAGE_Y] = sign * nx, sign * ny
    blocks[row, CLIPPED] = clipped


@inlined
def _lanes(groups: np.ndarray, box: int) -> int:
    return (groups[box, END_TILE] - groups[box, FIRST_TILE]) * TILE


@inlined
def _side(bounds: np.ndarray, box: int) -> float:
    return max(
        bounds[box, 1, 0] - bounds[box, 0, 0],
        bounds[box, 1, 1] - bounds[box, 0, 1],
        bounds[box, 1, 2] - bounds[box, 0, 2],
    )


@inlined
def _window(bounds: np.ndarray, a: int, b: int, axis: int, image: int, period: float) -> int:
    """A pseudo-periodic sum takes just the images less than 1.5 periods away."""
    if image == 0:
        return _INSIDE
    low = (bounds[a, 0, axis] - bounds[b, 1, axis]) / period + image
    high = (bounds[a, 1, axis] - bounds[b, 0, axis]) / period + image
    nearest, farthest = (low, high) if image > 0 else (-high, -low)
    if farthest < 1.5 - 1e-9:
        return _INSIDE
    return _OUTSIDE if nearest > 1.5 + 1e-9 else _CLIPPED


@inlined
def _gap(bounds: np.ndarray, a: int, b: int, shift_x: float, shift_y: float) -> float:
    square = 0.0
    for axis, shift in enumerate((shift_x, shift_y, 0.0)):
        above = bounds[a, 0, axis] + shift - bounds[b, 1, axis]
        below = bounds[b, 0, axis] - shift - bounds[a, 1, axis]
        square += max(above, below, 0.0) ** 2
    return math.sqrt(square)


@inlined
def _strength(tree: Tree, sizes: np.ndarray | None, a: int, b: int, gap: float) -> float:
    """Roughly how much of a particle's velocity two boxes can give each other."""
    bounds, members = tree.bounds, tree.members
    sources = max(members[a, 1] - members[a, 0], members[b, 1] - members[b, 0])
    # Between long boxes that nearly touch, the few nearest pairs outweigh all the others.
    distance = gap + min(0.25 * (_side(bounds, a) + _side(bounds, b)), gap)
    heights = (bounds[a, 0, 2] + bounds[a, 1, 2]) * (bounds[b, 0, 2] + bounds[b, 1, 2])
    # The wall screens the flow's 1/r to z z′/r³ beyond the heights.
    strength = sources / distance * heights / (heights + distance * distance)
    if sizes is None:
        return strength / (1 + strength)
    strength *= max(sizes[a, TYPICAL], sizes[b, TYPICAL])  # A sphere's own mobility is 1/a.
    # Among very unequal spheres the few large ones bear the load, so errors do not average out.
    ratio = max(sizes[a, LARGEST] / sizes[a, SMALLEST], sizes[b, LARGEST] / sizes[b, SMALLEST])
    return strength / (1 + strength) * min(max(ratio / 1.7, 1.0), 2.3) ** 3


@inlined
def _contact(sizes: np.ndarray | None, a: int, b: int) -> float:
    return 2.0 if sizes is None else sizes[a, LARGEST] + sizes[b, LARGEST]


@inlined
def _error(
    bounds: np.ndarray,
    orders: np.ndarray,
    sizes: np.ndarray | None,
    box: int,
    gap: float,
    clipped: bool,
) -> float:
    if clipped:  # Interpolation across the window's edge errs alike in every box along it.
        return 0.12 * (1 + min(gap, 5 * bounds[box, 1, 2]) / _side(bounds, box))
    error = 0.0 if sizes is None else size_error(bounds, sizes, box, gap)
    for axis in range(3):
        error += axis_error(bounds, box, axis, orders[box, axis], gap)
    return error
