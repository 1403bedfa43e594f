"""`Contents`: a run's plain numbers, and the species, spheres and obstacles that it has."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from microrollers.kernels.interface import Array, Images, Method, Precision

from .assembly import Assembly
from .drives import Drive, Vector
from .obstacles import Obstacle, Room
from .solids import Block, Opening, Solids, blocks_of, solids_of
from .species import Species
from .spheres import OfSpheres, Spheres, drawn_radii

Pair = tuple[float, float]


@dataclass(frozen=True)
class Contents:
    """The first part of `Physics`. The fields from `radius` on are copies of settings."""

    species: tuple[Species, ...]
    """The loose rollers, the loose passive spheres, each entry of the setting `species`, and then
    each kind of body. Either of the first two may have a count of 0."""
    is_mixture: bool
    """Whether spheres may differ in more than being passive and having the `passive_weight`."""
    assembly: Assembly = field(compare=False)
    drive: Drive
    takes_long_steps: bool
    """Whether a step may pass over what settles within it. Only the realistic model does, so that
    the automatic step of a stored run stays as it was."""
    idle_axis: Vector | None
    """The axis of a drive that stands at a frequency of 0, from which speeds take their sign."""
    steric: Pair
    """The energy U0 in pN·µm and the range b in µm of the repulsion between spheres."""
    wall_steric: Pair
    """The same for a sphere and a wall."""
    is_charged: bool
    """Whether both come from zeta potentials, so that their strength grows with a sphere's size."""
    roughness: float
    """The gap at which a sphere touches a wall, in µm. With 0 the firm contact bears it."""
    friction: float
    """Coulomb's coefficient on a wall."""
    fluid_density: float
    """In g/cm³, for a Reynolds number."""
    cell: Pair
    """The sides of the rectangle, with a corner at the origin, that holds a sampled start."""
    opening: Opening | None
    """The rectangle that a drawn chamber puts in the place of that."""
    starts_as_disc: bool
    covered: float
    """The area fraction of the start."""
    obstacle_radius: float
    """That of the fixed spheres."""
    given: tuple[np.ndarray, Array] | None = field(compare=False)
    """Each sphere's species and radius, if a state has overruled the counts and the seed."""

    radius: float
    """The radius a of the setup's own beads, which is the unit of all that is said in radii."""
    viscosity: float
    kT: float
    gravity: Vector
    field_gradient: Vector
    shear_rate: Pair
    """That at the floor."""
    periodic: Pair
    images: Images
    """Under a ceiling it is "all", whatever the setting says."""
    ceiling: float | None
    sealed: bool
    obstacles: tuple[Obstacle, ...]
    lubrication: bool
    dipoles: bool
    dipole_reach: float | None

    noise: bool
    seed: int
    dt: float
    scheme: str
    solver_tolerance: float
    rfd_delta: float
    method: Method
    precision: Precision
    tolerance: float

    # What there is

    @property
    def rollers(self) -> Species:
        """The loose rollers. Other driven spheres are like them in all that they do not set."""
        return self.species[0]

    @property
    def passive(self) -> Species:
        """The loose passive spheres."""
        return self.species[1]

    @property
    def further(self) -> tuple[Species, ...]:
        """The entries of the setting `species`."""
        return self.species[2 : len(self.species) - len(self.bodies)]

    @cached_property
    def bodies(self) -> tuple[Species, ...]:
        return tuple(each for each in self.species if each.body)

    @cached_property
    def sphere_count(self) -> int:
        """The number of moving spheres, loose or in bodies: the rows of a state's positions."""
        return sum(species.count * species.size for species in self.species)

    @cached_property
    def mover_count(self) -> int:
        """The number of loose spheres and whole bodies."""
        return sum(species.count for species in self.species)

    @property
    def largest_body(self) -> int:
        """The number of spheres in the largest body, or 1 without bodies."""
        return max(species.size for species in self.species)

    @property
    def body_radius(self) -> float:
        """The distance from the largest body's centre to its surface, in radii. A sphere's is 1."""
        a = self.radius
        return max((s.radius / a + s.body.reach / a for s in self.species if s.body), default=1.0)

    @cached_property
    def solids(self) -> Solids:
        """The obstacles as fixed spheres."""
        return solids_of(self.obstacles, self.room)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """The solids of the polygons and masks."""
        return blocks_of(self.obstacles, self.room)

    @property
    def room(self) -> Room:
        return Room(self.obstacle_radius, self.periodic, self.ceiling)

    @property
    def drag(self) -> float:
        """The Stokes drag 6πηa, in pN·s/µm."""
        return 6 * math.pi * self.viscosity * self.radius

    @property
    def spin_drag(self) -> float:
        """The rotational Stokes drag 8πηa³, in pN·µm·s."""
        return 8 * math.pi * self.viscosity * self.radius**3

    @property
    def ceiling_in_radii(self) -> float | None:
        return self.ceiling and self.ceiling / self.radius

    # Each sphere

    @cached_property
    def spheres(self) -> Spheres:
        """Each moving sphere's species, radius, weight and moment."""
        if self.given:
            return Spheres(self.species, *self.given)
        counts = [each.count * each.size for each in self.species]
        return self._drawn(np.arange(len(counts), dtype=np.int16).repeat(counts))

    def _drawn(self, species: np.ndarray) -> Spheres:
        radii = drawn_radii(self.species, species, self.seed)
        return Spheres(self.species, species, radii)

    def species_of(self, state: OfSpheres) -> np.ndarray:
        """Each sphere's place in `species`. `passive` decides among the setup's own beads."""
        species = self.spheres.species if state.species is None else state.species
        if not self.further:
            species = self.spheres.species
        if len(species) != len(driven := state.driven):
            species = np.zeros(len(driven), np.int16)
        return np.where(species < 2, ~driven, species)

    def spheres_of(self, state: OfSpheres) -> Spheres:
        """A state's spheres. What it does not say about them follows from the setup."""
        species = self.species_of(state)
        if state.radii is None or len(state.radii) != len(species) or not np.ptp(state.radii):
            return self._drawn(species)
        return Spheres(self.species, species, state.radii)

    def of(self, state: OfSpheres) -> Self:
        """The physics of a state's own spheres, which a start file may have given."""
        spheres = self.spheres_of(state)
        is_mixture = self.is_mixture or bool(np.ptp(spheres.radii))
        return replace(self, given=(spheres.species, spheres.radii), is_mixture=is_mixture)

    @cached_property
    def radii(self) -> Array | float:
        """The moving spheres' radii in µm: (N,), or one number if all have the `radius`."""
        differ = self.is_mixture and (self.spheres.radii != self.radius).any()
        return self.spheres.radii if differ else self.radius

    @cached_property
    def sizes(self) -> Array | None:
        """The moving and then the fixed spheres' radii over the `radius`. None if all are 1."""
        if isinstance(self.radii, float):
            return None
        sizes = np.append(self.radii / self.radius, np.ones(len(self.solids.centres)))
        sizes.flags.writeable = False
        return sizes

    def with_only(self, species: Species) -> Self:
        """The physics of equal spheres, as many as here, that are all like this species.

        Its radius is the unit there. The repulsions keep their range, and the obstacles stay.
        """
        if not self.is_mixture:
            return self
        loose = replace(species, count=self.sphere_count, body=None, spread=0.0)
        none, strength = replace(loose, count=0), species.radius / self.radius
        pair, wall = (
            (energy * strength if self.is_charged else energy, decay)
            for energy, decay in (self.steric, self.wall_steric)
        )
        return replace(
            self,
            species=(none, none, species) if species.body else (loose, none),
            radius=species.radius,
            steric=pair,
            wall_steric=wall,
            is_mixture=False,
            given=None,
        )

    @cached_property
    def present(self) -> tuple[Species, ...]:
        """The species that have spheres."""
        if self.given:
            return tuple(each for each, _ in self.spheres.groups)
        return tuple(each for each in self.species if each.count)

    @cached_property
    def parts(self) -> tuple[Self, ...]:
        """A mixture `with_only` each of its species in turn. Any other physics has none."""
        return tuple(map(self.with_only, self.present)) if self.is_mixture else ()

    @property
    def _driven_parts(self) -> tuple[Self, ...]:
        return tuple(part for part in self.parts if part.rollers.driven) or self.parts
