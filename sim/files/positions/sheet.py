"""A table whose columns are known, from text or from arrays, and one frame's points out of it."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..numbers import SPREADSHEET_ERROR, cell_fault, plain_numbers, read_numbers, to_number
from ..points import Points, with_sizes, with_types
from ..source import Source, excerpt
from . import headings
from .choice import Choice
from .columns import Column, Roles, match_columns, only

MISSING = {"", "nan", "na", "n/a", "#n/a", "<na>", "none", "null"}
UNLINKED = {"-1", "-1.0", "−1"}  # the track of a spot that is in none

_LIKELY = 0.6  # DeepLabCut's own cut-off
_TRUTH = {"true": "passive", "t": "passive", "yes": "passive", "1": "passive", "1.0": "passive"}
_TRUTH |= dict.fromkeys(("false", "f", "no", "0", "0.0"), "roller")
# ImageJ labels a row image:selection:slice, and names a selection by its place.
_SELECTION = re.compile(r":\d{4,}-\d{4,}(-\d+)*")
_PICTURE = re.compile(r"[^:]+\.(tiff?|png|jpe?g|bmp)$", re.IGNORECASE)
_SLICE = re.compile(r":(slice|frame|t)?[:_ ]?\d+(/\d+)?\b|\.(tiff?|png|jpe?g|bmp)$", re.IGNORECASE)


class Sheet(NamedTuple):
    source: Source
    roles: Roles
    cells: Mapping[int, Any]  # by place: a list of text, or an array
    lines: Sequence[int] = ()  # where each row stands in a text file
    commas_are_decimal: bool = False

    @property
    def size(self) -> int:
        return len(self.cells[self.roles.axes[0].place])

    def line(self, row: int) -> int:
        return self.lines[row] if self.lines else 0

    def text(self, column: Column, rows: Sequence[int] | None = None) -> list[str]:
        cells = self.cells[column.place]
        if not isinstance(cells, list):
            return list(map(str, (cells if rows is None else cells[rows]).tolist()))
        return cells if rows is None else [cells[row] for row in rows]

    def codes(self, column: Column) -> list[Any]:
        """Values that are equal where the `text` is equal. A number's bits are quicker to get."""
        cells = self.cells[column.place]
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu" and cells.itemsize <= 8:
            return list(cells.view(f"u{cells.itemsize}").tolist())
        return self.text(column)

    def distinct(self, column: Column) -> int:
        """The number of different values in a column."""
        return len(set(self.codes(column)))

    def among(self, column: Column, words: set[str]) -> np.ndarray:
        """A (rows,) mask of the cells that are one of `words`, ignoring case."""
        longest = max(map(len, words))
        return np.array([len(c) <= longest and c.lower() in words for c in self.text(column)], bool)

    def numbers(self, columns: Sequence[Column], rows: Sequence[int]) -> np.ndarray:
        held = [self.cells[column.place] for column in columns]
        if all(isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu" for cells in held):
            return np.column_stack(held)[rows].astype(np.float64)
        texts = [self.text(column, rows) for column in columns]
        if (plain := plain_numbers(texts)) is not None:
            return plain.T.copy()
        by_row = [(self.line(row), cells) for row, *cells in zip(rows, *texts, strict=True)]
        return read_numbers(self.source, by_row, commas_are_decimal=self.commas_are_decimal)

    def filled(self, columns: Sequence[Column]) -> list[Column]:
        """The columns that are not empty throughout."""
        return [c for c in columns if any(cell.lower() not in MISSING for cell in self.text(c))]

    def note_left_out(self, rows: np.ndarray, why: str) -> None:
        if len(rows):
            where = f", first on line {self.line(rows[0])}" if self.lines else ""
            self.source.note(f"left out {len(rows):,} row(s) {why}{where}.")

    def without(self, unwanted: np.ndarray, why: str) -> "Sheet":
        """The sheet without the rows that a mask marks. A note says `why`."""
        if not unwanted.any():
            return self
        if unwanted.all():
            raise self.source.error(f"there are only rows {why}.")
        self.note_left_out(np.flatnonzero(unwanted), why)
        rows = np.flatnonzero(~unwanted).tolist()
        cells = {
            place: [held[row] for row in rows] if isinstance(held, list) else held[rows]
            for place, held in self.cells.items()
        }
        return self._replace(cells=cells, lines=self.lines and [self.lines[row] for row in rows])

    def points(self, rows: Sequence[int]) -> Points:
        axes = self.roles.axes[:2] + only(self.source, self.filled(self.roles.axes[2:]), "z")
        for column in self.roles.units:
            named = {headings.joined(cell) for cell in set(self.text(column))}
            if len(named) == 1 and (unit := named.pop()).isalpha():
                axes = [axis._replace(unit=axis.unit or unit) for axis in axes]
        units = [headings.MICRONS.get(column.unit) for column in axes]
        if None in units and (odd := [c for c in axes if headings.MICRONS.get(c.unit, 1) != 1]):
            self.source.note(
                f"only {excerpt(odd[0].name)} is converted from {odd[0].unit}: "
                f"{excerpt(axes[units.index(None)].name)} names no such unit."
            )
        return Points(
            self.numbers(axes, rows),
            self.lines and [self.lines[row] for row in rows],
            units,
            pixels=any(column.unit in headings.PIXELS for column in axes)
            or (self.roles.pixels and units[0] is None),
            unknown_unit=next((c.unit for c in axes if c.unit not in ("", *headings.UNITS)), ""),
        )


def sheet_of(source: Source, columns: Sequence[tuple[str, Any]], choice: Choice) -> Sheet:
    """A sheet from (name, array) pairs of equal length."""
    roles = match_columns(source, 0, [name for name, _ in columns], choice.columns)
    return tidied(Sheet(source, roles, {p: np.asarray(columns[p][1]) for p in roles.places()}))


def tidied(sheet: Sheet) -> Sheet:
    """The sheet with one row for each particle in each frame: no hidden or repeated rows."""
    sheet = _unfolded(sheet)
    for column in sheet.roles.visibility:
        sheet = sheet.without(sheet.among(column, {"0", "0.0"}), f"with {column.name} = 0")
    sheet = _without_row_numbers(sheet)
    return _without_row_numbers(sheet.without(_repeats(sheet), "logged twice"))


def _without_row_numbers(sheet: Sheet) -> Sheet:
    """The sheet without id columns whose values never recur: these only number the rows."""
    recurring = [c for c in sheet.roles.identifiers if sheet.distinct(c) < sheet.size]
    return sheet._replace(roles=sheet.roles._replace(identifiers=recurring))


def _repeats(sheet: Sheet) -> np.ndarray:
    """A (rows,) mask of the rows that have the frame, track and position of an earlier one."""
    roles, none = sheet.roles, np.zeros(sheet.size, bool)
    if sheet.distinct(roles.axes[0]) == sheet.size:
        return none
    clocks = [c for c in roles.frames + roles.times if sheet.distinct(c) > 1]
    # A frame that is logged twice may get two time stamps.
    clocks = [c for c in clocks if headings.frame_rank(c.name) == 0] or clocks
    if not clocks:
        return none
    keys = zip(
        *map(sheet.codes, clocks + roles.tracks + roles.identifiers + roles.axes), strict=True
    )
    first: dict[tuple[Any, ...], int] = {}
    return np.array([first.setdefault(key, row) != row for row, key in enumerate(keys)])


def _unfolded(sheet: Sheet) -> Sheet:
    """A wide table as a long one, with a row for each particle in each frame where it was seen."""
    roles, track = sheet.roles, Column(-1, "particle")
    if not roles.wide:
        return sheet
    first, unlikely = roles.wide[0], 0
    cells: dict[int, list[str]] = {place: [] for place in (*roles.places(), track.place)}
    lines: list[int] = []
    for number, (clocks, axes, likelihood) in enumerate(roles.wide):
        x, y = (sheet.among(Column(axes[axis]), MISSING) for axis in "xy")
        rows = np.flatnonzero(~(x & y)).tolist()
        if likelihood is not None:
            chances = map(to_number, sheet.text(Column(likelihood), rows))
            likely = [r for r, p in zip(rows, chances, strict=True) if p is None or p >= _LIKELY]
            rows, unlikely = likely, unlikely + len(rows) - len(likely)
        own = {place: axes.get(axis) for axis, place in first.axes.items()}
        own |= {place: clocks.get(name, place) for name, place in first.clocks.items()}
        for place in roles._replace(wide=()).places():
            there = own.get(place, place)
            cells[place] += [""] * len(rows) if there is None else sheet.text(Column(there), rows)
        cells[track.place] += [str(number)] * len(rows)
        lines += map(sheet.line, rows)
    sheet.source.note(f"read as {len(roles.wide):,} particle(s), each in columns of its own.")
    if unlikely:
        sheet.source.note(f"left out {unlikely:,} position(s) with a likelihood under {_LIKELY}.")
    if not lines:
        raise sheet.source.error("no row holds a position.")
    roles = roles._replace(tracks=[track], identifiers=[], wide=())
    return sheet._replace(roles=roles, cells=cells, lines=lines)


def one_frame(sheet: Sheet, frame: int | None) -> Points:
    """The points of one frame of a table, by default the earliest."""
    column, keys = _frames(sheet)
    rows: Sequence[int] = range(sheet.size)
    if column is not None and (frame is not None or len(set(keys)) > 1):
        frames = list(dict.fromkeys(keys))
        if isinstance(frames[0], float):
            frames.sort()
        chosen = _chosen_frame(sheet, column, frames, frame)
        rows = [row for row, key in enumerate(keys) if key == chosen]
        shown = f"{chosen:.12g}" if isinstance(chosen, float) else excerpt(chosen)
        sheet.source.note(
            f"the table holds {len(frames):,} frame(s). Starting from the {len(rows):,} "
            f"particle(s) with {column.name or 'frame'} = {shown}."
        )
    elif frame is not None:
        Choice(frame=frame).frame_in(sheet.source, 1)
    if column is None or column in sheet.roles.times:  # which may be too coarse to part the frames
        _refuse_stacked(sheet, rows)
    points = _with_poses(sheet, rows, sheet.points(rows))
    if column is not None and _z_is_the_only_slice(sheet, points):
        points = points._replace(values=points.values[:, :2])
        sheet.source.note(
            "z is 1 throughout, so it is taken as the number of a flat movie's only slice. If it "
            f'is a height: --columns "z={sheet.filled(sheet.roles.axes[2:])[0].name}".'
        )
    if sizes := sheet.roles.sizes:
        unit = headings.MICRONS.get(headings.unit_of(name := sizes[0].name))
        points = with_sizes(points, name, sheet.text(sizes[0], rows), unit)
    types = types_in(sheet, rows)
    return points if types is None else with_types(sheet.source, points, types)


def _z_is_the_only_slice(sheet: Sheet, points: Points) -> bool:
    """Whether z is 1 throughout, as ImageJ's trackers number a flat movie's one slice."""
    if points.values.shape[1] < 3 or points.units[2] or "z" in sheet.roles.named:
        return False
    cells = set(sheet.text(sheet.filled(sheet.roles.axes[2:])[0]))
    return not sheet.roles.poses and set(map(to_number, cells)) == {1}


def _with_poses(sheet: Sheet, rows: Sequence[int], points: Points) -> Points:
    """The points with any quaternions. A bad cell is NaN, and refused only if a body needs it."""
    if not sheet.roles.poses:
        return points
    texts = [sheet.text(column, rows) for column in sheet.roles.poses]
    if (numbers := plain_numbers(texts)) is None:
        numbers = np.array([[to_number(cell) for cell in text] for text in texts], np.float64)
    return points._replace(
        quaternions=numbers[:4].T.copy(), in_bodies=int((numbers[4:] >= 0).sum())
    )


def types_in(sheet: Sheet, rows: Sequence[int]) -> list[str] | None:
    """Each row's type, if the table has any. A column of names is preferred to one of numbers."""
    kinds = [_types(sheet, column, rows) for column in sheet.filled(sheet.roles.types)]
    telling = (k for k in kinds if any(to_number(kind) is None for kind in set(k)))
    return next(telling, kinds[0]) if kinds else None


def _frame_keys(sheet: Sheet, column: Column) -> list[Any]:
    """A column's cells as numbers if all are, or else as text."""
    cells = sheet.text(column)
    numbers = {cell: to_number(cell) for cell in set(cells)}
    return cells if None in numbers.values() else [numbers[cell] for cell in cells]


def _frames(sheet: Sheet) -> tuple[Column | None, list[Any]]:
    """The column that tells the frames apart, and each row's frame."""
    roles = sheet.roles
    clocks = [(c, _frame_keys(sheet, c)) for c in sheet.filled(roles.frames + roles.times)]
    for column, keys in clocks:
        if isinstance(keys[0], str):
            _refuse_mixed_frames(sheet, column)
        if len(set(keys)) == 1:
            continue
        tracks = sheet.distinct(roles.tracks[0]) if roles.tracks else 0
        if column in roles.times and len(set(keys)) == len(keys) == tracks:
            sheet.source.note(f"each particle has its own {column.name}, so all rows are used.")
            return None, []
        return column, keys
    for column in roles.labels:
        keys = [_SELECTION.sub("", label) for label in sheet.text(column)]
        frames = set(keys)
        groups = len(frames) < len(keys) and any(":" in k or _PICTURE.match(k) for k in frames)
        if len(frames) > 1 and (groups or all(map(_SLICE.search, frames))):
            return column, keys
    if not clocks:
        _refuse_doubtful(sheet)
    return clocks[0] if clocks else (None, [])


def _refuse_mixed_frames(sheet: Sheet, column: Column) -> None:
    """Refuse a frame that is blank, or is text in a column that also holds numbers."""
    cells = sheet.text(column)
    has_numbers = any(to_number(cell) is not None for cell in set(cells))
    for row, cell in enumerate(cells):
        is_lost = cell.lower() in MISSING or SPREADSHEET_ERROR.fullmatch(cell)
        if is_lost or (has_numbers and to_number(cell) is None):
            found = f"{column.name} = {excerpt(cell)} does not say which frame the row is in"
            raise sheet.source.error(cell_fault(cell, found), sheet.line(row))


def _refuse_doubtful(sheet: Sheet) -> None:
    if any(sheet.distinct(track) == sheet.size for track in sheet.roles.tracks):
        return
    for column in sheet.roles.doubtful:
        if 1 < sheet.distinct(column) < sheet.size:
            raise sheet.source.error(
                f"the column {excerpt(column.name)} may tell several frames apart. Say so with "
                f'--columns "frame={column.name}", or take all rows with --columns frame=none.'
            )


def _refuse_stacked(sheet: Sheet, rows: Sequence[int]) -> None:
    own_ids = [c for c in sheet.roles.identifiers if headings.identifier_rank(c.name) == 0]
    if not (columns := sheet.roles.tracks + own_ids):
        return
    for cell, count in Counter(sheet.text(columns[0], rows)).most_common():
        if count > 1 and cell.lower() not in MISSING | UNLINKED:
            raise sheet.source.error(
                f"{columns[0].name} {excerpt(cell)} is listed {count:,} times, so several frames "
                "seem stacked, but no column is known to number them. Name it with --columns "
                "frame=NAME, or take all rows with --columns particle=none."
            )


def _chosen_frame(sheet: Sheet, column: Column, frames: list[Any], frame: int | None) -> Any:
    """The key of the wanted frame. Frames keep their own numbers; times and labels count from 0."""
    if frame is None:
        return frames[0]
    is_numbered = column in sheet.roles.frames and all(
        isinstance(key, float) and key.is_integer() for key in frames
    )
    if not is_numbered or (frame < 0 and frame not in frames):
        return frames[Choice(frame=frame).frame_in(sheet.source, len(frames))]
    if frame not in frames:
        raise sheet.source.error(
            f"no row has {column.name or 'frame'} = {frame}. The frames go from {frames[0]:.0f} "
            f"to {frames[-1]:.0f}; -1 is the last."
        )
    return float(frame)


def _types(sheet: Sheet, column: Column, rows: Sequence[int]) -> list[str]:
    cells = sheet.text(column, rows)
    if "passive" not in column.name.lower():
        return cells
    for row, cell in zip(rows, cells, strict=True):
        if cell.lower() not in _TRUTH:
            found = f"{column.name} = {excerpt(cell)}: expected true or false, or 1 or 0"
            raise sheet.source.error(cell_fault(cell, found), sheet.line(row))
    return [_TRUTH[cell.lower()] for cell in cells]
