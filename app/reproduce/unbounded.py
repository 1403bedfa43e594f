"""The RPY mobility with no wall. It serves only to show what the wall does for Lanczos."""

import math
from collections.abc import Sequence

import numpy as np

from microrollers.kernels.interface import Array, Workspace
from microrollers.kernels.jit import compiled


class UnboundedWorkspace(Workspace):
    """Vectors and products for spheres at `positions`, given in radii."""

    epsilon = float(np.finfo(float).eps)

    def __init__(self, positions: Array) -> None:
        self._coordinates = np.ascontiguousarray(positions.T)
        self._vectors: dict[int, Array] = {}

    def put(self, target: int, values: Array) -> None:
        self._vectors[target] = np.array(values, dtype=float, order="C")

    def get(self, source: int) -> Array:
        return self._vectors[source].copy()

    def multiply(self, target: int, source: int, allowed_error: float = 0.0) -> None:
        velocity = np.zeros_like(self._coordinates)
        _add_product(*self._coordinates, self._vectors[source], *velocity)
        self.put(target, velocity.T)

    def dot(self, first: int, second: int) -> float:
        return float((self._vectors[first] * self._vectors[second]).sum())

    def combine(self, target: int, sources: Sequence[int], weights: Sequence[float]) -> None:
        terms = zip(sources, weights, strict=True)
        self._vectors[target] = np.sum([w * self._vectors[index] for index, w in terms], axis=0)


@compiled
def _add_product(
    xs: Array, ys: Array, zs: Array, forces: Array, u: Array, v: Array, w: Array
) -> None:
    for j in range(len(xs)):
        source_x, source_y, source_z = xs[j], ys[j], zs[j]
        fx, fy, fz = forces[j, 0], forces[j, 1], forces[j, 2]
        for i in range(len(xs)):
            x, y, z = xs[i] - source_x, ys[i] - source_y, zs[i] - source_z
            r = math.sqrt(x * x + y * y + z * z)
            s = 1.0 / max(r, 1e-12)
            s3 = s * s * s
            along = s + 2 / 3 * s3 if r > 2 else 4 / 3 - 3 / 8 * r
            radial = (s3 - 2 * s3 * s * s if r > 2 else 0.125 * s) * (x * fx + y * fy + z * fz)
            u[i] += along * fx + radial * x
            v[i] += along * fy + radial * y
            w[i] += along * fz + radial * z
