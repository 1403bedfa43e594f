"""The steric potential: linear inside the contact distance, exponential outside it."""

import math
from typing import NamedTuple

from ..jit import inlined

STERIC_REACH = 20.0
"""Pairs more than this many decay lengths past contact are left out: e⁻²⁰ is 2e-9."""


class Potential(NamedTuple):
    energy: float
    """U0, at contact."""
    decay: float
    contact: float
    """From centre to centre, or from a centre to the wall."""


@inlined
def reach_of(potential: Potential) -> float:
    return potential.contact + STERIC_REACH * potential.decay


@inlined
def energy_at(distance: float, potential: Potential) -> float:
    gap, decay = distance - potential.contact, potential.decay
    return potential.energy * (1 - gap / decay if gap < 0 else math.exp(-gap / decay))


@inlined
def force_at(distance: float, potential: Potential) -> float:
    gap, decay = distance - potential.contact, potential.decay
    return potential.energy / decay * math.exp(-max(gap, 0.0) / decay)
