"""The one description of a run: the API, the files, `--set` and the widgets all use it."""

import math
from functools import lru_cache
from numbers import Real
from typing import Any, Self

from pydantic import (
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from microrollers.kernels import InputError
from microrollers.kernels.balance.mobility import check_room_for_lubrication
from microrollers.kernels.near.resistance import SMALLEST_GAP, lone_mobility_at

from .errors import explain
from .events import Schedule
from .magnetic import Magnetic
from .near_field import NearField
from .obstacles import Solids, solids_of
from .start import Start
from .step_limits import step_warning
from .stepping import Stepping
from .surroundings import Surroundings
from .suspension import Suspension

LIVE_FIELDS = frozenset(
    {
        *("omega", "drive", "gravitational_height", "weight", "kT", "noise"),
        *("repulsion", "repulsion_range", "wall_repulsion", "wall_repulsion_range"),
        *("dt", "scheme", "solver_tolerance", "rfd_delta", "steps", "save_every"),
        *("lubrication", "max_torque", "field", "moment", "dipoles"),
        *("gravity", "passive_weight", "obstacles"),
    }
)
"""The fields that can change while a simulation runs."""


class Setup(Schedule, Surroundings, Magnetic, NearField, Stepping, Start, Suspension):
    """Parameters of a run, in µm, s and mg (so pN). The defaults are the paper's."""

    # Fields are gathered from the last base class to the first.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError("\n".join(explain(Setup, p) for p in error.errors())) from None

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_no_number(cls, value: Any, field: ValidationInfo) -> Any:
        if (
            isinstance(value, bool)
            and cls.model_fields[field.field_name or ""].annotation is not bool
        ):
            raise ValueError("only a switch takes true or false")
        return value

    @field_validator("omega", mode="before")
    @classmethod
    def _number_means_about_y(cls, value: Any) -> Any:
        return (0.0, value, 0.0) if isinstance(value, Real | str) else value

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if any(0 < length < 2 * self.radius for length in self.periodic):
            raise ValueError(
                f"periodic = {list(self.periodic)}: each length must be 0 (open) or at least "
                f"one diameter, {2 * self.radius:g} µm"
            )
        for values in vars(self), *(event.values for event in self.protocol):
            if values.get("lubrication"):
                check_room_for_lubrication(self.periodic, self.radius)
            if values.get("obstacles"):
                _check_obstacles(values["obstacles"], self.radius, self.periodic)
        return self

    def replace(self, /, **changes: Any) -> "Setup":
        """A validated copy. A new particle count resizes a sampled start at fixed density."""
        fields = vars(self) | changes
        if "gravitational_height" in changes and "weight" not in changes:
            fields["weight"] = None
        setup = Setup(**fields)
        growth = setup.particles / self.particles
        x, y = setup.periodic
        if growth == 1 or not y or "periodic" in changes or setup.positions_file:
            return setup
        box = (x * math.sqrt(growth), y * math.sqrt(growth)) if x else (0.0, y * growth)
        return Setup(**fields | {"periodic": box})

    def __repr__(self) -> str:
        """The fields that differ from their defaults, as a call that makes this setup."""
        shown = self.model_dump(exclude_defaults=True, exclude={"description"})
        for name in shown.keys() & {"obstacles", "protocol"}:
            shown[name] = list(self.model_dump(include={name})[name])
        return f"Setup({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    __str__ = __repr__

    @property
    def values_in_force(self) -> dict[str, float]:
        """The fields that follow from others unless they are given."""
        height = 1 + self.kT / (self.mg * self.radius) if self.mg else math.inf
        return {
            "gravitational_height": min(max(height, 1 + 1e-12), 1e6),
            "weight": self.mg,
            "passive_weight": self.passive_mg,
            **dict(zip(("repulsion", "repulsion_range"), self.steric, strict=True)),
            **dict(zip(("wall_repulsion", "wall_repulsion_range"), self.wall_steric, strict=True)),
        }

    @property
    def solids(self) -> Solids:
        """The obstacles as fixed spheres."""
        return solids_of(self.obstacles, self.radius, self.periodic)

    @property
    def magnetic_torque(self) -> float:
        """mB, in pN·µm: the most that the field can exert."""
        return 1e15 * self.moment * self.field

    @property
    def step_out_rate(self) -> float:
        """ω_c = mB/ζ_r in rad/s, for a lone roller at h_g that spins about an axis in the plane."""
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
        return self._time_to_move_a_radius(force)

    @property
    def tau_diffusion(self) -> float:
        """τ_D = 3πηa³/kT, in s."""
        return self._time_to_move_a_radius(2 * self.kT / self.radius)

    @property
    def tau_gravity(self) -> float:
        """τ_g = 6πηa²/mg, in s."""
        return self._time_to_move_a_radius(self.mg)

    @property
    def step_warning(self) -> str:
        """Why `dt` is too large for these parameters and what to use, or "" if it is not."""
        return step_warning(self)

    def _time_to_move_a_radius(self, force: float) -> float:
        return self.drag * self.radius / force if force else math.inf

    @property
    def starts_as_disc(self) -> bool:
        """A periodic box is always filled from edge to edge."""
        return self.shape == "disc" and not any(self.periodic)

    @property
    def cell(self) -> tuple[float, float]:
        """Sides of the rectangle, with a corner at the origin, that holds the sampled start."""
        area = self.particles * math.pi * self.radius**2 / self.area_fraction
        if self.starts_as_disc:
            diameter = math.sqrt(4 * area / math.pi)
            return diameter, diameter
        width = self.periodic[0] or self.strip_width * self.radius
        return width, self.periodic[1] or area / width


@lru_cache(maxsize=4096)
def _check_obstacles(obstacles: Any, radius: float, periodic: tuple[float, float]) -> None:
    """Remembered, as each copy of a setup would otherwise rebuild every entry of its protocol."""
    solids_of(obstacles, radius, periodic)
