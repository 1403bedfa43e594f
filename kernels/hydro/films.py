"""ΔR, the sparse resistance that lubrication adds, for a = 1 and 8πη = 1.

Vectors are (N, 6): velocity and spin, or force and torque. ΔR is a sum of semidefinite terms, one
for each sphere with the wall and one for each near pair.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..interface import Array
from ..near.cells import separation
from ..near.modes import UP, mode_in, respond, root, six_in
from ..near.neighbours import Neighbours
from ..near.potential import Potential
from ..near.resistance import Table, Tables, tables
from ..runtime.jit import compiled, inlined

_STIFF_WITHIN = 2.7  # radii
_BULK_DRAG = 0.75


class Films(NamedTuple):
    """The terms of ΔR. A mode is a row of five numbers."""

    order: np.ndarray
    """The spheres by their cells, as all else here numbers them. Neighbours are then close in
    memory, which a large ΔR needs."""
    wall: Array
    pairs: np.ndarray
    normals: Array
    """The unit vector from each pair's second sphere to its first."""
    together: Array
    opposed: Array
    stiff: int
    """The number of pairs that are close enough to matter to a preconditioner. They come first."""
    distances: Array
    """Between each pair's centres."""


class Surfaces(NamedTuple):
    """What the films must know of the surfaces beside them."""

    rough: bool = False
    """Whether a sphere's film with the floor may be thinner than `SMALLEST_GAP`."""
    of_wall: tuple[Potential, ...] = ()
    of_pairs: tuple[Potential, ...] = ()
    """Repulsions that may be too stiff for a step, times the step.

    Where one would relax faster than that, the film resists a change of the gap so much more that
    it takes a step. That changes neither a balance of forces nor the Boltzmann distribution.
    """


_PLAIN = Surfaces()


class Lubrication:
    """ΔR at one placing.

    There is no film between two fixed spheres, nor between two that have the same `owners` entry.
    """

    def __init__(
        self, neighbours: Neighbours, owners: np.ndarray | None = None, surfaces: Surfaces = _PLAIN
    ) -> None:
        order, points, pairs, offsets = neighbours.listed()
        if owners is not None:
            apart = np.flatnonzero(np.not_equal(*owners[order][pairs].T))
            pairs, offsets = pairs.take(apart, axis=0), offsets.take(apart, axis=0)
        order, self._tables = order.astype(np.uint32), tables(surfaces.rough)
        self.films = films = _films(order, points, pairs, offsets, self._tables)
        _slow_down(films.wall, surfaces.of_wall, points[:, 2], 1)
        _slow_down(films.opposed, surfaces.of_pairs, films.distances, 2)
        self._points, self._period = points, neighbours.period

    def times(self, motion: Array) -> Array:
        """ΔR U."""
        return _added(self.films, motion[:0], 1.0, motion)

    def less_times(self, loads: Array, motion: Array) -> Array:
        """F − ΔR U. `loads` may have no rows, for zeros."""
        return _added(self.films, loads, -1.0, motion)

    def shear_loads(self, rate: tuple[float, float]) -> Array:
        """What the films add to the loads in the flow `rate` · z."""
        return _in_shear(self.films, self._points, self._period, rate, self._tables.shear)

    def random_loads(self, stream: np.random.Generator) -> Array:
        """ΔR^½ W."""
        rows = len(self.films.order) + 2 * len(self.films.pairs)
        return _root_times(self.films, stream.standard_normal((rows, 6)))


def _slow_down(modes: Array, potentials: tuple[Potential, ...], at: Array, movers: int) -> None:
    if potentials:
        needed = movers * sum(potential.stiffnesses(at) for potential in potentials)
        np.maximum(modes[:, 0], needed - _BULK_DRAG, out=modes[:, 0])


@compiled
def _films(
    order: np.ndarray, positions: Array, found: np.ndarray, offsets: Array, excess: Tables
) -> Films:
    wall = np.empty((len(positions), 5))
    for i in range(len(positions)):
        _look_up(excess.wall, _log_gap(positions[i, 2] - 1, excess.wall), wall, i)

    distances = np.empty(len(found))
    stiff = 0
    for k in range(len(found)):
        distances[k] = math.sqrt(offsets[k, 0] ** 2 + offsets[k, 1] ** 2 + offsets[k, 2] ** 2)
        stiff += int(distances[k] < _STIFF_WITHIN)
    pairs, normals = np.empty(found.shape, np.uint32), np.empty_like(offsets)
    together, opposed = np.empty((len(found), 5)), np.empty((len(found), 5))
    next_stiff, next_weak, in_order = 0, stiff, np.empty_like(distances)
    for k, r in enumerate(distances):
        is_stiff = bool(r < _STIFF_WITHIN)
        place = next_stiff if is_stiff else next_weak
        next_stiff, next_weak = next_stiff + is_stiff, next_weak + (not is_stiff)
        pairs[place, 0], pairs[place, 1], in_order[place] = found[k, 0], found[k, 1], r
        for axis in range(3):
            normals[place, axis] = offsets[k, axis] / r if r else UP[axis]
        log_gap = _log_gap(r - 2, excess.together)
        _look_up(excess.together, log_gap, together, place)
        _look_up(excess.opposed, log_gap, opposed, place)
    return Films(order, wall, pairs, normals, together, opposed, stiff, in_order)


@inlined
def _log_gap(gap: float, table: Table) -> float:
    return math.log(max(gap / table.smallest, 1.0))


@inlined
def _look_up(table: Table, log_gap: float, modes: Array, row: int) -> None:
    """A mixture of two semidefinite rows is semidefinite. Past the table there is no excess."""
    place = log_gap * table.per_log
    below = int(min(place, len(table.rows) - 2))
    share = place - below
    for k in range(modes.shape[1]):
        value = (1 - share) * table.rows[below, k] + share * table.rows[below + 1, k]
        modes[row, k] = value if share < 1.001 else 0.0


@compiled
def _added(films: Films, start: Array, sign: float, unsorted: Array) -> Array:
    """start + sign · ΔR U."""
    motion, loads = np.empty_like(unsorted), np.empty_like(unsorted)
    for i, sphere in enumerate(films.order):
        for k, part in enumerate(respond(mode_in(films.wall, i), UP, six_in(unsorted, sphere))):
            motion[i, k], loads[i, k] = unsorted[sphere, k], part
    for pair in range(len(films.pairs)):
        i, j = films.pairs[pair, 0], films.pairs[pair, 1]
        n = films.normals[pair, 0], films.normals[pair, 1], films.normals[pair, 2]
        with_, against = pair_motions(six_in(motion, i), six_in(motion, j))
        together = respond(mode_in(films.together, pair), n, with_)
        _share_out(together, respond(mode_in(films.opposed, pair), n, against), 0.5, loads, i, j)
    return _unsorted(films.order, start, sign, loads, motion)


@compiled
def _root_times(films: Films, white: Array) -> Array:
    """ΔR^½ W, with a row of `white` for each sphere and then two for each pair."""
    count = len(films.wall)
    loads = np.empty((count, 6))
    # A sphere's film with the wall keeps its own numbers, so that twins share them.
    for i, sphere in enumerate(films.order):
        for k, part in enumerate(respond(root(mode_in(films.wall, i)), UP, six_in(white, sphere))):
            loads[i, k] = part
    for pair in range(len(films.pairs)):
        n = films.normals[pair, 0], films.normals[pair, 1], films.normals[pair, 2]
        row = count + 2 * pair
        together = respond(root(mode_in(films.together, pair)), n, six_in(white, row))
        opposed = respond(root(mode_in(films.opposed, pair)), n, six_in(white, row + 1))
        i, j = films.pairs[pair, 0], films.pairs[pair, 1]
        _share_out(together, opposed, math.sqrt(0.5), loads, i, j)
    return _unsorted(films.order, loads[:0], 1.0, loads, np.empty_like(loads))


@compiled
def _in_shear(films: Films, points: Array, period: Any, rate: Any, excess: Table) -> Array:
    """The wall's part makes a lone sphere exact. A pair's film acts on U less the rigid part of the
    flow at its midpoint, so that it does not resist being carried along."""
    loads, lone, (gx, gy) = np.empty((len(points), 6)), np.empty((1, 2)), rate
    for i in range(len(points)):
        _look_up(excess, _log_gap(points[i, 2] - 1, excess), lone, 0)
        force, torque = lone[0, 0], lone[0, 1]
        for k, part in enumerate((gx * force, gy * force, 0.0, -gy * torque, gx * torque, 0.0)):
            loads[i, k] = part
    for pair in range(len(films.pairs)):
        i, j = films.pairs[pair, 0], films.pairs[pair, 1]
        n = films.normals[pair, 0], films.normals[pair, 1], films.normals[pair, 2]
        (x, y, z), heights = separation(points, period, i, j), points[i, 2] + points[j, 2]
        carried = gx * heights, gy * heights, 0.0, 0.0, 0.0, 0.0
        turned = gx * z / 2, gy * z / 2, -(gx * x + gy * y) / 2, -gy, gx, 0.0
        together = respond(mode_in(films.together, pair), n, carried)
        _share_out(together, respond(mode_in(films.opposed, pair), n, turned), 0.5, loads, i, j)
    return _unsorted(films.order, loads[:0], 1.0, loads, np.empty_like(loads))


@inlined
def _unsorted(order: np.ndarray, start: Array, sign: float, rows: Array, result: Array) -> Array:
    for i, sphere in enumerate(order):
        for k in range(6):
            result[sphere, k] = sign * rows[i, k] + (start[sphere, k] if len(start) else 0.0)
    return result


@inlined
def pair_motions(a: Any, b: Any) -> Any:
    """The motions of a pair's two modes, together and opposed, from those of its two spheres."""
    return (
        (a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] - b[3], a[4] - b[4], a[5] - b[5]),
        (a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] + b[3], a[4] + b[4], a[5] + b[5]),
    )


@inlined
def end_loads(together: Any, opposed: Any) -> Any:
    """The transpose of `pair_motions`."""
    t, o = together, opposed
    return (
        (t[0] + o[0], t[1] + o[1], t[2] + o[2], o[3] + t[3], o[4] + t[4], o[5] + t[5]),
        (t[0] - o[0], t[1] - o[1], t[2] - o[2], o[3] - t[3], o[4] - t[4], o[5] - t[5]),
    )


@inlined
def _share_out(together: Any, opposed: Any, scale: float, loads: Array, i: int, j: int) -> None:
    first, second = end_loads(together, opposed)
    for k in range(6):
        loads[i, k] += scale * first[k]
    for k in range(6):
        loads[j, k] += scale * second[k]
