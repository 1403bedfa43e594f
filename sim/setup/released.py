"""Members that `Setup` had in released versions. Programs may use them; our own code asks
`setup.physics`."""

import math
from collections.abc import Callable
from operator import attrgetter
from typing import Any

from ..physics import Physics

_OF_THE_PHYSICS = (
    *("assembly", "largest_body", "body_radius", "solids", "cell", "starts_as_disc", "covered"),
    *("downward", "drag", "steric", "wall_steric", "firm_contact", "bearing_force"),
    *("tau_steric", "tau_diffusion", "tau_gravity", "passing_rate", "takes_two_stages"),
    *("has_hard_core", "has_dipoles", "dipole_pull", "reach_of_dipoles", "has_step_out"),
)


def _in_a_field(setup: Any) -> Physics:
    """The magnetic members had their values whatever the drive."""
    return setup.model_copy(update={"drive": "field"}).physics


def _dipole_energy(setup: Any) -> float:
    """Under another drive it counted the permanent moment alone."""
    off = {} if setup.drive == "field" else {"field": 0.0, "field_bias": (0.0, 0.0, 0.0)}
    return _in_a_field(setup.model_copy(update=off)).dipole_energy


_MEMBERS: dict[str, Callable[[Any], Any]] = {
    **{name: attrgetter(f"physics.{name}") for name in _OF_THE_PHYSICS},
    "mg": attrgetter("physics.rollers.weight"),
    "passive_mg": attrgetter("physics.passive.weight"),
    "moment_unit": attrgetter("physics.rollers.moment_unit"),
    "moment_per_field": attrgetter("physics.rollers.moment_per_field"),
    "strongest_field": lambda s: _in_a_field(s).drive.strongest_field,
    "is_field_shaped": lambda s: _in_a_field(s).drive.is_shaped,
    "magnetic_torque": lambda s: _in_a_field(s).drive.greatest_torque(s.moment),
    "dipole_energy": _dipole_energy,
    "greatest_magnetic_spin": lambda s: _in_a_field(s).greatest_spin,
    "step_out_rate": lambda s: s.greatest_magnetic_spin if s.physics.is_evenly_driven else math.nan,
}


class ReleasedMembers:
    def time_to_move_a_radius(self: Any, force: float) -> float:
        return self.physics.time_to_move_a_radius(force)


for _name, _answer in _MEMBERS.items():
    setattr(ReleasedMembers, _name, property(_answer))
