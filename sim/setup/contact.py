"""The loads that press spheres into each other and into the wall."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .model import Setup

DEEPEST = 0.02
"""In radii: how far a load may press a sphere into the wall or a neighbour, with lubrication."""


def dipole_pull(setup: "Setup") -> float:
    """In pN, between two moments in line that touch: 6 μ₀m²/4π(2a)⁴."""
    if not (setup.dipoles and setup.drive == "field" and setup.particles > 1):
        return 0.0
    return 6e29 * setup.moment**2 / (2 * setup.radius) ** 4


def greatest_load(setup: "Setup") -> float:
    """The force in pN that a contact must be able to bear."""
    # A few layers may lie on a sphere. On a slope, a whole row leans on it at an obstacle.
    row = 2 * math.sqrt(setup.particles) * math.hypot(*setup.downward[:2]) * bool(setup.obstacles)
    weight = (6 + row) * max(setup.mg, setup.passive_mg)
    if setup.particles == 1 and not setup.obstacles:
        return weight
    shear = 1.7 * setup.drag * setup.radius * math.hypot(*setup.omega)
    return max(weight, shear, 3 * dipole_pull(setup))
