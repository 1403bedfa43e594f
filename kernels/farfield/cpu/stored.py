"""M of a small periodic box as a matrix, so that a solver sums each pair's images only once."""

from typing import Any

import numpy as np

from ...interface import Array
from ...runtime.jit import compiled, inlined
from ...runtime.memory import empty_tiles
from ...runtime.simd import TILE, broadcast, if_given, if_greater, load, spread, store, total, width
from ...runtime.triples import broadcast3, load3
from .. import pair as formula
from ..layout import Layout

MOST_SPHERES = 300
"""The matrix then has 7 MB. A larger one leaves the cache, and is no faster than the pair loop."""


class StoredMatrix:
    """For each sphere in turn, its 6 × 6 blocks with its own tile and each later one."""

    def __init__(self, layout: Layout, images: tuple[int, int], folded: bool) -> None:
        """`images` count each way, and if `folded` from the nearest one."""
        self._layout, fill = layout, layout.fill
        count = int((fill * np.arange(len(fill), 0, -1)).sum())
        self._blocks = empty_tiles(count, 36, layout.points.dtype)
        _sum_images(
            layout.points, layout.unequal, fill, layout.period, images, folded, self._blocks
        )

    def times(self, forces: Array, torques: Array) -> Array:
        layout = self._layout
        return _times(self._blocks, layout.fill, layout.slots, layout.damping, forces, torques)


@compiled
def _sum_images(
    points: np.ndarray,
    unequal: bool | None,
    fill: np.ndarray,
    period: np.ndarray,
    images: tuple[int, int],
    folded: bool,
    blocks: np.ndarray,
) -> None:
    blocks[:] = 0
    block, last = 0, points.shape[1] - 1
    for row in range(len(fill)):
        for i in range(fill[row]):
            here, here_fine = broadcast3(points, row, 0, i), broadcast3(points, row, 3, i)
            height, radius = broadcast(points, row, 6, i), broadcast(points, row, last, i)
            for column in range(row, len(fill)):
                for lane in range(0, TILE, width(points)):
                    at, fine = load3(points, column, 0, lane), load3(points, column, 3, lane)
                    x = _nearest(here[0] - at[0], here_fine[0] - fine[0], period[0], folded)
                    y = _nearest(here[1] - at[1], here_fine[1] - fine[1], period[1], folded)
                    z = (here[2] - at[2]) + (here_fine[2] - fine[2])
                    radii = if_given(unequal, (radius, load(points, column, last, lane)))
                    for nx in range(-images[0], images[0] + 1):
                        for ny in range(-images[1], images[1] + 1):
                            pair = formula.geometry(
                                (x[0] + nx * period[0, 0]) + (x[1] + nx * period[0, 1]),
                                (y[0] + ny * period[1, 0]) + (y[1] + ny * period[1, 1]),
                                z,
                                height,
                                load(points, column, 6, lane),
                                radii,
                                False,
                            )
                            _add(formula.matrix(pair), blocks, block, lane)
                block += 1


@inlined
def _nearest(coarse: Any, fine: Any, period: np.ndarray, folded: bool) -> Any:
    """The two parts of a separation, by the rule that `Layout.blocks` states."""
    over = (coarse - 0.5 * period[0]) + (fine - 0.5 * period[1])
    under = (coarse + 0.5 * period[0]) + (fine + 0.5 * period[1])
    shift = if_greater(over, 0.0, -1.0, if_greater(0.0, under, 1.0, 0.0)) * (1.0 * folded)
    return coarse + shift * period[0], fine + shift * period[1]


@inlined
def _add(rows: Any, blocks: np.ndarray, block: int, lane: int) -> None:
    for a in range(6):
        for b in range(6):
            store(blocks, block, 6 * a + b, lane, load(blocks, block, 6 * a + b, lane) + rows[a][b])


@compiled
def _times(
    blocks: np.ndarray,
    fill: np.ndarray,
    slots: np.ndarray,
    damping: np.ndarray,
    forces: Array,
    torques: Array,
) -> Array:
    loads = np.zeros((len(fill), 6, TILE), blocks.dtype)
    motion, sums = np.zeros_like(loads), np.empty((1, 6, TILE), blocks.dtype)
    for sphere, slot in enumerate(slots):
        tile, lane = divmod(slot, TILE)
        for k in range(3):
            loads[tile, k, lane] = damping[tile, 0, lane] * forces[sphere, k]
            loads[tile, 3 + k, lane] = damping[tile, 0, lane] * torques[sphere, k]
    block = 0
    for row in range(len(fill)):
        for i in range(fill[row]):
            for a in range(6):
                store(sums, 0, a, 0, spread(sums, 0.0))
            for column in range(row, len(fill)):
                _both_ways(blocks, block, loads, row, i, column, sums, motion)
                block += 1
            for a in range(6):
                motion[row, a, i] += total(load(sums, 0, a, 0))
    result = np.empty((len(slots), 6))
    for sphere, slot in enumerate(slots):
        tile, lane = divmod(slot, TILE)
        for k in range(6):
            result[sphere, k] = damping[tile, 0, lane] * motion[tile, k, lane]
    return result


@inlined
def _both_ways(
    blocks: np.ndarray,
    block: int,
    loads: np.ndarray,
    row: int,
    i: int,
    column: int,
    sums: np.ndarray,
    motion: np.ndarray,
) -> None:
    for lane in range(0, TILE, width(blocks)):
        for a in range(6):
            value = load(sums, 0, a, 0)
            for b in range(6):
                value += load(blocks, block, 6 * a + b, lane) * load(loads, column, b, lane)
            store(sums, 0, a, 0, value)
        for b in range(6 * (column != row)):  # Within one tile, the rows see both directions.
            value = load(motion, column, b, lane)
            for a in range(6):
                value += load(blocks, block, 6 * a + b, lane) * broadcast(loads, row, a, i)
            store(motion, column, b, lane, value)
