"""M^½ W by the Lanczos method."""

import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dstev

from ..errors import SimulationError
from ..interface import Array, Mobility, Workspace
from ..runtime.jit import compiled

MAX_ITERATIONS = 500
_LEEWAY = 2.5  # A product may err by this times the tolerance, over the last change.
_NEARLY = 4.0  # Changes fall two- or threefold at a time near the end.
# More products than this mean deep overlaps, whose small eigenvalues bear no short cut.
_QUICK = 10
_SELF_AVERAGING = 512  # spheres

_First = Callable[[Workspace], None]


class Iterate(NamedTuple):
    weights: Array
    """Of the workspace's vectors, from 0 on."""
    change: float
    """The paper's error estimate ‖g_m − g_{m−1}‖ / ‖g_{m−1}‖."""
    products: int


def correlated_noise(
    mobility: Mobility, white: Array, tolerance: float, first: _First | None = None
) -> tuple[Array, int]:
    """L A^½ W, whose covariance is M = L A Lᵀ, and the number of products that it took.

    `first` is as in `lanczos`.
    """
    space = mobility.noise_workspace(spins=white.shape[1] == 6)
    many = len(white) >= _SELF_AVERAGING
    with space.in_use():
        for weights, change, products in lanczos(space, white, tolerance, first, look_ahead=many):
            if change <= max(tolerance, 4 * space.epsilon):
                used = len(weights)
                space.combine(used, range(used), (weights * math.sqrt(mobility.unit)).tolist())
                return space.get(used), products
            if products == MAX_ITERATIONS:
                break
    raise SimulationError(
        f"The noise did not converge in {MAX_ITERATIONS} Lanczos iterations (error "
        f"{change:.1e}). Raise `solver_tolerance`, or lower `dt` if rollers overlap deeply.",
        code="no-convergence",
    )


def lanczos(
    space: Workspace,
    white: Array,
    tolerance: float = 0.0,
    first: _First | None = None,
    *,
    look_ahead: bool = False,
) -> Iterator[Iterate]:
    """Ever better approximations g_m to M^½ W, one for each product.

    Ends, with a change of 0, if the subspace holds the answer.

    A product's error reaches the answer only in proportion to the change that is still to come, so
    later products may be coarser and leave the answer within `tolerance`. `first`, if given, makes
    the first product, from vector 0 to vector 1.

    Product m + 1 would add only one number to g_{m+1}, the last of the diagonal, and among many
    spheres that is close to the one before. `look_ahead` takes it so for the last iterate, and
    saves a product.
    """
    space.put(0, white)
    norm = length = math.sqrt(space.dot(0, 0))
    diagonal: list[float] = []
    beside: list[float] = []
    previous: list[float] = []
    change, is_scaled = math.inf, False
    for m in count():
        if not is_scaled:
            space.combine(m, [m], [1 / length if length else 0.0])
        if m:
            allowed = _LEEWAY * tolerance / min(change, 1.0) if change else 0.0
            space.multiply(m + 1, m, allowed)
        elif first:
            first(space)
        else:
            space.multiply(1, 0, tolerance)
        along, square, is_scaled = space.orthogonalise(m, length)
        diagonal.append(along)
        length = math.sqrt(square)
        if not math.isfinite(length):
            raise SimulationError(
                "The mobility is not finite. Lower `dt` and reset.", code="blow-up"
            )

        rounding = 4 * space.epsilon * max(diagonal)
        if length <= rounding:
            yield Iterate(norm * _first_column_of_root(diagonal, beside, rounding), 0.0, m + 1)
            return
        beside.append(length)
        weights = norm * _first_column_of_root(diagonal, beside[:m], rounding)
        size = math.hypot(*previous)
        latest = weights.tolist()
        change = math.dist(latest, (*previous, 0.0)) / size if size else math.inf
        yield Iterate(weights, change, m + 1)
        previous = latest
        if look_ahead and m < _QUICK and change < _NEARLY * tolerance:
            guess = norm * _first_column_of_root([*diagonal, diagonal[m]], beside, rounding)
            expected = math.dist(guess.tolist(), (*latest, 0.0)) / math.hypot(*latest)
            if change / _NEARLY < expected <= tolerance:  # A sudden fall would be an accident.
                guess[-1] /= 1.0 if is_scaled else length
                yield Iterate(guess, expected, m + 1)


def _first_column_of_root(diagonal: list[float], beside: list[float], rounding: float) -> Array:
    values, vectors, _ = dstev(diagonal, beside or [0.0])
    return _from_eigenvectors(values, vectors.T, rounding)


@compiled
def _from_eigenvectors(values: Array, vectors: Array, rounding: float) -> Array:
    column = np.zeros(len(values))
    for k, value in enumerate(values):
        # A semidefinite M has Ritz values on either side of zero, and the root would magnify them.
        if value > rounding:
            for row in range(len(column)):
                column[row] += vectors[k, row] * (math.sqrt(value) * vectors[k, 0])
    return column
