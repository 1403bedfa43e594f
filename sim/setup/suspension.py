"""The rollers, the fluid, the drive and the box."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from microrollers.kernels.interface import MAX_PARTICLES, Images

_Length = Annotated[float, Field(ge=0, le=1e9)]


class Suspension(BaseModel):
    description: str = Field("", description="What to watch for in this run.")
    particles: int = Field(2048, ge=1, le=MAX_PARTICLES, description="Number of moving spheres.")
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
