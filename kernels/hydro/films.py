"""ΔR, the sparse resistance that lubrication adds, for a = 1 and 8πη = 1.

Vectors are (N, 6): velocity and spin, or force and torque. ΔR is a sum of semidefinite terms, one
for each sphere with each wall and one for each near pair.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..interface import Array
from ..near.cells import separation
from ..near.modes import (
    UP,
    Mixing,
    inverse,
    less_mixed,
    mixed_in,
    mode_in,
    respond,
    root,
    six_in,
    transposed,
)
from ..near.neighbours import Neighbours
from ..near.potential import Potential
from ..near.resistance import Tables, tables
from ..near.unequal_resistance import unequal_table
from ..near.walls import sides
from ..runtime.jit import compiled, inlined
from .film_terms import Films, films_at, log_of, look_up
from .rigid import added

_BULK_DRAG = 0.75


class Surfaces(NamedTuple):
    """What the films must know of the surfaces beside them."""

    rough: bool = False
    """Whether a sphere's film with a wall may be thinner than `SMALLEST_GAP`."""
    of_wall: tuple[Potential, ...] = ()
    of_pairs: tuple[Potential, ...] = ()
    """Repulsions that may be too stiff for a step, times the step.

    Where one would relax faster than that, the film resists a change of the gap so much more that
    it takes a step. That changes neither a balance of forces nor the Boltzmann distribution.
    """
    thickening: float = 1.0
    """A factor on that resistance of every pair's film, for a pull that is too stiff for a step."""


_PLAIN = Surfaces()


class Lubrication:
    """ΔR at one placing.

    There is no film between two fixed spheres, nor between two that have the same `owners` entry.
    """

    def __init__(
        self,
        neighbours: Neighbours,
        owners: np.ndarray | None = None,
        surfaces: Surfaces = _PLAIN,
        ceiling: float | None = None,
    ) -> None:
        order, points, pairs, offsets = neighbours.listed()
        if owners is not None:
            apart = np.flatnonzero(np.not_equal(*owners[order][pairs].T))
            pairs, offsets = pairs.take(apart, axis=0), offsets.take(apart, axis=0)
        order, self._tables = order.astype(np.uint32), tables(surfaces.rough)
        sizes = None if neighbours.sizes is None else neighbours.sizes[order]
        between = None if sizes is None else unequal_table()
        films = films_at(order, points, pairs, offsets, self._tables, sizes, between, ceiling)
        of_wall, of_pairs = [each.at_wall(sizes) for each in surfaces.of_wall], surfaces.of_pairs
        if sizes is not None:
            of_pairs = tuple(each.between(*sizes[films.pairs.T]) for each in of_pairs)
        means = None if films.mixing is None else films.mixing[:, 6]
        _slow_down(films.wall, of_wall, [at for _, at in sides(points[:, 2], ceiling)], 1, sizes)
        films.opposed[:, 0] *= surfaces.thickening
        _slow_down(films.opposed, of_pairs, [films.distances], 2, means)
        self.films, self._ceiling = films, ceiling
        self._points, self._period = points, neighbours.period

    def times(self, motion: Array) -> Array:
        """ΔR U."""
        return _added(self.films, motion[:0], 1.0, motion)

    def less_times(self, loads: Array, motion: Array) -> Array:
        """F − ΔR U. `loads` may have no rows, for zeros."""
        return _added(self.films, loads, -1.0, motion)

    def shear_loads(self, rate: tuple[float, float]) -> Array:
        """What the films add to the loads in the imposed flow, of shear `rate` at the floor."""
        films, places = self.films, (self._points, self._period)
        return _in_shear(films, films.sizes, *places, rate, self._tables, self._ceiling)

    def random_loads(self, stream: np.random.Generator) -> Array:
        """ΔR^½ W."""
        rows = len(self.films.order) + 2 * len(self.films.pairs)
        return _root_times(self.films, stream.standard_normal((rows, 6)))


def _slow_down(
    modes: Array, potentials: Sequence[Potential], distances: list[Array], movers: int, sizes: Any
) -> None:
    if potentials:
        needed = movers * sum(each.stiffnesses(at) for each in potentials for at in distances)
        drag = _BULK_DRAG if sizes is None else _BULK_DRAG * sizes
        np.maximum(modes[:, 0], needed - drag, out=modes[:, 0])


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
        together, opposed = _mode_loads(films, films.mixing, pair, n, with_, against)
        _share_out(together, opposed, 0.5, loads, i, j)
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
        opposed = _opposed_noise(films, films.mixing, pair, n, together, six_in(white, row + 1))
        i, j = films.pairs[pair, 0], films.pairs[pair, 1]
        _share_out(together, opposed, math.sqrt(0.5), loads, i, j)
    return _unsorted(films.order, loads[:0], 1.0, loads, np.empty_like(loads))


@inlined
def _opposed_noise(films: Films, mixing: Any, pair: int, n: Any, together: Any, white: Any) -> Any:
    """The random loads of a pair's mode opposed, given those of its mode `together`."""
    own = mode_in(films.opposed, pair)
    if mixing is None:
        return respond(root(own), n, white)
    mixed = Mixing(mode_in(mixing, pair), mixing[pair, 5])
    yielding = inverse(mode_in(films.together, pair))
    following = mixed_in(transposed(mixed), n, respond(yielding, n, together))
    return added(following, 1.0, respond(root(less_mixed(own, mixed, yielding)), n, white))


@inlined
def _mode_loads(films: Films, mixing: Any, pair: int, n: Any, with_: Any, against: Any) -> Any:
    together = respond(mode_in(films.together, pair), n, with_)
    opposed = respond(mode_in(films.opposed, pair), n, against)
    if mixing is None:
        return together, opposed
    mixed = Mixing(mode_in(mixing, pair), mixing[pair, 5])
    return with_mixing(mixed, n, (with_, against), (together, opposed))


@inlined
def with_mixing(mixing: Mixing, n: Any, motions: Any, loads: Any) -> Any:
    """The `loads` of a pair's two modes, with what each gets from the other's motion."""
    return (
        added(loads[0], 1.0, mixed_in(mixing, n, motions[1])),
        added(loads[1], 1.0, mixed_in(transposed(mixing), n, motions[0])),
    )


@compiled
def _in_shear(
    films: Films, sizes: Any, points: Array, period: Any, rate: Any, excess: Tables, ceiling: Any
) -> Array:
    """A wall's part makes a lone sphere exact near that wall. A pair's film acts on U less the
    rigid part of the flow at its midpoint, so that it does not resist being carried along."""
    loads, lone, (gx, gy) = np.empty((len(points), 6)), np.empty((2, 2)), rate
    for i in range(len(points)):
        size = 1.0 if sizes is None else sizes[i]
        bend = 0.0 if ceiling is None else size / ceiling
        force, torque = _beside_wall(excess, points[i, 2] / size, bend, lone)
        if ceiling is not None:  # from which the parabola looks the same
            above = _beside_wall(excess, (ceiling - points[i, 2]) / size, bend, lone)
            force, torque = force + above[0], torque - above[1]
        force, torque = size * size * force, size * size * size * torque
        for k, part in enumerate((gx * force, gy * force, 0.0, -gy * torque, gx * torque, 0.0)):
            loads[i, k] = part
    for pair in range(len(films.pairs)):
        i, j = films.pairs[pair, 0], films.pairs[pair, 1]
        n = films.normals[pair, 0], films.normals[pair, 1], films.normals[pair, 2]
        (x, y, z), speeds = separation(points, period, i, j), points[i, 2] + points[j, 2]
        sx, sy = gx, gy
        if ceiling is not None:
            sx, sy = gx * (1 - speeds / ceiling), gy * (1 - speeds / ceiling)
            squares = 2.0 if sizes is None else sizes[i] ** 2 + sizes[j] ** 2
            speeds -= (points[i, 2] ** 2 + points[j, 2] ** 2 + squares / 3) / ceiling
        carried = gx * speeds, gy * speeds, 0.0, 0.0, 0.0, 0.0
        turned = sx * z / 2, sy * z / 2, -(sx * x + sy * y) / 2, -sy, sx, 0.0
        together, opposed = _mode_loads(films, films.mixing, pair, n, carried, turned)
        _share_out(together, opposed, 0.5, loads, i, j)
    return _unsorted(films.order, loads[:0], 1.0, loads, np.empty_like(loads))


@inlined
def _beside_wall(excess: Tables, distance: float, bend: float, scratch: Array) -> Any:
    """The force and the torque of one wall's film on a unit sphere, in the flow z − bend · z²."""
    log_gap = log_of(distance - 1, excess.shear)
    look_up(excess.shear, log_gap, scratch, 0)
    look_up(excess.curved, log_gap, scratch, 1)
    return scratch[0, 0] - bend * scratch[1, 0], scratch[0, 1] - bend * scratch[1, 1]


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
