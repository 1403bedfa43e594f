"""What the RPY mobility misses between two unequal spheres, by the gap and the ratio of radii.

`scripts/resistances.py` computes the exact values. The unit of length is the smaller radius, and
8πη = 1.
"""

import math
import tomllib
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
import scipy  # which loads a part only when it is used

from ..errors import InputError
from ..interface import Array

LARGEST_RATIO = 10.0
"""Of two radii, for which the film between the spheres is known."""

_RATIOS, _GAPS = 65, 256  # Enough for straight lines between them to be good to 1e-3.
_LEAST_EIGENVALUE = 1e-10  # of the greatest
# From the velocity and spin of each sphere to the modes together and opposed.
_MODES = np.array([[1, 0, 1, 0], [0, 1, 0, -1], [1, 0, -1, 0], [0, 1, 0, 1]]) / math.sqrt(2)


class UnequalTable(NamedTuple):
    rows: Array
    """(ratios, gaps, 16), at even steps in the logarithm of each, from 1 and from `smallest` on.

    A row has the modes together and opposed, then their `Mixing`, and is positive definite. The
    smaller sphere is the pair's first.
    """
    per_log_ratio: float
    per_log: float
    smallest: float


def check_ratio_for_lubrication(radii: Array, setting: str = "radius") -> None:
    """Refuse `radii`, in µm, of which two are too unequal. `setting` is what gave them."""
    small, large = float(np.min(radii)), float(np.max(radii))
    if large > LARGEST_RATIO * (1 + 1e-9) * small:
        raise InputError(
            f"`{setting}`: the radii run from {small:.4g} to {large:.4g} µm, a ratio of "
            f"{large / small:.4g}. Lubrication is known up to a ratio of {LARGEST_RATIO:g}. Bring "
            "the sizes closer, or turn `lubrication` off.",
            code="too-unequal",
        )


@cache
def unequal_table() -> UnequalTable:
    stored = tomllib.loads((files(__package__) / "unequal_resistances.toml").read_text("utf-8"))
    ratios, gaps = np.array(stored["ratios"]), np.array(stored["gaps"])
    exact = _matrices(np.reshape(stored["rows"], (len(ratios), len(gaps), 16)))
    # 6πη is 3/4 of 8πη.
    excess = 0.75 * exact - np.linalg.inv(_far_mobility(*np.meshgrid(ratios, gaps, indexing="ij")))
    # The splines are smoother with the speed of each surface in place of its spin.
    excess, steps = excess / _levers(ratios), []
    for axis, (nodes, count) in enumerate([(ratios, _RATIOS), (gaps, _GAPS)]):
        logs, step = np.linspace(np.log(nodes[0]), np.log(nodes[-1]), count, retstep=True)
        excess = scipy.interpolate.make_interp_spline(np.log(nodes), excess, k=7, axis=axis)(logs)
        steps.append(float(step))
    # Where the excess vanishes, rounding can leave it just short of definite.
    values, vectors = np.linalg.eigh(excess)
    values = np.maximum(values, _LEAST_EIGENVALUE * values[..., -1:])
    excess = (vectors * values[..., None, :]) @ vectors.swapaxes(-1, -2)
    excess *= _levers(np.geomspace(1, ratios[-1], _RATIOS))
    along, across = np.moveaxis(_MODES @ excess @ _MODES.T, (2, 3, 4), (0, 1, 2))
    columns = []
    for i, j in (0, 0), (2, 2), (0, 2):
        columns += [along[i, j], across[i, j], across[i, j + 1]]
        columns += [along[i + 1, j + 1], across[i + 1, j + 1]]
    rows = np.ascontiguousarray(np.stack([*columns, across[1, 2]], axis=-1))
    return UnequalTable(rows, 1 / steps[0], 1 / steps[1], float(gaps[0]))


def _matrices(rows: Array) -> Array:
    """(..., 2, 4, 4): along the axis and across it, for the velocity and spin of each sphere."""
    matrices = np.zeros((*rows.shape[:-1], 2, 4, 4))
    (i, j), (k, m) = 2 * np.array(np.triu_indices(2)), np.triu_indices(4)
    ways, first, second = [0] * 6 + [1] * 10, np.r_[i, i + 1, k], np.r_[j, j + 1, m]
    matrices[..., ways, first, second] = matrices[..., ways, second, first] = rows
    return matrices


def _far_mobility(ratio: Array, gap: Array) -> Array:
    """RPY in unbounded fluid, in the form of `_matrices`."""
    r, one, zero = 1 + ratio + gap, np.ones_like(gap), np.zeros_like(gap)
    small, large, finite = 4 / 3 * one, 4 / (3 * ratio), (1 + ratio**2) / (3 * r**3)
    along = [small, 2 / r - 2 * finite, large, one, r**-3, ratio**-3]
    across = [small, zero, 1 / r + finite, r**-2, one, -(r**-2), -(r**-3) / 2, large, zero]
    return _matrices(np.stack([*along, *across, ratio**-3], axis=-1))


def _levers(ratios: Array) -> Array:
    levers = np.where(np.arange(4) == 3, ratios[:, None], 1.0)
    return (levers[:, :, None] * levers[:, None, :])[:, None, None]
