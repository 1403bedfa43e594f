"""The wall-RPY mobility as dense NumPy matrices, written term by term and sharing no code with
the product."""

import itertools

import numpy as np


def _matrix(rows):
    return np.moveaxis(np.array(rows), (0, 1), (1, 3))


def _blocks(x, y, zi, zj):
    z, Z, p = zi - zj, zi + zj, zi * zj
    r = np.sqrt(x**2 + y**2 + z**2)
    s = (x**2 + y**2 + Z**2) ** -0.5
    far, q = r > 2, np.where(r > 0, r, 1.0)
    c1 = np.where(far, 1 / q + 2 / (3 * q**3), 4 / 3 - 3 * r / 8)
    c2 = np.where(far, 1 / q**3 - 2 / q**5, 1 / (8 * q))
    c3 = np.where(far, 1 / q**3, 1 / 2 - 3 * r / 16)
    c4 = np.where(far, -1 / (2 * q**3), 1 - 27 * r / 32 + 5 * r**3 / 64)
    c5 = np.where(far, 3 / (2 * q**5), 9 / (32 * q) - 3 * r / 64)

    A = -s - (2 * p + 2 / 3) * s**3 + (2 * Z**2 + 2 / 3) * s**5 - 10 / 3 * Z**2 * s**7
    H = (6 * p + 2) * s**5 - 10 * (Z**2 + 1) * s**7 + 70 / 3 * Z**2 * s**9
    B = H - s**3 + 20 / 3 * s**7
    E = (
        -s
        - (Z**2 - 2 * p + 2 / 3) * s**3
        - (6 * p * Z**2 + 4 * Z**2 + 2) * s**5
        + 10 * Z**2 * (Z**2 + 2) * s**7
        - 70 / 3 * Z**4 * s**9
    )
    alpha, beta, w = c1 + A, c2 + B, (c2 - s**3) * z
    translation = [
        [alpha + beta * x**2, beta * x * y, (w - Z * H) * x],
        [beta * x * y, alpha + beta * y**2, (w - Z * H) * y],
        [(w + Z * H) * x, (w + Z * H) * y, c1 + c2 * z**2 + E],
    ]

    Q = 10 * Z * s**7 - 6 * zi * s**5
    P = 2 * Z * s**5 - z * s**3
    K = s**3 + (6 * zi * Z + 2) * s**5 - 10 * Z**2 * s**7
    coupling = [
        [Q * x * y, P - Q * x**2 + c3 * z, (s**3 - c3) * y],
        [Q * y**2 - P - c3 * z, -Q * x * y, (c3 - s**3) * x],
        [(c3 - K) * y, (K - c3) * x, 0 * x],
    ]

    F, G, J = 7 / 2 * s**3 - 6 * Z**2 * s**5, -9 / 2 * s**5, 3 / 2 * Z * s**5
    rotation = [
        [c4 + F + (c5 + G) * x**2, (c5 + G) * x * y, (c5 * z - J) * x],
        [(c5 + G) * x * y, c4 + F + (c5 + G) * y**2, (c5 * z - J) * y],
        [(c5 * z + J) * x, (c5 * z + J) * y, c4 + c5 * z**2 + s**3 / 2 - J * Z],
    ]
    return np.array([_matrix(translation), _matrix(coupling), _matrix(rotation)])


def plain_matrices(positions, radius=1.0, viscosity=1.0, periodic=(0.0, 0.0)):
    """M, M_C and M_R, each 3N × 3N."""
    positions = np.asarray(positions, dtype=float)
    count = len(positions)
    separations = []
    for axis, length in enumerate(periodic):
        d = positions[:, None, axis] - positions[None, :, axis]
        images = [d - length * np.round(d / length) + n * length for n in (-1, 0, 1) if length]
        separations.append(images or [d])
    height = positions[:, 2] / radius
    zi, zj = np.meshgrid(np.maximum(height, 1), np.maximum(height, 1), indexing="ij")
    blocks = sum(
        _blocks(x / radius, y / radius, zi, zj) for x, y in itertools.product(*separations)
    ).reshape(3, 3 * count, 3 * count)
    damping = np.repeat(np.clip(height, 0, 1), 3)
    blocks *= np.outer(damping, damping) / (8 * np.pi * viscosity)
    return blocks[0] / radius, blocks[1] / radius**2, blocks[2] / radius**3


def relative_error(values, truth):
    return np.linalg.norm(np.ravel(values) - np.ravel(truth)) / np.linalg.norm(truth)
