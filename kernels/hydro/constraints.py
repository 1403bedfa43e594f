"""Motions that are tied, and the constraint forces that tie them. Units are those of `Balance`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from typing import Protocol, Self

import numpy as np

from ..errors import InputError
from ..farfield.base import FarField
from ..farfield.blocks import Groups, starts
from ..interface import Array
from ..runtime.jit import compiled
from .preconditioner import Ties, each_alone

_LARGEST_BLOCK = 80
# Spheres that overlap make a block nearly singular, and a tree's error would then be magnified.
_DAMPING = 1e-3


class CardKernels(Protocol):
    """The ways in which the solver on a GPU can tie spheres."""

    def hold_spins(self, spheres: slice, prescribed: Array, stiffness: Array) -> None: ...

    def hold_still(self, key: object, resistances: Sequence[Array], components: int) -> None: ...


class Constraint(ABC):
    """A rule that ties some spheres' motion. The solver knows constraints only by these members.

    Each method gets the (n, 6) rows of the constraint's own spheres. It may leave out how those
    spheres act on each other, as the solver makes up for that. It must keep the rule exactly.
    """

    spheres: slice
    tied: np.ndarray
    """Which of a sphere's six components are tied: one row for each sphere, or one for all."""
    owners: np.ndarray | None = None
    """Each sphere's body, if the constraint carries its spheres along. Such bodies have a drag of
    their own, and there is no lubrication within one."""
    has_card_kernel = False
    """Without one, the whole solve is made on the host."""

    def put_on_card(self, card: CardKernels) -> None:  # noqa: B027
        """Ask for that kernel."""

    def place(self, centres: Array) -> None:  # noqa: B027
        """Take the new (n, 3) centres of the spheres that it carries."""

    def turning_at(self, spins: Array) -> Self:
        """The same constraint with these (n, 3) spins held, except where they are NaN."""
        return self

    def prepare(self, applied: Array) -> None:  # noqa: B027
        """Change the applied loads in place, before a solve."""

    def finish(self, motion: Array) -> None:  # noqa: B027
        """Change the motion in place, after a solve."""

    def motion(self, flow: Array, applied: Array | None) -> Array | None:
        """The motion of the tied components in a `flow`, with zeros for the rest. None is at rest.

        A correction to a solution has no `applied` loads, and no prescribed motion.
        """
        return None

    @abstractmethod
    def hold(self, lag: Array, loads: Array) -> None:
        """Add to `loads` the constraint forces that move the spheres by `lag` through the flow."""

    def own_flow(self, loads: Array, alone: Array) -> Array:
        """The part of M λ that `hold` allows for, where `alone` is each sphere's M₀ λ."""
        return alone

    def ties(self, blocks: np.ndarray, order: np.ndarray) -> Ties | None:
        """Its bodies for the sparse solve, whose diagonal `blocks` are in this `order`."""
        return None


class HeldSpin(Constraint):
    """The first spheres, turning at given (n, 3) `spins`, except where `spins` is NaN."""

    has_card_kernel = True

    def __init__(self, spins: Array, lone_mobility: Array) -> None:
        self.spheres = slice(len(spins))
        self._prescribed = np.hstack([np.full(spins.shape, np.nan), spins])
        self.tied = ~np.isnan(self._prescribed)
        self._prescribed[~self.tied] = 0.0
        self._lone = lone_mobility[self.spheres]
        *_, about_z, in_plane = self._lone.T
        self._stiffness = self.tied[:, 3:] / np.column_stack([in_plane, in_plane, about_z])

    def put_on_card(self, card: CardKernels) -> None:
        card.hold_spins(self.spheres, self._prescribed, self._stiffness)

    def motion(self, flow: Array, applied: Array | None) -> Array | None:
        return None if applied is None else self._prescribed

    def hold(self, lag: Array, loads: Array) -> None:
        loads[:, 3:] += self._stiffness * (lag - each_alone(self._lone, loads))[:, 3:]


class FixedSpheres(Constraint):
    """The last spheres, standing still. Each obstacle is cut into compact blocks, inverted once."""

    has_card_kernel = True

    def __init__(self, far: FarField, bodies: Sequence[Array], components: int) -> None:
        """`components` is 3 to hold them by forces alone, or 6 to stop their spin too."""
        bodies = [body for body in bodies if len(body)]
        sizes = size_of_each(far, [len(body) for body in bodies])
        blocks, sizes_of_blocks = zip(
            *(
                (body[some], float(size))
                for body, size in zip(bodies, sizes, strict=True)
                for some in compact(body, _LARGEST_BLOCK)
            ),
            strict=True,
        )
        self.centres = np.concatenate(blocks)
        self.spheres = slice(-len(self.centres), None)
        self.tied = np.arange(6) < components
        self._components = components
        # Bodies of one shape share their matrices, wherever they stand.
        shapes = (np.round(block - (block[0, 0], block[0, 1], 0), 5) + 0.0 for block in blocks)
        matrices = [
            _matrices(far.dense_blocks, shape.tobytes(), size, components)
            for shape, size in zip(shapes, sizes_of_blocks, strict=True)
        ]
        self._mobilities, self._resistances = zip(*matrices, strict=True)

    def put_on_card(self, card: CardKernels) -> None:
        card.hold_still(self, self._resistances, self._components)

    def hold(self, lag: Array, loads: Array) -> None:
        loads[:, : self._components] = self._by_blocks(self._resistances, lag)

    def own_flow(self, loads: Array, alone: Array) -> Array:
        alone[:, : self._components] = self._by_blocks(self._mobilities, loads)
        return alone

    def _by_blocks(self, matrices: Sequence[np.ndarray], rows: Array) -> np.ndarray:
        source = rows[:, : self._components].astype(np.float32).ravel()
        result, first = np.zeros_like(source), 0
        for _, alike in groupby(matrices, id):
            matrix, *others = alike
            part = slice(first, first + len(matrix) * (1 + len(others)))
            _add_products(matrix, source[part], result[part])
            first = part.stop
        return result.reshape(len(rows), -1)


def size_of_each(far: FarField, counts: Sequence[int] | np.ndarray, after: int = 0) -> Array:
    """The size of the spheres in each of the last groups, which `after` more spheres follow."""
    if far.options.sizes is None:
        return np.ones(len(counts))
    first = starts(np.asarray(counts))
    sizes = far.options.sizes[len(far.options.sizes) - after - first[-1] :][: first[-1]]
    if not np.array_equal(sizes, np.repeat(sizes[first[:-1]], counts)):
        raise InputError("All spheres of one body or of one obstacle must have the same radius.")
    return np.array(sizes[first[:-1]])


def compact(centres: Array, most: int) -> Iterator[np.ndarray]:
    """The indices of compact groups of at most `most` spheres, made by halving."""
    if len(centres) <= most:
        yield np.arange(len(centres))
        return
    order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
    for half in np.array_split(order, 2):
        yield from (half[some] for some in compact(centres[half], most))


@lru_cache(maxsize=256)
def _matrices(
    dense_blocks: Callable[..., Array], shape: bytes, size: float, components: int
) -> tuple[np.ndarray, np.ndarray]:
    """A block's own M, and its inverse."""
    centres = np.frombuffer(shape).reshape(-1, 3).copy()
    group = Groups.of(np.arange(len(centres)), np.array([len(centres)]), np.array([components]))
    mobility = np.empty((components * len(centres),) * 2)
    lower = np.tril_indices(len(mobility))
    sizes = None if size == 1 else np.full(len(centres), size)
    mobility[lower] = mobility.T[lower] = dense_blocks(centres, group, sizes)
    mobility += np.diag(_DAMPING / np.tile([size] * 3 + [size**3] * (components - 3), len(centres)))
    return mobility.astype(np.float32), _inverted(mobility).astype(np.float32)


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
