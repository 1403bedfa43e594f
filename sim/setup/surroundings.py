"""Obstacles, passive particles and the tilt of the wall."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, Field

from .obstacles import Obstacle

_Coordinate = Annotated[float, Field(ge=-1e9, le=1e9)]


def _points_somewhere(value: tuple[float, ...]) -> tuple[float, ...]:
    if not any(value):
        raise ValueError("a direction cannot be zero (for none, set weight or frequency = 0)")
    return value


Direction = Annotated[
    tuple[_Coordinate, _Coordinate, _Coordinate], AfterValidator(_points_somewhere)
]


class Surroundings(BaseModel):
    gravity: Direction = Field(
        (0.0, 0.0, -1.0),
        description="Direction of the weight. [1, 0, -10] tilts the wall down toward +x.",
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
