"""The rollers' moments as they act on each other.

A moment counts as the field μ₀m/4πa³ in mT, with the sphere's own a. That is χB/3 for one that is
induced, whatever its size.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from microrollers.kernels.hydro import Loads
from microrollers.kernels.interface import Array
from microrollers.kernels.near.dipoles import DipolePairs
from microrollers.kernels.near.neighbours import Neighbours

from ..physics import Physics, Species
from ..state import State
from .rotations import cross

_NEAR = 16.0  # radii


class Induction(NamedTuple):
    """`State.induction`, for the rollers and in the kernels' units."""

    others: Array
    """The field of the other moments."""
    torques: Array
    """The torques on the induced moments, for the next solve."""
    distant_field: Array
    """The part of `others` that comes from beyond `NEAR`."""
    distant_forces: Array

    @classmethod
    def of(cls, state: State) -> "Induction":
        assert state.induction is not None
        return cls(*state.induction[:, rollers_of(state)].copy())


class Dipoles(NamedTuple):
    """The forces on all moments, and the torques on the permanent ones."""

    physics: Physics

    def add(self, state: State, loads: Loads, near: Neighbours) -> None:
        physics, rollers = self.physics, rollers_of(state)
        permanent = permanent_moments(physics, state)
        if state.induced_moments is None:
            field, forces = pairs_of(physics, state).field_and_forces(permanent)
        else:
            moments, known = permanent + induced_moments(physics, state), Induction.of(state)
            field, forces = pairs_of(physics, state, near_reach(physics)).field_and_forces(moments)
            field, forces = field + known.distant_field, forces + known.distant_forces
        loads.forces[rollers] += energy_unit(physics) / physics.radius * forces
        if any(each.moment for each in physics.species):
            loads.torques[rollers] += energy_units(physics) * cross(permanent, field)


class Pairs(NamedTuple):
    """`DipolePairs` for moments in each sphere's own unit."""

    kernel: DipolePairs
    volumes: Array | None
    """Over that of a sphere of the reference radius, (rollers, 1). None if all are 1."""

    def field(self, moments: Array) -> Array:
        return self.field_and_forces(moments)[0]

    def field_and_forces(self, moments: Array) -> tuple[Array, Array]:
        return self.kernel.field_and_forces(
            moments if self.volumes is None else self.volumes * moments
        )


def near_reach(physics: Physics) -> float:
    """The distance in radii beyond which induced moments act weakly, and are summed less often."""
    driven = (part.radius for part in physics.parts if part.rollers.driven)
    return _NEAR * max(driven, default=physics.radius) / physics.radius


def of_rollers(physics: Physics, quantity: Callable[[Species], float]) -> Any:
    """A quantity of each driven sphere's species: (rollers, 1), or one number for equal spheres."""
    if not physics.is_mixture:
        return quantity(physics.rollers)
    return _of_the_driven(physics, physics.spheres.of_each(quantity))


def _of_the_driven(physics: Physics, values: Array) -> Array:
    passive = physics.spheres.passive
    return (values if passive is None else values[~passive])[:, None]


def radii_of_rollers(physics: Physics) -> Any:
    """Their radii in µm, in the same form."""
    return _of_the_driven(physics, physics.spheres.radii) if physics.is_mixture else physics.radius


def moment_units(physics: Physics) -> Any:
    """Each one's unit moment in A·m², in the same form."""
    return physics.rollers.moment_unit * (radii_of_rollers(physics) / physics.radius) ** 3


def energy_units(physics: Physics) -> Any:
    """The energy of that in 1 mT, in pN·µm."""
    return 1e15 * moment_units(physics)


def energy_unit(physics: Physics) -> float:
    """The same for a sphere of the reference radius."""
    return 1e15 * physics.rollers.moment_unit


def rollers_of(state: State) -> np.ndarray | slice:
    """The rows of the driven spheres. Passive ones have no moment."""
    return slice(None) if state.passive is None else np.flatnonzero(~state.passive)


def permanent_moments(physics: Physics, state: State) -> Array:
    assert state.orientations is not None
    size = of_rollers(physics, lambda each: each.moment / each.moment_unit)
    return np.asarray(size * state.orientations[rollers_of(state)])


def induced_moments(physics: Physics, state: State) -> Array:
    assert state.induced_moments is not None
    return np.asarray(state.induced_moments[rollers_of(state)] / moment_units(physics))


def pairs_of(physics: Physics, state: State, at_most: float = np.inf) -> Pairs:
    """The pairs of rollers within the dipoles' reach, or within `at_most` radii if that is less."""
    a, (x, y) = physics.radius, physics.periodic
    # Only the long reach of induced moments makes the speed of single precision worth having.
    dtype = np.float32 if physics.induces and physics.precision == "single" else np.float64
    centres, reach = state.positions / a, min(physics.reach_of_dipoles, at_most)
    if not physics.dipoles:  # Only those within a body act, so the bodies are set far apart.
        owners, x, y = physics.assembly.owners, 0.0, 0.0
        centres -= physics.assembly.centres(centres)[owners]
        centres[:, 0] += (reach + 2 * physics.body_radius) * owners
    sizes = None if physics.sizes is None else radii_of_rollers(physics)[:, 0] / a
    kernel = DipolePairs(centres[rollers_of(state)], (x / a, y / a), reach, dtype, sizes)
    return Pairs(kernel, None if sizes is None else sizes[:, None] ** 3)
