"""Rigid bodies as files have them: a row for each mover, or an id and a quaternion on each sphere.

A mover's row has the origin of the body's own frame, which need not be its centre.
"""

from dataclasses import replace

import numpy as np

from microrollers.kernels.errors import InputError, Note

from ..dynamics.bodies import MISFIT, posed
from ..physics.quaternions import normalised, unturned
from ..setup import Setup
from ..state import State
from .points import Points
from .source import Source
from .species import with_spheres

QUATERNION_COLUMNS = ("qw", "qx", "qy", "qz")
_LENGTH_TOLERANCE = 0.01  # how far from 1 the length of a quaternion may be
_ROUNDING = 1e-12
_BISECTIONS = 32


def body_ids(setup: Setup) -> np.ndarray:
    """HOOMD's body ids, (spheres,): the index of the body's first sphere, or -1 if loose."""
    ids = setup.physics.assembly.first[setup.physics.assembly.owners]
    ids[: setup.loose_count] = -1
    return np.asarray(ids)


def with_quaternions(setup: Setup, state: State) -> State:
    """The state, with its bodies' quaternions fitted to its positions if it has none."""
    bodies = setup.body_count if state.quaternions is None else len(state.quaternions)
    if bodies and (len(state.positions), bodies) != (setup.sphere_count, setup.body_count):
        raise InputError(
            f"The state is not of this setup, which has {setup.sphere_count:,} spheres and "
            f"{setup.body_count:,} bodies. Give the setup that it was run with."
        )
    return posed(setup.physics, state) if bodies and state.quaternions is None else state


def mover_quaternions(setup: Setup, state: State) -> np.ndarray:
    """The (movers, 4) quaternions. A loose sphere's is the identity."""
    quaternions = with_quaternions(setup, state).quaternions
    assert quaternions is not None
    return np.vstack([unturned(setup.loose_count), quaternions])


def origins_of(setup: Setup, state: State) -> np.ndarray:
    """The movers' origins, (movers, 3) in µm. Where possible they give the exact spheres back."""
    assembly, positions = setup.physics.assembly, state.positions
    assert state.quaternions is not None
    offsets = _centres_from_origins(setup, state.quaternions)
    origins = assembly.centres(positions) - offsets
    step = 4 * np.spacing(assembly.over_each(np.maximum, np.abs(positions)) + np.abs(offsets))
    for _ in range(_BISECTIONS):
        misses = np.sign(positions - assembly.placed(origins + offsets, state.quaternions))
        if not misses.any():
            break
        origins, step = origins + step * np.sign(assembly.over_each(np.add, misses)), step / 2
    return np.asarray(origins)


def _centres_from_origins(setup: Setup, quaternions: np.ndarray) -> np.ndarray:
    turned = (
        kind.turned(quaternions[kind.bodies], kind.centre[None])
        for kind in setup.physics.assembly.kinds
    )
    return np.vstack([np.zeros((setup.loose_count, 3)), *(each[:, 0] for each in turned)])


def unit_quaternions(source: Source, points: Points) -> np.ndarray:
    """The rows' (N, 4) unit quaternions. Only those that were rounded are normalised again."""
    if points.quaternions is None:
        raise source.error("a body needs x y z and a quaternion.", points.line(0))
    with np.errstate(over="ignore"):
        lengths = np.linalg.norm(points.quaternions, axis=1)
    if len(wrong := np.flatnonzero(~(np.abs(lengths - 1) <= _LENGTH_TOLERANCE))):
        raise source.error(
            f"the quaternion has length {lengths[wrong[0]]:.4g}, and must have length 1. The "
            "scalar comes first: 1 0 0 0 is no rotation.",
            points.line(wrong[0]),
        )
    is_exact = np.abs(lengths[:, None] - 1) <= _ROUNDING
    return np.where(is_exact, points.quaternions, normalised(points.quaternions))


def fits(points: Points, setup: Setup, loose: int | None = None) -> bool:
    """Whether the rows are `loose` beads, by default the setup's, and its species and bodies."""
    others = setup.loose_count - setup.particles
    rest = len(points.values) - others - (setup.particles if loose is None else loose)
    are_poses = points.quaternions is not None and points.in_bodies in (0, rest)
    return rest == setup.sphere_count - setup.loose_count or (
        are_poses and rest == setup.body_count
    )


def check_count(source: Source, points: Points, setup: Setup) -> None:
    if fits(points, setup):
        return
    count = len(points.values)
    more = f" and {setup.loose_count - setup.particles:,} in species" if setup.species else ""
    if not setup.bodies:
        text = (
            f"the file holds {count:,} particles, but the setup has `particles` = "
            f"{setup.particles:,}{more}. Leave `particles` out, or set `positions_file` to none."
        )
        raise source.error(Note("wrong-count", text))
    marked = f", of which {points.in_bodies:,} are of bodies" if points.in_bodies else ""
    raise source.error(
        f"the file holds {count:,} positions{marked}, but the setup has particles = "
        f"{setup.particles:,}{more} and {setup.body_count:,} bodies. List the single spheres and "
        f"then every sphere of each body, {setup.sphere_count:,} in all; or a body a line, with "
        f"its quaternion as in a .clones file, {setup.mover_count:,} in all. Or else change "
        "particles or bodies."
    )


def state_of(source: Source, points: Points, setup: Setup) -> State:
    """The state from points in µm: a row for each sphere or, with bodies, for each mover."""
    state = _posed(source, points, setup) if setup.bodies else None
    state = state or State(points.values, passive=points.passive)
    return with_spheres(source, state, points.in_microns(1.0), setup)


def _posed(source: Source, points: Points, setup: Setup) -> State:
    check_count(source, points, setup)
    if points.values.shape[1] < 3:
        raise source.error("there is no z, and the heights of bodies cannot be sampled. Add one.")
    assembly = setup.physics.assembly
    if len(points.values) == setup.sphere_count:
        state = _state_of_spheres(source, points, setup)
    else:
        quaternions = unit_quaternions(
            source, points.taking(np.arange(setup.loose_count, setup.mover_count))
        )
        centres = points.values + _centres_from_origins(setup, quaternions)
        state = State(assembly.placed(centres, quaternions), quaternions=quaternions)
    return replace(state, passive=assembly.marked(points.passive))


def _state_of_spheres(source: Source, points: Points, setup: Setup) -> State:
    """The state, with the file's quaternions if they fit: positions hide a straight body's roll."""
    assembly, first = setup.physics.assembly, setup.physics.assembly.first[setup.loose_count :]
    try:
        fitted = posed(setup.physics, State(points.values))
    except InputError as error:
        raise source.error(error.note) from None
    try:
        quaternions = unit_quaternions(source, points.taking(first))
    except InputError:
        return fitted
    positions = assembly.placed(assembly.centres(fitted.positions), quaternions)
    if np.abs(positions - fitted.positions).max() > MISFIT * setup.radius:
        return fitted
    is_rigid = np.allclose(positions, points.values, rtol=_ROUNDING, atol=_ROUNDING * setup.radius)
    return State(points.values if is_rigid else positions, quaternions=quaternions)


def check_above_wall(source: Source, lowest: np.ndarray, points: Points) -> None:
    """Refuse a sphere at or below the wall. `lowest` is the z of each row's lowest sphere."""
    if len(below := np.flatnonzero(lowest <= 0)):
        raise source.error(
            f"position {below[0] + 1} puts a sphere's centre at z = {lowest[below[0]]:.4g}, at or "
            "below the wall, which is at z = 0. Raise it, or turn its body.",
            points.line(below[0]),
        )
