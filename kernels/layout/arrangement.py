"""From positions to layouts."""

import dataclasses
import math

import numpy as np

from ..formulas.simd import TILE
from ..interface import Array, Options
from ..memory import empty_tiles
from .arrays import Layout
from .blocks import find_blocks
from .proxies import choose_orders, fill_weights, place_proxies
from .tiles import assign_tiles, place_particles, sortable_points, split_coordinates
from .tree import Tree, build_tree, prune

# These settings are calibrated on the configurations that benchmarks/accuracy.py draws.
# From each tolerance up: the leaf size, and the share of the tolerance that one block may use.
_SETTINGS = ((8e-4, 32, 0.5), (2e-4, 48, 0.35), (4e-5, 64, 0.25), (0.0, 128, 0.25))
# With leaves of one tile: the error that random loads suffer, and the allowance that gives it.
_RELAXED = ((1e-2, 4e-2), (2e-3, 5e-3))


class Arrangement:
    """Particles, given in radii, sorted for the "direct" or the "tree" method."""

    def __init__(self, positions: Array, options: Options, method: str) -> None:
        self._positions, self._dtype = positions, options.dtype
        self._period = np.array(options.periodic, dtype=np.float64) / options.radius
        self._points = sortable_points(positions, self._period)
        self._relaxed: dict[float, Layout] = {}
        if method == "tree":
            _, leaf_size, share = next(row for row in _SETTINGS if options.tolerance >= row[0])
            self._allowance = share * options.tolerance
            self._tree = build_tree(self._points, TILE, leaf_size)
            self._exact = self._lay_out(prune(self._tree, leaf_size), leaf_size, self._allowance)
        else:
            # Sorting helps a direct sum only to find the images that it can skip.
            leaf_size = max(TILE, len(positions) // 64) if self._period.any() else len(positions)
            self._allowance = 0.0
            self._exact = self._lay_out(build_tree(self._points, leaf_size, 0), leaf_size, 0.0)

    def layout(self, allowed_error: float = 0.0) -> Layout:
        """The layout that meets the tolerance, or a cheaper one if `allowed_error` permits.

        All have the same particle tiles, `slots` and `damping`, and all cover every pair.
        """
        allowance = next((value for error, value in _RELAXED if error <= allowed_error), 0.0)
        if not 0 < self._allowance < allowance:
            return self._exact
        if allowance not in self._relaxed:
            if like := next(iter(self._relaxed.values()), None):
                blocks = find_blocks(self._tree, like.orders, like.groups, self._period, allowance)
                self._relaxed[allowance] = dataclasses.replace(like, blocks=blocks)
            else:
                self._relaxed[allowance] = self._lay_out(self._tree, TILE, allowance)
        return self._relaxed[allowance]

    def _lay_out(self, tree: Tree, leaf_size: int, allowance: float) -> Layout:
        period, dtype = self._period, self._dtype
        orders = np.zeros((len(tree.child), 3), np.int64)
        if allowance:
            choose_orders(tree, leaf_size, orders)
        groups, fill, particle_tiles = assign_tiles(tree, orders)
        exact = np.empty((len(fill), 3, TILE))
        damping = empty_tiles(particle_tiles, 1, dtype)
        slots = place_particles(self._points, self._positions, fill, exact, damping)
        place_proxies(tree, orders, groups, exact)

        low, high = tree.bounds[0]
        # Two bits are spare, for sums with whole and half periods.
        extent = max((high - low).max(), period.max(), 1.0)
        quantum = 2.0 ** (math.ceil(math.log2(extent)) + 2 - np.finfo(dtype).nmant)
        points = empty_tiles(len(fill), 7, dtype)
        split_coordinates(exact, fill, low, quantum, points)
        coarse_period = np.rint(period / quantum) * quantum

        weights = empty_tiles(len(fill), orders.sum(axis=1).max(), dtype)
        fill_weights(tree, orders, groups, exact, weights)
        return Layout(
            points=points,
            fill=fill,
            slots=slots,
            damping=damping,
            period=np.stack([coarse_period, period - coarse_period], axis=1).astype(dtype),
            blocks=find_blocks(tree, orders, groups, period, allowance),
            child=tree.child,
            orders=orders,
            groups=groups,
            weights=weights,
        )
