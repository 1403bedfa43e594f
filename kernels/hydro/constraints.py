"""Motions that are tied, and the constraint forces that tie them. Units are those of `Balance`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby

import numpy as np

from ..farfield import pair as formula
from ..interface import Array
from ..runtime.jit import compiled
from .preconditioner import each_alone

_LARGEST_BLOCK = 80
# Spheres that overlap make a block nearly singular, and a tree's error would then be magnified.
_DAMPING = 1e-3


class Constraint(ABC):
    """Its methods get the rows of its own spheres, and may leave out how those act on each other.

    The solver makes up for that. What they must keep exactly is the constraint itself.
    """

    spheres: slice
    tied: np.ndarray
    """Which of a sphere's six components are tied: one row for each sphere, or one for all."""

    def motion(self, flow: Array, applied: Array | None) -> Array | None:
        """That of the tied components in a `flow`, and zero in the others. None is at rest.

        A correction to a solution has no `applied` loads, and no motion that was prescribed.
        """
        return None

    @abstractmethod
    def hold(self, lag: Array, loads: Array) -> None:
        """Add to `loads` the constraint forces that move the spheres by `lag` through the flow."""

    def own_flow(self, loads: Array, alone: Array) -> Array:
        """The part of M λ that `hold` allows for, where `alone` is each sphere's M₀ λ."""
        return alone


class HeldSpin(Constraint):
    """The first spheres turn as they are told to, except where `spins` is NaN."""

    def __init__(self, spins: Array, lone_mobility: Array) -> None:
        self.spheres = slice(len(spins))
        self.prescribed = np.hstack([np.full(spins.shape, np.nan), spins])
        self.tied = ~np.isnan(self.prescribed)
        self.prescribed[~self.tied] = 0.0
        self._lone = lone_mobility[self.spheres]
        *_, about_z, in_plane = self._lone.T
        self.stiffness = self.tied[:, 3:] / np.column_stack([in_plane, in_plane, about_z])

    def motion(self, flow: Array, applied: Array | None) -> Array | None:
        return None if applied is None else self.prescribed

    def hold(self, lag: Array, loads: Array) -> None:
        loads[:, 3:] += self.stiffness * (lag - each_alone(self._lone, loads))[:, 3:]


class FixedSpheres(Constraint):
    """The last spheres stand still. Each body is cut into compact blocks, inverted once."""

    def __init__(self, bodies: Sequence[Array], components: int) -> None:
        """`components` is 3 to hold them by forces alone, or 6 to stop their spin too."""
        blocks = [
            body[some] for body in bodies if len(body) for some in compact(body, _LARGEST_BLOCK)
        ]
        self.centres = np.concatenate(blocks)
        self.spheres = slice(-len(self.centres), None)
        self.tied = np.arange(6) < components
        self.components = components
        # Bodies of one shape share their matrices, wherever they stand.
        shapes = (np.round(block - (block[0, 0], block[0, 1], 0), 5) + 0.0 for block in blocks)
        matrices = [_matrices(shape.tobytes(), components) for shape in shapes]
        self._mobilities, self.resistances = zip(*matrices, strict=True)

    def hold(self, lag: Array, loads: Array) -> None:
        loads[:, : self.components] = self._by_blocks(self.resistances, lag)

    def own_flow(self, loads: Array, alone: Array) -> Array:
        alone[:, : self.components] = self._by_blocks(self._mobilities, loads)
        return alone

    def _by_blocks(self, matrices: Sequence[np.ndarray], rows: Array) -> np.ndarray:
        source = rows[:, : self.components].astype(np.float32).ravel()
        result, first = np.zeros_like(source), 0
        for _, alike in groupby(matrices, id):
            matrix, *others = alike
            part = slice(first, first + len(matrix) * (1 + len(others)))
            _add_products(matrix, source[part], result[part])
            first = part.stop
        return result.reshape(len(rows), -1)


def compact(centres: Array, most: int) -> Iterator[np.ndarray]:
    """The indices of close groups of at most so many."""
    if len(centres) <= most:
        yield np.arange(len(centres))
        return
    order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
    for half in np.array_split(order, 2):
        yield from (half[some] for some in compact(centres[half], most))


@lru_cache(maxsize=256)
def _matrices(shape: bytes, components: int) -> tuple[np.ndarray, np.ndarray]:
    """A block's own M, and its inverse."""
    mobility = dense_mobility(np.frombuffer(shape).reshape(-1, 3).copy(), components, _DAMPING)
    return mobility.astype(np.float32), _inverted(mobility).astype(np.float32)


@compiled
def dense_mobility(centres: Array, components: int, added: float) -> Array:
    """M, with something `added` to its diagonal."""
    matrix = added * np.eye(components * len(centres))
    for i, (xi, yi, zi) in enumerate(centres):
        for j, (xj, yj, zj) in enumerate(centres):
            damping = min(zi, 1.0) * min(zj, 1.0)
            hi, hj = max(zi, 1.0), max(zj, 1.0)
            block = formula.matrix(formula.geometry(xi - xj, yi - yj, hi - hj, hi, hj))
            for a in range(components):
                for b in range(components):
                    matrix[components * i + a, components * j + b] += damping * block[a][b]
    return matrix


@compiled
def _inverted(matrix: Array) -> Array:
    """Gauss-Jordan in place. LAPACK's last bits would depend on its number of threads."""
    for pivot in range(len(matrix)):
        scale, matrix[pivot, pivot] = 1 / matrix[pivot, pivot], 1.0
        for column in range(len(matrix)):
            matrix[pivot, column] *= scale
        for row in range(len(matrix)):
            if row != pivot:
                factor, matrix[row, pivot] = matrix[row, pivot], 0.0
                for column in range(len(matrix)):
                    matrix[row, column] -= factor * matrix[pivot, column]
    return matrix


@compiled
def _add_products(symmetric: np.ndarray, vectors: np.ndarray, results: np.ndarray) -> None:
    size = len(symmetric)
    for row in range(0, size, 3):  # A sphere has three rows or six.
        of_x, of_y, of_z = symmetric[row], symmetric[row + 1], symmetric[row + 2]
        for first in range(0, len(vectors), size):
            x, y, z = vectors[first + row], vectors[first + row + 1], vectors[first + row + 2]
            result = results[first : first + size]
            for column in range(size):
                result[column] += x * of_x[column] + y * of_y[column] + z * of_z[column]
