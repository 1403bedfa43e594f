"""A setup's fields and the physical quantities that follow from them, without the checks."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Self

from microrollers.kernels.near.resistance import SMALLEST_GAP, lone_mobility_at

from .events import Event
from .fields import Laboratory, NearField, Start, Stepping, Surroundings
from .magnetism import Magnetism
from .obstacles import Solids, solids_of
from .population import Population
from .realistic import realistic_values
from .units import waits_for_others

DEEPEST = 0.02
"""In radii: how far a load may press a sphere into the wall or a neighbour, with lubrication."""


class Parameters(Surroundings, Magnetism, NearField, Stepping, Start, Laboratory, Population):
    """Fields are gathered from the last base class to the first."""

    protocol: tuple[Event, ...] = ()

    _derived: frozenset[str] = frozenset()
    """The fields that follow from lab fields. `model_fields_set` has those that were given."""
    _spelt: Mapping[str, Any] = None  # type: ignore[assignment]
    """The fields that were given as text, in the user's words."""

    @abstractmethod
    def replace(self, /, **changes: Any) -> Self:
        """A validated copy."""

    @property
    def written(self) -> dict[str, Any]:
        """The fields that were given, as plain data and in the user's words."""
        return self.model_dump(include=self.model_fields_set) | dict(self._spelt)

    @property
    def stated(self) -> dict[str, Any]:
        """What `replace` must be given to make any field as it is here.

        That is its value, or text such as "8 kT" that follows others. A field that follows from a
        lab field is None, or is left out if it cannot be None.
        """
        values = dict(vars(self))
        for name in self._derived:
            values[name] = None
            if Parameters.model_fields[name].default is not None:
                del values[name]
        values |= self.chosen_by_model
        return values | {n: text for n, text in self._spelt.items() if waits_for_others(n, text)}

    @property
    def chosen_by_model(self) -> dict[str, Any]:
        """The settings that were not given and that `model` decides, with their values."""
        is_realistic = self.model == "realistic"
        return realistic_values(vars(self), self.model_fields_set) if is_realistic else {}

    @property
    def values_in_force(self) -> dict[str, float]:
        """The fields that follow from others unless they are given."""
        return {
            "gravitational_height": height_at_rest(self.kT, self.mg, self.radius),
            "weight": self.mg,
            "passive_weight": self.passive_mg,
            "dipole_reach": self.reach_of_dipoles,
            **dict(zip(("repulsion", "repulsion_range"), self.steric, strict=True)),
            **dict(zip(("wall_repulsion", "wall_repulsion_range"), self.wall_steric, strict=True)),
        }

    @property
    def covered(self) -> float:
        """The area fraction of the start: that of the box, where it sets one."""
        if self.shape == "layer" or not self.periodic[1]:
            return self.area_fraction
        return self.sphere_count * math.pi * self.radius**2 / math.prod(self.cell)

    @property
    def takes_two_stages(self) -> bool:
        """Whether a step is trapezoidal."""
        return self.lubrication or bool(self.obstacles or self.bodies) or self.drive == "field"

    @property
    def solids(self) -> Solids:
        """The obstacles as fixed spheres."""
        return solids_of(self.obstacles, self.radius, self.periodic)

    @property
    def has_step_out(self) -> bool:
        """Whether `step_out_rate` is that of this drive."""
        return not (self.omega[2] or math.isnan(self.step_out_rate))

    @property
    def step_out_rate(self) -> float:
        """ω_c = mB/ζ_r in rad/s, for a lone roller at h_g that spins about an axis in the plane.

        It is NaN with bodies, induced moments, a shaped field or shear, where that does not hold.
        """
        uneven = self.drive == "field" and (self.is_field_shaped or self.susceptibility)
        holds = not (uneven or any(self.shear_rate) or self.bodies)
        return self.greatest_magnetic_spin if holds else math.nan

    @property
    def greatest_magnetic_spin(self) -> float:
        """In rad/s: how fast the field can turn such a roller by its permanent moment."""
        mobility = lone_mobility_at(self.values_in_force["gravitational_height"], self.lubrication)
        bulk_drag = 8 * math.pi * self.viscosity * self.radius**3
        return float(self.magnetic_torque * mobility.spin_across / bulk_drag)

    @property
    def passive_mg(self) -> float:
        return self.mg if self.passive_weight is None else self.passive_weight

    @property
    def downward(self) -> tuple[float, ...]:
        """The unit vector along gravity."""
        return tuple(part / math.hypot(*self.gravity) for part in self.gravity)

    @property
    def mg(self) -> float:
        """Buoyant weight, in pN."""
        if self.weight is not None:
            return self.weight
        return self.kT / ((self.gravitational_height - 1) * self.radius)

    @property
    def steric(self) -> tuple[float, float]:
        """U0 and b between rollers."""
        return self._potential(self.repulsion, self.repulsion_range)

    @property
    def wall_steric(self) -> tuple[float, float]:
        """U0 and b between a roller and the wall."""
        return self._potential(self.wall_repulsion, self.wall_repulsion_range)

    @property
    def firm_contact(self) -> tuple[float, float]:
        """U0 and b of the potential that comes with lubrication: it falls tenfold over 2aδ."""
        return 4 * self.kT, 2 * self.radius * SMALLEST_GAP / math.log(10)

    @property
    def bearing_force(self) -> float:
        """What the loads on a contact may exceed the firm contact's force by, in pN.

        The far-field model has no such contact, and bears only the pull of induced moments.
        """
        if not self.lubrication:
            return 1.5 * self.dipole_pull if self.susceptibility else 0.0
        energy, decay = self.firm_contact
        return max(self._greatest_load() - energy / decay, 0.0)

    @property
    def has_hard_core(self) -> bool:
        """Whether a step ends by parting the spheres that it has carried too deep."""
        # A moment that relaxes slowly outlasts its field.
        pulls = self.dipole_pull or (self.has_dipoles and self.susceptibility)
        return self.lubrication and bool(self.bearing_force or pulls or self.bodies)

    @property
    def passing_rate(self) -> float:
        """In radii a second: how fast the shear carries a sphere past another, or an obstacle."""
        if not any(self.shear_rate):
            return 0.0
        top = self.solids.centres[:, 2].max(initial=0.0) / self.radius
        return math.hypot(*self.shear_rate) * max(2 * self.body_radius, float(top))

    def _greatest_load(self) -> float:
        """The force in pN that a contact must be able to bear."""
        # A few layers may lie on a sphere. On a slope, a whole row leans on it at an obstacle.
        count, size = self.sphere_count, self.largest_body
        row = 2 * math.sqrt(count) * math.hypot(*self.downward[:2]) * bool(self.obstacles)
        weight = (6 + row) * max(self.mg, self.passive_mg) * size
        if count == 1 and not self.obstacles:
            return weight
        # A body that tumbles drags all its spheres round the one on which it stands.
        rate = math.hypot(*self.omega) * self.body_radius + 2 * self.passing_rate
        shear = 1.7 * self.drag * self.radius * rate * min(size, 4)
        return max(weight, shear, 3 * self.dipole_pull)

    def _potential(self, energy: float | None, decay: float | None) -> tuple[float, float]:
        return 4 * self.kT if energy is None else energy, decay or 0.1 * self.radius

    @property
    def drag(self) -> float:
        """Stokes drag 6πηa, in pN·s/µm."""
        return 6 * math.pi * self.viscosity * self.radius

    @property
    def tau_steric(self) -> float:
        """τ_U = 6πηa²b/U0 in s, for the stiffer of the two potentials."""
        force = max(energy / decay for energy, decay in (self.steric, self.wall_steric))
        return self.time_to_move_a_radius(force)

    @property
    def tau_diffusion(self) -> float:
        """τ_D = 3πηa³/kT, in s."""
        return self.time_to_move_a_radius(2 * self.kT / self.radius)

    @property
    def tau_gravity(self) -> float:
        """τ_g = 6πηa²/mg, in s."""
        return self.time_to_move_a_radius(self.mg)

    def time_to_move_a_radius(self, force: float) -> float:
        return self.drag * self.radius / force if force else math.inf

    @property
    def starts_as_disc(self) -> bool:
        """A periodic box is always filled from edge to edge."""
        return self.shape == "disc" and not any(self.periodic)

    @property
    def cell(self) -> tuple[float, float]:
        """Sides of the rectangle, with a corner at the origin, that holds the sampled start."""
        area = self.sphere_count * math.pi * self.radius**2 / self.area_fraction
        if self.starts_as_disc:
            diameter = math.sqrt(4 * area / math.pi)
            return diameter, diameter
        width = self.periodic[0] or self.strip_width * self.radius
        return width, self.periodic[1] or area / width


def height_at_rest(kT: float, weight: float, radius: float) -> float:
    """h_g in radii, within the bounds of its field."""
    height = 1 + kT / weight / radius if weight else math.inf
    return min(max(height, 1 + 1e-12), 1e6)
