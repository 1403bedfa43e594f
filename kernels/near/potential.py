"""The steric potential: linear inside the contact distance, exponential outside it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..runtime.jit import inlined

STERIC_REACH = 20.0
"""Pairs more than this many decay lengths past contact are left out: e⁻²⁰ is 2e-9."""


class Potential(NamedTuple):
    energy: float
    """U0, the energy at contact."""
    decay: float
    contact: float
    """The distance at contact: from centre to centre, or from a centre to the wall."""
    spring: bool = False
    """Whether it is no exponential, but a parabola that ends two decay lengths past contact."""
    growth: float = 0.0
    """The power of the size by which its strength grows: 1 in Derjaguin's approximation. A pair's
    size is the harmonic mean of its spheres'."""

    def at_wall(self, sizes: Any, radius: float = 1.0) -> "Potential":
        """The wall's potential for spheres of `sizes` times the reference `radius`.

        For an array of sizes, its energy and its contact are arrays. None stands for 1.
        """
        return self if sizes is None else resized.py_func(self, sizes, radius * (sizes - 1))

    def between(self, first: Any, second: Any, radius: float = 1.0) -> "Potential":
        """The same for pairs of spheres."""
        size, wider = 2 * first * second / (first + second), radius * (first + second - 2)
        return resized.py_func(self, size, wider)

    def energies(self, distances: np.ndarray) -> np.ndarray:
        """`energy_at` for an array, with nothing to compile."""
        gaps = (distances - self.contact) / self.decay
        outside = np.maximum(gaps, 0.0)
        shares = np.maximum(1 - outside / 2, 0.0) ** 2 if self.spring else np.exp(-outside)
        return np.asarray(self.energy * (shares - np.minimum(gaps, 0.0)))

    def stiffnesses(self, distances: np.ndarray) -> np.ndarray:
        """The energy's second derivative, or inside the contact its value there."""
        gaps = np.maximum(distances - self.contact, 0.0) / self.decay
        return np.asarray(
            self.energy / self.decay**2 * (0.5 * (gaps < 2) if self.spring else np.exp(-gaps))
        )

    def in_radii(self, radius: float) -> "Potential":
        """The potential that gives the same forces for distances in units of `radius`."""
        return Potential(
            self.energy / radius, self.decay / radius, self.contact / radius, *self[3:]
        )


@inlined
def resized(potential: Potential, size: Any, wider: Any) -> Potential:
    """The potential for that size, with a contact that is so much `wider`."""
    energy, decay, contact, spring, growth = potential
    if growth:
        energy = energy * (size if growth == 1 else size**growth)
    return Potential(energy, decay, contact + wider, spring, growth)


@inlined
def for_pair(potential: Potential, first: float, second: float, radius: float) -> Potential:
    """`Potential.between`, for kernels."""
    return resized(potential, 2 * first * second / (first + second), radius * (first + second - 2))


@inlined
def reach_of(potential: Potential) -> float:
    return potential.contact + (2.0 if potential.spring else STERIC_REACH) * potential.decay


@inlined
def energy_at(distance: float, potential: Potential) -> float:
    gap = (distance - potential.contact) / potential.decay
    if gap < 0:
        return potential.energy * (1 - gap)
    return potential.energy * (max(1 - gap / 2, 0.0) ** 2 if potential.spring else math.exp(-gap))


@inlined
def force_at(distance: float, potential: Potential) -> float:
    gap = max(distance - potential.contact, 0.0) / potential.decay
    share = max(1 - gap / 2, 0.0) if potential.spring else math.exp(-gap)
    return potential.energy / potential.decay * share
