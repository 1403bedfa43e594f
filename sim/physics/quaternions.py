"""Rotations as unit quaternions, scalar first, a row each. SciPy's take ten times as long."""

import numpy as np

from microrollers.kernels.interface import Array


def unturned(count: int) -> Array:
    return np.tile((1.0, 0.0, 0.0, 0.0), (count, 1))


def matrices_of(quaternions: Array) -> Array:
    w, x, y, z = quaternions.T
    rows = [
        [0.5 - y * y - z * z, x * y - w * z, x * z + w * y],
        [x * y + w * z, 0.5 - x * x - z * z, y * z - w * x],
        [x * z - w * y, y * z + w * x, 0.5 - x * x - y * y],
    ]
    return 2 * np.array(rows).transpose(2, 0, 1)


def composed(later: Array, earlier: Array) -> Array:
    (a, b, c, d), (w, x, y, z) = later.T, earlier.T
    parts = (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )
    return normalised(np.column_stack(parts))


def of_turns(turns: Array) -> Array:
    """The rotations about each (N, 3) rotation vector's direction, through its length in rad."""
    angles = _lengths(turns) + 1e-100
    return np.hstack([np.cos(angles / 2), np.sin(angles / 2) / angles * turns])


def best_fit(shape: Array, copies: Array) -> Array:
    """The rotations that best fit `shape`, (n, 3), to each of `copies`, (B, n, 3). Horn's method.

    Both are about their centres. A straight shape takes the shortest such turn.
    """
    sums = np.einsum("ni,bnj->bij", shape, copies) / (shape**2).sum()
    trace, odd = np.einsum("bii->b", sums), sums - sums.transpose(0, 2, 1)
    form = np.empty((len(copies), 4, 4))
    form[:, 0, 0] = trace
    form[:, 0, 1:] = form[:, 1:, 0] = odd[:, [1, 2, 0], [2, 0, 1]]
    form[:, 1:, 1:] = sums + sums.transpose(0, 2, 1) - trace[:, None, None] * np.eye(3)
    values, vectors = np.linalg.eigh(form)
    best, second = vectors[:, :, 3], vectors[:, :, 2]
    is_free = (values[:, 3:] - values[:, 2:3] < 1e-12) & (np.abs(second[:, :1]) > 1e-9)
    best = np.where(is_free, best[:, :1] * best + second[:, :1] * second, best)
    return normalised(np.where(best[:, :1] < 0, -best, best))


def normalised(rows: Array) -> Array:
    return rows / _lengths(rows)


def _lengths(rows: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
