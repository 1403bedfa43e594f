"""`Spheres`: each moving sphere's species and radius, and the distribution of a spread of sizes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Protocol

import numpy as np
import scipy

from microrollers.kernels.interface import Array

from .species import Species

CUT = 3.0  # standard deviations of the logarithm, beyond which no size is drawn


class OfSpheres(Protocol):
    """What a `State` says of its spheres."""

    @property
    def driven(self) -> np.ndarray: ...
    @property
    def species(self) -> np.ndarray | None: ...
    @property
    def radii(self) -> Array | None: ...


@dataclass(frozen=True, eq=False)
class Spheres:
    """The moving spheres of a run, in the order of a state's positions."""

    kinds: tuple[Species, ...]
    species: np.ndarray
    """Each sphere's place in `physics.species`, (N,)."""
    radii: Array
    """(N,), in µm."""

    @property
    def labels(self) -> dict[str, Any]:
        """The fields of a `State` that has these spheres."""
        return {"species": self.species, "radii": self.radii, "passive": self.passive}

    def of_each(self, quantity: Callable[[Species], float]) -> Array:
        """A quantity of each sphere's species, (N,)."""
        return np.array([quantity(kind) for kind in self.kinds]).take(self.species)

    def by_volume(self, quantity: Callable[[Species], float]) -> Array:
        """The same, in proportion to each sphere's volume."""
        return self.of_each(quantity) * self.scales**3

    @cached_property
    def scales(self) -> Array:
        """Each radius over that of the sphere's species, (N,)."""
        return self.radii / self.of_each(lambda kind: kind.radius)

    @cached_property
    def weights(self) -> Array:
        """The buoyant weights, (N,) in pN."""
        return self.by_volume(lambda kind: kind.weight)

    @cached_property
    def moments(self) -> Array:
        """The permanent moments, (N,) in A·m²."""
        return self.by_volume(lambda kind: kind.moment)

    @cached_property
    def passive(self) -> np.ndarray | None:
        """Which spheres the drive leaves alone, (N,). None if all are driven."""
        marks = self.of_each(lambda kind: not kind.driven)
        return marks if marks.any() else None

    @cached_property
    def groups(self) -> list[tuple[Species, np.ndarray]]:
        """Each species that has spheres, with their rows."""
        rows = (np.flatnonzero(self.species == number) for number in range(len(self.kinds)))
        return [(kind, own) for kind, own in zip(self.kinds, rows, strict=True) if len(own)]


def drawn_radii(kinds: tuple[Species, ...], species: np.ndarray, seed: int) -> Array:
    """The radii of spheres of these species, (N,) in µm.

    A spread is log-normal, cut off at three standard deviations. With the cut, its mean is the
    species' radius, and its standard deviation over that is the `spread`.
    """
    radii = np.array([kind.radius for kind in kinds]).take(species)
    if not any(kind.spread for kind in kinds):
        return radii
    tail = scipy.special.ndtr(-CUT)
    stream = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(4,)))
    normal = scipy.special.ndtri(stream.uniform(tail, 1 - tail, len(species)))
    width, mean = np.array([_log_normal(kind.spread) for kind in kinds]).take(species, axis=0).T
    return np.asarray(radii * np.exp(width * normal) / mean)


def scale_at(spread: float, deviations: float) -> float:
    """The radius over the mean one, so many standard deviations up the distribution."""
    width, mean = _log_normal(spread)
    return math.exp(deviations * width) / mean


def radius_range(kind: Species) -> tuple[float, float]:
    """The smallest and the largest radius that can be drawn."""
    return kind.radius * scale_at(kind.spread, -CUT), kind.radius * scale_at(kind.spread, CUT)


@lru_cache(maxsize=128)
def _log_normal(spread: float) -> tuple[float, float]:
    """The s for which exp(s x) has that spread if x is a cut normal variable, and its mean."""

    def mean(s: float) -> float:
        inside = math.erf((CUT - s) / math.sqrt(2)) + math.erf((CUT + s) / math.sqrt(2))
        return math.exp(s * s / 2) * inside / (2 * math.erf(CUT / math.sqrt(2)))

    width = spread
    for _ in range(8 if spread > 1e-4 else 0):  # Below that, rounding would swamp the variance.
        width *= spread / math.sqrt(mean(2 * width) / mean(width) ** 2 - 1)
    return width, mean(width)
