"""The CPU back end."""

from collections.abc import Sequence

import numpy as np

from ..interface import Array, Mobility, Options, Workspace
from ..layout import Layout, arrange
from ..memory import empty_tiles
from ..threads import share
from . import interact
from .schedule import make_schedule
from .transfer import pass_down, pass_up
from .vectors import add_scaled, dot, from_tiles, to_tiles

# The tree is the faster from about this many particles, at the default tolerance.
_TREE_FROM = 1000


class CpuMobility(Mobility):
    device = "cpu"

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._buffers: dict[str | int, np.ndarray] = {}

    def _place(self, positions: Array) -> None:
        if self.options.method == "auto":
            self.method = "tree" if len(positions) >= _TREE_FROM else "direct"
        self.layout: Layout = arrange(positions, self.options, self.method)
        self.schedule = make_schedule(self.layout.blocks, self.layout.fill)

    def _product(self, response: str, forces: Array, torques: Array | None) -> Array:
        vector, second = self.vector("forces in"), None
        to_tiles(forces, self.layout.slots, vector)
        mode = interact.FORCES
        if torques is not None:
            mode = interact.SPIN if response == "spin" else interact.FORCES_AND_TORQUES
            second = self.vector("torques in")
            to_tiles(torques, self.layout.slots, second)
        self.apply(mode, vector, second, vector)
        return from_tiles(vector, self.layout.slots)

    def workspace(self) -> Workspace:
        return _CpuWorkspace(self)

    def close(self) -> None:
        self._buffers.clear()

    def apply(
        self, mode: int, forces: np.ndarray, torques: np.ndarray | None, target: np.ndarray
    ) -> None:
        """One product, from tiles to tiles."""
        layout, schedule = self.layout, self.schedule
        tree = layout.damping, layout.child, layout.orders, layout.groups, layout.weights
        tiles = len(layout.fill)
        all_forces = all_torques = self._buffer("forces", tiles)
        pass_up(forces, *tree, all_forces)
        if torques is not None:
            all_torques = self._buffer("torques", tiles)
            pass_up(torques, *tree, all_torques)
        result = self._buffer("result", tiles)
        slots = self._buffer("slots", len(schedule.tile_of))
        share(
            interact.interact,
            len(schedule.slot_of),
            *(mode, schedule, layout.points, layout.fill, layout.period),
            *(all_forces, all_torques, result, slots),
        )
        pass_down(result, slots, schedule.tile_of, *tree, target)

    def vector(self, name: str | int) -> np.ndarray:
        """Storage for three numbers per particle, kept under a name."""
        return self._buffer(name, len(self.layout.damping))

    def _buffer(self, name: str | int, tiles: int) -> np.ndarray:
        if name not in self._buffers or len(self._buffers[name]) < tiles:
            # The number of tiles changes a little with every configuration.
            self._buffers[name] = empty_tiles(tiles + tiles // 8, 3, self.options.dtype)
        return self._buffers[name][:tiles]


class _CpuWorkspace(Workspace):
    def __init__(self, mobility: CpuMobility) -> None:
        self._mobility = mobility
        self._vector = mobility.vector
        self.epsilon = float(np.finfo(mobility.options.dtype).eps)

    def put(self, target: int, values: Array) -> None:
        to_tiles(values, self._mobility.layout.slots, self._vector(target))

    def get(self, source: int) -> Array:
        return from_tiles(self._vector(source), self._mobility.layout.slots)

    def multiply(self, target: int, source: int) -> None:
        self._mobility.apply(interact.FORCES, self._vector(source), None, self._vector(target))

    def dot(self, first: int, second: int) -> float:
        return dot(self._vector(first), self._vector(second))

    def combine(self, target: int, sources: Sequence[int], weights: Sequence[float]) -> None:
        # The target's own term goes first, before it is overwritten.
        terms = sorted(zip(sources, weights, strict=True), key=lambda term: term[0] != target)
        result = self._vector(target)
        partial, scale = self._vector(terms[0][0]), terms[0][1]
        for source, weight in terms[1:] or [(terms[0][0], 0.0)]:
            add_scaled(result, scale, partial, weight, self._vector(source))
            partial, scale = result, 1.0
