"""A state's rigid bodies: finding their orientations, and moving them."""

from dataclasses import replace

import numpy as np

from microrollers.kernels import InputError
from microrollers.kernels.hydro import BodyKind, Loads
from microrollers.kernels.interface import Array

from ..setup import Setup
from ..setup.quaternions import composed, normalised, of_turns
from ..setup.step_limits import is_straight
from ..state import State

MISFIT = 0.02
"""In radii: how far a given sphere may be from its place in its body."""


def kinds_of(setup: Setup) -> list[BodyKind]:
    kinds = setup.assembly.kinds if setup.bodies else ()
    return [BodyKind(k.shape, k.entry.count, k.entry.blobs, is_straight(setup, k)) for k in kinds]


def posed(setup: Setup, state: State) -> State:
    """With the bodies' quaternions and types. If it had no quaternions, they are fitted to its
    positions, and those are made exactly rigid."""
    if not setup.bodies:
        if state.quaternions is not None:
            raise InputError("The state has bodies and the setup has none. Give its own setup.")
        return state
    assembly, positions, quaternions = setup.assembly, state.positions, state.quaternions
    if quaternions is None:
        positions = _whole(setup, positions)
        quaternions = assembly.fitted(positions)
    elif np.shape(quaternions) != (setup.body_count, 4):
        raise InputError(f"quaternions must have shape ({setup.body_count}, 4), one for each body.")
    lengths = np.linalg.norm(quaternions, axis=1)
    if len(wrong := np.flatnonzero(~(np.abs(lengths - 1) < 1e-3))):
        raise InputError(
            f"quaternions[{wrong[0]}] has length {lengths[wrong[0]]:.6g}. Each must have length 1."
        )
    rigid = assembly.placed(assembly.centres(positions), normalised(quaternions))
    misfits = np.linalg.norm(rigid - positions, axis=1) / setup.radius
    if misfits[worst := misfits.argmax()] > MISFIT:
        raise InputError(
            f"positions[{worst}] is {misfits[worst]:.2g} radii from its place in body "
            f"{assembly.owners[worst] - setup.particles + 1}. List the loose spheres first, then "
            "each body's spheres in turn, in the shape and the order that the setup gives them."
        )
    if np.abs(lengths - 1).max() > 1e-12 or state.quaternions is None:
        state = replace(state, positions=rigid, quaternions=normalised(quaternions))
    marked = replace(state, passive=assembly.marked(state.passive))
    if state.passive is not None and (marked.driven[: len(state.passive)] & state.passive).any():
        raise InputError("passive marks a driven body's sphere. Give that body passive = true.")
    return marked


def moved(
    setup: Setup, state: State, velocities: Array, spins: Array
) -> tuple[Array, Array | None]:
    """The positions and the quaternions after a step with this motion of the spheres."""
    positions = state.positions + setup.dt * velocities
    if state.quaternions is None:
        return positions, None
    assembly = setup.assembly
    turns = setup.dt * spins[assembly.first[assembly.loose :]]
    quaternions = composed(of_turns(turns), state.quaternions)
    return assembly.placed(assembly.centres(positions), quaternions), quaternions


def shared_torques(setup: Setup, positions: Array, loads: Loads) -> Array:
    """Each sphere's torque, or its even share of that on its body about the centre."""
    torques = loads.torques[: len(positions)]
    if not setup.bodies:
        return torques
    assembly = setup.assembly
    levers = positions - assembly.centres(positions)[assembly.owners]
    torques = torques + np.cross(levers, loads.forces[: len(positions)])
    return assembly.centres(torques)[assembly.owners]


def with_fixed_moments(setup: Setup, orientations: Array, quaternions: Array | None) -> Array:
    """The orientations, with those of a body's spheres along its `moment_axis`."""
    if quaternions is None:
        return orientations
    orientations = orientations.copy()
    for kind in setup.assembly.kinds:
        axis = normalised(np.array([kind.entry.moment_axis]))
        kind.grouped(orientations)[:] = kind.turned(quaternions[kind.bodies], axis)
    return orientations


def _whole(setup: Setup, positions: Array) -> Array:
    """Bodies that were wrapped into a periodic box, joined again."""
    positions = positions.copy()
    for axis in np.flatnonzero(setup.periodic):
        for kind in setup.assembly.kinds:
            along, length = kind.grouped(positions)[..., axis], setup.periodic[axis]
            torn = np.ptp(along, axis=1) > kind.span + setup.radius
            along[torn] = np.unwrap(along[torn], period=length, axis=1)
    return positions
