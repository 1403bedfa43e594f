"""The CPU back end."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..interface import Array, Mobility, Options, Workspace
from ..layout import Arrangement, Layout
from ..memory import empty_tiles
from ..threads import share
from . import interact
from .schedule import Schedule, make_schedule
from .transfer import Transfer
from .vectors import add_scaled, dot, from_tiles, to_tiles

# A Brownian step is faster with the tree from about this many particles, at the default tolerance
# and with 0, 1 or 2 periodic axes.
_TREE_FROM = (550, 400, 300)


class Plan(NamedTuple):
    layout: Layout
    schedule: Schedule
    transfer: Transfer


class CpuMobility(Mobility):
    device = "cpu"

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._buffers: dict[str | int, np.ndarray] = {}
        self._plans: dict[Layout, Plan] = {}

    def _place(self, positions: Array) -> None:
        if self.options.method == "auto":
            least = _TREE_FROM[np.count_nonzero(self.options.periodic)]
            least *= max(1e-3 / self.options.tolerance, 1.0) ** 0.3
            self.method = "tree" if len(positions) >= least else "direct"
        self._plans.clear()
        self._arrangement = Arrangement(positions, self.options, self.method)
        self.layout = self.plan().layout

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
        self._plans.clear()

    def apply(
        self,
        mode: int,
        forces: np.ndarray,
        torques: np.ndarray | None,
        target: np.ndarray,
        allowed_error: float = 0.0,
    ) -> None:
        """One product, from tiles to tiles."""
        layout, schedule, transfer = self.plan(allowed_error)
        tiles = len(layout.fill)
        all_forces = all_torques = self._buffer("forces", tiles)
        transfer.up(forces, all_forces)
        if torques is not None:
            all_torques = self._buffer("torques", tiles)
            transfer.up(torques, all_torques)
        result = self._buffer("result", tiles)
        slots = self._buffer("slots", len(schedule.earlier_slot))
        share(
            interact.interact,
            len(schedule.slot_of),
            *(mode, schedule, layout.points, layout.fill, layout.period),
            *(all_forces, all_torques, result, slots),
        )
        transfer.down(result, slots, schedule, target)

    def plan(self, allowed_error: float = 0.0) -> Plan:
        """The work of one product at the present positions."""
        layout = self._arrangement.layout(allowed_error)
        if layout not in self._plans:
            schedule = make_schedule(layout.blocks, layout.fill)
            self._plans[layout] = Plan(layout, schedule, Transfer(layout))
        return self._plans[layout]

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

    def multiply(self, target: int, source: int, allowed_error: float = 0.0) -> None:
        forces, velocities = self._vector(source), self._vector(target)
        self._mobility.apply(interact.FORCES, forces, None, velocities, allowed_error)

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
