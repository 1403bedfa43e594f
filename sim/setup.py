"""The one description of a run: the API, the files, `--set` and the widgets all use it."""

import difflib
import math
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from microrollers.kernels import InputError
from microrollers.kernels.interface import (
    MAX_PARTICLES,
    TOLERANCES,
    Device,
    Method,
    Precision,
)

LIVE_FIELDS = frozenset(
    {
        *("omega", "drive", "gravitational_height", "weight", "kT", "noise"),
        *("repulsion", "repulsion_range", "wall_repulsion", "wall_repulsion_range"),
        *("dt", "scheme", "solver_tolerance", "rfd_delta", "steps", "save_every"),
    }
)
"""The fields that can change while a simulation runs."""

_PAPER_AREA_FRACTION = 32768 * math.pi / (60 * 4915)
_Length = Annotated[float, Field(ge=0, le=1e9)]


class Setup(BaseModel):
    """Parameters of a run, in µm, s and mg (so pN). The defaults are the paper's."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    description: str = Field("", description="What to watch for in this run.")
    particles: int = Field(2048, ge=1, le=MAX_PARTICLES, description="Number of rollers.")
    radius: float = Field(0.656, ge=1e-9, le=1e9, description="Roller radius a, in µm.")
    viscosity: float = Field(1e-3, ge=1e-12, le=1e12, description="Fluid viscosity η, in Pa·s.")
    kT: float = Field(0.0041419464, ge=0, description="Thermal energy, in pN·µm (300 K).")
    gravitational_height: float = Field(
        1.5,
        gt=1,
        le=1e6,
        description="Height at rest, h_g = a + kT/mg, in radii. Lighter rollers sit higher.",
    )
    weight: float | None = Field(
        None, ge=0, description="Buoyant weight mg, in pN. If given, it replaces h_g."
    )
    omega: tuple[float, float, float] = Field(
        (0.0, 62.8, 0.0),
        description="Spin of the drive, in rad/s: a vector, or a number for a spin about y.",
    )
    drive: Literal["torque", "angular_velocity"] = Field(
        "torque",
        description="Apply the constant torque 8πηa³ω, or solve for the torques that hold ω.",
    )
    repulsion: float | None = Field(
        None, ge=0, description="Steric energy U0 at contact, in pN·µm. By default 4 kT."
    )
    repulsion_range: float | None = Field(
        None, gt=0, description="Decay length b of the steric potential, in µm. By default 0.1a."
    )
    wall_repulsion: float | None = Field(
        None, ge=0, description="U0 of the wall, in pN·µm. By default 4 kT."
    )
    wall_repulsion_range: float | None = Field(
        None, gt=0, description="b of the wall, in µm. By default 0.1a."
    )
    periodic: tuple[_Length, _Length] = Field(
        (0.0, 0.0), description="Pseudo-periodic lengths in x and y, in µm. 0 is open."
    )

    shape: Literal["strip", "disc"] = Field(
        "strip", description="Region that the sampled start fills, where the box leaves a choice."
    )
    strip_width: float = Field(60.0, ge=2, le=1e6, description="Width of the strip, in radii.")
    area_fraction: float = Field(
        _PAPER_AREA_FRACTION,
        ge=1e-6,
        le=3,
        description="Nπa² over the area of the start. A box periodic in y sets its own.",
    )
    positions_file: str | None = Field(
        None, description="File of start positions, used in place of a sampled start."
    )
    positions_scale: float = Field(1.0, gt=0, description="µm per unit of the positions file.")
    seed: int = Field(1, ge=0, lt=2**63, description="Seed of the start and of the noise.")

    dt: float = Field(0.016, gt=0, description="Time step, in s. Keep it at about τ_U/2 or less.")
    steps: int = Field(1500, ge=0, description="Length of a headless run, in steps.")
    save_every: int = Field(10, ge=1, description="Steps between saved frames.")
    noise: bool = Field(True, description="Brownian motion and its drift. Off is deterministic.")
    scheme: Literal["adams_bashforth", "euler"] = Field(
        "adams_bashforth", description="Time integrator. With noise, euler is Euler-Maruyama."
    )
    solver_tolerance: float = Field(
        1e-3, gt=0, le=0.1, description="Relative tolerance of Lanczos and of the torque solve."
    )
    rfd_delta: float = Field(
        1e-5, ge=1e-9, le=0.1, description="Step δ of the random finite difference, in radii."
    )

    device: Device = Field("auto", description="auto takes a GPU that passes a self-check.")
    method: Method = Field("auto", description="Mobility product. auto takes the faster one.")
    precision: Precision = Field("single", description="Precision of the mobility product.")
    tolerance: float = Field(
        1e-3,
        ge=TOLERANCES[0],
        le=TOLERANCES[1],
        description="Relative L2 error allowed in a tree product.",
    )

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError("\n".join(map(_explain, error.errors()))) from None

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_no_number(cls, value: Any, field: ValidationInfo) -> Any:
        if isinstance(value, bool) and field.field_name != "noise":
            raise ValueError("only noise takes true or false")
        return value

    @field_validator("omega", mode="before")
    @classmethod
    def _number_means_about_y(cls, value: Any) -> Any:
        return (0.0, value, 0.0) if isinstance(value, Real | str) else value

    @model_validator(mode="after")
    def _box_holds_a_roller(self) -> Self:
        if any(0 < length < 2 * self.radius for length in self.periodic):
            raise ValueError(
                f"periodic = {list(self.periodic)}: each length must be 0 (open) or at least "
                f"one diameter, {2 * self.radius:g} µm"
            )
        return self

    def replace(self, /, **changes: Any) -> "Setup":
        """A validated copy. A new particle count resizes a sampled start at fixed density."""
        fields = self.model_dump() | changes
        if "gravitational_height" in changes and "weight" not in changes:
            fields["weight"] = None
        setup = Setup(**fields)
        growth = setup.particles / self.particles
        x, y = setup.periodic
        if growth == 1 or not y or "periodic" in changes or setup.positions_file:
            return setup
        box = (x * math.sqrt(growth), y * math.sqrt(growth)) if x else (0.0, y * growth)
        return Setup(**fields | {"periodic": box})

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


def _explain(problem: Any) -> str:
    message = problem["msg"].removeprefix("Value error, ")
    if not problem["loc"]:
        return f"{message}."
    name = str(problem["loc"][0])
    if name not in Setup.model_fields:
        known = {field.lower(): field for field in Setup.model_fields}
        close = difflib.get_close_matches(name.lower(), known, n=1)
        if close:
            return f"Unknown setting {name!r}. Did you mean {known[close[0]]!r}?"
        return f"Unknown setting {name!r}. The settings are: {', '.join(Setup.model_fields)}."
    if problem["type"] == "missing":
        message = "Too few numbers"
    meaning = Setup.model_fields[name].description
    return f"{name} = {problem['input']!r}: {message[0].lower()}{message[1:]}. {meaning}"
