"""One configuration, arranged for the pair kernels of any device.

Both methods come down to a list of dense blocks between tiles of points. The direct sum's tiles
hold only particles; the tree adds tiles of proxies, so that far fewer blocks are needed.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..formulas.simd import TILE
from ..interface import Array, Options
from ..memory import empty_tiles
from .blocks import find_blocks
from .proxies import choose_orders, fill_weights, place_proxies
from .tiles import assign_tiles, place_particles, sortable_points, split_coordinates
from .tree import build_tree

TUNE = {}


@dataclass(frozen=True)
class Layout:
    """Lengths are in radii. Tiles of particles come first, then tiles of proxies."""

    points: np.ndarray
    """(tiles, 7, TILE): x, y, z rounded to a common grid, their three remainders, and the height.

    Differences of the rounded parts are exact, so (coarse_i − coarse_j) + (fine_i − fine_j) keeps
    its digits in single precision however far a pair is from the origin.
    """
    fill: np.ndarray
    """How many lanes of each tile are in use. The others repeat lane 0 and carry no load."""
    slots: np.ndarray
    """For each of the caller's particles, tile · TILE + lane."""
    damping: np.ndarray
    """(particle tiles, 1, TILE): H0(z), which multiplies loads going in and velocities coming out."""
    period: np.ndarray
    """(2, 2): the coarse and the fine part of the period in x, and in y."""
    blocks: np.ndarray
    """Rows of (first row tile, end row tile, first column tile, end column tile, nx, ny, clipped).

    Rows see columns at the separation d + n · period, where d = row − column. Each block also
    stands for its transpose, unless rows and columns are the same tiles and n = 0. In a clipped
    block a pair counts only if, on each axis, n is within one of the minimum image: n = ±1 unless
    ±d > period/2, and n = ∓2 only then.
    """
    child: np.ndarray
    """For each box, parents first, the first of its two children."""
    orders: np.ndarray
    """(boxes, 3): the sides of each box's grid of proxies, z running fastest, or zeros."""
    groups: np.ndarray
    """(boxes, 3): first tile, end tile and number of the points that represent each box."""
    weights: np.ndarray
    """(tiles, most px + py + pz, TILE): the parent box's polynomials in x, y and z at each point.

    A point's share in proxy (a, b, c) is weights[a] · weights[px + b] · weights[px + py + c].
    """


def arrange(positions: Array, options: Options, method: str) -> Layout:
    """Lay out positions, given in radii, for the "direct" or the "tree" method."""
    period = np.array(options.periodic, dtype=np.float64) / options.radius
    points = sortable_points(positions, period)
    if method == "tree":
        budget, allowance = _tree_settings(options.tolerance)
        tree = build_tree(points, TUNE.get("leaf", budget))
        orders = choose_orders(tree, budget)
    else:
        # Sorting helps a direct sum only to find the images that it can skip.
        allowance = 0.0
        tree = build_tree(points, max(TILE, len(points) // 64) if period.any() else len(points))
        orders = np.zeros((len(tree.child), 3), np.int64)

    groups, fill, particle_tiles = assign_tiles(tree, orders)
    exact = np.empty((len(fill), 3, TILE))
    damping = empty_tiles(particle_tiles, 1, options.dtype)
    slots = place_particles(points, positions, fill, exact, damping)
    place_proxies(tree, orders, groups, exact)

    low, high = tree.bounds[0]
    # Two bits are spare, for sums with whole and half periods.
    extent = max((high - low).max(), period.max(), 1.0)
    quantum = 2.0 ** (math.ceil(math.log2(extent)) + 2 - np.finfo(options.dtype).nmant)
    split = empty_tiles(len(fill), 7, options.dtype)
    split_coordinates(exact, fill, low, quantum, split)
    coarse_period = np.rint(period / quantum) * quantum

    weights = empty_tiles(len(fill), orders.sum(axis=1).max(), options.dtype)
    fill_weights(tree, orders, groups, exact, weights)
    return Layout(
        points=split,
        fill=fill,
        slots=slots,
        damping=damping,
        period=np.stack([coarse_period, period - coarse_period], axis=1).astype(options.dtype),
        blocks=find_blocks(tree, orders, groups, period, allowance),
        child=tree.child,
        orders=orders,
        groups=groups,
        weights=weights,
    )


def _tree_settings(tolerance: float) -> tuple[int, float]:
    """Points per box, and the estimated error allowed in one block."""
    if TUNE:
        return TUNE["budget"], TUNE["allowance"]
    budget = 32 if tolerance >= 5e-4 else 64 if tolerance >= 5e-5 else 128
    return budget, tolerance
