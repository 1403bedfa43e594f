"""The state in which a simulation begins, and the checks that it must pass."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from microrollers.kernels.errors import InputError, Note, warn
from microrollers.kernels.farfield.base import tree_from
from microrollers.kernels.interface import Array, checked_radii, checked_vectors
from microrollers.kernels.near.neighbours import near_pairs
from microrollers.kernels.near.resistance import check_room_for_lubrication
from microrollers.kernels.near.unequal_resistance import check_ratio_for_lubrication
from microrollers.kernels.runtime.memory import require_memory
from microrollers.kernels.warm_up import compile_ahead

from .dynamics.barriers import inside, moving_sizes
from .dynamics.bodies import posed
from .dynamics.sampling import chosen_types, sampled_state
from .files.positions.start import given_start, read_start_state
from .physics import Physics
from .physics.step_limits import limits_of
from .setup import Setup
from .setup.chamber import check_headroom
from .setup.model import with_count as with_count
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
        unequal=physics.is_mixture,
        ceiling=bool(physics.ceiling),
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
    state = read_start_state(setup) if positions is None else given_start(positions, setup)[2]
    points, passive = checked_start(state, setup), state.passive if passive is None else passive
    physics = (setup := with_count(setup, len(points))).physics
    own = physics.of(state)
    if covered := int(inside(physics, points, sizes=moving_sizes(own)).sum()):
        warn(f"{covered:,} particle(s) start inside an obstacle. The first step moves them out.")
    if own.is_mixture and state.radii is not None and not setup.step_warning:
        _note_step_for_given_sizes(own)
    if passive is None:
        return posed(physics, replace(state, passive=chosen_types(physics, points)))
    types = np.array(passive)
    if types.shape != (len(points),) or types.dtype != np.bool_:
        raise InputError(
            f"passive must hold True or False for each of the {len(points)} positions."
        )
    return posed(physics, replace(state, passive=types if types.any() else None))


def _note_step_for_given_sizes(physics: Physics) -> None:
    limits = list(limits_of(physics))
    if physics.dt > (strictest := min(limits)).largest:
        advised = min(limit.accurate for limit in limits)
        warn(
            Note(
                "step-too-large",
                f"With the sizes that the start gives, `dt` = {physics.dt:.3g} s is too large for "
                f"{strictest.cause}. Use about {advised:.2g} s or less.",
            )
        )


def with_spheres(physics: Physics, state: State) -> State:
    """The state with its `radii` and `species`, checked against the setup or taken from it."""
    given, count, loose = state, len(state.positions), physics.assembly.loose
    if state.radii is not None and np.shape(state.radii) != (count,):
        if np.ptp(state.radii):
            raise InputError(f"The state has {count:,} positions, but not as many radii.")
        state = replace(state, radii=None)
    if state.species is not None and np.shape(state.species) != (count,):
        state = replace(state, species=None)
    if state.radii is not None:
        state = replace(state, radii=checked_radii(state.radii))
    if state.species is not None and physics.further:
        species, known = np.asarray(state.species), range(2 + len(physics.further))
        is_whole = np.array_equal(species[loose:], physics.spheres.species[loose:])
        if species.dtype.kind not in "iu" or not (
            is_whole and np.isin(species[:loose], known).all()
        ):
            raise InputError("The state's species are not those of this setup. Give its own setup.")
    own = replace(state, **(labels := physics.spheres_of(state).labels))
    if (own.driven & ~state.driven).any():
        row = int(np.argmax(own.driven & ~state.driven))
        raise InputError(
            f"positions[{row}] is marked as passive, but by its place it is of the driven species "
            f"{physics.species[physics.species_of(own)[row]].name!r}. List the setup's own beads "
            "first and then each species in turn, or give each row its species' name as its type."
        )
    assert own.radii is not None
    if physics.bodies and not np.allclose(
        own.radii[loose:], physics.spheres.radii[loose:], 1e-6, 0
    ):
        raise InputError("The state gives a body's spheres other radii than the setup does.")
    were = {name: getattr(given, name) for name in labels}
    is_same = all(
        type(were[n]) is type(v) and np.array_equal(were[n], v) for n, v in labels.items()
    )
    return given if is_same else own


def checked_start(state: State, setup: Setup) -> Array:
    array = checked_vectors("positions", state.positions)
    if (array[:, 2] <= 0).any():
        row = int(np.argmax(array[:, 2] <= 0))
        raise InputError(
            f"positions[{row}] has height {array[row, 2]:g}. Every centre must be above the wall, "
            "which is at z = 0."
        )
    if setup.ceiling and array[row := int(array[:, 2].argmax()), 2] >= setup.ceiling:
        raise InputError(
            f"positions[{row}] has height {array[row, 2]:g} µm. Every centre must be under the "
            f"`ceiling`, which is at {setup.ceiling:g} µm. Raise it, or check the units.",
            code="low-ceiling",
        )
    return array


def _require_memory(physics: Physics) -> None:
    solves = physics.lubrication or bool(physics.bodies)
    require_memory(physics.sphere_count, physics.precision, solves)


def check_runnable(physics: Physics, state: State) -> None:
    _require_memory(physics)
    if state.radii is not None:
        check_headroom(physics, float(state.radii.max()))
    if not physics.lubrication:
        return
    if state.radii is not None and np.ptp(state.radii):  # A start file may have given them.
        check_room_for_lubrication(physics.periodic, float(state.radii.max()))
        check_ratio_for_lubrication(state.radii, "positions_file")
    # Other overlaps relax, but nothing tells spheres at one point which way to part.
    points = np.array(state.positions)
    pairs, _ = near_pairs(points, physics.periodic, 1e-3 * physics.radius, len(points))
    if len(pairs):
        i, j = sorted(pairs[0])
        raise InputError(
            f"positions[{i}] and positions[{j}] are at the same point, from which lubrication "
            "cannot separate them. Remove one, or check the units of the positions."
        )
