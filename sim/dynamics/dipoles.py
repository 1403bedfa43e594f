"""The rollers' moments as they act on each other.

The kernels take a moment as the field μ₀m/4πa³, in mT, which is χB/3 for one that is induced.
"""

from typing import NamedTuple

import numpy as np

from microrollers.kernels.hydro import Loads
from microrollers.kernels.interface import Array
from microrollers.kernels.near.dipoles import DipolePairs
from microrollers.kernels.near.neighbours import Neighbours

from ..physics import Physics
from ..state import State
from .rotations import cross

NEAR = 16.0
"""A distance in radii, beyond which induced moments act weakly, and are summed less often."""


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
            field, forces = pairs_of(physics, state, NEAR).field_and_forces(moments)
            field, forces = field + known.distant_field, forces + known.distant_forces
        loads.forces[rollers] += energy_unit(physics) / physics.radius * forces
        if physics.rollers.moment:
            loads.torques[rollers] += energy_unit(physics) * cross(permanent, field)


def energy_unit(physics: Physics) -> float:
    """The energy of a unit moment in 1 mT, in pN·µm."""
    return 1e15 * physics.rollers.moment_unit


def rollers_of(state: State) -> np.ndarray | slice:
    """The rows of the driven spheres. Passive ones have no moment."""
    return slice(None) if state.passive is None else np.flatnonzero(~state.passive)


def permanent_moments(physics: Physics, state: State) -> Array:
    assert state.orientations is not None
    size = physics.rollers.moment / physics.rollers.moment_unit
    return size * state.orientations[rollers_of(state)]


def induced_moments(physics: Physics, state: State) -> Array:
    assert state.induced_moments is not None
    return state.induced_moments[rollers_of(state)] / physics.rollers.moment_unit


def pairs_of(physics: Physics, state: State, at_most: float = np.inf) -> DipolePairs:
    """The pairs of rollers within the dipoles' reach, or within `at_most` radii if that is less."""
    a, (x, y) = physics.radius, physics.periodic
    # Only the long reach of induced moments makes the speed of single precision worth having.
    dtype = (
        np.float32
        if physics.rollers.susceptibility and physics.precision == "single"
        else np.float64
    )
    centres, reach = state.positions / a, min(physics.reach_of_dipoles, at_most)
    if not physics.dipoles:  # Only those within a body act, so the bodies are set far apart.
        owners, x, y = physics.assembly.owners, 0.0, 0.0
        centres -= physics.assembly.centres(centres)[owners]
        centres[:, 0] += (reach + 2 * physics.body_radius) * owners
    return DipolePairs(centres[rollers_of(state)], (x / a, y / a), reach, dtype)
