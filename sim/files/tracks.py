"""Every frame of a tracking table, for analysis."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from microrollers.kernels.errors import InputError

from .numbers import SPREADSHEET_ERROR, cell_fault, to_number
from .points import Points, kinds_of
from .positions import headings
from .positions.arrays import load_arrays, named_columns, sheet_in
from .positions.choice import NO_CLOCK, Choice, parse_columns
from .positions.columns import Column
from .positions.formats import binary_format, flattened, read_sheet
from .positions.sheet import MISSING, UNLINKED, Sheet, sheet_of, types_in
from .positions.start import in_microns, open_positions
from .source import Source, excerpt

_TIME_OF_DAY = re.compile(r"(?:(\d{1,4}):)?(\d\d?):(\d\d(?:[.,]\d+)?)")
_DAY = 86_400  # s


class _Columns(NamedTuple):
    frame: np.ndarray | None  # whole numbers, as the table has them
    time: np.ndarray | None
    time_unit: str  # "s" if the table names a unit, from which times are converted, or else ""
    particle: np.ndarray  # whole numbers: the table's own, or from 0 if it has names
    positions: np.ndarray  # (rows, 2) or (rows, 3), in µm


class Tracks(_Columns):
    """One entry for each row, sorted by particle and then by time. A table has frames, times or
    both, and the other is None."""

    passive: np.ndarray | None = None
    """Which rows are of passive particles, if any is. It is no part of the tuple."""
    has_scale: bool = False
    """Whether the table names the unit of its lengths."""


def read_tracks(
    path: Path | str | Any, *, scale: float = 1.0, columns: str | Mapping[str, Any] | None = None
) -> Tracks:
    """Read a tracking table or a DataFrame, at `scale` µm per unit.

    `columns` names those that are not found by their headings, as in "x=col,y=row,particle=3".
    """
    choice = Choice(parse_columns(columns))
    if (named := named_columns(path)) is not None:
        return tracks_in(sheet_of(Source("the table", b""), named, choice), scale)
    if not isinstance(path, str | Path):
        raise InputError("Expected a file, or a DataFrame with columns such as x, y and frame.")
    source = open_positions(Path(path).expanduser())
    return tracks_in(sheet_from(source, choice, needs_clock=False), scale)


def sheet_from(source: Source, choice: Choice, needs_clock: bool = True) -> Sheet:
    """With `needs_clock`, text without frames or times is refused before its rows are read."""
    if (kind := binary_format(source)) in (None, ".xlsx"):
        return read_sheet(source, choice, needs_clock)
    if kind == ".gsd" or (sheet := sheet_in(source, load_arrays(source), choice)) is None:
        raise source.error(
            "expected a table of tracks. Number an array's columns, as in "
            "--columns x=1,y=2,frame=3,particle=4."
        )
    return sheet


def tracks_in(sheet: Sheet, scale: float) -> Tracks:
    if not 0 < scale < math.inf:
        raise InputError(f"scale = {scale!r}: expected the µm per unit, a number above 0.")
    source, track = sheet.source, _track_column(sheet)
    rows = _complete_rows(sheet, track)
    passive = None
    if (types := types_in(sheet, rows.tolist())) is not None:
        passive, moving = kinds_of(source, types)
        rows, passive = rows[moving], passive[moving]
    if not len(rows):
        raise source.error("no row has both a track and a position.")
    particles = np.zeros(len(rows), np.int64) if track is None else _numbered(sheet, track, rows)
    frames, times, unit = _Clocks(sheet, track, rows, particles).read()
    points = _points(sheet, rows)
    positions = in_microns(source, flattened(source, points), scale)
    if not (np.abs(positions) < 1e30).all():
        raise source.error("a position is NaN or infinite.")
    order = np.lexsort((np.asarray(times if frames is None else frames), particles))
    frames, times = (None if clock is None else clock[order] for clock in (frames, times))
    tracks = Tracks(frames, times, unit, particles[order], positions[order])
    tracks.passive = passive[order] if passive is not None and passive.any() else None
    tracks.has_scale = None not in points.units[:2]
    return tracks


def _track_column(sheet: Sheet) -> Column | None:
    """A plain id counts only if it recurs. Otherwise it numbers the rows."""
    recurring = [c for c in sheet.roles.identifiers if len(set(sheet.text(c))) < sheet.size]
    return next(iter(sheet.filled(sheet.roles.tracks + recurring)), None)


def _complete_rows(sheet: Sheet, track: Column | None) -> np.ndarray:
    """Trackers leave the position of a lost particle empty, and a lone spot's id empty or at −1."""
    lost = np.any([sheet.among(c, MISSING) for c in [*sheet.roles.axes[:2], track] if c], axis=0)
    unlinked = (sheet.among(track, UNLINKED) if track else False) & ~lost
    for left_out, why in (lost, "no track or position"), (unlinked, "track −1, which is no track"):
        if left_out.any():
            sheet.source.note(f"left out {left_out.sum():,} row(s) with {why}.")
    return np.flatnonzero(~(lost | unlinked))


def _numbered(sheet: Sheet, track: Column, rows: np.ndarray) -> np.ndarray:
    """One number is one track, however it is spelt."""
    cells = sheet.text(track, rows.tolist())
    plain = {cell: unicodedata.normalize("NFKC", cell) for cell in {*cells}}
    numbers = {cell: to_number(text) for cell, text in plain.items()}
    whole = {
        cell: int(n)
        for cell, n in numbers.items()
        if n is not None and n % 1 == 0 and abs(n) < 2**53
    }
    if len(whole) == len(plain):
        return np.array([whole[cell] for cell in cells], np.int64)
    if errors := set(filter(SPREADSHEET_ERROR.fullmatch, plain)):
        first = min(map(cells.index, errors))
        found = f"the track is {excerpt(cells[first])}, a spreadsheet's error"
        raise sheet.source.error(cell_fault(cells[first], found), sheet.line(rows[first]))
    names = {cell: str(whole.get(cell, text)) for cell, text in plain.items()}
    ranks = {name: rank for rank, name in enumerate(sorted({*names.values()}))}
    return np.array([ranks[names[cell]] for cell in cells], np.int64)


def _points(sheet: Sheet, rows: np.ndarray) -> Points:
    """Motion is measured in the plane, so heights that cannot be read are done without."""
    flat = sheet._replace(roles=sheet.roles._replace(axes=sheet.roles.axes[:2]))
    if sheet.roles.axes[2:]:
        with suppress(InputError):
            if np.isfinite((points := sheet.points(rows.tolist())).values).all():
                return points
    points = flat.points(rows.tolist())
    if sheet.roles.axes[2:]:
        sheet.source.note("z cannot be read in every row, so it is left out.")
    return points


class _Clocks(NamedTuple):
    """A column is taken for the frame or the time only if it can order each track's rows."""

    sheet: Sheet
    track: Column | None
    rows: np.ndarray
    particles: np.ndarray

    def read(self) -> tuple[np.ndarray | None, np.ndarray | None, str]:
        roles, faults = self.sheet.roles, dict[str, InputError]()

        def first(columns: list[Column], read: Callable[[Column], Any]) -> Any:
            for column in self.sheet.filled(columns):
                try:
                    if (cells := self.sheet.text(column)).count(cells[0]) < len(cells):
                        return read(column)
                except InputError as fault:
                    faults[column.name] = fault
            return None

        frames = first(roles.frames, self._frames)
        times, unit = first(roles.times, self._times) or (None, "")
        if frames is None and times is None:
            raise next(iter(faults.values()), self.sheet.source.error(NO_CLOCK))
        for name in faults:
            self.sheet.source.note(f"the column {excerpt(name)} is no clock, and is left out.")
        if self.track is None:
            self.sheet.source.note("no column names a track, so all rows are taken as one.")
        return frames, times, unit

    def _frames(self, column: Column) -> np.ndarray:
        frames = self.sheet.numbers([column], self.rows.tolist())[:, 0]
        if (frames != np.rint(frames)).any() or np.abs(frames).max() > 2**53:
            raise self.sheet.source.error(
                f"{excerpt(column.name)} does not hold whole numbers. If those are times, say so: "
                f'--columns "time={column.name}".'
            )
        return self._each_once(frames).astype(np.int64)

    def _times(self, column: Column) -> tuple[np.ndarray, str]:
        rows = self.rows.tolist()
        if ":" in self.sheet.text(column, rows[:1])[0]:
            with suppress(ValueError):
                return self._each_once(_seconds_of(self.sheet.text(column, rows))), "s"
        if column.unit and column.unit not in headings.SECONDS:
            raise self.sheet.source.error(
                f"the unit {excerpt(column.unit)} of {excerpt(column.name)} is not known. Write "
                "s, ms, min or h."
            )
        times = self.sheet.numbers([column], rows)[:, 0] * headings.SECONDS.get(column.unit, 1)
        return self._each_once(times), "s" * bool(column.unit)

    def _each_once(self, clock: np.ndarray) -> np.ndarray:
        sheet, order = self.sheet, np.lexsort((clock, self.particles))
        if not (np.abs(clock) < 1e30).all():
            raise sheet.source.error("a frame or a time is NaN or infinite.")
        twice = order[1:][(np.diff(self.particles[order]) == 0) & (np.diff(clock[order]) == 0)]
        if not twice.size:
            return clock
        if self.track is None:
            raise sheet.source.error(
                "no column says which track a row belongs to. Link the positions first, as "
                "trackpy.link does, or name the column with --columns particle=NAME."
            )
        row = int(self.rows[twice[0]])
        raise sheet.source.error(
            f"{self.track.name} {excerpt(sheet.text(self.track, [row])[0])} is listed twice in one "
            "frame. Keep one movie, and tracks that neither split nor merge.",
            sheet.line(row),
        )


def _seconds_of(cells: list[str]) -> np.ndarray:
    """From times of day, or from dates with them. Raises a ValueError for other text."""
    if len({cell.rpartition(" ")[0] for cell in cells}) == 1:  # one date, in any spelling
        of_day = [cell.rpartition(" ")[2] for cell in cells]
        cells = of_day if _TIME_OF_DAY.fullmatch(of_day[0]) else cells
    if not _TIME_OF_DAY.fullmatch(cells[0]):
        dates = {cell: datetime.fromisoformat(cell) for cell in {*cells}}
        dates = {cell: date.replace(tzinfo=date.tzinfo or UTC) for cell, date in dates.items()}
        return np.array([(dates[cell] - dates[cells[0]]).total_seconds() for cell in cells])
    seconds: dict[str, float] = {}
    for cell in {*cells}:
        if not (parts := _TIME_OF_DAY.fullmatch(cell)):
            raise ValueError(cell)
        seconds[cell] = 60 * (60 * int(parts[1] or 0) + int(parts[2]))
        seconds[cell] += float(parts[3].replace(",", "."))
    times = np.array([seconds[cell] for cell in cells], dtype=float)
    past_midnight = np.diff(np.sort(times)).max(initial=0) > _DAY / 2 and times.max() < _DAY
    return times + _DAY * (past_midnight & (times < _DAY / 2))
