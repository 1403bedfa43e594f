"""The field that the realistic model gives to bodies of which no magnetic data are known.

A prescribed spin turns a body whichever way it points, so its tilt would wander for minutes. A real
field that the body keeps up with also aligns it, within a few turns.
"""

import math
from collections.abc import Collection

from ..physics.bodies import turning_drags
from .resolve import weight_of
from .settings import Settings

_MARGIN = 6.0  # times the drag's torque in the bulk, which is up to three times more on the floor
_LEAST_ENERGY = 100.0  # kT for each sphere, so that Brownian motion hardly tilts a small body


def ample_field(setup: Settings, given: Collection[str]) -> dict[str, str | float]:
    """The `drive` and the `moment` of that field, or nothing where a prescribed spin will do.

    Beside loose rollers, or among spheres of several sizes, it would need a very short step.
    """
    driven = [entry for entry in setup.bodies if not entry.passive]
    has_rollers = setup.particles and setup.passive_fraction < 1
    has_rollers = has_rollers or not all(entry.passive for entry in setup.species)
    has_own_magnetism = setup.dipoles or setup.susceptibility
    has_own_magnetism = has_own_magnetism or any(e.moment or e.susceptibility for e in driven)
    if has_rollers or has_own_magnetism or setup.max_torque or "drive" in given:
        return {}
    if len({entry.radius(setup.radius) for entry in driven}) > 1:
        return {}
    if all(entry.shape == "ball" for entry in driven) or not (any(setup.omega) and setup.field):
        return {}
    if "moment" in given:
        return {"drive": "field"}
    torque = _LEAST_ENERGY * setup.kT
    for entry in driven:
        a = entry.radius(setup.radius)
        drags = turning_drags(entry, a)
        turning = 8 * math.pi * setup.viscosity * a**3 * drags.greatest * math.hypot(*setup.omega)
        lifting = abs(weight_of(setup, entry)) * a * math.sqrt(drags.greatest)
        torque = max(torque, _MARGIN * (turning + lifting))
    return {"drive": "field", "moment": float(f"{1e-15 * torque / setup.field:.2g}")}
