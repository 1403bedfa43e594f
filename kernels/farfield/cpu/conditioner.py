"""A sparse lower triangle G for which G M Gᵀ is close to the identity.

Noise from G⁻¹ (G M Gᵀ)^½ W has the covariance M whatever G is, so a poor G costs only time. A
sphere's three rows are the last of the inverse Cholesky factor of a small M: that of the sphere and
its nearest neighbours among those just before it in the tiles.
"""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.jit import compiled, inlined
from ...runtime.memory import empty_tiles
from ...runtime.simd import TILE, if_given, if_greater, load, rsqrt, spread, store, width
from ...runtime.threads import parallel_for
from ...runtime.triples import broadcast3, clear, load3
from .. import pair as formula
from ..layout import Layout

_NEIGHBOURS = 3  # With more, G costs as much as it saves.
_SIZE = 3 * (_NEIGHBOURS + 1)
_WINDOW = 6  # earlier tiles in which neighbours are sought
_GROUP = 32  # tiles. G joins no two groups, so threads can share even its inverse.
_STIFFENING = 1.002  # of the diagonal, since coincident spheres make M singular
_NONE = 1e30


class _Rows(NamedTuple):
    fill: np.ndarray
    neighbours: np.ndarray
    """(tiles, neighbours + 1, TILE): where each one's x is in a flat vector. The last is itself."""
    weights: np.ndarray
    """(tiles, 3 · size, TILE): the three rows, over the components of those spheres."""


class Conditioner:
    def __init__(self, layout: Layout) -> None:
        tiles = len(layout.damping)
        self._rows = _Rows(
            layout.fill[:tiles],
            np.empty((tiles, _NEIGHBOURS + 1, TILE), np.int32),
            empty_tiles(tiles, 3 * _SIZE, layout.points.dtype),
        )
        self._groups = -(-tiles // _GROUP)
        parallel_for(_build, self._groups, 1, layout.points, layout.unequal, self._rows)

    def apply(self, kernel: Any, source: np.ndarray, target: np.ndarray) -> None:
        """`kernel` is `times`, `transpose_times` or `inverse_times`."""
        parallel_for(kernel, self._groups, 4, self._rows, source, target)


@inlined
def _tiles(start: int, stop: int, rows: _Rows) -> range:
    """Those of some groups."""
    return range(start * _GROUP, min(stop * _GROUP, len(rows.fill)))


@inlined
def _neighbour(rows: _Rows, tile: int, k: int, axis: int, lane: int) -> Any:
    """Its component's place in a flat vector. Unsigned spares the test for a negative index."""
    return np.uint32(rows.neighbours[tile, k, lane]) + np.uint32(axis * TILE)


@compiled
def _build(start: int, stop: int, points: np.ndarray, unequal: bool | None, rows: _Rows) -> None:
    nearest = np.empty((2, _NEIGHBOURS + 1, TILE), points.dtype)
    places = np.empty((_NEIGHBOURS + 1, 4, TILE), points.dtype)
    matrix = np.empty((_SIZE, _SIZE, TILE), points.dtype)
    for tile in _tiles(start, stop, rows):
        first = max(tile - _WINDOW, tile - tile % _GROUP)
        _find_nearest(points, rows.fill, first, tile, nearest)
        for k in range(_NEIGHBOURS + 1):
            for lane in range(TILE):
                found = k < _NEIGHBOURS and nearest[0, k, lane] < _NONE / 2
                slot = first * TILE + int(nearest[1, k, lane]) if found else tile * TILE + lane
                other, place = slot // TILE, slot % TILE
                rows.neighbours[tile, k, lane] = 3 * TILE * other + place
                for axis in range(2):
                    coarse = points[other, axis, place] - points[tile, axis, lane]
                    places[k, axis, lane] = coarse + points[other, 3 + axis, place]
                places[k, 2, lane] = points[other, 6, place]
                if unequal is not None:
                    places[k, 3, lane] = points[other, 7, place]
                nearest[0, k, lane] = found or k == _NEIGHBOURS
        for lane in range(0, TILE, width(points)):
            _fill_matrix(places, unequal, nearest, lane, matrix)
            _factorise(matrix, lane)
            _last_rows_of_inverse(matrix, lane, rows.weights, tile)


@inlined
def _find_nearest(
    points: np.ndarray, fill: np.ndarray, first: int, tile: int, nearest: np.ndarray
) -> None:
    """Write squared distances, rising, to `nearest[0]`, and slots from tile `first` to `[1]`."""
    for lane in range(TILE):
        nearest[1, _NEIGHBOURS, lane] = lane
    for lane in range(0, TILE, width(points)):
        x, y, z = load3(points, tile, 0, lane)
        lanes = load(nearest, 1, _NEIGHBOURS, lane)
        for k in range(_NEIGHBOURS):
            store(nearest, 0, k, lane, spread(points, _NONE))
            store(nearest, 1, k, lane, lanes)
        for other in range(first, tile + 1):
            for j in range(fill[other]):
                xj, yj, zj = broadcast3(points, other, 0, j)
                square = (x - xj) * (x - xj) + (y - yj) * (y - yj) + (z - zj) * (z - zj)
                square = if_greater(lanes, j if other == tile else -1, square, _NONE)
                slot = spread(points, (other - first) * TILE + j)
                for k in range(_NEIGHBOURS):
                    held, held_slot = load(nearest, 0, k, lane), load(nearest, 1, k, lane)
                    store(nearest, 0, k, lane, if_greater(held, square, square, held))
                    store(nearest, 1, k, lane, if_greater(held, square, slot, held_slot))
                    slot = if_greater(held, square, held_slot, slot)
                    square = if_greater(held, square, held, square)


@inlined
def _fill_matrix(
    places: np.ndarray, unequal: bool | None, present: np.ndarray, lane: int, matrix: np.ndarray
) -> None:
    """A missing neighbour is coupled to nothing, and so gets no weight."""
    for i in range(_NEIGHBOURS + 1):
        xi, yi, zi = load3(places, i, 0, lane)
        for j in range(i + 1):
            xj, yj, zj = load3(places, j, 0, lane)
            x, y = xi - xj, yi - yj
            radii = if_given(unequal, (load(places, i, 3, lane), load(places, j, 3, lane)))
            pair = formula.geometry(x, y, zi - zj, zi, zj, radii, False)
            block = formula.rows(x, y, formula.translation(pair))
            scale = load(present, 0, i, lane) * load(present, 0, j, lane)
            if i == j:
                scale = spread(matrix, _STIFFENING)
            for a in range(3):
                for b in range(3):
                    store(matrix, 3 * i + a, 3 * j + b, lane, scale * block[a][b])


@inlined
def _factorise(matrix: np.ndarray, lane: int) -> None:
    """Cholesky in place, with the diagonal inverted."""
    for column in range(_SIZE):
        pivot = load(matrix, column, column, lane)
        for k in range(column):
            pivot -= load(matrix, column, k, lane) * load(matrix, column, k, lane)
        inverse = rsqrt(if_greater(pivot, 1e-4, pivot, 1e-4))
        store(matrix, column, column, lane, inverse)
        for row in range(column + 1, _SIZE):
            value = load(matrix, row, column, lane)
            for k in range(column):
                value -= load(matrix, row, k, lane) * load(matrix, column, k, lane)
            store(matrix, row, column, lane, value * inverse)


@inlined
def _last_rows_of_inverse(factor: np.ndarray, lane: int, weights: np.ndarray, tile: int) -> None:
    for column in range(_SIZE - 1, -1, -1):
        for axis in range(3):
            value = spread(factor, column == _SIZE - 3 + axis)
            for k in range(column + 1, _SIZE):
                value -= load(factor, k, column, lane) * load(weights, tile, axis * _SIZE + k, lane)
            value *= load(factor, column, column, lane)
            store(weights, tile, axis * _SIZE + column, lane, value)


@compiled
def times(start: int, stop: int, rows: _Rows, source: np.ndarray, target: np.ndarray) -> None:
    near, flat = np.empty((_NEIGHBOURS, 3, TILE), source.dtype), source.ravel()
    for tile in _tiles(start, stop, rows):
        for k in range(_NEIGHBOURS):
            for lane in range(TILE):
                for axis in range(3):
                    near[k, axis, lane] = flat[_neighbour(rows, tile, k, axis, lane)]
        for lane in range(0, TILE, width(source)):
            for row in range(3):
                value = spread(source, 0.0)
                for k in range(_NEIGHBOURS + 1):
                    x, y, z = (
                        load3(near, k, 0, lane) if k < _NEIGHBOURS else load3(source, tile, 0, lane)
                    )
                    a, b, c = load3(rows.weights, tile, row * _SIZE + 3 * k, lane)
                    value += a * x + b * y + c * z
                store(target, tile, row, lane, value)
        for lane in range(rows.fill[tile], TILE):
            for axis in range(3):
                target[tile, axis, lane] = 0


@compiled
def transpose_times(
    start: int, stop: int, rows: _Rows, source: np.ndarray, target: np.ndarray
) -> None:
    near, flat = np.empty((_NEIGHBOURS, 3, TILE), source.dtype), target.ravel()
    for tile in _tiles(start, stop, rows):
        for lane in range(0, TILE, width(source)):
            x, y, z = load3(source, tile, 0, lane)
            for column in range(_SIZE):
                value = load(rows.weights, tile, column, lane) * x
                value += load(rows.weights, tile, _SIZE + column, lane) * y
                value += load(rows.weights, tile, 2 * _SIZE + column, lane) * z
                if column < 3 * _NEIGHBOURS:
                    store(near, column // 3, column % 3, lane, value)
                else:  # Only this tile and later ones add to it.
                    store(target, tile, column % 3, lane, value)
        for lane in range(rows.fill[tile]):
            for k in range(_NEIGHBOURS):
                for axis in range(3):
                    flat[_neighbour(rows, tile, k, axis, lane)] += near[k, axis, lane]


@compiled
def inverse_times(
    start: int, stop: int, rows: _Rows, source: np.ndarray, target: np.ndarray
) -> None:
    weights, flat = rows.weights, target.ravel()
    for tile in _tiles(start, stop, rows):
        clear(target, tile, tile + 1)
        for lane in range(rows.fill[tile]):
            x, y, z = source[tile, 0, lane], source[tile, 1, lane], source[tile, 2, lane]
            for k in range(_NEIGHBOURS):
                for axis in range(3):
                    known = flat[_neighbour(rows, tile, k, axis, lane)]
                    x -= weights[tile, 3 * k + axis, lane] * known
                    y -= weights[tile, _SIZE + 3 * k + axis, lane] * known
                    z -= weights[tile, 2 * _SIZE + 3 * k + axis, lane] * known
            for axis, left in enumerate((x, y, z)):
                own = (axis + 1) * _SIZE - 3
                for earlier in range(axis):
                    left -= weights[tile, own + earlier, lane] * target[tile, earlier, lane]
                target[tile, axis, lane] = left / weights[tile, own + axis, lane]
