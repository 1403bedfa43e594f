"""Products on the card, between (N, 3) arrays in the caller's order."""

from typing import Any, NamedTuple

import numpy as np

from ...interface import Array, Options
from ...runtime.simd import TILE
from ..layout import Layout
from ..layout.proxies import NODES
from .card import Card
from .compiler import THREADS
from .launches import plan_launches
from .storage import Storage

_NODE_TABLE = np.concatenate([nodes[:order] for order, nodes in enumerate(NODES)])


class _Arguments(NamedTuple):
    """What the kernels take for one configuration."""

    orders: dict[bool, tuple[int, ...]]
    """With the damping, and without."""
    tree: tuple[int, ...]
    pairs: tuple[int, ...]
    proxies: list[int]


class FarImages(NamedTuple):
    """As in the lattice package."""

    table: Any
    weights: np.ndarray
    """Without the damping."""
    damping: Array


class CardProduct:
    def __init__(self, options: Options) -> None:
        self.options, self.card = options, Card(options.precision, options.sizes is not None)
        self.storage = Storage(self.card, options.dtype)
        self.itemsize = np.dtype(options.dtype).itemsize
        self.count = 0
        self._blocks: np.ndarray | None = None
        self._arguments: _Arguments | None = None

    def arrange(self, layout: Layout) -> None:
        if layout.blocks is not self._blocks:  # A direct sum's are always the same.
            self._plan(layout)
        self._far_table, self._arguments = None, None
        self.storage.forget()
        for name, values in self._planned.items():
            self.storage.put(name, values)
        for name in "points", "period", "damping":
            self.storage.put(name, getattr(layout, name))

    def _plan(self, layout: Layout) -> None:
        plan = plan_launches(layout, self.options.precision, self.card.hardware)
        self.count, self._tiles = len(layout.slots), len(layout.damping)
        self._components = layout.points.shape[1]
        self._launches, self.levels = plan.launches, plan.levels
        self._proxy_lanes = (len(layout.fill) - self._tiles) * TILE
        self._weight_rows = int(plan.boxes[:, :3].sum(axis=1).max(initial=0))
        members = np.zeros(self._tiles * TILE, np.int32)
        members[layout.slots] = np.arange(self.count)
        self._planned = {"members": members, "fill": layout.fill}
        self._planned |= {name: getattr(plan, name) for name in ("runs", "first_run", "lengths")}
        if self.levels:
            self._planned |= {"boxes": plan.boxes, "extents": plan.extents, "nodes": _NODE_TABLE}
        self._blocks = layout.blocks

    def _set_up_card(self) -> _Arguments:
        """Send the layout, and have the card add the proxies' points and the weights to it."""
        at, tiles, lanes = self.storage.address, self._tiles, self._proxy_lanes
        members, fill, points = at("members"), at("fill"), at("points")
        proxy_points = at("proxy points", self._components * lanes)
        weights = at("weights", self._weight_rows * (tiles * TILE + lanes)), self._weight_rows
        if self.levels:
            grids = proxy_points, tiles, at("boxes"), at("extents"), at("nodes")
            boxes = len(self._planned["boxes"])
            self.card.launch("place_proxies", boxes, *grids)
            self.card.launch("fill_weights", boxes, *weights, points, fill, *grids)
        return _Arguments(
            {damped: (members, at("damping") * damped, tiles) for damped in (False, True)},
            (at("boxes"), fill, *weights),
            (points, proxy_points, fill, *map(at, ("period", "runs", "first_run", "lengths"))),
            [at(name, 6 * lanes) for name in ("proxy loads", "proxy results")],
        )

    def add_far_images(self, far: FarImages) -> None:
        """To every product, until the next `arrange`."""
        self._far_table = far.table
        self.storage.put("node weights", far.weights)
        self.storage.put("node damping", far.damping)

    def apply(
        self, velocities: int, spins: int, forces: int, torques: int, damped: bool = True
    ) -> None:
        """One product. Null is a result that is not wanted, or no torques.

        The results must lie apart from the loads. A direct sum is one launch.
        """
        card, at = self.card, self.storage.address
        wanted = "motion" if velocities and spins else "spin" if spins else "velocity"
        kernel = f"{wanted}_of_loads" if torques else "velocity_of_forces"
        orders, tree, pairs, proxies = self._arguments = self._arguments or self._set_up_card()
        order, loads = orders[damped], (forces, torques, proxies[0])
        results = velocities or spins, spins, proxies[1]
        for boxes, first in reversed(self.levels):
            blocks = 2 * boxes if torques else boxes
            card.launch("pass_up", blocks, *loads, *order, *tree, first, boxes)
        for number, (rows, split, *stretch) in enumerate(self._launches):
            if number:
                # A driver may batch queued launches under one watchdog, and Ctrl-C must get in.
                card.wait()
            card.launch(kernel, rows * split, *results, *loads, *order, *pairs, split, *stretch)
        for boxes, first in self.levels:
            blocks = 2 * boxes if wanted == "motion" else boxes
            card.launch("pass_down", blocks, *results, *order, *tree, first, boxes)
        if (table := self._far_table) is not None:
            (values,) = self.storage.lasting("far table", table, lambda: [table.values])
            numbers = 6 * int(np.prod(table.orders))
            there, back = (card.buffer(("nodes", k), numbers * self.itemsize) for k in range(2))
            grid = at("node weights"), at("node damping") * damped, *table.orders, self.count
            card.launch("to_nodes", numbers, there, forces, torques, *grid)
            card.launch("between_nodes", numbers, back, there, values, *table.orders)
            card.launch("from_nodes", blocks_for(self.count), velocities, spins, back, *grid)

    def get(self, address: int, halves: int) -> Array:
        """Some (N, 3) arrays that follow each other, side by side."""
        values = self.card.download(address, (halves, self.count, 3), self.options.dtype)
        return np.hstack(list(values), dtype=np.float64)


def blocks_for(threads: int) -> int:
    return -(-threads // THREADS)
