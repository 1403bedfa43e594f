"""What pushes the spheres: a list of terms, each of which adds its part to the loads."""

from collections.abc import Callable, Iterable, Sequence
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

    def add(self, state: State, loads: Loads, near: Neighbours) -> None:
        add_wall_forces(state.positions, self.potential, loads.forces)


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
    contact = 2 * physics.radius
    if physics.lubrication or not (force := physics.bearing_force):
        return _potentials(physics, physics.steric, contact, _beyond_smooth(physics))
    # With no film to slow it, a spring between spheres must be softer than the wall's.
    decay = _SOFT_SPRING * physics.radius / 2
    return Potential(*physics.steric, contact), Potential(force * decay, decay, contact, True)


def wall_potentials(physics: Physics) -> tuple[Potential, ...]:
    if physics.roughness:  # The floor itself then bears the load.
        return (Potential(*physics.wall_steric, physics.radius),)
    return _potentials(physics, physics.wall_steric, physics.radius)


def _potentials(
    physics: Physics, steric: tuple[float, float], contact: float, asperities: float = 0.0
) -> tuple[Potential, ...]:
    potentials = [Potential(*steric, contact)]
    contact += asperities
    if physics.lubrication:
        potentials.append(Potential(*physics.firm_contact, contact * (1 - SMALLEST_GAP)))
    if force := physics.bearing_force:
        # An exponential of this strength would lift every sphere. It ends at the smallest gap.
        decay = (SMALLEST_GAP + DEEPEST) * physics.radius / 2
        potentials.append(Potential(force * decay, decay, contact - DEEPEST * physics.radius, True))
    return tuple(potentials)


def _beyond_smooth(physics: Physics) -> float:
    """By how much roughness keeps two spheres farther apart than smooth ones rest, in µm."""
    return max(physics.roughness - SMALLEST_GAP * physics.radius, 0.0)


def surfaces_of(physics: Physics) -> Surfaces:
    """With the repulsions that the automatic step does not resolve."""
    scale = physics.dt * physics.radius / physics.spin_drag

    def stiff(potentials: Iterable[Potential]) -> tuple[Potential, ...]:
        scaled = (each._replace(energy=scale * each.energy) for each in potentials)
        return tuple(each.in_radii(physics.radius) for each in scaled)

    (wall, *_), (pair, *firm) = wall_potentials(physics), pair_potentials(physics)
    of_pairs = [pair] if physics.is_tall(physics.steric) else []
    return Surfaces(
        rough=bool(physics.roughness),
        of_wall=stiff([wall] if physics.is_tall(physics.wall_steric) else []),
        of_pairs=stiff([*of_pairs, *(firm if _beyond_smooth(physics) else [])]),
    )


def terms_of(physics: Physics, extra_forces: Sequence[ExtraForce] = ()) -> list[Term]:
    pairs = tuple(p.in_radii(physics.radius) for p in pair_potentials(physics) if p.energy)
    return [
        Weight(physics),
        *([GradientPull(physics)] if physics.pull_per_moment.any() else []),
        *(WallRepulsion(potential) for potential in wall_potentials(physics)),
        *([PairRepulsion(pairs)] if pairs else []),
        *([Dipoles(physics)] if physics.has_dipoles else []),
        *(UserForce(index, function) for index, function in enumerate(extra_forces)),
    ]


def total(terms: Iterable[Term], state: State, near: Neighbours) -> Loads:
    loads = Loads(np.zeros(state.positions.shape), np.zeros(state.positions.shape))
    for term in terms:
        term.add(state, loads, near)
    check_finite(loads.forces)
    return loads


def check_finite(loads: Array) -> None:
    if not np.isfinite(loads).all():
        raise SimulationError("The forces are too large to compute. Check the setup's units.")
