"""The CPU's own workspaces: for three numbers a sphere in tiles, and for conditioned noise."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...interface import Array, Mobility
from ...workspace import PairwiseWorkspace, UndampedWorkspace, lone_roots
from . import conditioner
from .product import TiledProduct
from .vectors import add_scaled, dot, from_tiles, orthogonalise, to_tiles

# G takes differences between neighbours, and so cancels much of a far field's smooth error.
_FORGIVEN = 4.0


class CpuWorkspace(PairwiseWorkspace):
    def __init__(self, tiled: TiledProduct) -> None:
        self._tiled, self._vector = tiled, tiled.vector
        self.epsilon = float(np.finfo(tiled.dtype).eps)

    def put(self, target: int, values: Array) -> None:
        to_tiles(values, self._tiled.layout.slots, self._vector(target))

    def get(self, source: int) -> Array:
        return from_tiles([self._vector(source)], self._tiled.layout.slots)

    def multiply(self, target: int, source: int, allowed_error: float = 0.0) -> None:
        self._apply(True, allowed_error, self._vector(source), self._vector(target))

    def dot(self, first: int, second: int) -> float:
        return dot(self._vector(first), self._vector(second))

    def orthogonalise(self, last: int, overlap: float) -> tuple[float, float, bool]:
        newest, vector = self._vector(last + 1), self._vector(last)
        oldest = self._vector(last - 1) if last else vector
        along, square = orthogonalise(newest, vector, oldest, overlap if last else 0.0)
        return along, square, False

    def _add_scaled(self, target: int, a: float, first: int, b: float, second: int) -> None:
        add_scaled(self._vector(target), a, self._vector(first), b, self._vector(second))

    def _apply(
        self, damped: bool, allowed_error: float, source: np.ndarray, target: np.ndarray
    ) -> None:
        kernel = self._tiled.of_forces(allowed_error)
        self._tiled.apply(kernel, [source], [target], allowed_error, damped)


class NoiseWorkspace(CpuWorkspace):
    """L is the damping. If `conditioned`, it is the damping times G⁻¹."""

    def __init__(self, tiled: TiledProduct, conditioned: bool) -> None:
        super().__init__(tiled)
        self._conditioner = conditioner.Conditioner(tiled.layout) if conditioned else None

    def get(self, source: int) -> Array:
        vector = self._vector(source)
        if self._conditioner:
            self._conditioner.apply(
                conditioner.inverse_times, vector, vector := self._vector("between")
            )
        layout = self._tiled.layout
        return from_tiles([vector * layout.damping], layout.slots)

    def multiply(self, target: int, source: int, allowed_error: float = 0.0) -> None:
        # The exact plan is needed anyway, and another would cost the first product all it saves.
        allowed_error = _FORGIVEN * allowed_error if source else 0.0
        self.around(partial(self._apply, False, allowed_error), target, source)

    def around(
        self, product: Callable[[np.ndarray, np.ndarray], None], target: int, source: int
    ) -> None:
        """Multiply by A, given `product(source, target)` with the undamped M."""
        if not self._conditioner:
            return product(self._vector(source), self._vector(target))
        between = self._vector("between")
        self._conditioner.apply(conditioner.transpose_times, self._vector(source), between)
        product(between, between)
        return self._conditioner.apply(conditioner.times, between, self._vector(target))


class ConditionedWorkspace(UndampedWorkspace):
    """A conditioned `NoiseWorkspace` for rows of any width and any M on those tiles.

    G acts on the translations. The spins' own part of M is close to 1/a³.
    """

    def __init__(self, mobility: Mobility, tiled: TiledProduct, spins: bool) -> None:
        damping = mobility.damping
        if (roots := lone_roots(mobility.options.sizes, spins)) is not None:
            roots[:, :3] = 1.0
            damping = damping * roots
        super().__init__(mobility.times, mobility.options.epsilon, damping)
        self._tiled, self._conditioner = tiled, conditioner.Conditioner(tiled.layout)

    def get(self, source: int) -> Array:
        return self.damping * self._apply(conditioner.inverse_times, self.vectors[source].copy())

    def multiply(self, target: int, source: int, allowed_error: float = 0.0) -> None:
        self.vectors[target] = self._apply(conditioner.transpose_times, self.vectors[source].copy())
        # The error of the white noise's own product reaches the answer in full.
        super().multiply(target, target, _FORGIVEN * allowed_error if source else allowed_error)
        self._apply(conditioner.times, self.vectors[target])

    def _apply(self, kernel: Callable[..., None], rows: Array) -> Array:
        tiled = self._tiled
        before, after = tiled.vector("forces in"), tiled.vector("between")
        to_tiles(rows, tiled.layout.slots, before)
        self._conditioner.apply(kernel, before, after)
        rows[:, :3] = from_tiles([after], tiled.layout.slots)
        return rows
