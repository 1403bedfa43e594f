"""The wall-RPY mobility as dense NumPy matrices, written term by term and sharing no code with
the product."""

import itertools

import numpy as np


def _matrix(rows):
    return np.moveaxis(np.array(rows), (0, 1), (1, 3))


def _unbounded(r, a, b):
    """Zuk, Wajnryb, Mizerski and Szymczak's c1 to c5, for a sphere `a` and a source `b`."""
    q, big, d2, squares = np.where(r > 0, r, 1.0), np.maximum(a, b), (a - b) ** 2, a**2 + b**2
    apart = (
        1 / q + squares / (3 * q**3),
        1 / q**3 - squares / q**5,
        1 / q**3,
        -1 / (2 * q**3),
        3 / (2 * q**5),
    )
    if (r > a + b).all():
        return apart
    mixed, cubes = squares + 4 * a * b, 64 * a**3 * b**3
    turning = 5 * q**6 - 27 * q**4 * squares + 32 * q**3 * (a**3 + b**3)
    overlapping = (
        (16 * q**3 * (a + b) - (d2 + 3 * q**2) ** 2) / (24 * a * b * q**3),
        (d2 - q**2) ** 2 / (8 * a * b * q**5),
        (b - a + q) ** 2 * (a**2 + 2 * a * (b + q) - 3 * (b - q) ** 2) / (16 * a * b**3 * q**3),
        (turning - 9 * q**2 * (a**2 - b**2) ** 2 - d2**2 * mixed) / (cubes * q**3),
        3 * (d2 - q**2) ** 2 * (mixed - q**2) / (cubes * q**5),
    )
    inside = 4 / (3 * big), 0, (b > a) / b**3, 1 / big**3, 0
    cases = [r > a + b, r > abs(a - b)]
    forms = zip(apart, overlapping, inside, strict=True)
    return [np.select(cases, [one, other], third) for one, other, third in forms]


def _blocks(x, y, zi, zj, ai=1.0, aj=1.0):
    z, Z, p = zi - zj, zi + zj, zi * zj
    r = np.sqrt(x**2 + y**2 + z**2)
    s = (x**2 + y**2 + Z**2) ** -0.5
    s3, s5, s7, s9 = s**3, s**5, s**7, s**9
    c1, c2, c3, c4, c5 = _unbounded(r, ai, aj)
    S, D, W, Y = ai**2 + aj**2, ai**2 - aj**2, ai**2 * aj**2, ai**2 * zj + aj**2 * zi

    A = -s - (2 * p + S / 3) * s3 + (2 * Y * Z + 2 / 3 * W) * s5 - 10 / 3 * W * Z**2 * s7
    H = (6 * p + 2 * Y / Z) * s5 - 10 * (Y * Z + W) * s7 + 70 / 3 * W * Z**2 * s9
    B = -s3 + (6 * p + S) * s5 - 10 * (Y * Z + W / 3) * s7 + 70 / 3 * W * Z**2 * s9
    E = (
        -s
        - (Z**2 - 2 * p + S / 3) * s3
        - (6 * p * Z**2 + 6 * Y * Z - S * Z**2 + 2 * W) * s5
        + 10 * Z**2 * (Y * Z + 2 * W) * s7
        - 70 / 3 * W * Z**4 * s9
    )
    alpha, beta, w = c1 + A, c2 + B, (c2 - s3) * z + D * Z * s5
    translation = [
        [alpha + beta * x**2, beta * x * y, (w - Z * H) * x],
        [beta * x * y, alpha + beta * y**2, (w - Z * H) * y],
        [(w + Z * H) * x, (w + Z * H) * y, c1 + c2 * z**2 + E],
    ]

    Q = 10 * ai**2 * Z * s7 - 6 * zi * s5
    P = 2 * ai**2 * Z * s5 - z * s3
    K = s3 + (6 * zi * Z + 2 * ai**2) * s5 - 10 * ai**2 * Z**2 * s7
    coupling = [
        [Q * x * y, P - Q * x**2 + c3 * z, (s3 - c3) * y],
        [Q * y**2 - P - c3 * z, -Q * x * y, (c3 - s3) * x],
        [(c3 - K) * y, (K - c3) * x, 0 * x],
    ]

    F, G, J = 7 / 2 * s3 - 6 * Z**2 * s5, -9 / 2 * s5, 3 / 2 * Z * s5
    rotation = [
        [c4 + F + (c5 + G) * x**2, (c5 + G) * x * y, (c5 * z - J) * x],
        [(c5 + G) * x * y, c4 + F + (c5 + G) * y**2, (c5 * z - J) * y],
        [(c5 * z + J) * x, (c5 * z + J) * y, c4 + c5 * z**2 + s3 / 2 - J * Z],
    ]
    return np.array([_matrix(translation), _matrix(coupling), _matrix(rotation)])


def plain_matrices(positions, radius=1.0, viscosity=1.0, periodic=(0.0, 0.0)):
    """M, M_C and M_R, each 3N × 3N. `radius` is one number or (N,)."""
    positions = np.asarray(positions, dtype=float)
    count = len(positions)
    separations = []
    for axis, length in enumerate(periodic):
        d = positions[:, None, axis] - positions[None, :, axis]
        images = [d - length * np.round(d / length) + n * length for n in (-1, 0, 1) if length]
        separations.append(images or [d])
    radii = np.broadcast_to(radius, count).astype(float)
    height = np.maximum(positions[:, 2], radii)
    both = *np.meshgrid(height, height, indexing="ij"), *np.meshgrid(radii, radii, indexing="ij")
    blocks = sum(_blocks(x, y, *both) for x, y in itertools.product(*separations))
    blocks = blocks.reshape(3, 3 * count, 3 * count)
    damping = np.repeat(np.clip(positions[:, 2] / radii, 0, 1), 3)
    blocks *= np.outer(damping, damping) / (8 * np.pi * viscosity)
    return tuple(blocks)


def relative_error(values, truth):
    return np.linalg.norm(np.ravel(values) - np.ravel(truth)) / np.linalg.norm(truth)
