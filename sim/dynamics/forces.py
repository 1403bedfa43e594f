"""What pushes the spheres: a list of terms, each of which adds its part to the loads."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from microrollers.kernels import InputError, SimulationError
from microrollers.kernels.hydro import Loads, Surfaces
from microrollers.kernels.interface import Array, checked_vectors
from microrollers.kernels.near.neighbours import Neighbours
from microrollers.kernels.near.potential import Potential
from microrollers.kernels.near.resistance import SMALLEST_GAP
from microrollers.kernels.near.steric import add_wall_forces, pair_forces

from ..physics import Physics
from ..physics.physics import DEEPEST
from ..state import State
from .dipoles import Dipoles

ExtraForce = Callable[[State], ArrayLike]
"""A function from a state to (N, 3) forces in pN."""

_SOFT_SPRING = 0.1  # radii


class Term(Protocol):
    def add(self, state: State, loads: Loads, near: Neighbours) -> None:
        """Add its forces and torques at a state to `loads`. `near` is that state's."""


class Weight(NamedTuple):
    physics: Physics

    def add(self, state: State, loads: Loads, near: Neighbours) -> None:
        weights = self.physics.spheres.weights
        for axis, part in enumerate(self.physics.downward):
            if part:
                loads.forces[:, axis] += part * weights


class GradientPull(NamedTuple):
    """The force (m · B/|B|) ∇|B| on each sphere's permanent and induced moments together."""

    physics: Physics

    def add(self, state: State, loads: Loads, near: Neighbours) -> None:
        assert state.orientations is not None and state.field_direction is not None
        moments = self.physics.spheres.moments[:, None] * state.orientations
        if state.induced_moments is not None:
            moments += state.induced_moments
        along = (moments * state.field_direction).sum(axis=1)
        loads.forces[:] += np.outer(along, self.physics.pull_per_moment)


class WallRepulsion(NamedTuple):
    potential: Potential
    ceiling: float | None

    def add(self, state: State, loads: Loads, near: Neighbours) -> None:
        add_wall_forces(state.positions, self.potential, loads.forces, None, 1.0, self.ceiling)


class WallRepulsionOfSpecies(NamedTuple):
    """The same in a mixture, where each species meets the walls as it would alone."""

    potentials: tuple[Potential, ...]
    radius: float
    rows: np.ndarray
    scales: Array
    ceiling: float | None

    def add(self, state: State, loads: Loads, near: Neighbours) -> None:
        positions, forces = state.positions[self.rows], np.zeros((len(self.rows), 3))
        for potential in self.potentials:
            add_wall_forces(positions, potential, forces, self.scales, self.radius, self.ceiling)
        loads.forces[self.rows, 2] += forces[:, 2]


class PairRepulsion(NamedTuple):
    potentials: tuple[Potential, ...]
    """With lengths in radii."""

    def add(self, state: State, loads: Loads, near: Neighbours) -> None:
        loads.forces[:] += pair_forces(near, self.potentials)


class UserForce(NamedTuple):
    index_in_list: int
    function: ExtraForce

    def add(self, state: State, loads: Loads, near: Neighbours) -> None:
        loads.forces[:] += self.at(state)

    def at(self, state: State) -> Array:
        try:
            result = self.function(state)
        except Exception as error:
            raise self._error(state, f"raised {type(error).__name__}: {error}.") from error
        try:
            return checked_vectors("its result", result, len(state.positions))
        except InputError as error:
            raise self._error(state, f"gave no forces: {error}") from None

    def _error(self, state: State, what: str) -> SimulationError:
        return SimulationError(
            f"At t = {state.time:.4g} s, extra_forces[{self.index_in_list}] "
            f"({force_name(self.function)}) {what} The last good state is kept."
        )


def force_name(function: ExtraForce) -> str:
    return getattr(function, "__qualname__", type(function).__qualname__)


def pair_potentials(physics: Physics) -> tuple[Potential, ...]:
    """Those of two spheres of the `radius`. Other pairs have them at the same gap."""
    contact, growth = 2 * physics.radius, physics.bearing_growth
    steric = _steric(physics, physics.steric, contact)
    if physics.lubrication or not (force := physics.bearing_force):
        return steric, *_of_contact(physics, contact + _beyond_smooth(physics), growth)
    # With no film to slow it, a spring between spheres must be softer than the wall's.
    decay = _SOFT_SPRING * physics.radius / 2
    return steric, Potential(force * decay, decay, contact, True, growth)


def wall_potentials(physics: Physics) -> tuple[Potential, ...]:
    """Those of equal spheres. In a mixture, ask each species' `with_only`."""
    steric = _steric(physics, physics.wall_steric, physics.radius)
    if physics.roughness:  # The wall itself then bears the load.
        return (steric,)
    return steric, *_of_contact(physics, physics.radius, growth=2.0)


def _steric(physics: Physics, repulsion: tuple[float, float], contact: float) -> Potential:
    return Potential(*repulsion, contact, growth=float(physics.is_charged))


def _of_contact(physics: Physics, contact: float, growth: float) -> Iterator[Potential]:
    if physics.lubrication:
        yield Potential(*physics.firm_contact, contact * (1 - SMALLEST_GAP))
    if force := physics.bearing_force:
        # An exponential of this strength would lift every sphere. It ends at the smallest gap.
        decay = (SMALLEST_GAP + DEEPEST) * physics.radius / 2
        yield Potential(force * decay, decay, contact - DEEPEST * physics.radius, True, growth)


def _beyond_smooth(physics: Physics) -> float:
    """By how much roughness keeps two spheres farther apart than smooth ones rest, in µm."""
    return max(physics.roughness - SMALLEST_GAP * physics.radius, 0.0)


def surfaces_of(physics: Physics) -> Surfaces:
    """With the repulsions that the automatic step does not resolve."""
    scale = physics.dt * physics.radius / physics.spin_drag

    def stiff(potentials: Iterable[Potential]) -> tuple[Potential, ...]:
        scaled = (each._replace(energy=scale * each.energy) for each in potentials)
        return tuple(each.in_radii(physics.radius) for each in scaled)

    (wall, *floor), (pair, *firm) = wall_potentials(physics), pair_potentials(physics)
    of_pairs = [pair] if physics.is_tall(physics.steric) else []
    of_wall = [wall] if physics.is_tall(physics.wall_steric) else []
    return Surfaces(
        rough=bool(physics.roughness),
        thickening=physics.film_thickening,
        of_wall=stiff([*of_wall, *(floor if physics.film_thickening > 1 else [])]),
        of_pairs=stiff([*of_pairs, *(firm if _beyond_smooth(physics) else [])]),
    )


def terms_of(physics: Physics, extra_forces: Sequence[ExtraForce] = ()) -> list[Term]:
    pairs = tuple(p.in_radii(physics.radius) for p in pair_potentials(physics) if p.energy)
    return [
        Weight(physics),
        *([GradientPull(physics)] if physics.pull_per_moment.any() else []),
        *_wall_terms(physics),
        *([PairRepulsion(pairs)] if pairs else []),
        *([Dipoles(physics)] if physics.has_dipoles else []),
        *(UserForce(index, function) for index, function in enumerate(extra_forces)),
    ]


def _wall_terms(physics: Physics) -> Iterator[Term]:
    if not physics.is_mixture:
        yield from (WallRepulsion(each, physics.ceiling) for each in wall_potentials(physics))
        return
    for species, rows in physics.spheres.groups:
        potentials = wall_potentials(physics.with_only(species))
        scales = physics.spheres.scales[rows]
        yield WallRepulsionOfSpecies(potentials, species.radius, rows, scales, physics.ceiling)


def total(terms: Iterable[Term], state: State, near: Neighbours) -> Loads:
    loads = Loads(np.zeros(state.positions.shape), np.zeros(state.positions.shape))
    for term in terms:
        term.add(state, loads, near)
    check_finite(loads.forces)
    return loads


def check_finite(loads: Array) -> None:
    if not np.isfinite(loads).all():
        raise SimulationError("The forces are too large to compute. Check the setup's units.")
