"""The lubricated mobility as a dense matrix, six rows a sphere: (velocity, spin) from (force,
torque). It takes the tables of exact resistances from the product, and nothing else."""

import itertools
import tomllib

import numpy as np
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from support.needs import REPOSITORY
from support.plain_mobility import plain_matrices

TABLE = tomllib.loads((REPOSITORY / "kernels/near/resistances.toml").read_text(encoding="utf-8"))
UNEQUAL = tomllib.loads(
    (REPOSITORY / "kernels/near/unequal_resistances.toml").read_text(encoding="utf-8")
)
SPLINES = {
    name: CubicSpline(np.log(np.array(TABLE[name])[:, 0]), np.array(TABLE[name])[:, 1:])
    for name in ("wall", "together", "opposed", "shear")
}


def far_matrix(positions, radius=1.0, viscosity=1.0, periodic=(0.0, 0.0)):
    M, C, R = plain_matrices(positions, radius, viscosity, periodic)
    order = np.arange(6 * len(positions)).reshape(2, -1, 3).transpose(1, 0, 2).ravel()
    return np.block([[M, C], [C.T, R]])[np.ix_(order, order)]


def _exact(name, gap):
    """6 × 6 for a = η = 1, with the axis along z."""
    along, across, coupling, spin_along, spin_across = SPLINES[name](np.log(gap))
    matrix = np.diag([across, across, along, spin_across, spin_across, spin_along])
    matrix[0, 4] = matrix[4, 0] = coupling
    matrix[1, 3] = matrix[3, 1] = -coupling
    return 6 * np.pi * matrix


def pair_excess(offset):
    gap = max(np.linalg.norm(offset) - 2, 0.01)
    flip = np.diag([1, 1, 1, -1, -1, -1])
    together, opposed = np.hstack([np.eye(6), flip]), np.hstack([np.eye(6), -flip])
    exact = together.T @ _exact("together", gap) @ together
    exact += opposed.T @ _exact("opposed", gap) @ opposed
    excess = exact / 2 - np.linalg.inv(far_matrix([[0, 0, 1e7 + 2 + gap], [0, 0, 1e7]]))
    turn = block_diag(*[Rotation.align_vectors([offset], [[0, 0, 1]])[0].as_matrix()] * 4)
    return turn @ excess @ turn.T


def unequal_resistance(ratio, gap):
    """12 × 12 for η = 1 and a unit sphere above a larger one."""
    ratios, gaps = np.log(UNEQUAL["ratios"]), np.log(UNEQUAL["gaps"])
    rows = np.reshape(UNEQUAL["rows"], (len(ratios), len(gaps), 16))
    rows = make_interp_spline(ratios, rows / _powers(np.exp(ratios))[:, None], 7)(np.log(ratio))
    values = iter(make_interp_spline(gaps, rows, 7)(np.log(gap)) * _powers(ratio))
    matrix = np.zeros((12, 12))
    for places in (2, 8), (5, 11), (0, 4, 6, 10):
        for i, j in itertools.combinations_with_replacement(places, 2):
            matrix[i, j] = matrix[j, i] = next(values)
    # A quarter turn about z takes x to y, and y to −x.
    signs = np.outer([1, -1, 1, -1], [1, -1, 1, -1])
    matrix[np.ix_(*[(1, 3, 7, 9)] * 2)] = signs * matrix[np.ix_(*[(0, 4, 6, 10)] * 2)]
    return 6 * np.pi * matrix


def _powers(ratio):
    return np.power.outer(ratio, [0, 0, 0, 0, 0, 3, 0, 0, 0, 1, 0, 0, 1, 0, 1, 2])


def _enlarged(matrix, size):
    lever = np.tile([1, 1, 1, size, size, size], len(matrix) // 6)
    return size * matrix * np.outer(lever, lever)


def unequal_excess(offset, small, large):
    ratio, gap = large / small, max((np.linalg.norm(offset) - small - large) / small, 0.01)
    far = far_matrix([[0, 0, 1e8 + 1 + ratio + gap], [0, 0, 1e8]], np.array([1, ratio]))
    turn = block_diag(*[Rotation.align_vectors([offset], [[0, 0, 1]])[0].as_matrix()] * 4)
    return _enlarged(turn @ (unequal_resistance(ratio, gap) - np.linalg.inv(far)) @ turn.T, small)


def excess_matrix(positions, radius=1.0, viscosity=1.0, periodic=(0.0, 0.0)):
    """`radius` is one number or (N,)."""
    q, period = np.asarray(positions), np.array(periodic)
    a = np.broadcast_to(radius, len(q))
    gaps = np.maximum(q[:, 2] / a - 1, 0.01)
    walls = (_exact("wall", gap) - np.linalg.inv(far_matrix([[0, 0, 1 + gap]])) for gap in gaps)
    excess = block_diag(*map(_enlarged, walls, a))
    for i, j in itertools.combinations(np.argsort(a, kind="stable"), 2):
        offset = q[i] - q[j]
        for axis in np.flatnonzero(period):
            offset[axis] -= period[axis] * np.round(offset[axis] / period[axis])
        if np.linalg.norm(offset) < 2.25 * (a[i] + a[j]):
            rows = np.ix_(*[np.r_[6 * i : 6 * i + 6, 6 * j : 6 * j + 6]] * 2)
            if a[i] == a[j]:
                excess[rows] += _enlarged(pair_excess(offset / a[i]), a[i])
            else:
                excess[rows] += unequal_excess(offset, a[i], a[j])
    return viscosity * excess


def lubricated_matrix(positions, **fluid):
    resistance = np.linalg.inv(far_matrix(positions, **fluid)) + excess_matrix(positions, **fluid)
    return np.linalg.inv(resistance)


def matrix_of(mobility, count):
    """What `mobility.motion` does, column by column."""
    units = np.eye(6 * count).reshape(-1, count, 6)
    return np.array([np.hstack(mobility.motion(e[:, :3], e[:, 3:])).ravel() for e in units]).T


def crowd(count, side, radius, seed=0):
    """Two layers with gaps from an overlap upward."""
    rng = np.random.default_rng(seed)
    points = []
    while len(points) < count:
        point = np.append(rng.random(2) * side / radius, 0.97 + 3 * rng.random() ** 3)
        offsets = np.abs(np.reshape(points, (-1, 3)) - point)
        offsets[:, :2] = np.minimum(offsets[:, :2], side / radius - offsets[:, :2])
        if (np.linalg.norm(offsets, axis=1) > 1.95).all():
            points.append(point)
    return radius * np.array(points)


def mixed_crowd(radii, side, seed=0):
    """Each sphere falls to the wall or onto an earlier one, and stops from an overlap upward."""
    rng, points = np.random.default_rng(seed), np.empty((0, 3))
    for k, radius in enumerate(radii):
        place, gap = rng.random(2) * side, radius * (3 * rng.random() ** 4 - 0.02)
        offsets = np.abs(points[:, :2] - place)
        squares = (radii[:k] + radius + gap) ** 2 - (np.minimum(offsets, side - offsets) ** 2).sum(
            1
        )
        tops = points[squares > 0, 2] + np.sqrt(squares[squares > 0])
        points = np.vstack([points, [*place, tops.max(initial=radius + gap)]])
    return points
