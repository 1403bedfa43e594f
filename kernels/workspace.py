"""The vectors with which Lanczos and GMRES work, so that one solver serves every device."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext

import numpy as np
from numpy.typing import NDArray

from .runtime.jit import compiled

Array = NDArray[np.float64]

_LEAST_DAMPING = 1e-15  # whose inverse single precision can still hold


class Workspace(ABC):
    """Numbered vectors that stay on a device, so that only scalars travel.

    Writing to a number makes its vector. All are void once the positions change.
    """

    epsilon: float
    """The rounding error of the vectors' precision."""

    def in_use(self) -> AbstractContextManager[None]:
        """A scope for many operations, which spares a device from getting ready for each."""
        return nullcontext()

    @abstractmethod
    def put(self, target: int, values: Array) -> None:
        """Copy in an array with a row for each sphere."""

    @abstractmethod
    def get(self, source: int) -> Array:
        """Copy one out."""

    @abstractmethod
    def multiply(self, target: int, source: int, allowed_error: float = 0.0) -> None:
        """target = M source, with M in the mobility's `unit`.

        A tree may take a cheaper product than its tolerance asks for, up to `allowed_error`. Any
        allowance also lets a back end prepare for many products, if that changes only rounding.
        """

    @abstractmethod
    def dot(self, first: int, second: int) -> float:
        """The inner product."""

    @abstractmethod
    def combine(self, target: int, sources: Sequence[int], weights: Sequence[float]) -> None:
        """target = Σ weight · source. The target may be one of the sources."""

    def squares(self, sources: Sequence[int]) -> list[float]:
        """Each vector's inner product with itself."""
        return [self.dot(source, source) for source in sources]

    def project_out(self, target: int, units: Sequence[int]) -> list[float]:
        """Take from a vector its part along each of some unit vectors, in turn.

        Returns the sizes of those parts, and then the square of what remains.
        """
        parts = []
        for unit in units:
            parts.append(self.dot(target, unit))
            self.combine(target, [target, unit], [1.0, -parts[-1]])
        return [*parts, self.dot(target, target)]

    def orthogonalise(self, last: int, overlap: float) -> tuple[float, float, bool]:
        """One step of a three-term recurrence, on the vectors `last` + 1, `last` and `last` − 1.

        Takes `overlap` times the oldest from the newest, and then its part along `last`. Returns
        that part's size, the square of what remains, and whether that is now scaled to unit length.
        """
        if last:
            self.combine(last + 1, [last + 1, last - 1], [1.0, -overlap])
        along, square = self.project_out(last + 1, [last])
        return along, square, False


class PairwiseWorkspace(Workspace):
    """One that adds two vectors at a time."""

    def combine(self, target: int, sources: Sequence[int], weights: Sequence[float]) -> None:
        terms = list(zip(sources, weights, strict=True))
        if target in sources[2:]:  # The target's own term goes first, before it is overwritten.
            terms.sort(key=lambda term: term[0] != target)
        first, a = terms[0]
        for second, b in terms[1:] or [(first, 0.0)]:
            self._add_scaled(target, a, first, b, second)
            first, a = target, 1.0

    @abstractmethod
    def _add_scaled(self, target: int, a: float, first: int, b: float, second: int) -> None:
        """target = a · first + b · second."""


class HostWorkspace(PairwiseWorkspace):
    """Plain arrays in C order, for any `product(loads, allowed_error)`. Sums are made in place."""

    def __init__(self, product: Callable[[Array, float], Array], epsilon: float) -> None:
        self.epsilon = epsilon
        self._product = product
        self.vectors: dict[int, Array] = {}

    def put(self, target: int, values: Array) -> None:
        self.vectors[target] = values.copy()

    def get(self, source: int) -> Array:
        return self.vectors[source].copy()

    def multiply(self, target: int, source: int, allowed_error: float = 0.0) -> None:
        self.vectors[target] = np.ascontiguousarray(
            self._product(self.vectors[source], allowed_error)
        )

    def dot(self, first: int, second: int) -> float:
        return inner(self.vectors[first], self.vectors[second])

    def _add_scaled(self, target: int, a: float, first: int, b: float, second: int) -> None:
        one, other = self.vectors[first], self.vectors[second]
        if target != first:
            self.vectors[target] = np.empty(one.shape)
        _add_scaled(self.vectors[target].ravel(), a, one.ravel(), b, other.ravel())


class UndampedWorkspace(HostWorkspace):
    """`Mobility.noise_workspace`, from a product that includes the damping."""

    def __init__(
        self, product: Callable[[Array, float], Array], epsilon: float, damping: Array
    ) -> None:
        self.damping, inverse = damping, 1 / np.maximum(damping, _LEAST_DAMPING)
        super().__init__(lambda loads, error: inverse * product(inverse * loads, error), epsilon)

    def get(self, source: int) -> Array:
        return self.damping * self.vectors[source]


def lone_roots(sizes: Array | None, spins: bool) -> Array | None:
    """(N, 3 or 6): the roots of unequal spheres' mobilities far from all else, over a reference's.

    Lanczos would need many iterations to span their range.
    """
    if sizes is None:
        return None
    roots = 1 / np.sqrt(sizes)
    return np.column_stack([roots] * 3 + [roots / sizes] * 3 * spins)


@compiled
def _add_scaled(target: Array, a: float, first: Array, b: float, second: Array) -> None:
    for k in range(len(target)):
        target[k] = a * first[k] + b * second[k]


@compiled
def inner(first: Array, second: Array) -> float:
    """Of rows of three numbers or six. Without BLAS, whose sums depend on its number of threads."""
    one, other = first.ravel(), second.ravel()
    x = y = z = 0.0
    for row in range(len(one) // 3):
        x += one[3 * row] * other[3 * row]
        y += one[3 * row + 1] * other[3 * row + 1]
        z += one[3 * row + 2] * other[3 * row + 2]
    return x + y + z
