"""The start of a run, from a file of any format or from a user's array or DataFrame."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from microrollers.kernels.errors import InputError
from microrollers.kernels.interface import checked_vectors

from ...dynamics.sampling import sample_heights
from ...setup import Setup
from ...setup.model import with_count
from ...state import State
from .. import bundle
from ..points import Points
from ..poses import check_above_wall, check_count, state_of
from ..setup_files import read_setup
from ..source import Source, excerpt, open_source
from ..species import with_spheres
from .arrays import named_columns
from .choice import Choice
from .formats import checked, read_points
from .plausibility import SET_SCALE, note_doubts, units_fault
from .sheet import one_frame, sheet_of

_IN_MEMORY = "Positions are in µm."


def read_start(setup: Setup) -> np.ndarray:
    """The (N, 3) positions in µm that `setup.positions_file` holds."""
    return read_start_state(setup).positions.copy()


def read_start_state(setup: Setup) -> State:
    if setup.positions_file is None:
        raise InputError("The setup has no `positions_file` to read.", code="file")
    source = open_positions(Path(setup.positions_file))
    return start_state(source, read_points(source, Choice.of(setup)), setup)


def given_start(positions: Any, setup: Setup) -> tuple[np.ndarray, np.ndarray | None, State]:
    """The (N, 3) positions in µm from an array or a DataFrame, any (N,) passive mask, and a state
    with all that it says of the spheres."""
    source = Source("positions", b"")
    if (columns := named_columns(positions)) is None:
        known = checked_vectors("positions", positions).copy()
        state = State(known)
    else:
        points = checked(source, one_frame(sheet_of(source, columns, Choice()), None))
        known = in_microns(source, points, 1.0)
        state = State(known, passive=points.passive)
        counted = with_count(setup, len(known))
        state = with_spheres(source, state, points.in_microns(1.0), counted)
        state = _with_heights(source, state, counted)
    # A script may want odd positions, so these get a note where a file's would be refused.
    if cause := units_fault(known, setup):
        source.note(f"{cause} {_IN_MEMORY}")
    else:
        note_doubts(source, known, setup, _IN_MEMORY)
    return state.positions, state.passive, state


def open_positions(path: Path) -> Source:
    """A positions file, or the one in a zip."""
    source = open_source(path)
    if not bundle.is_zip(source.name, source.data):
        return source
    files = bundle.gather({source.name: source.data}, source.report)
    described = bundle.setup_file(files)
    named = None if described is None else read_setup(described)[1]
    if (found := bundle.positions_file(files, described, named)) is None:
        raise source.error("the zip holds no positions.")
    return found


def start_state(source: Source, points: Points, setup: Setup) -> State:
    """The state in µm, with heights sampled if the file has none, and only the file's types."""
    check_count(source, points, setup)
    points = points._replace(values=in_microns(source, points, setup.positions_scale))
    points = points.in_microns(setup.positions_scale)
    lists_spheres = len(points.values) == setup.sphere_count
    if lists_spheres and (cause := units_fault(points.values, setup)):
        raise source.error(f"{cause} {SET_SCALE}")
    _note_what_differs(source, points, setup)
    state = state_of(source, points, setup)
    if setup.bodies:
        heights = state.positions[:, 2]
        lowest = heights if lists_spheres else setup.physics.assembly.over_each(np.minimum, heights)
        check_above_wall(source, lowest, points)
    # Unwrapped positions may lie outside the file's own box.
    has_box = bool(points.box and any(points.box.periodic))
    note_doubts(source, state.positions, setup, SET_SCALE, has_box)
    state = _with_heights(source, state, setup)
    says_nothing = points.passive is None and not (setup.species and points.types is not None)
    return replace(state, passive=None) if says_nothing else state


def in_microns(source: Source, points: Points, scale: float) -> np.ndarray:
    units = points.units[: points.values.shape[1]]
    if scale != 1 and None not in units:
        raise source.error(f"the columns name their units, so the scale must be 1, not {scale:g}.")
    if scale == 1 and points.unknown_unit:
        raise source.error(
            f"the unit {excerpt(points.unknown_unit)} is not known. Give its length in µm with "
            "--scale, or write µm, nm, mm or px."
        )
    if scale == 1 and points.pixels:
        source.note(
            "the columns are in pixels and no scale was given, so a pixel is taken as 1 µm."
        )
    return np.asarray(points.values * [unit or scale for unit in units])


def _note_what_differs(source: Source, points: Points, setup: Setup) -> None:
    if points.in_bodies and not setup.bodies:
        how = "on its own" if points.shapes else "with its setup"
        source.note(
            f"{points.in_bodies:,} of its positions are of rigid bodies, but the setup has none, "
            f"so each runs as a single sphere. Open the file {how}, or set bodies."
        )
    unit = points.units[0] or setup.positions_scale
    if points.box and any(points.box.periodic):
        x, y = (length * unit for length in points.box.periodic)
        if not np.allclose((x, y), setup.periodic, rtol=1e-6, atol=0):
            source.note(
                f"its box of {x:g} × {y:g} µm is not used: the setup has periodic = "
                f"{list(setup.periodic)}. To use it, --set periodic={x:.9g},{y:.9g}."
            )
    if points.radius and not np.isclose(points.radius * unit, setup.radius, rtol=0.01, atol=0):
        source.note(
            f"its radius of {points.radius * unit:g} µm is not used: the setup has radius = "
            f"{setup.radius:g}."
        )


def _with_heights(source: Source, state: State, setup: Setup) -> State:
    if state.positions.shape[1] == 3:
        return state
    source.note("there is no z, so heights are sampled from the equilibrium distribution.")
    heights = sample_heights(setup.physics.of(state), len(state.positions))
    return replace(state, positions=np.column_stack([state.positions, heights]))
