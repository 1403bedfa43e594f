"""Writing positions, in formats that `start` reads back exactly."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from microrollers.kernels.errors import InputError

from ...physics import Physics
from ...physics.entries import key_of
from ...physics.quaternions import unturned
from ...setup import Setup
from ...state import State
from ..clones import clones_text
from ..poses import QUATERNION_COLUMNS, body_ids, mover_quaternions, with_quaternions
from ..species import type_names
from ..storage import csv_text, write_atomically
from .arrays import NPZ_VERSION

_PROPERTIES = {"type": ":type:S:1", "body": ":body:I:1", "qw": ":quaternion:R:4"}


def _spheres(state: State, setup: Setup) -> dict[str, list[Any]]:
    """The columns x, y, z, and any type, radius, body and quaternion. Fixed spheres come last."""
    fixed = len(setup.physics.solids.centres)
    positions = np.vstack([state.positions, setup.physics.solids.centres])
    columns: dict[str, list[Any]] = dict(zip("xyz", positions.T.tolist(), strict=True))
    physics = setup.physics.of(state)
    if state.passive is not None or fixed or physics.further:
        columns["type"] = _types(physics).tolist() + ["obstacle"] * fixed
    if physics.sizes is not None:
        columns["radius"] = physics.spheres.radii.tolist() + [setup.radius] * fixed
    if setup.bodies:
        columns["body"] = body_ids(setup).tolist() + [-1] * fixed
        turns = mover_quaternions(setup, state)[setup.physics.assembly.owners]
        turns = np.vstack([turns, unturned(fixed)])
        columns.update(zip(QUATERNION_COLUMNS, turns.T.tolist(), strict=True))
    return columns


def _types(physics: Physics) -> np.ndarray:
    return np.array(type_names(physics)).take(physics.spheres.species)


def _csv(state: State, setup: Setup) -> bytes:
    columns = _spheres(state, setup)
    return csv_text(list(columns), zip(*columns.values(), strict=True)).encode()


def _npz(state: State, setup: Setup) -> bytes:
    output = io.BytesIO()
    fixed = setup.physics.solids.centres if setup.obstacles else None
    names = "passive", "orientations", "induced_moments", "quaternions"
    optional = {name: getattr(state, name) for name in names} | {"obstacles": fixed}
    optional["body"] = body_ids(setup) if setup.bodies else None
    if (physics := setup.physics.of(state)).is_mixture:
        optional |= {"radii": physics.spheres.radii, "types": _types(physics)}
    present: dict[str, Any] = {name: array for name, array in optional.items() if array is not None}
    np.savez(
        output,
        format_version=NPZ_VERSION,
        positions=state.positions,
        time=state.time,
        step=state.step,
        radius=setup.radius,
        periodic=setup.periodic,
        **present,
    )
    return output.getvalue()


def _xyz(state: State, setup: Setup) -> bytes:
    reach = np.abs(state.positions).max(axis=0) + setup.radius
    lx, ly, lz = np.where([*setup.periodic, 0], [*setup.periodic, 0], reach).tolist()
    periodic = " ".join("T" if length else "F" for length in (*setup.periodic, 0))
    columns = _spheres(state, setup)
    radii = columns.pop("radius", [setup.radius] * len(columns["x"]))
    if "type" in columns:  # A space would part the fields.
        keys = {name: key_of(name) for name in set(columns["type"])}
        columns["type"] = [keys[name] for name in columns["type"]]
    spheres = list(zip(radii, *columns.values(), strict=True))
    more = "".join(_PROPERTIES.get(name, "") for name in columns)
    head = (
        f'{len(spheres)}\nLattice="{lx!r} 0 0 0 {ly!r} 0 0 0 {lz!r}" '
        f'Properties=species:S:1:pos:R:3:radius:R:1{more} pbc="{periodic}" '
        f"Time={float(state.time)!r} Step={state.step}\n"
    )
    # X is the dummy element: readers made for atoms insist on a chemical symbol.
    rows = (" ".join(map(str, ["X", *row[:3], a, *row[3:]])) + "\n" for a, *row in spheres)
    return (head + "".join(rows)).encode()


def _clones(state: State, setup: Setup) -> bytes:
    return clones_text(state, setup).encode()


_WRITERS = {"csv": _csv, "npz": _npz, "xyz": _xyz, "clones": _clones}
POSITION_FORMATS = tuple(_WRITERS)


def positions_to_bytes(kind: str, state: State, setup: Setup) -> bytes:
    """The content of a positions file, in µm; `kind` is one of `POSITION_FORMATS`."""
    if kind not in _WRITERS:
        raise InputError(f"Cannot write positions as {kind!r}. Use {', '.join(_WRITERS)}.")
    return _WRITERS[kind](with_quaternions(setup, state), setup)


def write_positions(path: Path | str, state: State, setup: Setup) -> None:
    """Write a positions file in the format that its suffix names."""
    write_atomically(path, positions_to_bytes(Path(path).suffix[1:].lower(), state, setup))
