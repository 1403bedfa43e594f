"""Tables of positions (CSV, TSV, plain columns), as trackers and spreadsheets save them."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from microrollers.sim.files.numbers import read_numbers, to_number
from microrollers.sim.files.positions.points import Points
from microrollers.sim.files.source import Source, excerpt

Row = tuple[int, list[str]]  # a line's number and its cells

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SEARCHED_ROWS = 200
_SUBHEADINGS = 3
_NOT_NUMBERS = {"nan", "na", "inf", "infinity", "null"}
_MICRONS = {"um": 1.0, "micron": 1.0, "micrometer": 1.0, "micrometre": 1.0}
_MICRONS |= {"nm": 1e-3, "nanometer": 1e-3, "nanometre": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6}
_PIXELS = ("px", "pix", "pixel")
_QUALIFIERS = {"pos", "position", "coord", "coordinate", "centre", "center", "centroid", "location"}
_FRAME_NAMES = ("frame", "slice", "t", "time")
_SUMMARY_LABELS = {"total", "totals", "sum", "mean", "average", "sd", "min", "max"}


class _Column(NamedTuple):
    place: int
    unit: str = ""


def read_table(source: Source) -> Points:
    """Columns x, y and z by name, or in that order in a table of two or three unnamed columns."""
    heads = {d: list(islice(_rows(source, d), _SEARCHED_ROWS)) for d in _DELIMITERS}
    delimiter, header = _find_header(heads) or (max(heads, key=lambda d: _fit(heads[d])), None)
    rows = [row for row in _rows(source, delimiter) if not _is_comment(row[1])]
    if header:
        line, names = header
        rows = [row for row in rows if row[0] > line and row[1] != names]
        rows, columns = _after_subheadings(source, rows, _columns(source, line, names))
        rows = _without_footers(source, rows)
        _check_widths(source, rows, len(names), columns)
        rows = _first_frame(source, rows, names)
    else:
        rows, columns = _unnamed(source, rows)
        _check_widths(source, rows, len(columns), columns)
    lines = [line for line, _ in rows]
    cells = [[row[column.place] for column in columns] for _, row in rows]
    if len(columns) == 3 and not any(row[2] for row in cells):
        cells, columns = [row[:2] for row in cells], columns[:2]
    values = read_numbers(source, cells, lines, commas_are_decimal=delimiter == ";")
    units = [_MICRONS.get(column.unit) for column in columns]
    return Points(values, lines, units, pixels=any(c.unit in _PIXELS for c in columns))


def _rows(source: Source, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, with their cells trimmed."""
    lines = (match[0] for match in re.finditer(r".*\n|.+", source.text))
    if delimiter == " ":
        # A unit in brackets belongs to the name before it.
        lines = (re.sub(r"\s+(?=[(\[])", "", " ".join(line.split())) + "\n" for line in lines)
    # A quotation mark in a comment must not swallow the lines below.
    lines = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error:
        raise source.error("a quotation mark is never closed.", reader.line_num) from None


def _is_comment(cells: list[str]) -> bool:
    # A spreadsheet's #N/A or #DIV/0! is a bad value and no comment.
    return cells[0].startswith(("#", "%", "//")) and not re.fullmatch(r"#[A-Z/0]+[!?]?", cells[0])


def _numbers_in(cells: list[str]) -> int:
    return sum(to_number(cell) is not None for cell in cells)


def _fit(rows: list[Row]) -> int:
    """How many rows a delimiter splits into nothing but numbers."""
    return sum(1 < _numbers_in(cells) == sum(map(bool, cells)) for _, cells in rows)


def _find_header(heads: dict[str, list[Row]]) -> tuple[str, Row] | None:
    """The delimiter, and the row that names x and y."""
    for delimiter, head in heads.items():
        for line, cells in head:
            if _is_comment(cells):  # as NumPy's savetxt writes a header
                first = cells[0].lstrip("#%/ ")
                cells = [first, *cells[1:]] if first or delimiter != " " else cells[1:]
            if not _named(cells):
                continue
            below = next((r[1] for r in head if r[0] > line and not _is_comment(r[1])), [])
            # A title may mention x and y too, but the header is the last line to do so.
            if not _named(below) and len(below) != 1:
                return delimiter, (line, cells)
    return None


def _unnamed(source: Source, rows: list[Row]) -> tuple[list[Row], list[_Column]]:
    """The rows below any title, and the columns that hold something."""
    starts = (
        index
        for index, (_, cells) in enumerate(rows[:_SEARCHED_ROWS])
        if len(cells) > 1 and (_numbers_in(cells[:1]) or 2 * _numbers_in(cells) > len(cells))
    )
    first = next(starts, None)
    if first is None:
        raise source.error("found no positions. Expected a table with columns named x and y.")
    places = sorted({place for _, cells in rows[first:] for place, c in enumerate(cells) if c})
    line, above = rows[first - 1]
    if first and (sum(map(bool, above)) == len(places) or _numbers_in(above) == len(above) - 1 > 0):
        raise source.error(
            f"{excerpt(', '.join(above))} is neither a row of numbers nor a header that names "
            "x and y.",
            line,
        )
    if len(places) not in (2, 3):
        raise source.error(
            f"{len(places)} column(s) and no header. Add a line that names x, y and z.",
            rows[first][0],
        )
    return rows[first:], [_Column(place) for place in places]


def _words(name: str) -> list[str]:
    name = re.sub(r"([a-z]{3})([XYZ])\b", r"\1 \2", name)
    name = name.lower().replace("µ", "u").replace("μ", "u")
    name = re.sub(r"\b([xyz])pos\b|\bpos([xyz])\b", r"\1\2", name)
    words = re.findall(r"[^\W_]+", name)
    return [w[:-1] if len(w) > 5 and w.endswith("s") else w for w in words if w != "in"]


def _axis(name: str) -> tuple[str, str]:
    """The axis and unit of a heading such as X, x [px], POSITION_X or x_um; empty if none."""
    words = [word for word in _words(name) if word not in _QUALIFIERS]
    if not words or words[0] not in ("x", "y", "z"):
        return "", ""
    if len(words) == 1 or (len(words) == 2 and (words[1] in _MICRONS or words[1] in _PIXELS)):
        return words[0], "".join(words[1:])
    return "", ""


def _named(cells: list[str]) -> bool:
    return {"x", "y"} <= {_axis(cell)[0] for cell in cells}


def _columns(source: Source, line: int, names: list[str]) -> list[_Column]:
    columns = []
    for axis in "xyz":
        found = [_Column(i, _axis(n)[1]) for i, n in enumerate(names) if _axis(n)[0] == axis]
        if len(found) > 1:
            found = [column for column in found if column.unit in _MICRONS] or found
        if len(found) > 1:
            both = " and ".join(excerpt(names[column.place]) for column in found)
            raise source.error(f"{both} could each be {axis}. Remove or rename one.", line)
        columns += found
    return columns


def _after_subheadings(
    source: Source, rows: list[Row], columns: list[_Column]
) -> tuple[list[Row], list[_Column]]:
    """Skip further heading rows, of units or of other names, as TrackMate writes them."""
    for _ in range(_SUBHEADINGS):
        if not rows or len(rows[0][1]) <= max(column.place for column in columns):
            break
        line, cells = rows[0]
        units = ["".join(_words(cells[column.place])) for column in columns]
        if _numbers_in(cells) or not _NOT_NUMBERS.isdisjoint(units):
            break
        known = [unit in _MICRONS or unit in _PIXELS for unit in units]
        if not any(known) and not _named(cells):
            source.note(f"line {line} holds no numbers, so it is taken as part of the header.")
        columns = [
            column._replace(unit=unit) if is_unit else column
            for column, unit, is_unit in zip(columns, units, known, strict=True)
        ]
        rows = rows[1:]
    return rows, columns


def _without_footers(source: Source, rows: list[Row]) -> list[Row]:
    """Drop closing rows of totals or of plain text, which are not particles."""
    end = len(rows)
    while end > 1:
        filled = [cell.lower() for cell in rows[end - 1][1] if cell]
        is_remark = len(filled) == 1 and " " in filled[0] and to_number(filled[0]) is None
        if not is_remark and _SUMMARY_LABELS.isdisjoint(cell.rstrip(":") for cell in filled):
            break
        end -= 1
    if end < len(rows):
        source.note(f"ignored the closing totals or remarks from line {rows[end][0]} on.")
    return rows[:end]


def _check_widths(source: Source, rows: list[Row], width: int, columns: list[_Column]) -> None:
    if not rows:
        raise source.error("the table has a header but no rows.")
    needed = max(column.place for column in columns) + 1
    for line, cells in rows:
        if any(cells[max(width, needed) :]):
            raise source.error(
                f"{len(cells)} values where {width} are expected. If the numbers have decimal "
                "commas, part the columns with semicolons or tabs.",
                line,
            )
        cut_off = line == rows[-1][0] and len(cells) < width and not source.text.endswith("\n")
        if len(cells) < needed or (cut_off and len(cells) < len(rows[0][1])):
            raise source.error(
                f"{len(cells)} value(s) where {width} are expected. Is the file truncated?", line
            )


def _first_frame(source: Source, rows: list[Row], names: list[str]) -> list[Row]:
    """A tracker lists every particle once per frame: keep the earliest frame."""
    headings = [_words(name) for name in names]
    for wanted in _FRAME_NAMES:
        for place, words in enumerate(headings):
            if words[:1] != [wanted] or words[1:] not in ([], ["s"], ["number"], ["id"]):
                continue
            labels = [to_number("".join(cells[place : place + 1])) for _, cells in rows]
            frames = np.unique([label for label in labels if label is not None])
            if None in labels or len(frames) in (1, len(rows)):
                return rows
            kept = [row for row, label in zip(rows, labels, strict=True) if label == frames[0]]
            source.note(
                f"the table holds {len(frames):,} frames. Starting from the {len(kept):,} "
                f"particles with {names[place]} = {frames[0]:g}."
            )
            return kept
    return rows
