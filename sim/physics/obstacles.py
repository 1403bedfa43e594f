"""Obstacles, each made of fixed spheres of the rollers' radius. Lengths are in µm."""

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from microrollers.kernels import InputError
from microrollers.kernels.interface import Array
from microrollers.kernels.near.neighbours import near_pairs

from ..units import measured_in
from .entries import Coordinate

MAX_FIXED_SPHERES = 10_000
_SAME_SPHERE = 0.3  # radii; where obstacles cross, a sphere this near another adds nothing
_ROW = math.sqrt(3)  # radii between close-packed rows


_Size = Annotated[float, measured_in("µm"), Field(gt=0, le=1e9)]
_Count = Annotated[int, measured_in(""), Field(ge=1, le=MAX_FIXED_SPHERES)]
_Point = tuple[Coordinate, Coordinate]
_Centre = tuple[float, float, float]


class _Shape(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def parts(self) -> Iterator["Pillar | Wall | Spheres"]:
        """The separate pieces that it consists of."""
        assert isinstance(self, Pillar | Wall | Spheres)
        yield self


class Pillar(_Shape):
    """An upright cylinder with a lid. The spheres lie just inside its surface."""

    shape: Literal["pillar"] = "pillar"
    center: _Point
    radius: _Size
    height: _Size

    def centres(self, a: float) -> Iterator[_Centre]:
        outer, z = self.radius - a, a
        for layer, z in enumerate(_layers(self.height, a)):
            yield from self._ring(outer, z, a, turn=layer / 2)
        rings = math.ceil(outer / (_ROW * a)) if outer > a else 0
        for ring in range(rings):
            yield from self._ring(outer * ring / rings, z, a, turn=0)

    def _ring(self, radius: float, z: float, a: float, turn: float) -> Iterator[_Centre]:
        x, y = self.center
        if radius < _SAME_SPHERE * a:
            yield x, y, z
            return
        count = max(math.ceil(math.pi / math.asin(min(a / radius, 1.0)) - 1e-9), 3)
        for k in range(count):
            angle = 2 * math.pi * (k + turn) / count
            yield x + radius * math.cos(angle), y + radius * math.sin(angle), z


class Wall(_Shape):
    """A straight fence, one sphere thick."""

    shape: Literal["wall"] = "wall"
    start: _Point
    end: _Point
    height: _Size

    def centres(self, a: float) -> Iterator[_Centre]:
        (x0, y0), (x1, y1) = self.start, self.end
        gaps = math.ceil(math.dist(self.start, self.end) / (2 * a) - 1e-9)
        for layer, z in enumerate(_layers(self.height, a)):
            shift = layer % 2 if gaps else 0
            for k in range(gaps + 1 - shift):
                share = (k + shift / 2) / max(gaps, 1)
                yield x0 + share * (x1 - x0), y0 + share * (y1 - y0), z


class Lattice(_Shape):
    """`counts` pillars along x and along y. If `staggered`, every other column is shifted in y."""

    shape: Literal["lattice"] = "lattice"
    center: _Point
    spacing: _Size
    counts: tuple[_Count, _Count]
    radius: _Size
    height: _Size
    staggered: bool = False

    def parts(self) -> Iterator[Pillar]:
        columns, rows = self.counts
        for column, row in itertools.product(range(columns), range(rows)):
            shift = (column % 2 - 0.5) / 2 if self.staggered and columns > 1 else 0.0
            x = self.center[0] + self.spacing * (column - (columns - 1) / 2)
            y = self.center[1] + self.spacing * (row - (rows - 1) / 2 + shift)
            yield Pillar.model_construct(center=(x, y), radius=self.radius, height=self.height)


class Spheres(_Shape):
    shape: Literal["spheres"] = "spheres"
    positions: Annotated[tuple[tuple[Coordinate, Coordinate, _Size], ...], Field(min_length=1)]

    def centres(self, a: float) -> Iterator[_Centre]:
        return iter(self.positions)


Obstacle = Annotated[Pillar | Wall | Lattice | Spheres, Field(discriminator="shape")]


class Solids(NamedTuple):
    """The obstacles as fixed spheres."""

    bodies: tuple[Array, ...]
    """The spheres' centres, as an (n, 3) array for each pillar, wall or group."""
    centres: Array
    hollows: Array
    """Rows of x, y, radius and height: the space that each pillar's spheres enclose."""


def _layers(height: float, a: float) -> Iterator[float]:
    """The heights of close-packed layers, from the floor to where a sphere's top is at `height`."""
    rise = height - 2 * a
    steps = math.ceil(rise / (_ROW * a)) if rise > _SAME_SPHERE * a else 0
    return (a + rise * step / max(steps, 1) for step in range(steps + 1))


@lru_cache(maxsize=32)
def solids_of(obstacles: tuple[Obstacle, ...], a: float, period: tuple[float, float]) -> Solids:
    bodies, hollows, room = [], [], MAX_FIXED_SPHERES
    for part in (part for obstacle in obstacles for part in obstacle.parts()):
        bodies.append(np.array(list(itertools.islice(part.centres(a), room + 1))))
        if (room := room - len(bodies[-1])) < 0:
            raise InputError(
                f"The `obstacles` would take over {MAX_FIXED_SPHERES:,} fixed spheres of radius "
                f"{a:g} µm, which is the limit. Use fewer, smaller or lower ones.",
                code="too-many",
            )
        if isinstance(part, Pillar):
            hollows.append((*part.center, part.radius - a, bodies[-1][:, 2].max()))
    centres = np.concatenate([np.empty((0, 3)), *bodies])
    kept = np.ones(len(centres), np.bool_)
    if len(centres) > 1:
        for pair in near_pairs(centres, period, _SAME_SPHERE * a, len(centres))[0].tolist():
            kept[max(pair)] &= not kept[min(pair)]
    masks = np.split(kept, np.cumsum([len(body) for body in bodies]))
    distinct = tuple(body[mask] for body, mask in zip(bodies, masks, strict=False))
    centres = centres[kept]
    centres.flags.writeable = False
    return Solids(distinct, centres, np.reshape(hollows, (-1, 4)))


@lru_cache(maxsize=4096)
def check_obstacles(obstacles: tuple[Obstacle, ...], a: float, period: tuple[float, float]) -> None:
    """Remembered, as each copy of a setup would otherwise rebuild every entry of its protocol."""
    solids_of(obstacles, a, period)
