"""Moves that stop at the hard cores of fixed spheres, and go on along them."""

import math

import numpy as np

from ..interface import Array
from ..runtime.jit import compiled

_DEFLECTIONS = 4


@compiled
def slide(moves: Array, owners: np.ndarray, offsets: Array, core: Array | float) -> np.ndarray:
    """Shorten `moves` in place, given their `cross_pairs`. Returns which were deflected.

    The whole path is followed, so no step is long enough to jump through a wall. `core` is the
    least distance between centres: one for all pairs, or one for each.
    """
    cores = np.zeros(len(owners)) + core
    deflected = np.zeros(len(moves), np.bool_)
    end = 0
    while end < len(owners):
        begin, i = end, owners[end]
        while end < len(owners) and owners[end] == i:
            end += 1
        px = py = pz = 0.0
        mx, my, mz = moves[i, 0], moves[i, 1], moves[i, 2]
        for _ in range(_DEFLECTIONS):
            share, hit, length = 1.0, -1, mx * mx + my * my + mz * mz
            for k in range(begin, end):
                x, y, z = offsets[k, 0] + px, offsets[k, 1] + py, offsets[k, 2] + pz
                closing, least = -(x * mx + y * my + z * mz), cores[k]
                square = closing * closing - length * (x * x + y * y + z * z - least * least)
                if closing > 1e-9 * length and square > 0:
                    entry = max((closing - math.sqrt(square)) / length, 0.0)
                    if entry < share:
                        share, hit = entry, k
            px, py, pz = px + share * mx, py + share * my, pz + share * mz
            if hit < 0:
                break
            deflected[i] = True
            x, y, z = offsets[hit, 0] + px, offsets[hit, 1] + py, offsets[hit, 2] + pz
            inward = (x * mx + y * my + z * mz) / (x * x + y * y + z * z)
            left = 1 - share
            mx, my, mz = (
                left * (mx - inward * x),
                left * (my - inward * y),
                left * (mz - inward * z),
            )
        moves[i, 0], moves[i, 1], moves[i, 2] = px, py, pz
    return deflected
