"""The dual traversal that covers every pair of particles, once, with blocks of tiles."""

import math

import numpy as np

from ..formulas.interpolation import axis_error
from ..formulas.simd import TILE
from ..jit import compiled, inlined
from .tree import Tree

_INSIDE, _CLIPPED, _OUTSIDE = 0, 1, 2


@compiled
def find_blocks(
    tree: Tree, orders: np.ndarray, groups: np.ndarray, period: np.ndarray, allowance: float
) -> np.ndarray:
    """The rows of `Layout.blocks`. With no `allowance` for error, no proxies are used."""
    bounds, child = tree.bounds, tree.child
    blocks = np.empty((16 * len(child), 7), np.int32)
    count = 0
    reach_x, reach_y = 2 * (period[0] > 0), 2 * (period[1] > 0)
    for nx in range(reach_x + 1):
        # Image −n is the transpose of image n, which each block supplies as well.
        for ny in range(-reach_y if nx else 0, reach_y + 1):
            pending = [(0, 0)]
            while pending:
                a, b = pending.pop()
                window = max(
                    _window(bounds, a, b, 0, nx, period[0]),
                    _window(bounds, a, b, 1, ny, period[1]),
                )
                if window == _OUTSIDE:
                    continue
                clipped = window == _CLIPPED
                same = a == b and nx == 0 and ny == 0
                open_a, open_b = child[a] > 0, child[b] > 0
                if allowance == 0:
                    open_a, open_b = open_a and clipped, open_b and clipped
                elif same:
                    if open_a:
                        first = child[a]
                        pending.append((first + 1, first + 1))
                        pending.append((first, first + 1))
                        pending.append((first, first))
                        continue
                elif open_a or open_b:
                    gap = _gap(bounds, a, b, nx * period[0], ny * period[1])
                    if gap > 2:  # Closer than that, the overlap forms make the mobility rough.
                        limit = allowance / _strength(tree, a, b, gap)
                        open_a = open_a and _error(bounds, orders, a, gap, clipped) > limit
                        open_b = open_b and _error(bounds, orders, b, gap, clipped) > limit

                if open_a and not (open_b and _side(bounds, b) > _side(bounds, a)):
                    pending.append((child[a] + 1, b))
                    pending.append((child[a], b))
                elif open_b:
                    pending.append((a, child[b] + 1))
                    pending.append((a, child[b]))
                else:
                    if count == len(blocks):
                        blocks = np.concatenate((blocks, blocks))
                    # Empty lanes cost nothing in a row, so the emptier side becomes the rows.
                    sign = 1
                    if groups[a, 2] * _lanes(groups, b) > groups[b, 2] * _lanes(groups, a):
                        a, b, sign = b, a, -1
                    blocks[count, 0], blocks[count, 1] = groups[a, 0], groups[a, 1]
                    blocks[count, 2], blocks[count, 3] = groups[b, 0], groups[b, 1]
                    blocks[count, 4], blocks[count, 5] = sign * nx, sign * ny
                    blocks[count, 6] = clipped
                    count += 1
    return blocks[:count]


@inlined
def _lanes(groups: np.ndarray, box: int) -> int:
    return (groups[box, 1] - groups[box, 0]) * TILE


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
def _strength(tree: Tree, a: int, b: int, gap: float) -> float:
    """Roughly how much of a particle's velocity two boxes can give each other."""
    bounds, members = tree.bounds, tree.members
    sources = max(members[a, 1] - members[a, 0], members[b, 1] - members[b, 0])
    # Between long boxes that nearly touch, the few nearest pairs outweigh all the others.
    distance = gap + min(0.25 * (_side(bounds, a) + _side(bounds, b)), gap)
    heights = (bounds[a, 0, 2] + bounds[a, 1, 2]) * (bounds[b, 0, 2] + bounds[b, 1, 2])
    # The wall screens the flow's 1/r to z z′/r³ beyond the heights.
    strength = sources / distance * heights / (heights + distance * distance)
    return strength / (1 + strength)


@inlined
def _error(bounds: np.ndarray, orders: np.ndarray, box: int, gap: float, clipped: bool) -> float:
    if clipped:  # Interpolation across the window's edge errs alike in every box along it.
        return 0.12 * (1 + gap / _side(bounds, box))
    error = 0.0
    for axis in range(3):
        error += axis_error(bounds, box, axis, orders[box, axis], gap)
    return error
