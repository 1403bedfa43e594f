"""What a frame of `trajectory.gsd` holds, in the HOOMD schema 1.4. Fixed spheres come last."""

import numpy as np
from pydantic_core import to_json

from ..files.poses import body_ids
from ..files.species import OWN_TYPES, stored_sizes, type_names
from ..setup import Setup
from ..state import State

FORMAT_VERSION = 3
CONSTANTS = 4
"""The number of leading chunks that are stored only in frame 0, where readers find them."""
COUNTERS = {
    "wall_crossings": "<u8",
    "lanczos_iterations": "<u4",
    "solver_iterations": "<u4",
    "obstacle_contacts": "<u8",
    "share_at_limit": "<f8",
    "extra_forces": "<u4",
}
"""The numbers of a state that are logged in every frame."""
SELDOM_CHANGING = (
    *("particles/N", "particles/types", "particles/typeid"),
    *("particles/diameter", "particles/orientation", "log/particles/induced_moment"),
    *("particles/body", "log/bodies", "log/sizes"),
)
_FIRST_TYPES = (*OWN_TYPES, "obstacle")


def chunk_names(setup: Setup) -> list[str]:
    """The names of a frame's chunks, in the order of the file."""
    names = frame_chunks(setup, State(np.ones((1, 3))))
    return [name for name in names if name != "particles/image" or any(setup.periodic)]


def frame_chunks(setup: Setup, state: State) -> dict[str, np.ndarray]:
    """A frame's arrays by name. HOOMD's box is centred on the origin. It grows along open axes,
    so the wall stays at z = 0. Periodic axes are wrapped, with image counts."""
    moving = len(state.positions)
    positions = np.concatenate([state.positions, setup.physics.solids.centres])
    periods = np.array([*setup.periodic, 0.0])
    reach = 2.001 * (np.abs(positions).max(axis=0) + setup.radius)
    # Whole powers of two, so that the box seldom changes while a viewer plays the frames.
    box = np.where(periods > 0, periods, 2 ** np.ceil(np.log2(reach))).astype("<f4")
    images = np.floor(positions / box + 0.5)
    inside = box / 2 - np.spacing(box)  # rounding must not put a particle on a face

    own, of_species = setup.physics.spheres_of(state), type_names(setup.physics)
    names = list(dict.fromkeys([*_FIRST_TYPES, *of_species]))
    types = np.full(len(positions), 2, "<u4")
    types[:moving] = np.take([names.index(name) for name in of_species], own.species)
    diameters = np.full(len(positions), 2 * setup.radius, "<f4")
    diameters[:moving] = 2 * own.radii
    velocity = np.zeros((len(positions), 3), "<f4")
    velocity[:moving] = 0.0 if state.velocity is None else state.velocity
    quaternions = np.full((len(positions), 4), (1, 0, 0, 0), "<f4")
    if state.orientations is not None:
        quaternions[:moving] = _turning_z_to(state.orientations)
    if state.quaternions is not None:
        sizes = setup.physics.assembly.sizes[setup.loose_count :]
        quaternions[setup.loose_count : moving] = state.quaternions.repeat(sizes, axis=0)
    induced = np.zeros((len(positions), 3), "<f4")
    induced[:moving] = 0.0 if state.induced_moments is None else state.induced_moments
    field, phase = (
        np.zeros(3) if unit is None else unit for unit in (state.field_direction, state.field_phase)
    )
    return {
        "log/format_version": np.array([FORMAT_VERSION], "<u4"),
        "log/periodic": np.array(setup.periodic, "<f8"),
        "log/radius": np.array([setup.radius], "<f8"),
        "configuration/dimensions": np.array([3], "u1"),
        "particles/N": np.array([len(positions)], "<u4"),
        "particles/types": _as_table(names)[: types.max() + 1],
        "particles/typeid": types,
        "particles/diameter": diameters,
        "particles/orientation": quaternions,
        **(_body_chunks(setup) if setup.bodies else {}),
        **({"log/sizes": _as_json(stored_sizes(setup))} if setup.physics.is_mixture else {}),
        "configuration/step": np.array([state.step], "<u8"),
        "configuration/box": np.array([*box, 0, 0, 0], "<f4"),
        "particles/position": np.clip(positions - images * box, -inside, inside).astype("<f4"),
        "particles/image": images.astype("<i4"),
        "particles/velocity": velocity,
        "log/field_direction": field.astype("<f8"),
        "log/field_phase": phase.astype("<f8"),
        "log/particles/induced_moment": induced,
        **{f"log/{key}": np.array([getattr(state, key)], kind) for key, kind in COUNTERS.items()},
        "log/time": np.array([state.time], "<f8"),
    }


def _body_chunks(setup: Setup) -> dict[str, np.ndarray]:
    """The chunks of body ids, and of the setup's bodies as JSON, so that the file opens alone."""
    ids = np.concatenate([body_ids(setup), np.full(len(setup.physics.solids.centres), -1)])
    return {"particles/body": ids.astype("<i4"), "log/bodies": _as_json(setup.bodies)}


def _as_json(value: object) -> np.ndarray:
    return np.frombuffer(to_json(value), "u1")


def _as_table(names: list[str]) -> np.ndarray:
    """A row of UTF-8 for each name, with a zero at its end."""
    encoded = [name.encode() for name in names]
    return np.array(encoded, f"S{max(map(len, encoded)) + 1}").view("i1").reshape(len(names), -1)


def _turning_z_to(directions: np.ndarray) -> np.ndarray:
    """The (N, 4) quaternions of the shortest rotations from the z axis to (N, 3) directions."""
    x, y, z = directions.T
    half, azimuth = np.arctan2(np.hypot(x, y), z) / 2, np.arctan2(y, x)
    sine = np.sin(half)
    return np.column_stack([np.cos(half), -sine * np.sin(azimuth), sine * np.cos(azimuth), 0 * z])


def directions_of(quaternions: np.ndarray) -> np.ndarray:
    """The (N, 3) unit vectors to which (N, 4) quaternions turn the z axis."""
    w, x, y, z = quaternions.astype(np.float64).T
    turned = np.column_stack([2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)])
    return turned / np.linalg.norm(turned, axis=1, keepdims=True)
