"""From positions to layouts."""

import copy
import dataclasses
from functools import partial
from typing import Any

import numpy as np

from ...interface import Array, Options
from ...runtime.memory import empty_tiles
from ...runtime.simd import TILE
from ...runtime.threads import BRIEF_JOBS, in_parallel, parallel_for
from ..images import near_images
from .arrays import Layout
from .blocks import Boxes, find_blocks
from .columns import END_TILE
from .proxies import choose_orders, fill_weights, place_proxies
from .tiles import assign_tiles, in_two_parts, place_particles, sortable_points
from .tree import Tree, box_sizes, build_tree, build_two_trees, prune

# These settings are calibrated on the configurations that benchmarks/accuracy.py draws.
# From each tolerance up: the leaf size, and the share of the tolerance that one block may use.
_SETTINGS = ((8e-4, 32, 0.5), (2e-4, 48, 0.35), (4e-5, 64, 0.25), (0.0, 128, 0.25))
# With leaves of one tile: the error that random loads suffer, and the allowance that gives it.
_RELAXED = ((1e-2, 4e-2), (2e-3, 5e-3), (1e-3, 1e-3))
_SAMPLES = 16
_LEAST_BOXES = 256  # or tiles: enough to be worth waking a thread for


class Arrangement:
    """Particles, given in radii, sorted for the "direct" or the "tree" method.

    A layout `for_card` has no weights and only the particles' points, as the card works out the
    rest from the boxes' bounds. A card takes no cheaper layouts, so it needs no finer tree.

    If the options have `probes`, the blocks cover only the pairs of a probe and a sphere.
    """

    def __init__(
        self, positions: Array, options: Options, method: str, for_card: bool = False
    ) -> None:
        self._positions, self._dtype, self._places_proxies = positions, options.dtype, not for_card
        self._period = np.array(options.periodic, dtype=np.float64) / options.radius
        self._windowed = options.images == "nearest"
        self._images = near_images(positions, options)
        self._sizes, self._probes = options.sizes, options.probes
        self._points = sortable_points(positions, self._period, self._sizes)
        self._relaxed: dict[float, Layout] = {}
        self._allowance = 0.0
        if method == "tree":
            _, leaf_size, share = next(row for row in _SETTINGS if options.tolerance >= row[0])
            self._allowance = share * options.tolerance / options.refinement
        else:
            # Sorting helps a direct sum only to find the images that it can skip.
            skips = self._windowed and self._period.any()
            leaf_size = max(TILE, len(positions) // 64) if skips else len(positions)
        if self._probes:
            self._allowance *= self._felt_by_probes()
            tree = build_two_trees(self._points, len(positions) - self._probes, leaf_size)
        elif method == "tree":
            self._tree = build_tree(self._points, leaf_size if for_card else TILE, leaf_size)
            tree = prune(self._tree, leaf_size)
        else:
            tree = build_tree(self._points, leaf_size, 0)
        self._exact = self._lay_out(tree, leaf_size, self._allowance)

    def layout(self, allowed_error: float = 0.0) -> Layout:
        """The layout that meets the tolerance, or a cheaper one if `allowed_error` permits.

        All have the same particle tiles, `slots` and `damping`, and all cover every pair.
        """
        if not self.relaxes(allowed_error):
            return self._exact
        allowance = _relaxed_allowance(allowed_error)
        if allowance not in self._relaxed:
            if like := next(iter(self._relaxed.values()), None):
                blocks = self._blocks(self._tree, like.sizes, like.orders, like.groups, allowance)
                self._relaxed[allowance] = dataclasses.replace(like, blocks=blocks)
            else:
                self._relaxed[allowance] = self._lay_out(self._tree, TILE, allowance)
        return self._relaxed[allowance]

    def nudged(self, relaxed: Layout, moves: Array) -> Layout:
        """With the same boxes and blocks, though some particles may now be just outside theirs."""
        moved, order = copy.copy(self), self._points[:, 3].astype(np.intp)
        moved._positions, moved._points = self._positions + moves, self._points.copy()
        moved._points[:, :2] += moves[order, :2]
        lowest = 1.0 if self._sizes is None else self._sizes[order]
        moved._points[:, 2] = np.maximum(moved._positions[order, 2], lowest)
        tiles = relaxed.groups, relaxed.fill, len(relaxed.damping)
        return dataclasses.replace(
            relaxed, **moved._place(self._tree, relaxed.sizes, relaxed.orders, *tiles, True)
        )

    def relaxes(self, allowed_error: float) -> bool:
        return 0 < self._allowance < _relaxed_allowance(allowed_error)

    def _felt_by_probes(self) -> float:
        """The spheres' `strength` at a typical probe, which has no self term to outweigh it."""
        spheres, probes = np.split(self._points[:, :3], [-self._probes])
        strengths = []
        for probe in probes[np.random.default_rng(0).integers(len(probes), size=_SAMPLES)]:
            squares = ((spheres - probe) ** 2).sum(axis=1) + 1
            heights = 4 * probe[2] * spheres[:, 2]
            strengths.append((heights / (np.sqrt(squares) * (heights + squares))).sum())
        return min(float(np.mean(strengths)), 1.0)

    def _blocks(
        self,
        tree: Tree,
        sizes: np.ndarray | None,
        orders: np.ndarray,
        groups: np.ndarray,
        allowance: float,
    ) -> np.ndarray:
        if len(tree.child) == 1 and not self._period.any():
            return np.array([(0, groups[0, END_TILE]) * 2 + (0, 0, 0)], np.int32)
        boxes = Boxes(tree, orders, groups, self._period, self._windowed, sizes)
        return find_blocks(boxes, self._images, allowance, self._probes > 0)

    def _lay_out(self, tree: Tree, leaf_size: int, allowance: float) -> Layout:
        orders = np.zeros((len(tree.child), 3), np.int64)
        sizes = None if self._sizes is None else box_sizes(tree, self._points, self._sizes)
        if allowance:
            parallel_for(choose_orders, len(orders), _LEAST_BOXES, tree, leaf_size, orders)
        groups, fill, particle_tiles = assign_tiles(tree, orders)
        proxies = allowance > 0 and self._places_proxies
        tiles = fill if proxies else fill[:particle_tiles]
        placed, blocks = in_parallel(
            partial(self._place, tree, sizes, orders, groups, tiles, particle_tiles, proxies),
            partial(self._blocks, tree, sizes, orders, groups, allowance),
            size=len(self._points),
            least=BRIEF_JOBS,
        )
        boxes = {"bounds": tree.bounds, "child": tree.child, "orders": orders, "groups": groups}
        return Layout(**placed, **boxes, sizes=sizes, fill=fill, blocks=blocks)

    def _place(
        self,
        tree: Tree,
        sizes: np.ndarray | None,
        orders: np.ndarray,
        groups: np.ndarray,
        fill: np.ndarray,
        particle_tiles: int,
        proxies: bool,
    ) -> dict[str, Any]:
        """The parts of a `Layout` that say where its points are."""
        period, dtype, boxes = self._period, self._dtype, len(tree.child)
        exact = np.empty((len(fill), 3 if sizes is None else 4, TILE))
        damping = empty_tiles(particle_tiles, 1, dtype)
        slots = np.empty(len(self._points), np.int32)
        sources, grids = (self._points, self._positions, self._sizes), (orders, groups, exact)
        parallel_for(
            place_particles, particle_tiles, _LEAST_BOXES, *sources, fill, exact, damping, slots
        )
        if proxies:
            parallel_for(place_proxies, boxes, 2 * _LEAST_BOXES, tree, sizes, *grids)

        points = in_two_parts(exact, fill, tree.bounds[0], period, self._images, dtype)
        weights = empty_tiles(len(fill), orders.sum(axis=1).max() if proxies else 0, dtype)
        if proxies:
            parallel_for(fill_weights, boxes, _LEAST_BOXES, tree, *grids, weights)
        return points | {"slots": slots, "damping": damping, "weights": weights}


def _relaxed_allowance(allowed_error: float) -> float:
    return next((value for error, value in _RELAXED if error <= allowed_error), 0.0)
