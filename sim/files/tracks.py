"""Every frame of a tracking table, for analysis."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from microrollers.kernels.errors import InputError
from microrollers.sim.files.positions import headings
from microrollers.sim.files.positions.arrays import load_arrays, named_columns, sheet_in
from microrollers.sim.files.positions.choice import Choice, parse_columns
from microrollers.sim.files.positions.formats import binary_format, flattened
from microrollers.sim.files.positions.layout import Column
from microrollers.sim.files.positions.sheet import MISSING, Sheet, keys_of, sheet_of
from microrollers.sim.files.positions.start import in_microns, open_positions
from microrollers.sim.files.positions.table import read_table
from microrollers.sim.files.source import Source, excerpt


class Tracks(NamedTuple):
    """One entry for each row, sorted by particle and then by time. A table has frames, times or
    both, and the other is None."""

    frame: np.ndarray | None  # whole numbers, as the table has them
    time: np.ndarray | None
    time_unit: str  # "s" if the table names a unit, from which times are converted, or else ""
    particle: np.ndarray  # whole numbers: the table's own, or from 0 if it has names
    positions: np.ndarray  # (rows, 2) or (rows, 3), in µm


def read_tracks(
    path: Path | str | Any, *, scale: float = 1.0, columns: str | Mapping[str, Any] | None = None
) -> Tracks:
    """Read a tracking table or a DataFrame, at `scale` µm per unit.

    `columns` names those that are not found by their headings, as in "x=col,y=row,particle=3".
    """
    if not 0 < scale < math.inf:
        raise InputError(f"scale = {scale!r}: expected the µm per unit, a number above 0.")
    sheet = _sheet(path, Choice(parse_columns(columns)))
    source, layout = sheet.source, sheet.layout
    track = _track_column(sheet)
    frame, time = (_clock(sheet, group) for group in (layout.frames, layout.times))
    if frame is None and time is None:
        raise source.error(
            "no column is known to tell frames apart. Name it: --columns frame=NAME."
        )
    rows = _complete_rows(sheet, [track, *layout.axes[:2]])
    positions = in_microns(source, flattened(source, sheet.points(rows)), scale)
    frames, times = (None if c is None else sheet.numbers([c], rows)[:, 0] for c in (frame, time))
    if frame is not None and frames is not None and (frames != np.rint(frames)).any():
        raise source.error(
            f"{excerpt(frame.name)} does not hold whole numbers. If those are times, say so: "
            f'--columns "time={frame.name}".'
        )
    clock = times if frames is None else frames
    assert clock is not None
    if not (np.isfinite(positions).all() and np.isfinite(clock).all()):
        raise source.error("a position, a frame or a time is NaN or infinite.")
    particles = _numbered(sheet, track, rows)
    order = np.lexsort((clock, particles))
    twice = order[1:][(np.diff(particles[order]) == 0) & (np.diff(clock[order]) == 0)]
    if twice.size:
        raise source.error(
            f"{track.name} {excerpt(sheet.text(track)[rows[twice[0]]])} is listed twice in one "
            "frame. Keep one movie, and tracks that neither split nor merge.",
            sheet.line(rows[twice[0]]),
        )
    seconds = None if time is None else headings.SECONDS.get(time.unit)
    return Tracks(
        None if frames is None else frames[order].astype(np.int64),
        None if times is None else times[order] * (seconds or 1),
        "s" if seconds else "",
        particles[order],
        positions[order],
    )


def _sheet(table: Any, choice: Choice) -> Sheet:
    if (columns := named_columns(table)) is not None:
        return sheet_of(Source("the table", b""), columns, choice)
    source = open_positions(Path(table).expanduser())
    kind = binary_format(source)
    if kind is None:
        return read_table(source, choice.columns)
    if kind == ".gsd" or (sheet := sheet_in(source, load_arrays(source), choice)) is None:
        raise source.error(
            "expected a table of tracks. Number an array's columns, as in "
            "--columns x=1,y=2,frame=3,particle=4."
        )
    return sheet


def _track_column(sheet: Sheet) -> Column:
    """A plain id counts only if it recurs. Otherwise it numbers the rows."""
    recurring = [c for c in sheet.layout.identifiers if len(set(sheet.text(c))) < sheet.size]
    if found := sheet.filled(sheet.layout.tracks + recurring):
        return found[0]
    raise sheet.source.error(
        "no column says which track a row belongs to. Link the positions first, as trackpy.link "
        "does, or name the column with --columns particle=NAME."
    )


def _clock(sheet: Sheet, columns: list[Column]) -> Column | None:
    return next((c for c in sheet.filled(columns) if len(set(sheet.text(c))) > 1), None)


def _complete_rows(sheet: Sheet, needed: list[Column]) -> list[int]:
    """Trackers leave the id of a lone spot empty, and the position of a particle that was lost."""
    cells = zip(*map(sheet.text, needed), strict=True)
    rows = [row for row, found in enumerate(cells) if MISSING.isdisjoint(map(str.lower, found))]
    if not rows:
        raise sheet.source.error("no row has both a track and a position.")
    if len(rows) < sheet.size:
        sheet.source.note(f"left out {sheet.size - len(rows):,} row(s) with no track or position.")
    return rows


def _numbered(sheet: Sheet, track: Column, rows: list[int]) -> np.ndarray:
    cells = sheet.text(track)
    kept = sheet._replace(cells={track.place: [cells[row] for row in rows]})
    keys = np.array(keys_of(kept, track))
    if keys.dtype.kind == "f" and (keys == np.rint(keys)).all() and np.abs(keys).max() < 2**53:
        return keys.astype(np.int64)
    return np.unique(kept.text(track), return_inverse=True)[1].astype(np.int64)
