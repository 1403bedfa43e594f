"""Flexible GMRES, whose products may grow coarser as the residual falls."""

import math
from collections.abc import Callable

from ..workspace import Workspace


def gmres(
    space: Workspace, extend: Callable[[int, float], None], size: float, enough: float, most: int
) -> tuple[list[float], float]:
    """The weights of the corrections that remove the residual in vector 0, and what is left of it.

    `size` is that residual's norm. `extend(k, allowed_error)` makes a correction from vector k, and
    writes the operator's result for it to vector k + 1. That product's error reaches the solution
    only in proportion to the residual that is then left.
    """
    length = size
    columns: list[list[float]] = []
    rotations: list[tuple[float, float]] = []
    right = [size]
    while size > enough and (last := len(columns)) < most:
        space.combine(last, [last], [1 / length])
        extend(last, enough / size)
        *column, square = space.project_out(last + 1, range(last + 1))
        length = math.sqrt(square)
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
