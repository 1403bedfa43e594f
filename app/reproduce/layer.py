"""The resting layer on which the paper tests its methods."""

import math

from microrollers.kernels import InputError
from microrollers.sim import Setup

_AREA_FRACTION = 0.25
_FEWEST = 16


def passive_layer(particles: int, gravitational_height: float) -> Setup:
    """A periodic square at an area fraction of 0.25, with no drive."""
    if particles < _FEWEST:
        raise InputError(f"A layer of {particles} particles is too small. Use at least {_FEWEST}.")
    setup = Setup(particles=particles, omega=0, gravitational_height=gravitational_height)
    side = setup.radius * math.sqrt(particles * math.pi / _AREA_FRACTION)
    return setup.replace(periodic=(side, side))
