"""Unit vectors, one or an array of them."""

import math

import numpy as np

from microrollers.kernels.interface import Array

_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def across(axis: Array, vector: Array) -> Array:
    """The unit vector across `axis` that is nearest to `vector`."""
    length = math.hypot(*axis)
    if not length or abs(along := (axis * vector).sum() / length) < 1e-12:
        return vector
    if abs(along) > 1 - 1e-9:
        return across(axis, np.eye(3)[np.abs(axis).argmin()])
    return (vector - along * axis / length) / math.sqrt(1 - along**2)


def rotated(vectors: Array, turns: Array) -> Array:
    """Unit vectors after rotations by the vectors `turns`, in rad, by Rodrigues' formula."""
    angles = _lengths(turns) + 1e-100
    sideways = cross(turns, vectors)
    inward = 2 * (np.sin(angles / 2) / angles) ** 2 * cross(turns, sideways)
    result = vectors + np.sin(angles) / angles * sideways + inward
    return result / _lengths(result)


def cross(a: Array, b: Array) -> Array:
    """The cross product. NumPy's is slower for a few rollers, whose steps are many and short."""
    return a.take(_NEXT, -1) * b.take(_LAST, -1) - a.take(_LAST, -1) * b.take(_NEXT, -1)


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))[..., None]
