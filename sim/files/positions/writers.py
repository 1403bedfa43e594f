"""Positions out, in formats that `start` reads back exactly."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from microrollers.kernels.errors import InputError

from ...setup import Setup
from ...state import State
from ..clones import clones_text
from ..storage import csv_text, write_atomically
from .arrays import NPZ_VERSION


def _spheres(state: State, setup: Setup) -> list[list[Any]]:
    """Rows of x, y, z and, unless all are rollers, the type. Fixed spheres come last."""
    rows: list[list[Any]] = state.positions.tolist()
    if state.passive is None and not setup.obstacles:
        return rows
    types = np.where(state.driven, "roller", "passive").tolist()
    moving = [[*row, kind] for row, kind in zip(rows, types, strict=True)]
    return moving + [[*row, "obstacle"] for row in setup.solids.centres.tolist()]


def _csv(state: State, setup: Setup) -> bytes:
    spheres = _spheres(state, setup)
    return csv_text(("x", "y", "z", "type")[: len(spheres[0])], spheres).encode()


def _npz(state: State, setup: Setup) -> bytes:
    output = io.BytesIO()
    fixed = setup.solids.centres if setup.obstacles else None
    names = "passive", "orientations", "induced_moments"
    optional = {name: getattr(state, name) for name in names} | {"obstacles": fixed}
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
    spheres = _spheres(state, setup)
    typed = ":type:S:1" * (len(spheres[0]) > 3)
    head = (
        f'{len(spheres)}\nLattice="{lx!r} 0 0 0 {ly!r} 0 0 0 {lz!r}" '
        f'Properties=species:S:1:pos:R:3:radius:R:1{typed} pbc="{periodic}" '
        f"Time={float(state.time)!r} Step={state.step}\n"
    )
    # X is the dummy element: readers made for atoms insist on a chemical symbol.
    rows = (" ".join(map(str, ["X", *row[:3], setup.radius, *row[3:]])) + "\n" for row in spheres)
    return (head + "".join(rows)).encode()


def _clones(state: State, setup: Setup) -> bytes:
    return clones_text(state, setup).encode()


_WRITERS = {"csv": _csv, "npz": _npz, "xyz": _xyz, "clones": _clones}
POSITION_FORMATS = tuple(_WRITERS)


def positions_to_bytes(kind: str, state: State, setup: Setup) -> bytes:
    """The content of a positions file, in µm; `kind` is one of `POSITION_FORMATS`."""
    if kind not in _WRITERS:
        raise InputError(f"Cannot write positions as {kind!r}. Use {', '.join(_WRITERS)}.")
    return _WRITERS[kind](state, setup)


def write_positions(path: Path | str, state: State, setup: Setup) -> None:
    """Write a positions file in the format that its suffix names."""
    write_atomically(path, positions_to_bytes(Path(path).suffix[1:].lower(), state, setup))
