"""The kinds of rigid bodies, each made of equal spheres. Lengths are in µm."""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import Annotated, Literal, NamedTuple

import numpy as np
import scipy
from pydantic import AfterValidator, Field

from microrollers.kernels.interface import Array

from ..units import measured_in
from .entries import Coordinate, Entry

MAX_SPHERES_A_BODY = 3000
MAX_SPHERES_IN_BODIES = 500_000
MAX_KINDS = 100


def _is_a_direction(value: tuple[float, ...]) -> tuple[float, ...]:
    if math.hypot(*value) < 1e-100:
        raise ValueError("a direction cannot be zero")
    return value


_Number = Annotated[float, measured_in(""), Field(ge=-1e9, le=1e9)]
_Spheres = Annotated[int, measured_in(""), Field(ge=2, le=MAX_SPHERES_A_BODY)]


class _Body(Entry):
    shape: str
    count: Annotated[int, measured_in(""), Field(ge=1, le=MAX_SPHERES_IN_BODIES)] = 1
    passive: bool = False
    moment_axis: Annotated[tuple[_Number, _Number, _Number], AfterValidator(_is_a_direction)] = (
        1.0,
        0.0,
        0.0,
    )
    """The direction of each sphere's permanent moment, in the body's own frame."""
    blobs: bool = False
    """Whether the spheres only mark a surface, and spin freely. It is ignored with lubrication."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of spheres in one body."""

    @abstractmethod
    def centres(self, a: float) -> Array:
        """The centres of a body's spheres of radius `a`, (spheres, 3), in its own frame."""

    def widest(self, a: float) -> float:
        """A bound on the distance between two centres, which takes no time to find."""
        return math.inf


class _Regular(_Body):
    spheres: _Spheres

    @property
    def size(self) -> int:
        return self.spheres


class Rod(_Regular):
    """Touching spheres along x."""

    shape: Literal["rod"] = "rod"

    def centres(self, a: float) -> Array:
        return np.outer(np.arange(1.0 - self.spheres, self.spheres, 2), (a, 0, 0))


class Disc(_Regular):
    """A close-packed patch in the x–y plane. With 7, 19 or 37 spheres it is a hexagon."""

    shape: Literal["disc"] = "disc"

    def centres(self, a: float) -> Array:
        return a * _patch(self.spheres)


class Ball(_Regular):
    """A hollow shell, in which the closest spheres touch."""

    shape: Literal["ball"] = "ball"
    spheres: Annotated[_Spheres, Field(ge=4)]

    def centres(self, a: float) -> Array:
        return a * _shell(self.spheres)

    def widest(self, a: float) -> float:
        return 2 * a * math.sqrt(self.spheres)


class Cluster(_Body):
    """Any shape. Its spheres may overlap, or not touch."""

    shape: Literal["spheres"] = "spheres"
    positions: Annotated[
        tuple[tuple[Coordinate, Coordinate, Coordinate], ...],
        Field(min_length=2, max_length=MAX_SPHERES_A_BODY),
    ]

    @property
    def size(self) -> int:
        return len(self.positions)

    def centres(self, a: float) -> Array:
        return np.array(self.positions)


Body = Annotated[Rod | Disc | Ball | Cluster, Field(discriminator="shape")]


class TurningDrags(NamedTuple):
    """A body's rotational drag in the bulk, over that of its spheres apart, to about 30%."""

    least: float
    """About any axis at right angles to its moment."""
    greatest: float


@lru_cache(maxsize=MAX_KINDS)
def turning_drags(entry: Body, a: float) -> TurningDrags:
    """Each sphere's Stokes drag, lessened by the shelter that the other spheres give it."""
    shape = entry.centres(a) / a
    shape = shape - shape.mean(axis=0)
    nearness = (1 / np.maximum(scipy.spatial.distance.pdist(shape), 1.0)).sum() / len(shape)
    inertia = (shape**2).sum() * np.eye(3) - shape.T @ shape
    drags = np.eye(3) + 0.75 * inertia / (len(shape) * (1 + nearness))
    across = scipy.linalg.null_space([entry.moment_axis])
    least, greatest = np.linalg.eigvalsh(across.T @ drags @ across), np.linalg.eigvalsh(drags)
    return TurningDrags(float(least[0]), float(greatest[-1]))


def body_name(entry: Body) -> str:
    """What one such body is called, as "dimer" or "passive rod"."""
    is_dimer = (entry.shape, entry.size) == ("rod", 2)
    name = "dimer" if is_dimer else "cluster" if entry.shape == "spheres" else entry.shape
    return f"passive {name}" if entry.passive else name


def body_names(bodies: tuple[Body, ...]) -> list[str]:
    """The name of each kind: its own, or a plural that tells it from the others."""
    short = [f"{body_name(entry)}s" for entry in bodies]
    sized = [f"{name} of {entry.size}" for name, entry in zip(short, bodies, strict=True)]
    numbered = [f"{name} (entry {number})" for number, name in enumerate(short, start=1)]
    return [
        entry.name or (a if short.count(a) == 1 else b if sized.count(b) == 1 else c)
        for entry, a, b, c in zip(bodies, short, sized, numbered, strict=True)
    ]


@lru_cache(maxsize=32)
def _patch(count: int) -> Array:
    """The most compact patch of a triangular lattice, centred on a site, a hole or a bond."""
    side = math.isqrt(count) + 1
    row, column = np.mgrid[-side : side + 1, -side : side + 1].reshape(2, -1)
    sites = np.column_stack([2 * column + row, math.sqrt(3) * row, 0 * row])
    patches = [
        sites[np.argsort(((sites - middle) ** 2).sum(axis=1).round(6), kind="stable")[:count]]
        for middle in ((0, 0, 0), (1, 1 / math.sqrt(3), 0), (1, 0, 0))
    ]
    best = min(patches, key=lambda patch: patch.var(axis=0).sum().round(6))
    return np.asarray(best - best.mean(axis=0))


@lru_cache(maxsize=MAX_KINDS)
def _shell(count: int) -> Array:
    """A Fibonacci spiral, evened out by pushing neighbours apart."""
    turn = np.arange(count)
    z, angle = 1 - (2 * turn + 1) / count, math.pi * (3 - math.sqrt(5)) * turn
    ring = np.sqrt(1 - z * z)
    points = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), z])
    spacing = 3.8 / math.sqrt(count)
    # The neighbours are found once, so that rounding cannot lead to another shape.
    near = scipy.spatial.KDTree(points).query_pairs(2.4321 * spacing, output_type="ndarray")
    first, second = np.concatenate([near, near[:, ::-1]]).T
    for _ in range(200):
        offsets = points[first] - points[second]
        distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        pushes = 0.15 * np.maximum(1.15 * spacing / distances - 1, 0) * offsets.T
        points += np.column_stack([np.bincount(first, part, count) for part in pushes])
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    closest = np.linalg.norm(points[first] - points[second], axis=1).min()
    return np.asarray(2 / closest * (points - points.mean(axis=0)))
