"""Proxy points: a small grid in each box that stands in for the box's particles from afar.

Loads pass up the tree by Lagrange interpolation and velocities pass down by its transpose, which
keeps the operator symmetric. The grids are Gauss-Legendre, whose error averages to zero over a box.

Between spheres that are apart the mobility is linear in each one's a². So the proxies of unequal
spheres have their box's mean a², and the traversal allows for the error of that too.
"""

import numpy as np

from ...runtime.jit import compiled
from ...runtime.simd import TILE, load, spread, store, width
from .columns import END_TILE, FIRST_TILE, TYPICAL
from .interpolation import MAX_ORDER, axis_error
from .tree import Tree

# Row p holds the nodes of order p, and the denominators of their Lagrange polynomials.
NODES = np.zeros((MAX_ORDER + 1, MAX_ORDER))
_SCALES = np.zeros_like(NODES)
for _order in range(1, MAX_ORDER + 1):
    _nodes = np.polynomial.legendre.leggauss(_order)[0]
    NODES[_order, :_order] = _nodes
    _SCALES[_order, :_order] = 1 / np.prod(_nodes[:, None] - _nodes + np.eye(_order), axis=1)

_NEGLIGIBLE = 1e-8


@compiled
def choose_orders(start: int, stop: int, tree: Tree, leaf_size: int, orders: np.ndarray) -> None:
    """Give each inner box the most accurate grid of about a leaf's size."""
    bounds = tree.bounds
    errors = np.empty((3, MAX_ORDER + 1))
    for box in range(start, stop):
        if tree.child[box] == 0:
            continue
        count = tree.members[box, 1] - tree.members[box, 0]
        # Large boxes are few, so finer grids cost little there.
        growth = min(max(count / (2 * leaf_size), 1.0) ** 0.25, 2.0)
        budget = TILE * round(leaf_size * growth / TILE)
        typical_gap = 2.0
        for axis in range(3):
            typical_gap = max(typical_gap, bounds[box, 1, axis] - bounds[box, 0, axis])
        for axis in range(3):
            for order in range(1, MAX_ORDER + 1):
                errors[axis, order] = axis_error(bounds, box, axis, order, typical_gap)
        best = np.inf
        for px in range(1, MAX_ORDER + 1):
            for py in range(1, min(MAX_ORDER, budget // px) + 1):
                pz = min(MAX_ORDER, budget // (px * py))
                error = errors[0, px] + errors[1, py] + errors[2, pz]
                if error < best:
                    best = error
                    orders[box, 0], orders[box, 1], orders[box, 2] = px, py, pz
        for axis in range(3):
            while orders[box, axis] > 1 and errors[axis, orders[box, axis] - 1] < _NEGLIGIBLE:
                orders[box, axis] -= 1


@compiled
def place_proxies(
    start: int,
    stop: int,
    tree: Tree,
    sizes: np.ndarray | None,
    orders: np.ndarray,
    groups: np.ndarray,
    exact: np.ndarray,
) -> None:
    """Write the proxies' coordinates into their tiles of `exact`, z running fastest."""
    grid = np.empty((3, MAX_ORDER))
    for box in range(start, stop):
        if orders[box, 0] == 0:
            continue
        for axis in range(3):
            low, high = tree.bounds[box, 0, axis], tree.bounds[box, 1, axis]
            for k in range(orders[box, axis]):
                grid[axis, k] = low + 0.5 * (high - low) * (1 + NODES[orders[box, axis], k])
        slot = groups[box, FIRST_TILE] * TILE
        for a in range(orders[box, 0]):
            for b in range(orders[box, 1]):
                for c in range(orders[box, 2]):
                    tile, lane = slot // TILE, slot % TILE
                    exact[tile, 0, lane] = grid[0, a]
                    exact[tile, 1, lane] = grid[1, b]
                    exact[tile, 2, lane] = grid[2, c]
                    if sizes is not None:
                        exact[tile, 3, lane] = sizes[box, TYPICAL]
                    slot += 1


@compiled
def fill_weights(
    start: int,
    stop: int,
    tree: Tree,
    orders: np.ndarray,
    groups: np.ndarray,
    exact: np.ndarray,
    weights: np.ndarray,
) -> None:
    """For each tile, its parent box's Lagrange polynomials at its points: x's, y's, then z's."""
    unit = np.empty((1, 1, TILE), weights.dtype)
    for box in range(start, stop):
        if orders[box, 0] == 0:
            continue
        for child in range(tree.child[box], tree.child[box] + 2):
            for tile in range(groups[child, FIRST_TILE], groups[child, END_TILE]):
                row = 0
                for axis in range(3):
                    order = orders[box, axis]
                    low, high = tree.bounds[box, 0, axis], tree.bounds[box, 1, axis]
                    stretch = 2 / (high - low) if order > 1 else 0.0
                    for lane in range(TILE):
                        unit[0, 0, lane] = (exact[tile, axis, lane] - low) * stretch - 1
                    for node in range(order):
                        for lane in range(0, TILE, width(weights)):
                            position = load(unit, 0, 0, lane)
                            weight = spread(weights, _SCALES[order, node])
                            for other in range(order):
                                if other != node:
                                    weight *= position - NODES[order, other]
                            store(weights, tile, row, lane, weight)
                        row += 1
