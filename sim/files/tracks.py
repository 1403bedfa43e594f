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
from .points import LARGEST, Points, kinds_of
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
_SERIAL_DATES = (36_526, 73_051)  # 2000 to 2100, in the days by which Excel counts
_MOST_BLANK = 0.1  # of the rows. Past this the frame or time column is dropped, and not the rows.
_LEAP = 5  # times the speed of the steps around it


class _Columns(NamedTuple):
    frame: np.ndarray | None  # whole numbers, as the table has them
    time: np.ndarray | None
    time_unit: str  # "s" if the table names a unit, from which times are converted, or else ""
    particle: np.ndarray  # whole numbers: the table's own, or from 0 if it has names
    positions: np.ndarray  # (rows, 2) or (rows, 3), in µm


class Tracks(_Columns):
    """A tracking table's columns, sorted by particle and then by time. `frame` or `time` is None
    if the table lacks it."""

    passive: np.ndarray | None = None
    """A (rows,) mask of the passive particles, or None. It is not part of the tuple."""
    has_scale: bool = False
    """Whether the table names the unit of its lengths."""
    counter: str = ""
    """The heading of the times, if they are whole numbers with no unit, which may count frames."""


def read_tracks(
    path: Path | str | Any, *, scale: float = 1.0, columns: str | Mapping[str, Any] | None = None
) -> Tracks:
    """The tracks in a tracking table or a DataFrame, at `scale` µm per unit.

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
    """A file's table. `needs_clock` refuses text with no frames or times before it is read."""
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
    passive = np.zeros(len(rows), bool)
    if (types := types_in(sheet, rows.tolist())) is not None:
        passive, moving = kinds_of(source, types)
        rows, passive = rows[moving], passive[moving]
    if not len(rows):
        raise source.error("no row has both a track and a position.")
    particles = np.zeros(len(rows), np.int64) if track is None else _track_ids(sheet, track, rows)
    frames, times = _Clocks(sheet, track, rows, particles).read()
    timed = _timed(sheet, rows, frames, times)
    points = _points(sheet, rows[timed])
    positions = in_microns(source, flattened(source, points), scale)
    if not (np.abs(positions) < LARGEST).all():
        raise source.error("a position is NaN or infinite.")
    clock = next(each.values for each in (frames, times) if each)
    order = np.lexsort((clock[timed], particles[timed]))
    kept, positions = timed[order], positions[order]
    if track not in sheet.roles.tracks and "particle" not in sheet.roles.named:
        _refuse_leaps(sheet, track, rows[kept], particles[kept], clock[kept], positions)
    frame = frames.values[kept].astype(np.int64) if frames else None
    time, unit = (times.values[kept], times.unit) if times else (None, "")
    tracks = Tracks(frame, time, unit, particles[kept], positions)
    if times and not unit and "time" not in sheet.roles.named:
        tracks = _with_counter(tracks, times.column.name)
    tracks.passive = passive[kept] if passive.any() else None
    tracks.has_scale = None not in points.units[:2]
    return tracks


def _track_column(sheet: Sheet) -> Column | None:
    track = next(iter(sheet.filled(sheet.roles.tracks + sheet.roles.identifiers)), None)
    if track and track in sheet.roles.identifiers and track.name.lower() != "id":
        sheet.source.note(f"the column {excerpt(track.name)} is taken to number the tracks.")
    return track


def _refuse_leaps(
    sheet: Sheet,
    track: Column | None,
    rows: np.ndarray,
    particles: np.ndarray,
    clock: np.ndarray,
    positions: np.ndarray,
) -> None:
    """Refuse a lone long jump in a guessed track: it shows two particles taken as one."""
    steps = np.flatnonzero(np.diff(particles) == 0)
    lengths = np.linalg.norm(np.diff(positions[:, :2], axis=0)[steps], axis=1)
    speeds = lengths / np.diff(clock)[steps]
    if not speeds.any():
        return
    around = np.maximum(np.append(0, speeds[:-1]), np.append(speeds[1:], 0))
    usual = np.maximum(around, np.median(speeds[speeds > 0]))
    is_long = lengths > 0.1 * np.ptp(positions[:, :2], axis=0).max()
    if len(leaps := steps[(speeds > _LEAP * usual) & is_long]):
        raise sheet.source.error(
            "the position leaps here, as if to another particle. Name the column that tells them "
            "apart with --columns particle=NAME, or link them first, as trackpy.link does. If it "
            f'is the same one: --columns "particle={track.name if track else "none"}".',
            sheet.line(rows[leaps[0] + 1]),
        )


def _with_counter(tracks: Tracks, heading: str) -> Tracks:
    """The tracks, with times that go up in ones taken as frames, as Imaris and btrack mean it."""
    assert tracks.time is not None
    if (tracks.time % 1).any() or (tracks.frame is not None and np.ptp(tracks.time - tracks.frame)):
        return tracks
    steps = np.diff(tracks.time)[np.diff(tracks.particle) == 0]
    if tracks.frame is None and 2 * (steps == 1).sum() >= len(steps):
        tracks = Tracks(tracks.time.astype(np.int64), *tracks[1:])
    tracks.counter = heading
    return tracks


def _complete_rows(sheet: Sheet, track: Column | None) -> np.ndarray:
    """The indices of the rows with a position and a track. Trackers mark no track by −1."""
    lost = np.any([sheet.among(c, MISSING) for c in [*sheet.roles.axes[:2], track] if c], axis=0)
    unlinked = (sheet.among(track, UNLINKED) if track else False) & ~lost
    for left_out, why in (lost, "no track or position"), (unlinked, "track −1, which is no track"):
        sheet.note_left_out(np.flatnonzero(left_out), f"with {why}")
    return np.flatnonzero(~(lost | unlinked))


def _track_ids(sheet: Sheet, track: Column, rows: np.ndarray) -> np.ndarray:
    """Each row's track as a whole number. 7 and 7.0 are one track; names are numbered from 0."""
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
    """The rows' coordinates. Motion is measured in the plane, so an unreadable z is left out."""
    if not sheet.roles.axes[2:]:
        return sheet.points(rows.tolist())
    with suppress(InputError):
        if np.isfinite((points := sheet.points(rows.tolist())).values).all():
            return points
    flat = sheet._replace(roles=sheet.roles._replace(axes=sheet.roles.axes[:2]))
    points = flat.points(rows.tolist())
    sheet.source.note("z cannot be read in every row, so it is left out.")
    return points


class _Clock(NamedTuple):
    column: Column
    values: np.ndarray  # for each row, NaN where it is blank
    unit: str = ""


def _timed(sheet: Sheet, rows: np.ndarray, *clocks: _Clock | None) -> np.ndarray:
    """The indices into `rows` at which neither the frame nor the time is blank."""
    timed = np.ones(len(rows), bool)
    for column, values, _ in filter(None, clocks):
        sheet.note_left_out(rows[timed & np.isnan(values)], f"with no {excerpt(column.name)}")
        timed &= ~np.isnan(values)
    return np.flatnonzero(timed)


class _Clocks(NamedTuple):
    """The reader of frames and times. It takes a column only if that orders each track's rows."""

    sheet: Sheet
    track: Column | None
    rows: np.ndarray
    particles: np.ndarray

    def read(self) -> tuple[_Clock | None, _Clock | None]:
        source, roles, faults = self.sheet.source, self.sheet.roles, dict[str, InputError]()

        def first(columns: list[Column], read: Callable[..., _Clock]) -> _Clock | None:
            for column in self.sheet.filled(columns):
                cells = self.sheet.text(column)
                try:
                    if cells.count(cells[0]) < len(cells) or SPREADSHEET_ERROR.fullmatch(cells[0]):
                        return self._around_blanks(column, read)
                except InputError as fault:
                    faults[column.name] = fault
            return None

        frames, times = first(roles.frames, _Clocks._frames), first(roles.times, _Clocks._times)
        if frames is None and times is None:
            raise next(iter(faults.values()), source.error(NO_CLOCK))
        for name, fault in faults.items():
            is_time = name in (column.name for column in roles.times)
            why = f" {fault}" if is_time else ""
            source.note(
                f"the column {excerpt(name)} does not hold usable times, and is left out.{why}"
            )
        if self.track is None:
            source.note("no column names a track, so all rows are taken as one.")
        return frames, times

    def _around_blanks(self, column: Column, read: Callable[..., _Clock]) -> _Clock:
        known = ~self.sheet.among(column, MISSING)[self.rows]
        if (~known).sum() > max(1, _MOST_BLANK * len(known)) or not known.any():
            known[:] = True  # so that reading fails, and names the first blank line
        clock = read(self._replace(rows=self.rows[known], particles=self.particles[known]), column)
        values = np.full(len(known), np.nan)
        values[known] = clock.values
        return clock._replace(values=values)

    def _frames(self, column: Column) -> _Clock:
        frames = self.sheet.numbers([column], self.rows.tolist())[:, 0]
        if (frames != np.rint(frames)).any() or np.abs(frames).max() > 2**53:
            raise self.sheet.source.error(
                f"{excerpt(column.name)} does not hold whole numbers. If those are times, say so: "
                f'--columns "time={column.name}".'
            )
        return _Clock(column, self._checked(frames))

    def _times(self, column: Column) -> _Clock:
        rows = self.rows.tolist()
        if ":" in self.sheet.text(column, rows[:1])[0]:
            try:
                seconds = _seconds_of(self.sheet.text(column, rows))
            except ValueError:
                pass
            else:
                return _Clock(column, self._checked(seconds), "s")
        if column.unit and column.unit not in headings.SECONDS:
            raise self.sheet.source.error(
                f"the unit {excerpt(column.unit)} of {excerpt(column.name)} is not known. Write "
                "s, ms, min or h."
            )
        times = self.sheet.numbers([column], rows)[:, 0] * headings.SECONDS.get(column.unit, 1)
        is_dated = _SERIAL_DATES[0] < times.min() < times.max() < _SERIAL_DATES[1]
        is_stated = column.unit or "time" in self.sheet.roles.named
        if is_dated and np.ptp(times) < 1 and not is_stated:
            raise self.sheet.source.error(
                f"{excerpt(column.name)} looks like Excel's dates, which count days. Format it as "
                f'a time in the workbook. If it is in seconds: --columns "time={column.name}".',
                self.sheet.line(rows[0]),
            )
        return _Clock(column, self._checked(times), "s" if column.unit else "")

    def _checked(self, clock: np.ndarray) -> np.ndarray:
        sheet, order = self.sheet, np.lexsort((clock, self.particles))
        if not (np.abs(clock) < LARGEST).all():
            raise sheet.source.error("a frame or a time is NaN or infinite.")
        twice = order[1:][(np.diff(self.particles[order]) == 0) & (np.diff(clock[order]) == 0)]
        if not twice.size:
            return clock
        row = int(self.rows[twice[0]])
        if self.track is None:
            raise sheet.source.error(
                "a frame comes twice, and no column says which track a row belongs to. For one "
                "particle, remove the row that is wrong. For several, name that column with "
                "--columns particle=NAME, or link the positions first, as trackpy.link does.",
                sheet.line(row),
            )
        raise sheet.source.error(
            f"{self.track.name} {excerpt(sheet.text(self.track, [row])[0])} is listed twice in one "
            "frame. Keep one movie, with tracks that neither split nor merge, and with frame "
            "numbers or times that differ from each frame to the next.",
            sheet.line(row),
        )


def _seconds_of(cells: list[str]) -> np.ndarray:
    """Seconds, from times of day or from dates with times. Other text raises a ValueError."""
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
