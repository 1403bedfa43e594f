"""The Gibbs-Boltzmann distribution of one sphere or one body above the wall."""

import math

import numpy as np

from microrollers.kernels import InputError
from microrollers.kernels.interface import Array
from microrollers.kernels.near.monte_carlo import turned_and_shifted
from microrollers.kernels.near.potential import STERIC_REACH, Potential
from microrollers.kernels.near.steric import energies_at

from ..physics import Physics, Species
from ..physics.quaternions import matrices_of, normalised, of_turns
from .forces import wall_potentials

_MOVES = 600
_MOST_SPHERES = 8192
_BETWEEN_TABLES = 0.03  # in the logarithm of the radius. A gap is then right to 0.1%.


def no_overlap(physics: Physics, contact: float, always: bool = False) -> tuple[Potential, ...]:
    """The hard potential that a start with bodies adds. Its slope leads out of an overlap."""
    hard = Potential(50 * physics.kT, 1e-6 * physics.radius, contact)
    return (hard,) if physics.bodies or always else ()


def lone_energy(
    physics: Physics, weight: Array | float, heights: Array, sizes: Array | float | None = None
) -> Array:
    """The energy of spheres of one species at these heights. `sizes` are over its `radius`."""
    heights = np.ascontiguousarray(heights)
    floor = no_overlap(physics, physics.radius + physics.roughness, bool(physics.roughness))
    potentials = *wall_potentials(physics), *floor
    if sizes is None:
        return weight * heights + sum(energies_at(heights, p) for p in potentials)
    own = (potential.at_wall(sizes, physics.radius) for potential in potentials)
    return weight * heights + sum(potential.energies(heights) for potential in own)


def height_table(physics: Physics, mg: float, size: float | None = None) -> tuple[Array, Array]:
    """The cumulative probability of a lone sphere's height, and the heights where it is given."""
    weight = mg * -physics.downward[2]
    if not (physics.kT and weight > 0):
        raise InputError(
            "An equilibrium start needs `kT` and each `weight` above 0, and `gravity` toward the "
            "wall. Set them so, or give start positions with their heights.",
            code="no-equilibrium",
        )
    wall_ends = physics.radius + STERIC_REACH * physics.wall_steric[1]
    beyond = 30 * physics.kT / weight
    heights = np.union1d(np.linspace(0, wall_ends, 4000), np.linspace(0, wall_ends + beyond, 8000))
    if physics.roughness:  # A heavy sphere stays within a small part of it.
        above = np.geomspace(1e-6 * physics.radius, wall_ends + beyond, 8000)
        heights = physics.lowest * physics.radius + above
    elif physics.bodies:
        heights = heights[heights > 1.0001 * physics.radius]
    if size is not None:
        heights = heights + physics.radius * (size - 1)
        heights = heights[heights > 0]
    energy = lone_energy(physics, weight, heights, size)
    density = np.exp((energy.min() - energy) / physics.kT)
    cumulative = np.append(0, np.cumsum((density[1:] + density[:-1]) * np.diff(heights)))
    return cumulative / cumulative[-1], heights


class LoneHeights:
    """Equilibrium heights of one species' loose spheres, which have `scales` times its radius.

    With a spread, each sphere's is interpolated between tables for the two nearest sizes.
    """

    def __init__(self, physics: Physics, species: Species, scales: Array) -> None:
        alone, self._scales = physics.with_only(species), np.log(scales)
        low, high = self._scales.min(), self._scales.max()
        self._nodes = np.linspace(low, high, 1 + math.ceil((high - low) / _BETWEEN_TABLES))
        self._tables = [
            height_table(alone, species.weight * size**3, None if size == 1 else size)
            for size in np.exp(self._nodes).tolist()
        ]

    def at(self, chances: Array) -> Array:
        """The height below which each sphere is with that chance."""
        if len(self._nodes) == 1:
            return np.interp(chances, *self._tables[0])
        heights, step = np.zeros(len(chances)), self._nodes[1] - self._nodes[0]
        for node, table in zip(self._nodes, self._tables, strict=True):
            shares = 1 - np.abs(self._scales - node) / step
            near = np.flatnonzero(shares > 0)
            heights[near] += shares[near] * np.interp(chances[near], *table)
        return heights


class LonePoses:
    """Equilibrium poses of one species' bodies that feel only the wall: (bodies, spheres, 3)."""

    def __init__(self, physics: Physics, species: Species, stream: np.random.Generator) -> None:
        size, mg, kind = species.size, species.weight, species.body
        assert kind
        physics = physics.with_only(species)
        self._physics, self._stream, self._count = physics, stream, species.count
        self._weight = mg * -physics.downward[2]
        count = min(max(self._count, 256), max(_MOST_SPHERES // size, 16))
        lowest = np.interp(stream.random(count), *height_table(physics, size * mg))
        rise = physics.kT / (size * self._weight)
        self._shifts = min(0.02 * physics.radius, rise), max(physics.radius, 2 * rise)
        self._angles = min(0.05, self._shifts[0] / kind.span), math.pi
        self._pool = kind.turned(normalised(stream.standard_normal((count, 4))), kind.shape)
        self._pool[..., 2] += (lowest - self._pool[..., 2].min(axis=1))[:, None]
        self._energies = self._energies_of(self._pool)
        self._stir(_MOVES)

    def draw(self) -> Array:
        """A pose for each body, with its centre above the origin."""
        self._stir(2)
        chosen = self._pool[np.resize(self._stream.permutation(len(self._pool)), self._count)]
        turns = np.outer(self._stream.uniform(0, 2 * math.pi, self._count), (0, 0, 1))
        back = -np.einsum("bij->bj", chosen) / chosen.shape[1] * (1, 1, 0)
        return np.asarray(turned_and_shifted(chosen, matrices_of(of_turns(turns)), back))

    def jostled(self, bodies: Array, flat: bool = False) -> Array:
        """The bodies after small random moves, each as likely as its reverse.

        A turn leaves the height of the lowest sphere as it is. `flat` moves change no height.
        """
        turns, shifts = (self._steps(len(bodies), *s) for s in (self._angles, self._shifts))
        if flat:
            turns[:, :2] = shifts[:, 2] = 0.0
        return np.asarray(turned_and_shifted(bodies, matrices_of(of_turns(turns)), shifts))

    def _steps(self, count: int, least: float, most: float) -> Array:
        """Random (count, 3) steps, with sizes spread evenly in the logarithm. A third are zero."""
        share = 1.5 * self._stream.random((count, 1))
        sizes = most * (least / most) ** share * (share < 1)
        return sizes * self._stream.uniform(-1, 1, (count, 3))

    def _stir(self, moves: int) -> None:
        for _ in range(moves):
            energies = self._energies_of(proposals := self.jostled(self._pool))
            allowed = self._physics.kT * self._stream.standard_exponential(len(energies))
            taken = energies - self._energies <= allowed
            self._pool[taken], self._energies[taken] = proposals[taken], energies[taken]

    def _energies_of(self, bodies: Array) -> Array:
        energies = lone_energy(self._physics, self._weight, bodies[..., 2].ravel())
        return np.asarray(np.einsum("bi->b", energies.reshape(len(bodies), -1)))
