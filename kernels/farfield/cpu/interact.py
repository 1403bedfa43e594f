"""The pair loop: each pair is evaluated once and serves both directions."""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.jit import compiled, inlined
from ...runtime.simd import (
    TILE,
    align_stack,
    broadcast,
    claim,
    if_given,
    if_greater,
    load,
    total,
    width,
)
from ...runtime.triples import broadcast3, clear, load3, store3
from .. import pair as formula
from .tasks import Tasks

_ROUGH, _FORCES, _LOADS, _SPIN, _MOTION, _TWO = range(6)

# A pair outside the periodic window is sent this far away, where its mobility is below rounding.
_FAR = 1e7


class Points(NamedTuple):
    """Particles and proxies, as in `Layout`, with their loads."""

    coordinates: np.ndarray
    fill: np.ndarray
    period: np.ndarray
    unequal: bool | None
    forces: np.ndarray
    torques: np.ndarray
    other_forces: np.ndarray


class Sums(NamedTuple):
    """One response: what each tile gets as a row, and what it gets as a column in each slot."""

    rows: np.ndarray
    slots: np.ndarray


def _kernel(mode: int) -> Any:
    """One for each mode, so that a run compiles only what it uses."""

    def interact(
        ticket: np.ndarray, count: int, tasks: Tasks, points: Points, sums: Sums, more: Sums
    ) -> None:
        align_stack()
        _interact(mode, ticket, count, tasks, points, sums, more)

    interact.__qualname__ = interact.__name__ = f"interact_{mode}"
    return compiled(interact)


of_forces = _kernel(_FORCES)
of_loads = _kernel(_LOADS)
spin = _kernel(_SPIN)
motion = _kernel(_MOTION)
"""Velocities to `sums`, and spins to `more`."""
of_loads_and_other_forces = _kernel(_TWO)
"""Two products that share each pair's block. The second goes to `more`."""
of_forces_roughly = _kernel(_ROUGH)
"""Good to about 1e-4 for random forces, on tiles that are compact."""


@inlined
def _interact(
    mode: int,
    ticket: np.ndarray,
    count: int,
    tasks: Tasks,
    points: Points,
    sums: Sums,
    more: Sums,
) -> None:
    entries, first_entry, first_row, first_slot, slot_of = tasks[:5]
    while True:
        task = claim(ticket)
        if task >= count:
            return
        scratch = first_slot[task]
        clear(sums.slots, scratch, first_slot[task + 1])
        if mode >= _MOTION:
            clear(more.slots, scratch, first_slot[task + 1])
        for row in range(first_row[task], first_row[task + 1]):
            rows = points.fill[row]
            if mode == _ROUGH:
                _from_first_point(points.coordinates, row, sums.rows)
            for entry in range(first_entry[row], first_entry[row + 1]):
                image = entries[entry, 2], entries[entry, 3], entries[entry, 4]
                for column in range(entries[entry, 0], entries[entry, 1]):
                    where = row, rows, scratch, column, slot_of[task, column]
                    _tiles(mode, where, image, points, sums, more.slots)
            _gather(sums, row, rows, scratch)
            if mode >= _MOTION:
                _gather(more, row, rows, scratch)


@inlined
def _gather(sums: Sums, row: int, rows: int, scratch: int) -> None:
    clear(sums.rows, row, row + 1)
    for i in range(rows):
        for axis in range(3):
            sums.rows[row, axis, i] = total(load(sums.slots, scratch + i, axis, 0))
    clear(sums.slots, scratch, scratch + rows)


@inlined
def _from_first_point(points: np.ndarray, tile: int, offsets: np.ndarray) -> None:
    """Within a compact tile, one number an axis holds an offset well enough."""
    x0, y0, z0 = broadcast3(points, tile, 0, 0)
    for lane in range(0, TILE, width(points)):
        x, y, z = load3(points, tile, 0, lane)
        x_fine, y_fine, z_fine = load3(points, tile, 3, lane)
        store3(offsets, tile, lane, ((x - x0) + x_fine, (y - y0) + y_fine, (z - z0) + z_fine))


@inlined
def _tiles(
    mode: int, where: Any, image: Any, loaded: Points, sums: Sums, more_slots: np.ndarray
) -> None:
    points, _, period, unequal, forces, torques, others = loaded
    offsets, slots = sums  # A row's sums are not yet written, so their place is free.
    row, rows, scratch, column, slot = where
    nx, ny, clipped = image
    x0, y0, z0 = broadcast3(points, row, 0, 0)
    last = points.shape[1] - 1
    for lane in range(0, TILE, width(points)):
        xj, yj, zj = load3(points, column, 0, lane)
        xj_fine, yj_fine, zj_fine = load3(points, column, 3, lane)
        height_j, radius_j = load(points, column, 6, lane), load(points, column, last, lane)
        # The column's image, so that the loop over rows has nothing to add.
        xn, xn_fine = xj - nx * period[0, 0], xj_fine - nx * period[0, 1]
        yn, yn_fine = yj - ny * period[1, 0], yj_fine - ny * period[1, 1]
        offset_j = (xn - x0) + xn_fine, (yn - y0) + yn_fine, (zj - z0) + zj_fine
        force_j, torque_j = load3(forces, column, 0, lane), load3(torques, column, 0, lane)
        other_j = load3(others, column, 0, lane)
        velocity_j, more_j = load3(slots, slot, 0, lane), load3(more_slots, slot, 0, lane)
        for i in range(rows):
            xi, yi, zi = broadcast3(points, row, 0, i)
            xi_fine, yi_fine, zi_fine = broadcast3(points, row, 3, i)
            if mode == _ROUGH:
                x, y, z = broadcast3(offsets, row, 0, i)
                x, y, z = x - offset_j[0], y - offset_j[1], z - offset_j[2]
            else:
                x = (xi - xn) + (xi_fine - xn_fine)
                y = (yi - yn) + (yi_fine - yn_fine)
                z = (zi - zj) + (zi_fine - zj_fine)
            if clipped:
                x = _clip(x, xi - xj, xi_fine - xj_fine, nx, period[0, 0], period[0, 1])
                y = _clip(y, yi - yj, yi_fine - yj_fine, ny, period[1, 0], period[1, 1])
            height_i = broadcast(points, row, 6, i)
            radii = if_given(unequal, (broadcast(points, row, last, i), radius_j))
            rough, test = mode == _ROUGH, mode == _MOTION
            pair = formula.geometry(x, y, z, height_i, height_j, radii, rough, test)
            force_i, torque_i = broadcast3(forces, row, 0, i), broadcast3(torques, row, 0, i)
            more_i = load3(more_slots, scratch + i, 0, 0)
            if mode != _SPIN:
                velocity_i, block = load3(slots, scratch + i, 0, 0), formula.translation(pair)
                velocity_i = formula.add_product(pair, block, force_j, velocity_i)
                velocity_j = formula.add_transposed(pair, block, force_i, velocity_j)
                if mode == _TWO:
                    more_i = formula.add_product(pair, block, other_j, more_i)
                    more_j = formula.add_transposed(
                        pair, block, broadcast3(others, row, 0, i), more_j
                    )
                if mode >= _LOADS:
                    velocity_i = formula.velocity_from_torque(pair, torque_j, velocity_i)
                    velocity_j = formula.velocity_from_torque(
                        formula.swapped(pair), torque_i, velocity_j
                    )
                store3(slots, scratch + i, 0, velocity_i)
            if _SPIN <= mode <= _MOTION:
                block = formula.rotation(pair)
                more_i = formula.add_product(pair, block, torque_j, more_i)
                more_j = formula.add_transposed(pair, block, torque_i, more_j)
                more_i = formula.spin_from_force(formula.swapped(pair), force_j, more_i)
                more_j = formula.spin_from_force(pair, force_i, more_j)
            if mode >= _SPIN:
                store3(more_slots, scratch + i, 0, more_i)
        if column != row or nx or ny:  # Within one tile, the rows have seen both directions.
            if mode != _SPIN:
                store3(slots, slot, lane, velocity_j)
            if mode >= _SPIN:
                store3(more_slots, slot, lane, more_j)


@inlined
def _clip(separation: Any, coarse: Any, fine: Any, image: int, length: Any, rest: Any) -> Any:
    """Apply the rule for clipped blocks that `Layout.blocks` states, along one axis."""
    if image == 0:
        return separation
    sign = 1.0 if image in (1, -2) else -1.0
    excess = (sign * coarse - 0.5 * length) + (sign * fine - 0.5 * rest)
    if abs(image) == 1:
        return if_greater(excess, 0.0, _FAR, separation)
    return if_greater(excess, 0.0, separation, _FAR)
