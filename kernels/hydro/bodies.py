"""Rigid bodies as a constraint: U = K V, where the constraint forces have no resultant.

R is the inverse of a body's own blocks of M, and Kᵀ R K its drag. Units are those of `Balance`.
"""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from ..farfield.base import FarField
from ..interface import Array
from ..near.modes import six_in
from ..runtime.jit import compiled
from ..runtime.simd import TILE
from ..runtime.threads import parallel_for
from .blocks import BodyKind, Partition, factorise, partition_of, through_blocks
from .constraints import Constraint, size_of_each
from .preconditioner import Ties, place_of
from .rigid import (
    NOTHING,
    add_resultant,
    added,
    carried,
    invert,
    rigid_motions,
    row_of,
    times,
    unit,
)

_ENTRIES_FOR_A_HELPER = 20_000


class _Placed(NamedTuple):
    parts: Partition
    levers: Array
    factors: Array
    shares: Array
    """R K, as (spheres, the sphere's component, the body's)."""
    drags: Array


class RigidBodies(Constraint):
    """Spheres that move as rigid bodies. `fixed` spheres follow theirs.

    With lubrication `films`, the preconditioner's sparse solve answers the applied loads.
    """

    def __init__(self, far: FarField, kinds: Sequence[BodyKind], fixed: int, films: bool) -> None:
        self._parts = parts = partition_of(kinds, films)
        self._far, self._films = far, films
        self.owners, self.spheres = parts.owners, slice(-len(parts.owners) - fixed, -fixed or None)
        self._sizes = size_of_each(far, np.diff(parts.first), fixed)
        self.tied = np.arange(6) < parts.components[parts.owners, None]
        entries = parts.blocks.first_entry[-1]
        self._least = int(_ENTRIES_FOR_A_HELPER * len(parts.components) // entries) + 1

    def place(self, centres: Array) -> None:
        count, size = len(self._parts.components), len(centres)
        sizes = None if self._far.options.sizes is None else self._far.options.sizes[self.spheres]
        factors = self._far.dense_blocks(centres, self._parts.blocks, sizes)
        levers, shares, drags = np.empty((size, 3)), np.empty((size, 6, 6)), np.empty((count, 6, 6))
        self._placed = _Placed(self._parts, levers, factors, shares, drags)
        scratch = np.empty((size, 6))
        parallel_for(_place, count, self._least, self._placed, centres, self._sizes, scratch)
        self._hold_spins(np.full((count, 3), np.nan))

    def drags(self, films: Array) -> Array:
        """Each body's resistance alone, (bodies, 6, 6), with its spheres' (N, 6, 6) `films`."""
        carriers = rigid_motions(self._placed.levers)
        spread = carriers.transpose(0, 2, 1) @ films @ carriers
        return self._placed.drags + np.add.reduceat(spread, self._parts.first[:-1])

    def turning_at(self, spins: Array) -> Self:
        held = copy(self)
        held._hold_spins(spins[self._parts.first[:-1]])  # A body has the spin of its first sphere.
        return held

    def motion(self, flow: Array, applied: Array | None) -> Array:
        spins = self._spins[:0] if applied is None else self._spins
        loads = flow[:0] if applied is None or self._films else applied
        return _motion(self._placed, self._mobilities, flow, loads, spins)

    def prepare(self, applied: Array) -> None:
        """Keep only each body's net force and torque. The rest would only add to the errors."""
        _hold(self._placed, self._mobilities, np.zeros_like(applied), applied)

    def finish(self, motion: Array) -> None:
        """Take the nearest motion that is rigid. Every sphere gets its body's spin, blobs too."""
        motion[:] = self.motion(motion, None)

    def hold(self, lag: Array, loads: Array) -> None:
        _hold(self._placed, self._mobilities, self._through_blocks(lag, True), loads)

    def own_flow(self, loads: Array, alone: Array) -> Array:
        return np.where(self.tied, self._through_blocks(loads.copy(), False), alone)

    def ties(self, blocks: np.ndarray, order: np.ndarray) -> Ties:
        ranks = np.empty_like(order)
        ranks[order] = np.arange(len(order))
        return _ties(self._placed, self._held, blocks, ranks[self.spheres])

    def _hold_spins(self, spins: Array) -> None:
        self._held, self._spins = ~np.isnan(spins), np.nan_to_num(spins)
        self._mobilities = _inverses(self._placed.drags.copy(), self._held)

    def _through_blocks(self, rows: Array, inverse: bool) -> Array:
        parts, _, factors, _, drags = self._placed
        parallel_for(through_blocks, len(drags), 4 * self._least, parts, factors, inverse, rows)
        return rows


@compiled
def _place(
    start: int, stop: int, placed: _Placed, centres: Array, sizes: Array, scratch: Array
) -> None:
    parts, levers, factors, shares, drags = placed
    for body in range(start, stop):
        factorise(parts, body, sizes[body], factors)
        spheres = range(parts.first[body], parts.first[body + 1])
        for axis in range(3):
            middle = 0.0
            for i in spheres:
                middle += centres[i, axis]
            for i in spheres:
                levers[i, axis] = centres[i, axis] - middle / len(spheres)
    for mode in range(6):
        for i in range(parts.first[start], parts.first[stop]):
            for k, part in enumerate(carried(unit(mode), levers, i)):
                scratch[i, k] = part
        through_blocks(start, stop, parts, factors, np.True_, scratch)
        for body in range(start, stop):
            total = NOTHING
            for i in range(parts.first[body], parts.first[body + 1]):
                total = add_resultant(total, levers, i, six_in(scratch, i))
                for k in range(6):
                    shares[i, k, mode] = scratch[i, k]
            for k in range(6):
                drags[body, mode, k] = total[k]
    # Any drag about the axis of a straight body will do, as no sphere's load can turn it there.
    for body in range(start, stop):
        for i in range(parts.first[body], parts.first[body + 1] * parts.straight[body]):
            for row in range(3):
                for column in range(3):
                    drags[body, 3 + row, 3 + column] += levers[i, row] * levers[i, column]


@compiled
def _inverses(matrices: Array, held: np.ndarray) -> Array:
    for body in range(len(matrices)):
        invert(matrices, body, held)
    return matrices


@compiled
def _motion(placed: _Placed, mobilities: Array, flow: Array, loads: Array, spins: Array) -> Array:
    """The spheres' rigid motion K V in a flow. `loads` or `spins` with no rows stand for zeros."""
    parts, levers, _, shares, drags = placed
    result = np.empty_like(flow)
    for body in range(len(drags)):
        spheres, given, total = range(parts.first[body], parts.first[body + 1]), NOTHING, NOTHING
        if len(spins):
            given = 0.0, 0.0, 0.0, spins[body, 0], spins[body, 1], spins[body, 2]
            total = added(total, -1.0, times(drags, body, given))
        for i in spheres:
            total = added(total, 1.0, times(shares, i, six_in(flow, i)))
            if len(loads):
                total = add_resultant(total, levers, i, six_in(loads, i))
        motion = added(given, 1.0, times(mobilities, body, total))
        for i in spheres:
            for k, part in enumerate(carried(motion, levers, i)):
                result[i, k] = part
    return result


@compiled
def _hold(placed: _Placed, mobilities: Array, wanted: Array, loads: Array) -> None:
    """Replace `loads` by the nearest to those `wanted` that have the same resultant."""
    parts, levers, _, shares, _ = placed
    for body in range(len(mobilities)):
        spheres, missing = range(parts.first[body], parts.first[body + 1]), NOTHING
        for i in spheres:
            excess = added(six_in(loads, i), -1.0, six_in(wanted, i))
            missing = add_resultant(missing, levers, i, excess)
        motion = times(mobilities, body, missing)
        for i in spheres:
            for k in range(6):
                loads[i, k] = wanted[i, k]
                for mode in range(6):
                    loads[i, k] += shares[i, k, mode] * motion[mode]


@compiled
def _ties(placed: _Placed, held: np.ndarray, blocks: np.ndarray, ranks: np.ndarray) -> Ties:
    parts, levers, _, _, drags = placed
    places, own = np.empty(len(ranks), np.uint32), np.empty((1, 6, 6))
    inverses, spread, squares = drags.copy(), np.empty_like(drags), np.zeros_like(drags)
    for i, body in enumerate(parts.owners):
        places[i] = place_of(ranks[i])
        for k in range(36):
            own[0, k // 6, k % 6] = blocks[ranks[i] // TILE, k, ranks[i] % TILE]
        for mode in range(6):
            motion = carried(unit(mode), levers, i)
            stiff = add_resultant(NOTHING, levers, i, times(own, 0, motion))
            plain = add_resultant(NOTHING, levers, i, motion)
            for k in range(6):
                inverses[body, mode, k] += stiff[k]
                squares[body, mode, k] += plain[k]
    # K (KᵀK)⁻¹ D (KᵀK)⁻¹ Kᵀ turns the spheres' motion into loads whose resultant is D V.
    _inverses(squares, np.zeros_like(held))
    for body in range(len(drags)):
        for mode in range(6):
            pulled = times(drags, body, row_of(squares, body, mode))
            for k, part in enumerate(times(squares, body, pulled)):
                spread[body, mode, k] = part
    return Ties(parts.first, places, levers, spread, _inverses(inverses, held))
