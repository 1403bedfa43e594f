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
from ...runtime.memory import empty_tiles
from ...runtime.simd import TILE, if_given, width
from ...runtime.threads import parallel_for
from ...runtime.triples import clear, load3, store3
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
    heights, is_unequal = np.linspace(least, least + high, pz), cell.sizes != (1, 1)
    if is_unequal:
        heights, pz = np.tile(heights, 2), 2 * pz
    sizes = np.where(np.arange(pz) < pz / 2, *cell.sizes)
    shape = 2 * px - 1, 2 * py - 1, pz, pz
    (a, b, i, j), tiles = np.indices(shape).reshape(4, -1), -(-math.prod(shape) // TILE)
    x, y = np.linspace(-wide, wide, shape[0])[a], np.linspace(-long, long, shape[1])[b]
    pairs, sums = empty_tiles(tiles, 6, float), empty_tiles(12 * tiles, 3, float)
    for k, column in enumerate([x, y, heights[i], heights[j], sizes[i], sizes[j]]):
        pairs[:, k] = np.resize(column, (tiles, TILE))
    parallel_for(_sum_images, tiles, 8, pairs, is_unequal or None, _images(cell), sums)
    blocks = sums.reshape(tiles, 36, TILE).swapaxes(1, 2).reshape(-1, 36)[: len(a)]
    values = blocks.reshape(*shape, 6, 6).transpose(0, 3, 4, 1, 2, 5)
    return Table((px, py, pz), values.astype(dtype, "C").reshape(len(values), 6 * pz, -1))


def _images(cell: Cell) -> Array:
    """Rows of (x, y, weight) that stand for the far images, symmetric about the origin."""
    period, near = np.array(cell.period), np.array(cell.images)
    blur = _WIDTH * period.max()
    inner = float(np.hypot(*(near * period))) + 0.5 * cell.gap
    outer = inner + 2 * _EDGES * blur

    def window(r: Array) -> Array:
        return scipy.special.erfc((r - inner - _EDGES * blur) / (math.sqrt(2) * blur)) / 2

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
    start: int, stop: int, pairs: Array, unequal: bool | None, images: Array, sums: Array
) -> None:
    """A tile of (x, y, zᵢ, zⱼ, aᵢ, aⱼ) has 12 tiles of sums: each load's velocity and spin."""
    clear(sums, 12 * start, 12 * stop)
    for tile in range(start, stop):
        for lane in range(0, TILE, width(pairs)):
            x, y, zi = load3(pairs, tile, 0, lane)
            zj, ai, aj = load3(pairs, tile, 3, lane)
            radii = if_given(unequal, (ai, aj))
            for n in range(len(images)):
                pair = formula.geometry(x + images[n, 0], y + images[n, 1], zi - zj, zi, zj, radii)
                back, weight = formula.swapped(pair), images[n, 2]
                moved, turned = formula.translation(pair), formula.rotation(pair)
                for k in range(3):
                    unit = weight * (k == 0), weight * (k == 1), weight * (k == 2)
                    force, torque = 12 * tile + 2 * k, 12 * tile + 2 * k + 6
                    tt, rt = load3(sums, force, 0, lane), load3(sums, force + 1, 0, lane)
                    tr, rr = load3(sums, torque, 0, lane), load3(sums, torque + 1, 0, lane)
                    store3(sums, force, lane, formula.add_product(pair, moved, unit, tt))
                    store3(sums, force + 1, lane, formula.spin_from_force(back, unit, rt))
                    store3(sums, torque, lane, formula.velocity_from_torque(pair, unit, tr))
                    store3(sums, torque + 1, lane, formula.add_product(pair, turned, unit, rr))
