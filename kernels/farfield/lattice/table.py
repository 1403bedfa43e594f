"""The mobility that all far images give, between the nodes of an even grid over the cell.

The sum falls off as 1/r³, too slowly to cut. So a smooth window splits it: what is inside is summed
over the lattice, and what is outside is so smooth that its sum equals its integral.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial.legendre import leggauss

from ...interface import Array
from ...runtime.jit import compiled
from ...runtime.simd import if_given
from ...runtime.threads import parallel_for
from .. import pair as formula
from ..images import Cell

_WIDTH = 0.85  # of the window's edge, in periods: the sum and the integral then agree to 1e-6
_EDGES = 4.5  # widths on either side of the edge
_ANGLES, _MOST_NODES = 16, 11


class Table(NamedTuple):
    orders: tuple[int, int, int]
    """The number of nodes along each axis.

    With unequal spheres those in z come twice, for the least radius and then for the greatest. The
    mobility is linear in each radius squared, so two are exact.
    """
    values: np.ndarray
    """[Δa, load, (Δb, response)], where a load or a response counts (z node, component).

    Δa and Δb are the target's node less the source's, along x and y, plus the order less one.
    """


@lru_cache(maxsize=8)
def far_table(cell: Cell, tolerance: float, dtype: np.dtype) -> Table:
    # Far away, the mobility is in proportion to each height, which takes one more node.
    px, py, pz = (
        min(
            max(math.ceil(math.log(0.3 * tolerance) / math.log(extent / cell.gap / 4)), 2) + more,
            _MOST_NODES,
        )
        for extent, more in zip(cell.extent, (0, 0, 1), strict=True)
    )
    (wide, long, high), least = cell.extent, cell.sizes[0]
    heights, sizes = np.linspace(least, least + high, pz), None
    if cell.sizes != (1, 1):
        heights, sizes, pz = np.tile(heights, 2), np.repeat(cell.sizes, pz), 2 * pz
    values = np.empty((2 * px - 1, 6 * pz, 2 * py - 1, 6 * pz))
    grid = np.linspace(-wide, wide, 2 * px - 1), np.linspace(-long, long, 2 * py - 1)
    parallel_for(_sum_images, len(values), 1, *grid, heights, sizes, _images(cell), values)
    return Table((px, py, pz), values.reshape(len(values), 6 * pz, -1).astype(dtype))


def _images(cell: Cell) -> Array:
    """Rows of (x, y, weight) that stand for the far images, symmetric about the origin."""
    period, near = np.array(cell.period), np.array(cell.images)
    width = _WIDTH * period.max()
    inner = float(np.hypot(*(near * period))) + 0.5 * cell.gap
    outer = inner + 2 * _EDGES * width

    def window(r: Array) -> Array:
        return scipy.special.erfc((r - inner - _EDGES * width) / (math.sqrt(2) * width)) / 2

    counts = [math.ceil(outer / length) if length else 0 for length in cell.period]
    steps = np.reshape(np.meshgrid(*(np.arange(-n, n + 1) for n in counts)), (2, -1)).T
    sites = steps[(np.abs(steps) > near).any(axis=1)] * period
    sites = sites[np.hypot(*sites.T) < outer]

    # Across the window's edge in r, and from there to infinity in 1/r.
    (edge, edge_weights), (rest, rest_weights) = leggauss(16), leggauss(8)
    r = np.concatenate([inner + (outer - inner) * (edge + 1) / 2, 2 * outer / (rest + 1)])
    dr = np.concatenate(
        [(outer - inner) / 2 * edge_weights, r[16:] ** 2 / outer / 2 * rest_weights]
    )
    weights = dr * (1 - window(r))
    if period.all():
        angles = 2 * np.pi * (np.arange(_ANGLES) + 0.5) / _ANGLES
        rays = np.column_stack([np.cos(angles), np.sin(angles)])
        weights *= r * 2 * np.pi / _ANGLES / period.prod()
    else:
        rays = np.array([period, -period]) / period.max()
        weights /= period.max()
    points = np.concatenate([sites, (rays[:, None] * r[:, None]).reshape(-1, 2)])
    return np.column_stack([points, [*window(np.hypot(*sites.T)), *np.tile(weights, len(rays))]])


@compiled
def _sum_images(
    start: int,
    stop: int,
    xs: Array,
    ys: Array,
    heights: Array,
    sizes: Array | None,
    images: Array,
    values: Array,
) -> None:
    zero = (0.0, 0.0, 0.0)
    for a in range(start, stop):
        for b in range(len(ys)):
            for i, zi in enumerate(heights):
                for j, zj in enumerate(heights):
                    radii = if_given(
                        sizes, (formula.radius_of(sizes, i), formula.radius_of(sizes, j))
                    )
                    for k in range(3):
                        tt = tr = rt = rr = zero
                        for n in range(len(images)):
                            x, y, weight = xs[a] + images[n, 0], ys[b] + images[n, 1], images[n, 2]
                            pair = formula.geometry(x, y, zi - zj, zi, zj, radii)
                            load = weight * (k == 0), weight * (k == 1), weight * (k == 2)
                            tt = formula.add_product(pair, formula.translation(pair), load, tt)
                            tr = formula.velocity_from_torque(pair, load, tr)
                            rt = formula.spin_from_force(formula.swapped(pair), load, rt)
                            rr = formula.add_product(pair, formula.rotation(pair), load, rr)
                        force, torque = 6 * j + k, 6 * j + 3 + k
                        for axis in range(3):
                            velocity, spin = 6 * i + axis, 6 * i + 3 + axis
                            values[a, force, b, velocity] = tt[axis]
                            values[a, force, b, spin] = rt[axis]
                            values[a, torque, b, velocity] = tr[axis]
                            values[a, torque, b, spin] = rr[axis]
