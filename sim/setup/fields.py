"""The fields of a setup, by topic. A new one's default keeps the released behaviour."""

import math
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, Field

from microrollers.kernels.interface import (
    MAX_PARTICLES,
    TOLERANCES,
    Device,
    Images,
    Method,
    Precision,
)

from .bodies import MAX_KINDS, Body
from .obstacles import Obstacle

_PAPER_AREA_FRACTION = 32768 * math.pi / (60 * 4915)
_Length = Annotated[float, Field(ge=0, le=1e9)]
_Coordinate = Annotated[float, Field(ge=-1e9, le=1e9)]


def _points_somewhere(value: tuple[float, ...]) -> tuple[float, ...]:
    if not any(value):
        raise ValueError("a direction cannot be zero (for none, set weight or frequency = 0)")
    return value


Direction = Annotated[
    tuple[_Coordinate, _Coordinate, _Coordinate], AfterValidator(_points_somewhere)
]


class Suspension(BaseModel):
    """The rollers, the fluid, the drive and the box."""

    description: str = Field("", description="What to watch for in this run.")
    model: Literal["paper", "realistic"] | None = Field(
        None,
        description='"realistic" describes an experiment, with lubrication, a held spin, all '
        'periodic images and the automatic step, unless those are set. "paper" is the far-field '
        "model with a constant torque.",
    )
    particles: int = Field(
        2048, ge=0, le=MAX_PARTICLES, description="Number of moving spheres, but for bodies'."
    )
    bodies: tuple[Body, ...] = Field(
        (),
        max_length=MAX_KINDS,
        description='Rigid bodies of spheres, such as [{shape = "rod", spheres = 2, count = 150}].',
    )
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
    drive: Literal["torque", "angular_velocity", "field"] = Field(
        "torque",
        description="Apply the constant torque 8πηa³ω, solve for the torques that hold ω, "
        "or turn a magnetic field at ω.",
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
        (0.0, 0.0), description="Periodic lengths in x and y, in µm. 0 is open."
    )
    images: Images = Field(
        "nearest",
        description="Which periodic images act: the nearest, as in the paper, or all of them.",
    )


class Laboratory(BaseModel):
    """What is on the bottle and the signal generator."""

    diameter: float | None = Field(
        None, ge=2e-9, le=2e9, description="Diameter of a bead, in µm. It gives the radius."
    )
    density: float | None = Field(
        None, gt=0, le=1e9, description="Density of a bead, in g/cm³. It gives the weight."
    )
    fluid_density: float | None = Field(
        None, ge=0, le=1e9, description="Density of the fluid, in g/cm³. By default water's."
    )
    temperature: float | None = Field(
        None,
        gt=0,
        le=1e9,
        description='In K, or as in "22 C". It gives kT, and water\'s viscosity and density.',
    )
    frequency: float | None = Field(
        None, ge=-1e12, le=1e12, description="Turns of the drive in a second, in Hz. It gives ω."
    )
    spin_axis: Direction | None = Field(
        None, description="The axis about which the frequency turns. By default y."
    )
    debye_length: float | None = Field(
        None, gt=0, description="In µm. It gives the range of both repulsions."
    )
    salt: float | None = Field(
        None,
        ge=1e-9,
        le=1e9,
        description="Concentration of a 1:1 salt in water, in mM. It gives the Debye length.",
    )


class Start(BaseModel):
    """Where the rollers are at t = 0."""

    shape: Literal["strip", "disc", "layer"] = Field(
        "strip",
        description="Region that the sampled start fills. A layer is a periodic square that "
        "follows the count, the radius and the area fraction.",
    )
    strip_width: float = Field(60.0, ge=2, le=1e6, description="Width of the strip, in radii.")
    area_fraction: float = Field(
        _PAPER_AREA_FRACTION,
        ge=1e-6,
        le=3,
        description="Nπa² over the area of the start. A box given in y sets its own.",
    )
    positions_file: str | None = Field(
        None, description="File of start positions, used in place of a sampled start."
    )
    positions_scale: float = Field(1.0, gt=0, description="µm per unit of the positions file.")
    positions_columns: str | None = Field(
        None, description="Columns of the positions file, as in x=col,y=row,frame=3."
    )
    positions_frame: int | None = Field(
        None, description="Frame of the positions file to start from. -1 is the last."
    )
    positions_wall: float = Field(
        0.0, ge=-1e30, le=1e30, description="The z of the wall in the positions file, in its unit."
    )
    seed: int = Field(1, ge=0, lt=2**63, description="Seed of the start and of the noise.")


class Stepping(BaseModel):
    dt: float = Field(
        0.016, gt=0, description='Time step, in s. "auto" takes the largest that is accurate.'
    )
    steps: int = Field(1500, ge=0, description="Length of a headless run, in steps.")
    duration: float | None = Field(
        None, ge=0, le=1e12, description="Length of a headless run, in s. It gives the steps."
    )
    save_every: int = Field(10, ge=1, description="Steps between saved frames.")
    noise: bool = Field(True, description="Brownian motion and its drift. Off is deterministic.")
    scheme: Literal["adams_bashforth", "euler"] = Field(
        "adams_bashforth", description="Time integrator, without lubrication, obstacles or a field."
    )
    solver_tolerance: float = Field(
        1e-3, gt=0, le=0.1, description="Relative tolerance of Lanczos and of every solve."
    )
    rfd_delta: float = Field(
        1e-5, ge=1e-9, le=0.1, description="Step δ of the random finite difference, in radii."
    )

    device: Device = Field("auto", description="auto takes a GPU if it is clearly faster.")
    method: Method = Field("auto", description="Mobility product. auto takes the faster one.")
    precision: Precision = Field("single", description="Precision of the mobility product.")
    tolerance: float = Field(
        1e-3,
        ge=TOLERANCES[0],
        le=TOLERANCES[1],
        description="Relative L2 error allowed in a tree product.",
    )


class NearField(BaseModel):
    lubrication: bool = Field(
        False,
        description="Add the exact resistance of thin films, between spheres and to the wall, "
        "and a firm contact. Use it to predict an experiment.",
    )
    max_torque: float | None = Field(
        None, gt=0, description="The most torque that may hold a roller's ω, in pN·µm."
    )


class Magnetic(BaseModel):
    """The rotating field and the rollers' moments, for `drive = "field"`."""

    field: float = Field(2.94, ge=0, le=1e9, description="Strength B of the rotating field, in mT.")
    field_bias: tuple[_Coordinate, _Coordinate, _Coordinate] = Field(
        (0.0, 0.0, 0.0),
        description="A static field that is added, in mT, as [x, y, z]. Along ω it makes a cone.",
    )
    field_ellipticity: float = Field(
        1.0,
        ge=0,
        le=1,
        description="Minor over major axis of the rotating field: 1 is a circle and 0 a line.",
    )
    field_major_axis: Direction = Field(
        (0.0, 0.0, 1.0),
        description="The ellipse's major axis is as near to this direction as ω allows.",
    )
    moment: float = Field(
        5e-16, ge=0, le=1, description="Permanent magnetic moment m of a roller, in A·m²."
    )
    susceptibility: float = Field(
        0.0,
        ge=0,
        le=1e3,
        description="A whole bead's χ in SI, a plain number: the field induces the moment χVB/μ₀.",
    )
    relaxation_time: float = Field(
        0.0,
        ge=0,
        le=1e9,
        description="Time τ in which the induced moment follows the field, in s. Its lag turns "
        "a lone bead.",
    )
    dipoles: bool = Field(False, description="Let the rollers' moments pull and turn each other.")
    dipole_reach: float | None = Field(
        None,
        ge=4,
        le=1e4,
        description="Where the dipoles' field ends, in radii. By default 16, and with induced "
        "moments as far as their strength needs.",
    )


class Surroundings(BaseModel):
    gravity: Direction = Field(
        (0.0, 0.0, -1.0),
        description="Direction of the weight. [1, 0, -10] tilts the wall down toward +x.",
    )
    shear_rate: tuple[_Coordinate, _Coordinate] = Field(
        (0.0, 0.0),
        description="In 1/s: the fluid flows at shear_rate · z. [x, y], or a number for along x.",
    )
    passive_fraction: float = Field(
        0.0, ge=0, le=1, description="Share of the particles that the drive does not turn."
    )
    passive_weight: float | None = Field(
        None, ge=0, description="Their buoyant weight, in pN. By default that of a roller."
    )
    passive_center: tuple[_Coordinate, _Coordinate] | None = Field(
        None, description="Where they start as a round patch, in µm. By default they are mixed in."
    )
    obstacles: tuple[Obstacle, ...] = Field(
        (),
        description='Such as [{shape = "pillar", center = [40, 0], radius = 5, height = 4}].',
    )
