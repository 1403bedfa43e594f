"""The drives: their numbers, and their answers to what limits, predictions and reports ask.

`sim/dynamics/torques.py` has the torques that each of them applies in a step.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

Vector = tuple[float, float, float]


def upside_down(vector: Vector) -> Vector:
    """A vector's image in a level mirror."""
    return vector[0], vector[1], 0.0 - vector[2]


def mirrored_spin(spin: Vector) -> Vector:
    """A spin's image in a level mirror."""
    return 0.0 - spin[0], 0.0 - spin[1], spin[2]


@dataclass(frozen=True)
class Drive:
    """The constant torque 8πηa³ω. The other drives derive from it."""

    spin: Vector
    """ω, in rad/s."""

    label: ClassVar[str] = "Torque"
    keeps_pace: ClassVar[bool] = False
    """Whether beads turn at ω, up to a step-out frequency. Under a constant torque they lag."""
    holds_spin: ClassVar[bool] = False
    """Whether the torque is whatever it takes to turn them so."""

    @property
    def rate(self) -> float:
        """|ω|, in rad/s."""
        return math.hypot(*self.spin)

    @property
    def frequency(self) -> float:
        """|ω|/2π, in Hz."""
        return self.rate / (2 * math.pi)

    @property
    def rolls(self) -> bool:
        """Whether the spin has a part along the wall, and so rolls the beads."""
        return any(self.spin[:2])

    @property
    def mirrored(self) -> Self:
        """The drive's image in a level mirror."""
        return replace(self, spin=mirrored_spin(self.spin))

    @property
    def is_shaped(self) -> bool:
        """Whether the drive varies within a turn."""
        return False

    @property
    def strongest_field(self) -> float:
        """A bound on the magnetic field, in mT."""
        return 0.0

    def greatest_torque(self, moment: float) -> float:
        """The torque in pN·µm at which a bead with that permanent moment steps out, or infinity."""
        return math.inf

    def free_spin(self, step_out_rate: float) -> float:
        """The most, in rad/s, by which the drive's torque would turn a sphere that is left free."""
        return self.rate

    def rate_to_resolve(self, step_out_rate: float) -> float:
        """The rate in rad/s at which the torque changes, which the time step must follow."""
        return 0.0

    @property
    def sentence(self) -> str:
        """The drive in the words of a paper's methods."""
        turning = "Each driven sphere felt the constant torque 8πηa³ω."
        return turning if self.rate else "There was no drive."


@dataclass(frozen=True)
class HeldSpin(Drive):
    """The torques that would turn every roller at ω without noise."""

    max_torque: float | None = None
    """The limit of each torque, in pN·µm."""

    label = "Spin"
    keeps_pace = holds_spin = True

    def greatest_torque(self, moment: float) -> float:
        return self.max_torque or math.inf

    def free_spin(self, step_out_rate: float) -> float:
        return 0.0

    @property
    def sentence(self) -> str:
        limit = ", up to the torque limit" if self.max_torque else ""
        held = f"The torques were solved for at each step to hold the angular velocity at ω{limit}."
        return held if self.rate else super().sentence


@dataclass(frozen=True)
class RotatingField(Drive):
    """A magnetic field whose tip follows an ellipse across ω, with a static bias added."""

    strength: float
    """The ellipse's major semi-axis B, in mT."""
    bias: Vector
    """In mT."""
    ellipticity: float
    major_axis: Vector
    is_ample: bool = False
    """Whether the moments are not the beads' own, but chosen so that every body keeps up."""

    label = "Field"
    keeps_pace = True

    @property
    def mirrored(self) -> Self:
        bias, axis = upside_down(self.bias), upside_down(self.major_axis)
        return replace(super().mirrored, bias=bias, major_axis=axis)

    @property
    def is_shaped(self) -> bool:
        return self.ellipticity != 1 or any(self.bias)

    @property
    def strongest_field(self) -> float:
        spin = self.rate or math.inf
        along = sum(b * (w / spin) for b, w in zip(self.bias, self.spin, strict=True))
        across = math.sqrt(max(math.hypot(*self.bias) ** 2 - along**2, 0.0))
        return math.hypot(self.strength + across, along)

    def greatest_torque(self, moment: float) -> float:
        return 1e15 * moment * self.strongest_field

    def free_spin(self, step_out_rate: float) -> float:
        return step_out_rate

    def rate_to_resolve(self, step_out_rate: float) -> float:
        swing = 2 * self.rate if self.is_shaped else self.rate  # An ellipse's torque varies at 2ω.
        return max(swing, step_out_rate)

    @property
    def sentence(self) -> str:
        if not self.rate:
            return "The magnetic field stood still."
        if self.is_ample:
            return "A rotating field drove the bodies, with a moment chosen so that they kept up."
        if not self.ellipticity:
            return "A magnetic field that oscillated along a line drove the rollers."
        return "A rotating magnetic field drove the rollers."
