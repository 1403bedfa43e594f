"""The field of point dipoles at each other, and their forces, out to a reach and so in linear time.

    U = s(r) · [mᵢ·mⱼ − 3 (mᵢ·n)(mⱼ·n)] / r³        for a = 1 and μ₀/4π = 1

s is 1 over three quarters of the reach, and then falls smoothly to 0. Inside contact r³ stays at
(aᵢ + aⱼ)³, or the attraction would outgrow the repulsion.
"""

from typing import Any, NamedTuple

import numpy as np

from ..interface import Array
from ..runtime.jit import compiled, summing
from ..runtime.threads import parallel_for
from .cells import Cells, cell_of, cells_around, nearest_image, separation, sort_into_cells

_EXACT_SHARE = 0.75
_GROUP = 16
_LANES = 8  # Sums are padded to whole vectors, as a remainder is slow.
_SAME_POINT = 1e-6  # r²
# The force jumps at contact, where a body's spheres sit. Rounding must not put one of such a pair
# inside and the other outside, or the body would push itself.
_TOUCHING = 2 + 2e-5
_PAIRS_FOR_A_HELPER = 100_000


class _Layout(NamedTuple):
    cells: Cells
    groups: np.ndarray
    """Where each run of close spheres begins. They share one list of sources, as offsets from their
    middle, which single precision can hold wherever they are."""
    period: tuple[float, float]
    reach: float


class DipolePairs:
    """The pairs within reach, by the minimum image, at one configuration.

    `sizes` are the spheres' radii, if those differ. All pairs have the one reach, so it must be
    long enough for the largest.
    """

    def __init__(
        self,
        positions: Array,
        period: tuple[float, float],
        reach: float,
        dtype: Any,
        sizes: Array | None = None,
    ) -> None:
        cells = sort_into_cells(positions, period, reach)
        crowd = (np.diff(cells.first) ** 2.0).sum() / max(len(positions), 1)  # in a sphere's cell
        if crowd > 2 * _GROUP:  # The second sort keeps the order of the first: groups are compact.
            fine = sort_into_cells(positions, period, reach / 6)
            cells = sort_into_cells(fine.points, period, reach)
            cells = cells._replace(order=fine.order[cells.order])
        widest = reach / 2 if crowd > 2 * _GROUP else 2 * reach
        self._layout = _Layout(cells, _groups(cells, period, widest), period, reach)
        self._dtype, self._sizes = (
            dtype,
            None if sizes is None else sizes[cells.order].astype(dtype),
        )
        self._least = int(_PAIRS_FOR_A_HELPER / (_GROUP * (3 * crowd + _GROUP))) + 1

    def field(self, moments: Array) -> Array:
        """That of all the others, at each."""
        return np.ascontiguousarray(self.field_and_forces(moments)[0])

    def field_and_forces(self, moments: Array) -> tuple[Array, Array]:
        sums, groups = np.empty((len(moments), 6)), len(self._layout.groups) - 1
        moments = moments.astype(self._dtype, copy=False)
        parallel_for(_sum_groups, groups, self._least, self._layout, self._sizes, moments, sums)
        return sums[:, :3], sums[:, 3:]


@compiled
def _groups(cells: Cells, period: Any, widest: float) -> np.ndarray:
    _, first, _, points = cells
    starts, count = np.empty(len(points) + 1, np.int32), 0
    for cell in range(len(first) - 1):
        start = -1
        for i in range(first[cell], first[cell + 1]):
            if start >= 0 and i - start < _GROUP:
                x, y, z = separation(points, period, i, start)
                if max(abs(x), abs(y), abs(z)) < widest:
                    continue
            starts[count], start, count = i, i, count + 1
    starts[count] = len(points)
    return starts[: count + 1]


@compiled
def _sum_groups(
    start: int, stop: int, layout: _Layout, sizes: Any, moments: np.ndarray, sums: Array
) -> None:
    (grid, first, order, points), groups, (lx, ly), reach = layout
    sources = np.empty((7, len(points) + _LANES), moments.dtype)
    around, places = np.empty(9, np.int64), np.empty(_GROUP, np.int64)
    for group in range(start, stop):
        own, size = groups[group], groups[group + 1] - groups[group]
        x0 = x1 = y0 = y1 = 0.0
        for i in range(own, own + size):
            x, y, _ = separation(points, layout.period, i, own)
            x0, x1, y0, y1 = min(x0, x), max(x1, x), min(y0, y), max(y1, y)
        middle = points[own, 0] + (x0 + x1) / 2, points[own, 1] + (y0 + y1) / 2, points[own, 2]
        half_x, half_y = (x1 - x0) / 2, (y1 - y0) / 2

        count = 0
        for k in range(cells_around(grid, cell_of(grid, points[own, 0], points[own, 1]), around)):
            for j in range(first[around[k]], first[around[k] + 1]):
                x = nearest_image(points[j, 0] - middle[0], lx)
                y = nearest_image(points[j, 1] - middle[1], ly)
                if max(abs(x) - half_x, 0.0) ** 2 + max(abs(y) - half_y, 0.0) ** 2 >= reach**2:
                    continue
                sources[0, count], sources[1, count] = x, y
                sources[2, count] = points[j, 2] - middle[2]
                for axis in range(3):
                    sources[3 + axis, count] = moments[order[j], axis]
                if sizes is not None:
                    sources[6, count] = sizes[j]
                if own <= j < own + size:
                    places[j - own] = count
                count += 1
        while count % _LANES:
            for row in range(7):
                sources[row, count] = 0.0
            count += 1

        for k in range(size):
            found = _sum_at(sources, sizes, places[k], count, (lx, ly), reach)
            for column, part in enumerate(found):
                sums[order[own + k], column] = part


@summing
def _sum_at(sources: np.ndarray, sizes: Any, i: int, count: int, period: Any, reach: float) -> Any:
    """The field and the force at source i. One float64 in the loop would halve its speed."""
    real = sources.dtype.type
    zero, one, two, three = real(0), real(1), real(2), real(3)
    lx, ly = real(period[0]), real(period[1])
    per_x, per_y = one / lx if lx else zero, one / ly if ly else zero
    exact, per_width = real(_EXACT_SHARE * reach), real(1 / ((1 - _EXACT_SHARE) * reach))
    x0, y0, z0 = sources[0, i], sources[1, i], sources[2, i]
    ax, ay, az = sources[3, i], sources[4, i], sources[5, i]
    hx = hy = hz = fx = fy = fz = zero
    for j in range(count):
        x, y, z = x0 - sources[0, j], y0 - sources[1, j], z0 - sources[2, j]
        x, y = x - lx * np.rint(x * per_x), y - ly * np.rint(y * per_y)
        bx, by, bz = sources[3, j], sources[4, j], sources[5, j]
        square = x * x + y * y + z * z
        r = np.sqrt(max(square, real(_SAME_POINT)))
        per_r = one / r
        t = min(max((r - exact) * per_width, zero), one)
        s, cube = one - t * t * (three - two * t), per_r * per_r * per_r
        most, touching = real(1 / 8), real(_TOUCHING)
        if sizes is not None:
            contact = sources[6, i] + sources[6, j]
            most, touching = one / (contact * contact * contact), real(_TOUCHING / 2) * contact
        size = s * min(cube, most) if square > real(_SAME_POINT) else zero
        slope = three * (two * per_width * t * (t - one) - s * per_r) * cube
        slope = slope if r > touching else zero
        an, bn = (ax * x + ay * y + az * z) * per_r, (bx * x + by * y + bz * z) * per_r
        of_a, of_b = three * size * per_r * bn, three * size * per_r * an
        hx += of_a * x - size * bx
        hy += of_a * y - size * by
        hz += of_a * z - size * bz
        radial = (
            slope * (three * an * bn - (ax * bx + ay * by + az * bz)) - two * of_a * an
        ) * per_r
        fx += radial * x + of_a * ax + of_b * bx
        fy += radial * y + of_a * ay + of_b * by
        fz += radial * z + of_a * az + of_b * bz
    return hx, hy, hz, fx, fy, fz
