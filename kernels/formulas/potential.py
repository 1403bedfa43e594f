"""The soft steric potential: linear inside the contact distance, exponential outside it."""

import math

from ..jit import inlined

STERIC_REACH = 20.0
"""Pairs more than this many decay lengths past contact are left out: e⁻²⁰ is 2e-9."""


@inlined
def steric_energy(gap: float, energy: float, decay: float) -> float:
    return energy * (1 - gap / decay if gap < 0 else math.exp(-gap / decay))


@inlined
def steric_force(gap: float, energy: float, decay: float) -> float:
    return energy / decay * math.exp(-max(gap, 0.0) / decay)
