"""From a file of any format, or from a user's array or DataFrame, to the start of a run."""

from pathlib import Path
from typing import Any

import numpy as np

from microrollers.kernels.errors import InputError
from microrollers.kernels.interface import checked_vectors

from ...dynamics.sampling import sample_heights
from ...setup import Setup
from .. import bundle
from ..points import Points
from ..setup_files import read_setup
from ..source import Source, excerpt, open_source
from .arrays import named_columns
from .choice import Choice
from .formats import checked, read_points
from .plausibility import FROM_A_FILE, absurdity, note_doubts
from .sheet import one_frame, sheet_of

Start = tuple[np.ndarray, np.ndarray | None]  # (N, 3) positions in µm, and which are passive

_IN_MEMORY = "Positions are in µm."


def read_start(setup: Setup) -> np.ndarray:
    """The (N, 3) positions in µm that `setup.positions_file` holds."""
    return read_start_with_types(setup)[0]


def read_start_with_types(setup: Setup) -> Start:
    """The positions, and (N,) booleans for the passive particles, or None if none is marked."""
    if setup.positions_file is None:
        raise InputError("The setup has no positions_file to read.")
    source = open_positions(Path(setup.positions_file))
    points = read_points(source, Choice.of(setup))
    return start_positions(source, points, setup), points.passive


def given_start(positions: Any, setup: Setup) -> Start:
    """A start from an (N, 3) array, or from a DataFrame, which is read by its column names."""
    source = Source("positions", b"")
    if (columns := named_columns(positions)) is None:
        array, passive = checked_vectors("positions", positions), None
        known = array
    else:
        points = checked(source, one_frame(sheet_of(source, columns, Choice()), None))
        known = in_microns(source, points, 1.0)
        array, passive = _with_heights(source, known, points, setup), points.passive
    # A program may mean what a file cannot, so nothing here is refused.
    if cause := absurdity(known, setup):
        source.note(f"{cause} {_IN_MEMORY}")
    else:
        note_doubts(source, known, setup, _IN_MEMORY)
    return array, passive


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


def check_count(source: Source, count: int, setup: Setup) -> None:
    if count != setup.sphere_count:
        raise source.error(
            f"the file holds {count:,} particles, but the setup has particles = "
            f"{setup.particles:,}. Leave particles out, or set positions_file to none."
        )


def start_positions(source: Source, points: Points, setup: Setup) -> np.ndarray:
    """Positions in µm, with heights sampled if the file has none."""
    check_count(source, len(points.values), setup)
    positions = in_microns(source, points, setup.positions_scale)
    if cause := absurdity(positions, setup):
        raise source.error(f"{cause} {FROM_A_FILE}")
    _note_what_differs(source, points, setup)
    # Positions that come with their own box may well have left it: they are not wrapped.
    has_box = bool(points.box and any(points.box.periodic))
    note_doubts(source, positions, setup, FROM_A_FILE, has_box)
    return _with_heights(source, positions, points, setup)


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


def _with_heights(
    source: Source, positions: np.ndarray, points: Points, setup: Setup
) -> np.ndarray:
    if positions.shape[1] == 3:
        return positions
    source.note("there is no z, so heights are sampled from the equilibrium distribution.")
    return np.column_stack([positions, sample_heights(setup, len(positions), points.passive)])
