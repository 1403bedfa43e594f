"""M^½ W by the Lanczos method."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy.linalg.lapack import dstev

from microrollers.kernels import SimulationError
from microrollers.kernels.balance import Fluid
from microrollers.kernels.interface import Array, Mobility, Workspace

MAX_ITERATIONS = 500


def correlated_noise(
    mobility: Mobility | Fluid, white: Array, tolerance: float
) -> tuple[Array, int]:
    """M^½ W, and the number of mobility products that it took."""
    space = mobility.workspace()
    for weights, change in lanczos(space, white, tolerance):
        if change <= max(tolerance, 4 * space.epsilon):
            break
        if len(weights) == MAX_ITERATIONS:
            raise SimulationError(
                f"The noise did not converge in {MAX_ITERATIONS} Lanczos iterations (error "
                f"{change:.1e}). Raise solver_tolerance, or lower dt if rollers overlap deeply."
            )
    iterations = len(weights)
    space.combine(iterations, range(iterations), (weights * math.sqrt(mobility.unit)).tolist())
    return space.get(iterations), iterations


def lanczos(
    space: Workspace, white: Array, tolerance: float = 0.0
) -> Iterator[tuple[Array, float]]:
    """Ever better approximations g_m to M^½ W, one for each product.

    Yields g_m, as weights of the workspace's vectors 0 to m − 1, with the paper's error estimate
    ‖g_m − g_{m−1}‖ / ‖g_{m−1}‖. Ends, with an estimate of 0, if the subspace holds the answer.

    A product's error reaches the answer only in proportion to the change that is still to come, so
    later products may be coarser and leave the answer within `tolerance`.
    """
    space.put(0, white)
    norm = length = math.sqrt(space.dot(0, 0))
    diagonal: list[float] = []
    beside: list[float] = []
    previous, change = np.zeros(0), math.inf
    for m in count():
        space.combine(m, [m], [1 / length if length else 0.0])
        space.multiply(m + 1, m, 2 * tolerance / min(change, 1.0) if m and change else 0.0)
        if m:
            space.combine(m + 1, [m + 1, m - 1], [1.0, -length])
        diagonal.append(space.dot(m + 1, m))
        space.combine(m + 1, [m + 1, m], [1.0, -diagonal[m]])
        length = math.sqrt(space.dot(m + 1, m + 1))
        if not math.isfinite(length):
            raise SimulationError("The mobility product is not finite. Lower dt and reset.")

        rounding = 4 * space.epsilon * max(diagonal)
        weights = norm * _first_column_of_root(diagonal, beside, rounding)
        if length <= rounding:
            yield weights, 0.0
            return
        size = math.hypot(*previous)
        change = math.dist(weights, (*previous, 0.0)) / size if size else math.inf
        yield weights, change
        previous = weights
        beside.append(length)


def _first_column_of_root(diagonal: list[float], beside: list[float], rounding: float) -> Array:
    values, vectors, _ = dstev(diagonal, beside or [0.0])
    # A semidefinite M has Ritz values on either side of zero, and the root would magnify them.
    roots = np.sqrt(np.where(values > rounding, values, 0.0))
    return (vectors * (roots * vectors[0])).sum(axis=1)
