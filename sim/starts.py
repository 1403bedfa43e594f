"""The state in which a simulation begins, and the checks that it must pass."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from microrollers.kernels.errors import InputError, warn
from microrollers.kernels.farfield.base import tree_from
from microrollers.kernels.interface import Array, checked_vectors
from microrollers.kernels.near.neighbours import near_pairs
from microrollers.kernels.runtime.memory import require_memory
from microrollers.kernels.warm_up import compile_ahead

from .dynamics.barriers import inside
from .dynamics.bodies import posed
from .dynamics.sampling import chosen_types, sampled_state
from .files.positions.start import given_start, read_start_state
from .physics import Physics
from .setup import Setup
from .setup.protocol import check_protocol
from .state import State


def prepare_kernels(physics: Physics) -> None:
    """Have what the run will need compiled on another core, if it is not in the cache."""
    is_large = physics.sphere_count >= tree_from(physics.periodic, physics.tolerance)
    compile_ahead(
        physics.precision,
        tree=is_large if physics.method == "auto" else physics.method == "tree",
        noise=physics.noise,
        lubrication=physics.lubrication,
        obstacles=bool(physics.obstacles),
        spins=bool(physics.magnet),
        bodies=bool(physics.bodies),
    )


def first_state(setup: Setup, positions: ArrayLike | None, passive: ArrayLike | None) -> State:
    """The state at t = 0: from `positions`, from a positions file, or else from equilibrium."""
    for note in setup.notes:
        warn(note)
    check_protocol(setup)
    if positions is None and not setup.positions_file:
        if passive is not None:
            raise InputError(
                "passive marks given positions. Without them, set `passive_fraction`.",
                code="no-effect",
            )
        _require_memory(setup.physics)
        return sampled_state(setup.physics)
    if positions is None:
        read = read_start_state(setup)
        given, marked, quaternions = read.positions, read.passive, read.quaternions
    else:
        (given, marked), quaternions = given_start(positions, setup), None
    points, passive = checked_start(given).copy(), marked if passive is None else passive
    physics = with_count(setup, len(points)).physics
    if covered := int(inside(physics, points).sum()):
        warn(f"{covered:,} particle(s) start inside an obstacle. The first step moves them out.")
    state = State(points, quaternions=quaternions)
    if passive is None:
        loose = points[: physics.rollers.count + physics.passive.count]
        marks = np.zeros(len(points), np.bool_)
        if (chosen := chosen_types(physics, loose)) is not None:
            marks[: len(loose)] = chosen
        return posed(physics, replace(state, passive=marks if marks.any() else None))
    types = np.array(passive)
    if types.shape != (len(points),) or types.dtype != np.bool_:
        raise InputError(
            f"passive must hold True or False for each of the {len(points)} positions."
        )
    return posed(physics, replace(state, passive=types if types.any() else None))


def with_count(setup: Setup, spheres: int) -> Setup:
    """The setup whose loose spheres and bodies have so many positions, in the same box."""
    if spheres < (others := setup.sphere_count - setup.particles) and setup.species:
        raise InputError(
            f"There are {spheres:,} positions, but the `species` and any bodies alone have "
            f"{others:,} spheres. List the setup's own beads first, then each species in turn.",
            code="wrong-count",
        )
    if spheres < others:
        raise InputError(
            f"There are {spheres:,} positions, but the bodies alone have {others:,} spheres. "
            "List the loose spheres first, then each body's spheres in turn."
        )
    if spheres == setup.sphere_count:
        return setup
    return setup.replace(particles=spheres - others, periodic=setup.periodic)


def checked_start(positions: ArrayLike) -> Array:
    array = checked_vectors("positions", positions)
    if (array[:, 2] <= 0).any():
        row = int(np.argmax(array[:, 2] <= 0))
        raise InputError(
            f"positions[{row}] has height {array[row, 2]:g}. Every centre must be above the wall, "
            "which is at z = 0."
        )
    return array


def _require_memory(physics: Physics) -> None:
    solves = physics.lubrication or bool(physics.bodies)
    require_memory(physics.sphere_count, physics.precision, solves)


def check_runnable(physics: Physics, state: State) -> None:
    _require_memory(physics)
    if not physics.lubrication:
        return
    # Other overlaps relax, but nothing tells spheres at one point which way to part.
    points = np.array(state.positions)
    pairs, _ = near_pairs(points, physics.periodic, 1e-3 * physics.radius, len(points))
    if len(pairs):
        i, j = sorted(pairs[0])
        raise InputError(
            f"positions[{i}] and positions[{j}] are at the same point, from which lubrication "
            "cannot part them. Remove one, or check the units of the positions."
        )
