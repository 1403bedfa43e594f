"""From a file of any format to the start of a run."""

from pathlib import Path

import numpy as np

from microrollers.kernels.errors import InputError
from microrollers.kernels.interface import MAX_PARTICLES
from microrollers.sim.dynamics.sampling import sample_heights
from microrollers.sim.files.multiblobs import is_multiblobs_input, read_structures
from microrollers.sim.files.positions.binary import read_gsd, read_numpy
from microrollers.sim.files.positions.clones import (
    as_count,
    below_title,
    read_clones,
    read_config,
    records,
)
from microrollers.sim.files.positions.points import Points, check_heights
from microrollers.sim.files.positions.table import read_table
from microrollers.sim.files.positions.xyz import read_xyz
from microrollers.sim.files.source import Source, open_source
from microrollers.sim.setup import Setup

BINARY_READERS = {".npy": read_numpy, ".npz": read_numpy, ".gsd": read_gsd}
_READERS = BINARY_READERS | {".config": read_config}
_MOST_LINES = 5_000_000


def read_points(source: Source) -> Points:
    """The checked coordinates in a file, whose format is known by its suffix or its content."""
    points = _parse(source)
    count = len(points.values)
    if not 1 <= count <= MAX_PARTICLES:
        raise source.error(f"{count:,} particles. A run takes from 1 to {MAX_PARTICLES:,}.")
    bad = np.flatnonzero(~np.isfinite(points.values).all(axis=1))
    if bad.size:
        raise source.error(f"particle {bad[0] + 1} has a coordinate that is NaN or infinite.")
    check_heights(source, points)
    return points


def _parse(source: Source) -> Points:
    if source.suffix in _READERS:
        return _READERS[source.suffix](source)
    if source.suffix in (".xls", ".xlsx", ".ods"):
        raise source.error("spreadsheets cannot be read as they are. Save the sheet as CSV.")
    if (lines := source.text.count("\n")) > _MOST_LINES:
        raise source.error(
            f"{lines:,} lines are past the limit of {_MOST_LINES:,}. Keep only the frame you need."
        )
    if source.suffix == ".clones":
        return read_clones(source)
    if is_multiblobs_input(source):
        return read_structures(source)
    head = [fields for _, fields in below_title(records(source.text[:10_000]))][:2]
    if head and as_count(head[0]) is not None:
        if source.suffix in (".xyz", ".extxyz"):
            return read_xyz(source)
        if len(head[-1]) == 7 and not head[-1][0][:1].isalpha():
            return read_clones(source)
    return read_table(source)


def check_count(source: Source, count: int, setup: Setup) -> None:
    if count != setup.particles:
        raise source.error(
            f"the file holds {count:,} particles, but the setup has particles = "
            f"{setup.particles:,}. Leave particles out, or set positions_file to none."
        )


def start_positions(source: Source, points: Points, setup: Setup) -> np.ndarray:
    """Positions in µm, with heights sampled if the file has none."""
    count, axes = points.values.shape
    check_count(source, count, setup)
    scale = setup.positions_scale
    units = points.units[:axes]
    if scale != 1 and None not in units:
        raise source.error(f"the columns name their units, so the scale must be 1, not {scale:g}.")
    if scale == 1 and points.pixels:
        source.note(
            "the columns are in pixels and no scale was given, so a pixel is taken as 1 µm."
        )
    positions = points.values * [unit or scale for unit in units]
    if axes == 3:
        return positions
    source.note("there is no z column, so heights are sampled from the equilibrium distribution.")
    return np.column_stack([positions, sample_heights(setup, count)])


def read_start(setup: Setup) -> np.ndarray:
    """The (N, 3) positions in µm that `setup.positions_file` holds."""
    if setup.positions_file is None:
        raise InputError("The setup has no positions_file to read.")
    source = open_source(Path(setup.positions_file))
    return start_positions(source, read_points(source), setup)
