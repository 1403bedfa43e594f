"""Telling a positions file's format, and checking what its reader finds."""

import numpy as np

from microrollers.kernels.interface import MAX_PARTICLES

from ..clones import as_count, below_title, config_frames, read_clones, records
from ..multiblobs import is_multiblobs_input, read_structures
from ..points import LARGEST, Points, check_heights
from ..signatures import foreign_format, readable_format
from ..source import Source
from .arrays import read_arrays
from .choice import Choice
from .hoomd import read_gsd
from .lammps import is_lammps, read_lammps
from .mtrackj import is_mtrackj, read_mtrackj
from .sheet import Sheet, one_frame
from .table import read_table, read_workbook
from .trackmate import is_xml, read_trackmate
from .xyz import read_xyz

_MOST_LINES = 5_000_000


def read_points(source: Source, choice: Choice | None = None) -> Points:
    """The checked coordinates in a file, whose format is known by its content or its suffix."""
    choice = choice or Choice()
    return checked(source, _parse(source, choice), choice.wall, choice.bodies)


def read_sheet(source: Source, choice: Choice, needs_clock: bool = False) -> Sheet:
    """The table in a text file or a workbook, with a row for each particle in each frame."""
    if _is_workbook(source):
        return read_workbook(source, choice.columns, needs_clock)
    if is_mtrackj(source):
        return read_mtrackj(source, choice)
    if is_xml(source):
        return read_trackmate(source, choice)
    return read_table(source, choice.columns, needs_clock)


def checked(source: Source, points: Points, wall: float = 0.0, bodies: bool = False) -> Points:
    """The points with z measured from the `wall`, if their count and coordinates can be run."""
    count = len(points.values)
    if not 1 <= count <= MAX_PARTICLES:
        raise source.error(f"{count:,} particles. A run takes from 1 to {MAX_PARTICLES:,}.")
    # A body's origin may lie on the wall, or below it. Its spheres are checked once placed.
    may_be_origins = bodies and points.quaternions is not None
    points = points if may_be_origins else flattened(source, points)
    bad = np.flatnonzero(~(np.abs(points.values) < LARGEST).all(axis=1))
    if bad.size:
        raise source.error(f"particle {bad[0] + 1} has a coordinate that is NaN or infinite.")
    if not may_be_origins:
        check_heights(source, points, wall)
    return points._replace(values=points.values - [0, 0, wall][: points.values.shape[1]])


def flattened(source: Source, points: Points) -> Points:
    """The points without z if it is 0 throughout, as trackers write for a flat movie."""
    if points.values.shape[1] == 2 or points.values[:, 2].any():
        return points
    source.note("z is 0 throughout, so this is taken as a flat movie.")
    return points._replace(values=points.values[:, :2])


def binary_format(source: Source) -> str | None:
    """The suffix of a file's binary format, or None for text. Other formats are refused by name."""
    if _is_workbook(source):
        return ".xlsx"
    if cause := foreign_format(source.data):
        raise source.error(cause)
    if kind := readable_format(source.data):
        return kind
    # MATLAB's save -ascii writes plain columns, under any name.
    if source.suffix in (".npy", ".npz", ".gsd") or (source.suffix == ".mat" and 0 in source.data):
        return source.suffix
    if (lines := source.text.count("\n")) > _MOST_LINES:
        raise source.error(
            f"{lines:,} lines are past the limit of {_MOST_LINES:,}. Keep only the frame you need."
        )
    return None


def _is_workbook(source: Source) -> bool:
    """Whether a file is an Excel workbook. A damaged one is known only by its name."""
    is_called_so = source.suffix in (".xlsx", ".xlsm") and source.data.startswith(b"PK")
    return is_called_so or readable_format(source.data) == ".xlsx"


def _parse(source: Source, choice: Choice) -> Points:
    if _is_workbook(source):
        return one_frame(read_sheet(source, choice), choice.frame)
    if source.suffix == ".zip":
        raise source.error("a zip within a zip cannot be read. Unpack it first.")
    if kind := binary_format(source):
        return read_gsd(source, choice) if kind == ".gsd" else read_arrays(source, choice)
    if source.suffix == ".config":
        choice.refuse_columns(source)
        frames = config_frames(source, source.text.encode(), choice.bodies)
        return frames[choice.frame_in(source, len(frames))]()
    if source.suffix != ".clones":
        if is_lammps(source):
            return read_lammps(source, choice)
        head = [fields for _, fields in below_title(records(source.text[:10_000]))][:2]
        counted = bool(head) and as_count(head[0]) is not None
        is_extended = "properties" in " ".join(source.text[:10_000].lower().split("\n", 2)[:2])
        if counted and (is_extended or source.suffix in (".xyz", ".extxyz")):
            return read_xyz(source, choice)
        is_clones = counted and len(head[-1]) == 7 and not head[-1][0][:1].isalpha()
        if not (is_clones or is_multiblobs_input(source)):
            return one_frame(read_sheet(source, choice), choice.frame)
    choice.refuse_columns(source)
    choice.frame_in(source, 1)
    if is_multiblobs_input(source):
        return read_structures(source)
    return read_clones(source, choice.bodies)
