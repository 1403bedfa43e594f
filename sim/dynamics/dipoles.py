"""The rollers' moments as they act on each other.

The kernels take a moment as the field μ₀m/4πa³, in mT, which is χB/3 for one that is induced.
"""

from typing import NamedTuple

import numpy as np

from microrollers.kernels.hydro import Loads
from microrollers.kernels.interface import Array
from microrollers.kernels.near.dipoles import DipolePairs

from ..setup import Setup
from ..state import State
from .rotations import cross

NEAR = 16.0
"""In radii. What induced moments do beyond it is weak and smooth, and is summed less often."""


class Induction(NamedTuple):
    """`State.induction`, for the rollers and in the kernels' units."""

    others: Array
    """The field of the other moments."""
    torques: Array
    """On the induced moments, for the next solve."""
    distant_field: Array
    """The part of `others` that comes from beyond `NEAR`."""
    distant_forces: Array

    @classmethod
    def of(cls, state: State) -> "Induction":
        assert state.induction is not None
        return cls(*state.induction[:, rollers_of(state)].copy())


class Dipoles(NamedTuple):
    """The forces on all moments, and the torques on the permanent ones."""

    setup: Setup

    def add(self, state: State, loads: Loads) -> None:
        setup, rollers = self.setup, rollers_of(state)
        permanent = permanent_moments(setup, state)
        if state.induced_moments is None:
            field, forces = pairs_of(setup, state).field_and_forces(permanent)
        else:
            moments, known = permanent + induced_moments(setup, state), Induction.of(state)
            field, forces = pairs_of(setup, state, NEAR).field_and_forces(moments)
            field, forces = field + known.distant_field, forces + known.distant_forces
        loads.forces[rollers] += energy_unit(setup) / setup.radius * forces
        if setup.moment:
            loads.torques[rollers] += energy_unit(setup) * cross(permanent, field)


def energy_unit(setup: Setup) -> float:
    """In pN·µm, of a unit moment in 1 mT."""
    return 1e15 * setup.moment_unit


def rollers_of(state: State) -> np.ndarray | slice:
    """Passive spheres have no moment."""
    return slice(None) if state.passive is None else np.flatnonzero(~state.passive)


def permanent_moments(setup: Setup, state: State) -> Array:
    assert state.orientations is not None
    return setup.moment / setup.moment_unit * state.orientations[rollers_of(state)]


def induced_moments(setup: Setup, state: State) -> Array:
    assert state.induced_moments is not None
    return state.induced_moments[rollers_of(state)] / setup.moment_unit


def pairs_of(setup: Setup, state: State, at_most: float = np.inf) -> DipolePairs:
    a, (x, y) = setup.radius, setup.periodic
    # Only the long reach of induced moments makes the speed of single precision worth having.
    dtype = np.float32 if setup.susceptibility and setup.precision == "single" else np.float64
    centres, reach = state.positions / a, min(setup.reach_of_dipoles, at_most)
    if not setup.dipoles:  # Only those within a body act, so the bodies are set far apart.
        owners, x, y = setup.assembly.owners, 0.0, 0.0
        centres -= setup.assembly.centres(centres)[owners]
        centres[:, 0] += (reach + 2 * setup.body_radius) * owners
    return DipolePairs(centres[rollers_of(state)], (x / a, y / a), reach, dtype)
