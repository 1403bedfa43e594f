"""Flexible GMRES, whose products may grow coarser as the residual falls."""

import math
from collections.abc import Callable

from ..workspace import Workspace

_QUICK = 6  # iterations
_SURE = 0.7  # of the residual that is allowed: what a guessed last iteration must promise


def gmres(
    space: Workspace,
    correct: Callable[[int], None],
    multiply: Callable[[int, float], None],
    size: float,
    enough: float,
    most: int,
    look_ahead: bool = False,
) -> tuple[list[float], float]:
    """The weights of the corrections that remove the residual in vector 0, and what is left of it.

    `size` is that residual's norm. `correct(k)` makes a correction from vector k, and
    `multiply(k, allowed_error)` writes the operator's result for it to vector k + 1. That product's
    error reaches the solution only in proportion to the residual that is then left.

    Among many spheres, each column of the Hessenberg matrix is close to the one before.
    `look_ahead` takes it so for the last correction of a quick convergence, and saves a product.
    """
    length, before = size, 0.0
    found: list[float] = []
    columns: list[list[float]] = []
    rotations: list[tuple[float, float]] = []
    right = [size]
    while size > enough and (last := len(columns)) < most:
        space.combine(last, [last], [1 / length])
        correct(last)
        if look_ahead and 2 <= last < _QUICK and size * size / before < _SURE * enough:
            enough = math.inf  # There is no next vector.
            found = [0.0, *found]
        else:
            multiply(last, enough / size)
            *found, square = space.project_out(last + 1, range(last + 1))
            length = math.sqrt(square)
        column, before = found.copy(), size
        for k, (cos, sin) in enumerate(rotations):
            upper, lower = column[k : k + 2]
            column[k : k + 2] = cos * upper + sin * lower, cos * lower - sin * upper
        pivot = math.hypot(column[-1], length)
        if not 0 < pivot < math.inf:
            return [0.0] * (last + 1), math.nan
        cos, sin = column[-1] / pivot, length / pivot
        rotations.append((cos, sin))
        columns.append([*column[:-1], pivot])
        right[-1:] = cos * right[-1], -sin * right[-1]
        size = abs(right[-1])

    for k in reversed(range(len(columns))):
        right[k] /= columns[k][k]
        for row in range(k):
            right[row] -= right[k] * columns[k][row]
    return right[:-1], size
