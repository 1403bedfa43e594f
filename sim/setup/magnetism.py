"""How strong a setup's field and moments are."""

import math

from .fields import Magnetic
from .population import Population

_MU0_OVER_4PI = 1e29  # pN·µm⁴ for two moments of 1 A·m²
_SHORTEST_REACH, _LONGEST_REACH = 16.0, 256.0  # radii
_NEGLIGIBLE = 0.1  # kT
_IN_A_CHAIN = 4 * 1.202 / 24  # the share of a bead's field that its neighbours give, over χ


class Magnetism(Magnetic, Population):
    @property
    def strongest_field(self) -> float:
        """In mT: the rotating part and the bias together never exceed it."""
        if not any(self.field_bias):
            return self.field
        bias, spin = math.hypot(*self.field_bias), math.hypot(*self.omega) or math.inf
        along = sum(b * (w / spin) for b, w in zip(self.field_bias, self.omega, strict=True))
        return math.hypot(self.field + math.sqrt(max(bias**2 - along**2, 0.0)), along)

    @property
    def is_field_shaped(self) -> bool:
        """Whether the field's tip leaves the circle about the origin."""
        return self.field_ellipticity != 1 or any(self.field_bias)

    @property
    def magnetic_torque(self) -> float:
        """mB, in pN·µm: the most that the field can exert."""
        return 1e15 * self.moment * self.strongest_field

    @property
    def moment_unit(self) -> float:
        """In A·m²: the moment m for which μ₀m/4πa³ is 1 mT."""
        return 1e-14 * self.radius**3

    @property
    def moment_per_field(self) -> float:
        """χV/μ₀, in A·m² for 1 mT. It is 0 unless a field drives the rollers."""
        return self.susceptibility / 3 * self.moment_unit * (self.drive == "field")

    @property
    def has_dipoles(self) -> bool:
        """A body's spheres always magnetise each other: that is what turns it into the field."""
        return self.drive == "field" and (self.dipoles or bool(self.bodies and self.susceptibility))

    @property
    def dipole_energy(self) -> float:
        """In pN·µm, that binds two in line that touch, with the moments of a long chain."""
        moment = self.moment + self.moment_per_field * self.strongest_field
        moment /= max(1 - _IN_A_CHAIN * self.susceptibility, 0.25)
        return 2 * _MU0_OVER_4PI * moment**2 / (2 * self.radius) ** 3

    @property
    def dipole_pull(self) -> float:
        """In pN, between those two: 6 μ₀m²/4π(2a)⁴."""
        if not (self.has_dipoles and self.sphere_count > 1):
            return 0.0
        return 3 * self.dipole_energy / (2 * self.radius)

    @property
    def reach_of_dipoles(self) -> float:
        """In radii. They are exact over three quarters of it."""
        if self.dipole_reach or not self.moment_per_field:
            return self.dipole_reach or _SHORTEST_REACH
        ratio = self.dipole_energy / (_NEGLIGIBLE * self.kT) if self.kT else math.inf
        return min(max(4 / 3 * 2 * ratio ** (1 / 3), _SHORTEST_REACH), _LONGEST_REACH)
