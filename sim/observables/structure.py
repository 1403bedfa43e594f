"""How rollers are arranged around one another."""

import math

import numpy as np

from microrollers.kernels.interface import Array
from microrollers.kernels.near.neighbours import count_pairs

from .curve import Curve

_BINS_PER_RADIUS = 10


def pair_correlation(
    positions: Array, radius: float, periodic: tuple[float, float] = (0.0, 0.0)
) -> Curve:
    """g(r) up to 10a or half a period: distances in 3D, normalised as if the layer were 2D.

    Along an open axis the area is that of an even spread with the same variance, and edges are not
    corrected for, so only a periodic layer is sure to tend to 1.
    """
    halves = [length / (2 * radius) for length in periodic if length]
    bins = int(min([10, *halves]) * _BINS_PER_RADIUS)
    edges = np.arange(bins + 1) * (radius / _BINS_PER_RADIUS)
    points = np.ascontiguousarray(positions, dtype=np.float64)
    counts = count_pairs(points, (float(periodic[0]), float(periodic[1])), edges[-1], bins)
    area = math.prod(
        length or max(math.sqrt(12) * float(points[:, axis].std()), 2 * radius)
        for axis, length in enumerate(periodic)
    )
    pairs = max(len(points) * (len(points) - 1) // 2, 1)
    return Curve((edges[1:] + edges[:-1]) / 2, counts * area / (pairs * np.pi * np.diff(edges**2)))
