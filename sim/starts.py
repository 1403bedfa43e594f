"""The state in which a simulation begins, and the checks that it must pass."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from microrollers.kernels import InputError
from microrollers.kernels.errors import warn
from microrollers.kernels.farfield.cpu.mobility import tree_from
from microrollers.kernels.interface import Array, checked_vectors
from microrollers.kernels.near.neighbours import near_pairs
from microrollers.kernels.runtime.memory import require_memory
from microrollers.kernels.warm_up import compile_ahead

from .dynamics.barriers import inside
from .dynamics.bodies import posed
from .dynamics.sampling import chosen_types, sampled_state
from .files.positions.start import given_start, read_start_state
from .setup import Setup
from .state import State


def prepare_kernels(setup: Setup) -> None:
    """Have what the run will need compiled on another core, if it is not in the cache."""
    tree = setup.method == "tree" or (
        setup.method == "auto" and setup.sphere_count >= tree_from(setup.periodic, setup.tolerance)
    )
    compile_ahead(
        setup.precision,
        tree=tree,
        noise=setup.noise,
        lubrication=setup.lubrication,
        obstacles=bool(setup.obstacles),
        spins=setup.drive == "field",
        bodies=bool(setup.bodies),
    )


def first_state(setup: Setup, positions: ArrayLike | None, passive: ArrayLike | None) -> State:
    """From `positions`, from the setup's positions file, or else from equilibrium."""
    for note in setup.notes:
        warn(note)
    check_protocol(setup)
    if positions is None and not setup.positions_file:
        if passive is not None:
            raise InputError("passive marks given positions. Without them, set passive_fraction.")
        _require_memory(setup)
        return sampled_state(setup)
    if positions is None:
        read = read_start_state(setup)
        given, marked, quaternions = read.positions, read.passive, read.quaternions
    else:
        (given, marked), quaternions = given_start(positions, setup), None
    points, passive = checked_start(given).copy(), marked if passive is None else passive
    setup = with_count(setup, len(points))
    if covered := int(inside(setup, points).sum()):
        warn(f"{covered:,} particle(s) start inside an obstacle. The first step moves them out.")
    state = State(points, quaternions=quaternions)
    if passive is None:
        return posed(setup, replace(state, passive=chosen_types(setup, points[: setup.particles])))
    types = np.array(passive)
    if types.shape != (len(points),) or types.dtype != np.bool_:
        raise InputError(
            f"passive must hold True or False for each of the {len(points)} positions."
        )
    return posed(setup, replace(state, passive=types if types.any() else None))


def with_count(setup: Setup, spheres: int) -> Setup:
    """The setup whose loose spheres and bodies have so many positions, in the same box."""
    if spheres < (in_bodies := setup.sphere_count - setup.particles):
        raise InputError(
            f"There are {spheres:,} positions, but the bodies alone have {in_bodies:,} spheres. "
            "List the loose spheres first, then each body's spheres in turn."
        )
    return setup.replace(particles=spheres - in_bodies, periodic=setup.periodic)


def check_protocol(setup: Setup) -> None:
    """An entry that cannot be applied is refused now, and not hours into the run."""
    stage = setup.replace(protocol=(), dt=setup.dt)
    for number, event in sorted(enumerate(setup.protocol, start=1), key=lambda e: e[1].time):
        try:
            stage = stage.replace(**event.values)
        except InputError as error:
            raise InputError(f"protocol, entry {number}: {error}") from None


def checked_start(positions: ArrayLike) -> Array:
    array = checked_vectors("positions", positions)
    if (array[:, 2] <= 0).any():
        row = int(np.argmax(array[:, 2] <= 0))
        raise InputError(
            f"positions[{row}] has height {array[row, 2]:g}. Every centre must be above the wall, "
            "which is at z = 0."
        )
    return array


def _require_memory(setup: Setup) -> None:
    require_memory(setup.sphere_count, setup.precision, setup.lubrication or bool(setup.bodies))


def check_runnable(setup: Setup, state: State) -> None:
    _require_memory(setup)
    if not setup.lubrication:
        return
    # Other overlaps relax, but nothing tells spheres at one point which way to part.
    points = np.array(state.positions)
    pairs, _ = near_pairs(points, setup.periodic, 1e-3 * setup.radius, len(points))
    if len(pairs):
        i, j = sorted(pairs[0])
        raise InputError(
            f"positions[{i}] and positions[{j}] are at the same point, from which lubrication "
            "cannot part them. Remove one, or check the units of the positions."
        )
