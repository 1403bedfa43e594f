"""The result of an analysis."""

from typing import NamedTuple

from microrollers.kernels.interface import Array


class Curve(NamedTuple):
    """Values `y` at the points `x`, which for a histogram are the centres of its bins."""

    x: Array
    y: Array
