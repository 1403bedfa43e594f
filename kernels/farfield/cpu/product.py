"""Products between vectors that are kept in tiles, and the storage that they reuse."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...runtime.memory import empty_tiles
from ...runtime.threads import parallel_tasks
from ..layout import Arrangement, Layout
from . import interact
from .tasks import Tasks, divide_into_tasks
from .transfer import Transfer


class Plan(NamedTuple):
    layout: Layout
    tasks: Tasks
    transfer: Transfer


class TiledProduct:
    def __init__(self, dtype: type[np.floating]) -> None:
        self.dtype = dtype
        self._buffers: dict[str | int, np.ndarray] = {}
        self._views: dict[str | int, np.ndarray] = {}
        self._plans: dict[Layout, Plan] = {}

    def arrange(self, arrangement: Arrangement) -> None:
        self._plans.clear()
        self._views.clear()
        self.arrangement, self.layout = arrangement, arrangement.layout()

    def nudge(self, moves: np.ndarray, allowed_error: float) -> None:
        like, tasks, _ = self.plan(allowed_error)
        layout = self.arrangement.nudged(like, moves)
        self._plans[like] = Plan(layout, tasks, Transfer(layout))

    def close(self) -> None:
        self._buffers.clear()
        self._views.clear()
        self._plans.clear()

    def apply(
        self,
        kernel: Callable[..., None],
        sources: Sequence[np.ndarray],
        targets: Sequence[np.ndarray],
        allowed_error: float = 0.0,
        last_damped: bool = True,
    ) -> None:
        """One product, from the tiles of each of the kernel's loads to those of each response.

        The wall's damping may be left off the last of each.
        """
        layout, tasks, transfer = self.plan(allowed_error)
        tiles, slots = len(layout.fill), len(tasks.earlier_slot)
        loads = [self._buffer(f"loads {k}", tiles) for k in range(len(sources))]
        for source, passed_up in zip(sources, loads, strict=True):
            transfer.up(source, passed_up, last_damped or passed_up is not loads[-1])
        sums = [
            interact.Sums(self._buffer(f"rows {k}", tiles), self._buffer(f"columns {k}", slots))
            for k in range(len(targets))
        ]
        three = loads + loads[-1:] * (3 - len(loads))
        points = interact.Points(layout.points, layout.fill, layout.period, layout.unequal, *three)
        parallel_tasks(kernel, len(tasks.slot_of), tasks, points, sums[0], sums[-1])
        for summed, target in zip(sums, targets, strict=True):
            transfer.down(summed, tasks, target, last_damped or target is not targets[-1])

    def of_forces(self, allowed_error: float) -> Callable[..., None]:
        """The kernel for forces alone."""
        relaxed = self.arrangement.relaxes(allowed_error)
        return interact.of_forces_roughly if relaxed else interact.of_forces

    def plan(self, allowed_error: float = 0.0) -> Plan:
        """The work of one product at the present positions."""
        layout = self.arrangement.layout(allowed_error)
        if layout not in self._plans:
            tasks = divide_into_tasks(layout.blocks, layout.fill)
            alike = (
                p.transfer for p in [*self._plans.values()] if p.layout.groups is layout.groups
            )
            self._plans[layout] = Plan(layout, tasks, next(alike, None) or Transfer(layout))
        return self._plans[layout]

    def vector(self, name: str | int) -> np.ndarray:
        """Storage for three numbers per particle, kept under a name."""
        if (view := self._views.get(name)) is None:
            view = self._views[name] = self._buffer(name, len(self.layout.damping))
        return view

    def _buffer(self, name: str | int, tiles: int) -> np.ndarray:
        if name not in self._buffers or len(self._buffers[name]) < tiles:
            # The number of tiles changes a little with every configuration.
            self._buffers[name] = empty_tiles(tiles + tiles // 8, 3, self.dtype)
        return self._buffers[name][:tiles]
