"""`Physics`: a setup in plain numbers, with the loads on its contacts and its scales of time."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from microrollers.kernels.interface import Array
from microrollers.kernels.near.modes import Mode
from microrollers.kernels.near.resistance import SMALLEST_GAP, lone_mobility_at
from microrollers.kernels.near.walls import flow_speed

from .contents import Pair
from .forcing import Forcing, height_at_rest

DEEPEST = 0.02
"""How far a load may press a sphere into a wall or a neighbour with lubrication, in radii."""

DRAINING = 0.25
"""The step, in τ_m, that follows the film between two beads as their dipoles squeeze it out."""

_TALL = 50.0  # kT


@dataclass(frozen=True)
class Physics(Forcing):
    """All that the dynamics, the step's limits and predictions know of a run, in µm, s and pN.

    `setup.physics` gives it. `Contents` has its fields, and `Forcing` what moves the spheres.
    """

    # The contact

    @property
    def lowest(self) -> float:
        """The distance in radii from a rough wall to a centre that touches it; or 0 if smooth."""
        return 1 + self.roughness / self.radius if self.roughness else 0.0

    @cached_property
    def lowest_heights(self) -> Array | float:
        """The same for each sphere, in µm. It is one number if all have the `radius`."""
        return self.lowest * self.radius + (self.radii - self.radius) if self.roughness else 0.0

    def lone_mobility(self, heights: Array | float) -> Mode:
        """The mobility of one sphere at heights in radii, for a = 1 and 8πη = 1.

        It has both walls and their films, in a chamber that is not sealed.
        """
        rough, ceiling = bool(self.roughness), self.ceiling_in_radii
        return lone_mobility_at(heights, self.lubrication, rough, ceiling)

    def wall_force(self, gaps: Array | float) -> Array:
        """A wall's repulsion in pN on a sphere with such a gap in µm."""
        energy, decay = self.wall_steric
        return np.asarray(energy / decay * np.exp(-np.maximum(gaps, 0.0) / decay))

    @property
    def touches_floor(self) -> bool:
        """Whether a load could press a sphere on a rough wall, against its repulsion."""
        if self.parts:
            return any(part.touches_floor for part in self.parts)
        return bool(self.roughness and self.wall_force(self.roughness) < 3 * self.greatest_load)

    def is_tall(self, repulsion: Pair) -> bool:
        """Whether a repulsion's (U0, b) is so strong that spheres rest far from its contact."""
        return bool(self.kT) and repulsion[0] > _TALL * self.kT

    @property
    def firm_contact(self) -> Pair:
        """U0 and b of the potential that comes with lubrication: it falls tenfold over 2aδ."""
        return 4 * self.kT, 2 * self.radius * SMALLEST_GAP / math.log(10)

    @cached_property
    def bearing_force(self) -> float:
        """The force by which the loads on a contact may exceed that of the firm contact.

        The far-field model has no firm contact, and bears only the pull of induced moments. In a
        mixture it is that of two spheres of the `radius`, from which it grows by `bearing_growth`.
        """
        if parts := self._driven_parts:
            growth = self.bearing_growth
            return max(p.bearing_force * (self.radius / p.radius) ** growth for p in parts)
        if not self.lubrication:
            return 1.5 * self.dipole_pull if self.rollers.susceptibility else 0.0
        energy, decay = self.firm_contact
        return max(self.greatest_load - energy / decay, 0.0)

    @property
    def bearing_growth(self) -> float:
        """The power of a pair's size by which its load grows: that of a drag, or of dipoles."""
        return 1.0 if self.lubrication else 2.0

    @cached_property
    def has_hard_core(self) -> bool:
        """Whether a step ends by parting the spheres that it has carried too deep."""
        if self.parts:
            return any(part.has_hard_core for part in self.parts)
        # A moment that relaxes slowly outlasts its field.
        pulls = self.dipole_pull or (self.has_dipoles and self.rollers.susceptibility)
        return self.lubrication and bool(self.bearing_force or pulls or self.bodies)

    @property
    def can_thicken_films(self) -> bool:
        """Whether every film lies between two equal beads that a circular field pulls together."""
        is_pure = self.rollers.count == self.sphere_count and not (self.parts or self.obstacles)
        pulls = self.rollers.susceptibility and self.dipole_pull and not self.drive.is_shaped
        return bool(self.takes_long_steps and is_pure and pulls)

    @property
    def film_thickening(self) -> float:
        """The factor by which those films resist squeezing more, so that a step can follow them.

        The contact then bears the same pull, and the beads only take a little longer to reach it.
        """
        if not self.can_thicken_films:
            return 1.0
        return max(self.dt / (DRAINING * self.time_to_move_a_radius(self.dipole_pull)), 1.0)

    @property
    def passing_rate(self) -> float:
        """How fast the shear carries a sphere past another or an obstacle, in radii a second."""
        top = self.solids.centres[:, 2].max(initial=0.0) / self.radius
        if ceiling := self.ceiling_in_radii:
            top = flow_speed(min(top, ceiling / 2), ceiling)
        return math.hypot(*self.shear_rate) * max(2 * self.body_radius, float(top))

    @cached_property
    def greatest_load(self) -> float:
        """An estimate from above of the force on any contact, in pN."""
        if self.parts:
            return max(part.greatest_load for part in self.parts)
        # A few layers may lie on a sphere. On a slope, a whole row leans on it at an obstacle.
        count, size = self.sphere_count, self.largest_body
        leaning = max(math.hypot(*f[:2]) for each in self.species for f in self.steady_forces(each))
        row = 2 * math.sqrt(count) * leaning if self.obstacles else 0.0
        weight = (6 * self.strongest_steady_force + row) * size
        if count == 1 and not self.obstacles:
            return weight
        # A body that tumbles drags all its spheres round the one on which it stands.
        rate = self.drive.rate * self.body_radius + 2 * self.passing_rate
        shear = 1.7 * self.drag * self.radius * rate * min(size, 4)
        return max(weight, shear, 3 * self.dipole_pull)

    # Scales

    @property
    def greatest_spin(self) -> float:
        """How fast the drive's greatest torque turns a lone roller at h_g, in rad/s."""
        height = min(self.gravitational_height, (self.ceiling_in_radii or math.inf) / 2)
        mobility = self.lone_mobility(max(height, self.lowest)).spin_across
        return self.drive.greatest_torque(self.rollers.moment) * float(mobility) / self.spin_drag

    def time_to_move_a_radius(self, force: float) -> float:
        return self.drag * self.radius / force if force else math.inf

    @property
    def tau_steric(self) -> float:
        """τ_U = 6πηa²b/U0, for the stiffer of the two repulsions."""
        force = max(energy / decay for energy, decay in (self.steric, self.wall_steric))
        return self.time_to_move_a_radius(force)

    @property
    def tau_diffusion(self) -> float:
        """τ_D = 3πηa³/kT."""
        return self.time_to_move_a_radius(2 * self.kT / self.radius)

    @property
    def tau_gravity(self) -> float:
        """τ_g = 6πηa²/mg."""
        return self.time_to_move_a_radius(abs(self.rollers.weight))

    @property
    def tau_height(self) -> float:
        """The time in which a roller's height relaxes, or 0 if nothing bounds that height.

        That is kT/F² times the drag across the gap, which is 6πηa·h/(h − a). Between two walls it
        is at most the time of the slowest diffusive mode across the room H − 2a.
        """
        if self.parts:
            return max(part.tau_height for part in self._driven_parts)
        force = max(self.upright.pressing(self.upright.rollers)[0], 0.0)
        time = self.time_to_move_a_radius(force) * height_at_rest(self.kT, force, self.radius)
        if ceiling := self.ceiling_in_radii:
            time = min(time, 2 * self.tau_diffusion * ceiling * (ceiling - 2) / math.pi**2)
        return time if time < math.inf else 0.0
