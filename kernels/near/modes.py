"""A symmetric map from (velocity, spin) to (force, torque) that has one axis of symmetry, n.

Five scalars describe it: along n, across n, the coupling, the spin along n and the spin across it.
A sphere above the wall has one such mode. A pair has two, one for moving together while spinning
oppositely, and one for the reverse. Between unequal spheres six more scalars mix those two.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..runtime.jit import inlined

UP = (0.0, 0.0, 1.0)


class Mode(NamedTuple):
    along: Any
    across: Any
    coupling: Any
    spin_along: Any
    spin_across: Any


class Mixing(NamedTuple):
    """The loads in a pair's mode together, from a motion in its mode opposed."""

    mode: Mode
    """Its coupling gives the force from the spin."""
    back: Any
    """The coupling that gives the torque from the velocity."""


@inlined
def mode_in(rows: np.ndarray, row: int) -> Mode:
    return Mode(rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3], rows[row, 4])


@inlined
def six_in(rows: np.ndarray, row: int) -> Any:
    return rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3], rows[row, 4], rows[row, 5]


@inlined
def respond(mode: Mode, n: Any, motion: Any) -> Any:
    """Across n, F = across · u + coupling · ω × n and T = spin_across · ω + coupling · n × u."""
    nx, ny, nz = n
    ux, uy, uz, wx, wy, wz = motion
    push = (mode.along - mode.across) * (nx * ux + ny * uy + nz * uz)
    twist = (mode.spin_along - mode.spin_across) * (nx * wx + ny * wy + nz * wz)
    cx, cy, cz = mode.coupling * nx, mode.coupling * ny, mode.coupling * nz
    return (
        mode.across * ux + push * nx + wy * cz - wz * cy,
        mode.across * uy + push * ny + wz * cx - wx * cz,
        mode.across * uz + push * nz + wx * cy - wy * cx,
        mode.spin_across * wx + twist * nx + cy * uz - cz * uy,
        mode.spin_across * wy + twist * ny + cz * ux - cx * uz,
        mode.spin_across * wz + twist * nz + cx * uy - cy * ux,
    )


@inlined
def mixed_in(mixing: Mixing, n: Any, motion: Any) -> Any:
    """`respond`, for a map whose two couplings differ."""
    fx, fy, fz, tx, ty, tz = respond(mixing.mode, n, motion)
    more, (nx, ny, nz), (ux, uy, uz, _, _, _) = mixing.back - mixing.mode.coupling, n, motion
    x, y, z = ny * uz - nz * uy, nz * ux - nx * uz, nx * uy - ny * ux
    return fx, fy, fz, tx + more * x, ty + more * y, tz + more * z


@inlined
def transposed(mixing: Mixing) -> Mixing:
    (along, across, coupling, spin_along, spin_across), back = mixing
    return Mixing(Mode(along, across, back, spin_along, spin_across), coupling)


@inlined
def less_mixed(opposed: Mode, mixing: Mixing, yielding: Mode) -> Mode:
    """The Schur complement O − Xᵀ T⁻¹ X, where `yielding` is T⁻¹."""
    (along, a, c, spin_along, s), b = mixing
    p, q, r = yielding.across, yielding.coupling, yielding.spin_across
    return Mode(
        max(opposed.along - along * along * yielding.along, 0.0),
        max(opposed.across - a * (a * p + b * q) - b * (a * q + b * r), 0.0),
        opposed.coupling - c * (a * p + b * q) - s * (a * q + b * r),
        max(opposed.spin_along - spin_along * spin_along * yielding.spin_along, 0.0),
        max(opposed.spin_across - c * (c * p + s * q) - s * (c * q + s * r), 0.0),
    )


def upright_matrices(rows: np.ndarray) -> np.ndarray:
    """(N, 6, 6), from (N, 5) modes whose axis is `UP`."""
    columns = [respond.py_func(Mode(*rows.T), UP, motion) for motion in np.eye(6)]
    return np.transpose(columns, (2, 1, 0))


@inlined
def inverse(mode: Mode) -> Mode:
    scale = 1 / (mode.across * mode.spin_across - mode.coupling * mode.coupling)
    return Mode(
        1 / mode.along,
        scale * mode.spin_across,
        -scale * mode.coupling,
        1 / mode.spin_along,
        scale * mode.across,
    )


@inlined
def root(mode: Mode) -> Mode:
    """The symmetric square root of a semidefinite mode."""
    shift = math.sqrt(max(mode.across * mode.spin_across - mode.coupling * mode.coupling, 0.0))
    scale = 1 / math.sqrt(mode.across + mode.spin_across + 2 * shift + 1e-300)
    return Mode(
        math.sqrt(mode.along),
        scale * (mode.across + shift),
        scale * mode.coupling,
        math.sqrt(mode.spin_along),
        scale * (mode.spin_across + shift),
    )


@inlined
def lone_mobility(height: Any) -> Mode:
    """The wall-RPY mobility of one sphere at a height of at least 1, for a = 1 and 8πη = 1."""
    h1 = 1 / height
    h3 = h1 * h1 * h1
    h5 = h3 * h1 * h1
    return Mode(
        4 / 3 - (9 * h1 - 4 * h3 + h5) / 6,
        4 / 3 - (9 * h1 - 2 * h3 + h5) / 12,
        h3 * h1 / 8,
        1 - h3 / 8,
        1 - (5 / 16) * h3,
    )
