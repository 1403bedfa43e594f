"""A state's rigid bodies: finding their orientations, and moving them."""

from dataclasses import replace

import numpy as np

from microrollers.kernels import InputError
from microrollers.kernels.hydro import BodyKind, Loads
from microrollers.kernels.interface import Array

from ..physics import Physics
from ..physics.quaternions import composed, normalised, of_turns
from ..physics.step_limits import is_straight
from ..state import State

MISFIT = 0.02
"""How far a given sphere may be from its place in its body, in radii."""


def kinds_of(physics: Physics) -> list[BodyKind]:
    """The bodies as `Hydro` takes them."""
    return [
        BodyKind(each.body.shape, each.count, each.body.entry.blobs, is_straight(physics, each))
        for each in physics.species
        if each.body
    ]


def posed(physics: Physics, state: State) -> State:
    """The state with its bodies' quaternions and passive marks, checked.

    Missing quaternions are fitted to the positions, and those are then made exactly rigid.
    """
    if not physics.bodies:
        if state.quaternions is not None:
            raise InputError("The state has bodies and the setup has none. Give its own setup.")
        return state
    assembly, positions, quaternions = physics.assembly, state.positions, state.quaternions
    if quaternions is None:
        positions = _whole(physics, positions)
        quaternions = assembly.fitted(positions)
    elif np.shape(quaternions) != (physics.assembly.body_count, 4):
        raise InputError(
            f"quaternions must have shape ({physics.assembly.body_count}, 4), one for each body."
        )
    lengths = np.linalg.norm(quaternions, axis=1)
    if len(wrong := np.flatnonzero(~(np.abs(lengths - 1) < 1e-3))):
        raise InputError(
            f"quaternions[{wrong[0]}] has length {lengths[wrong[0]]:.6g}. Each must have length 1."
        )
    rigid = assembly.placed(assembly.centres(positions), normalised(quaternions))
    misfits = np.linalg.norm(rigid - positions, axis=1) / physics.radius
    if misfits[worst := misfits.argmax()] > MISFIT:
        raise InputError(
            f"positions[{worst}] is {misfits[worst]:.2g} radii from its place in body "
            f"{assembly.owners[worst] - assembly.loose + 1}. List the single spheres first, then "
            "each body's spheres in turn, in the shape and the order that the setup gives them."
        )
    if np.abs(lengths - 1).max() > 1e-12 or state.quaternions is None:
        state = replace(state, positions=rigid, quaternions=normalised(quaternions))
    marked = replace(state, passive=assembly.marked(state.passive))
    if state.passive is not None and (marked.driven[: len(state.passive)] & state.passive).any():
        raise InputError("passive marks a driven body's sphere. Give that body passive = true.")
    return marked


def moved(
    physics: Physics, state: State, velocities: Array, spins: Array
) -> tuple[Array, Array | None]:
    """The positions and the quaternions after a step with this motion of the spheres."""
    positions = state.positions + physics.dt * velocities
    if state.quaternions is None:
        return positions, None
    assembly = physics.assembly
    turns = physics.dt * spins[assembly.first[assembly.loose :]]
    quaternions = composed(of_turns(turns), state.quaternions)
    return assembly.placed(assembly.centres(positions), quaternions), quaternions


def shared_torques(physics: Physics, positions: Array, loads: Loads) -> Array:
    """Each sphere's torque, or its even share of that on its body about the centre."""
    torques = loads.torques[: len(positions)]
    if not physics.bodies:
        return torques
    assembly = physics.assembly
    levers = positions - assembly.centres(positions)[assembly.owners]
    torques = torques + np.cross(levers, loads.forces[: len(positions)])
    return assembly.centres(torques)[assembly.owners]


def with_fixed_moments(physics: Physics, orientations: Array, quaternions: Array | None) -> Array:
    """The orientations, with those of a body's spheres along its `moment_axis`."""
    if quaternions is None:
        return orientations
    orientations = orientations.copy()
    for kind in physics.assembly.kinds:
        axis = normalised(np.array([kind.entry.moment_axis]))
        kind.grouped(orientations)[:] = kind.turned(quaternions[kind.bodies], axis)
    return orientations


def _whole(physics: Physics, positions: Array) -> Array:
    """The positions, with any bodies that a periodic box has cut in two joined again."""
    positions = positions.copy()
    for axis in np.flatnonzero(physics.periodic):
        for kind in physics.assembly.kinds:
            along, length = kind.grouped(positions)[..., axis], physics.periodic[axis]
            torn = np.ptp(along, axis=1) > kind.span + physics.radius
            along[torn] = np.unwrap(along[torn], period=length, axis=1)
    return positions
