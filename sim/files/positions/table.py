"""Tables of positions (CSV, TSV, plain columns), as trackers and spreadsheets save them.

Rows stream past, and only the cells that are needed are kept, for tracking tables are wide.
"""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice, takewhile

from microrollers.kernels.errors import InputError
from microrollers.sim.files.numbers import read_numbers, to_number
from microrollers.sim.files.positions import headings
from microrollers.sim.files.positions.headings import Column, names_x_and_y
from microrollers.sim.files.positions.points import Points
from microrollers.sim.files.source import Source, excerpt, split_lines

Row = tuple[int, list[str]]  # a line's number and its cells

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SEARCHED_ROWS = 200  # for the header at the top, and for totals at the bottom
_SUBHEADINGS = 3
_NOT_NUMBERS = {"nan", "na", "inf", "infinity", "null"}
_SUMMARY_LABELS = {"total", "totals", "sum", "mean", "average", "sd", "min", "max"}
_END = "\x03"


def read_table(source: Source) -> Points:
    """Columns x, y and z by name, or in that order in a table of two or three unnamed columns."""
    heads = {delimiter: _head(source, delimiter) for delimiter in _DELIMITERS}
    delimiter, header = _find_header(heads) or (max(heads, key=lambda d: _fit(heads[d])), None)
    body: Iterator[Row] = (row for row in _rows(source, delimiter) if not _is_comment(row[1]))
    if header:
        top, names = header
        columns = headings.position_columns(source, top, names)
        body = (row for row in body if row[0] > top and row[1] != names)
        body, columns = _after_subheadings(source, body, columns)
        body, frame = _without_footers(source, body), headings.frame_column(names)
    else:
        body, columns = _unnamed(source, body)
        names, frame = [""] * (columns[-1].place + 1), None

    places = [column.place for column in columns]
    rows, labels = [], []
    for line, cells in _checked(source, body, len(names), max(places) + 1):
        rows.append((line, [cells[place] for place in places]))
        if frame is not None:
            labels.append(cells[frame] if frame < len(cells) else "")
    if frame is not None:
        rows = _first_frame(source, rows, labels, names[frame])
    if len(columns) == 3 and not any(cells[2] for _, cells in rows):
        rows, columns = [(line, cells[:2]) for line, cells in rows], columns[:2]

    lines, table = [line for line, _ in rows], [cells for _, cells in rows]
    return Points(
        read_numbers(source, table, lines, commas_are_decimal=delimiter == ";"),
        lines,
        units=[headings.MICRONS.get(column.unit) for column in columns],
        pixels=any(column.unit in headings.PIXELS for column in columns),
    )


def _rows(source: Source, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, with their cells trimmed."""
    lines = (line + "\n" for line in split_lines(source.text))
    if delimiter == " ":
        # A unit in brackets belongs to the name before it.
        lines = (re.sub(r" (?=[(\[])", "", " ".join(line.split())) + "\n" for line in lines)
    # A quotation mark in a comment must not swallow the lines below.
    lines = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    # One that is left open swallows the end marker, which the csv module would let pass.
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    line = 1
    with suppress(csv.Error):
        for row in reader:
            if row == [_END]:
                return
            if row and row[-1].endswith(_END):
                break
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    raise source.error("a quotation mark is never closed, or a cell is far too long.", line)


def _head(source: Source, delimiter: str) -> list[Row]:
    """The first rows, as far as they make sense with this delimiter."""
    head: list[Row] = []
    with suppress(InputError):
        head.extend(islice(_rows(source, delimiter), _SEARCHED_ROWS))
    return head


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
            if not names_x_and_y(cells):
                continue
            below = next((r[1] for r in head if r[0] > line and not _is_comment(r[1])), [])
            # A title may mention x and y too, but the header is the last line to do so.
            if not names_x_and_y(below) and len(below) != 1:
                return delimiter, (line, cells)
    return None


def _unnamed(source: Source, rows: Iterator[Row]) -> tuple[Iterator[Row], list[Column]]:
    """The rows below any title, and the columns that hold something."""
    head = list(islice(rows, _SEARCHED_ROWS))
    starts = (
        index
        for index, (_, cells) in enumerate(head)
        if len(cells) > 1 and (_numbers_in(cells[:1]) or 2 * _numbers_in(cells) > len(cells))
    )
    first = next(starts, None)
    if first is None:
        raise source.error("found no positions. Expected a table with columns named x and y.")
    places = sorted({place for _, cells in head[first:] for place, c in enumerate(cells) if c})
    line, above = head[first - 1]
    if first and (sum(map(bool, above)) == len(places) or _numbers_in(above) == len(above) - 1 > 0):
        raise source.error(
            f"{excerpt(', '.join(above))} is neither a row of numbers nor a header that names "
            "x and y.",
            line,
        )
    if len(places) not in (2, 3):
        raise source.error(
            f"{len(places)} column(s) and no header. Add a line that names x, y and z.",
            head[first][0],
        )
    return chain(head[first:], rows), [Column(place) for place in places]


def _after_subheadings(
    source: Source, rows: Iterator[Row], columns: list[Column]
) -> tuple[Iterator[Row], list[Column]]:
    """Skip further heading rows, of units or of other names, as TrackMate writes them."""
    for line, cells in islice(rows, _SUBHEADINGS):
        units = [
            "".join(headings.words_of(cells[c.place])) for c in columns if c.place < len(cells)
        ]
        if len(units) < len(columns) or _numbers_in(cells) or not _NOT_NUMBERS.isdisjoint(units):
            return chain([(line, cells)], rows), columns
        if set(units).isdisjoint(headings.UNITS) and not names_x_and_y(cells):
            source.note(f"line {line} holds no numbers, so it is taken as part of the header.")
        columns = [
            column._replace(unit=unit) if unit in headings.UNITS else column
            for column, unit in zip(columns, units, strict=True)
        ]
    return rows, columns


def _without_footers(source: Source, rows: Iterable[Row]) -> Iterator[Row]:
    """Drop closing rows of totals or of plain text, which are not particles."""
    tail: deque[Row] = deque()
    for row in rows:
        tail.append(row)
        if len(tail) > _SEARCHED_ROWS:
            yield tail.popleft()
    footers = list(takewhile(lambda row: _is_footer(row[1]), reversed(tail)))
    if len(footers) == len(tail):  # then the label is just what every row is called
        footers = []
    if footers:
        source.note(f"ignored the closing totals or remarks from line {footers[-1][0]} on.")
    yield from islice(tail, len(tail) - len(footers))


def _is_footer(cells: list[str]) -> bool:
    filled = [cell.lower().rstrip(":") for cell in cells if cell]
    is_remark = len(filled) == 1 and " " in filled[0] and filled[0][0].isalpha()
    return is_remark or not _SUMMARY_LABELS.isdisjoint(filled)


def _checked(source: Source, rows: Iterable[Row], width: int, needed: int) -> Iterator[Row]:
    """Rows may leave out empty cells at their end, but none may be too long or cut off."""
    line, found, before = 0, 0, 0
    for line, cells in rows:
        found, before = len(cells), found
        if found > width and any(cells[width:]):
            raise source.error(
                f"{found} values where {width} are expected. If the numbers have decimal "
                "commas, part the columns with semicolons or tabs.",
                line,
            )
        if found < needed:
            break
        yield line, cells
    if not line:
        raise source.error("the table has a header but no rows.")
    if found < needed or (found < min(before, width) and not source.text.endswith("\n")):
        raise source.error(
            f"{found} value(s) where {width} are expected. Is the file truncated?", line
        )


def _first_frame(source: Source, rows: list[Row], labels: list[str], name: str) -> list[Row]:
    """A tracker lists every particle once per frame: keep the earliest frame."""
    frames = {label: to_number(label) for label in set(labels)}
    numbers = {number for number in frames.values() if number is not None}
    if None in frames.values() or len(numbers) in (1, len(rows)):
        return rows
    first = min(numbers)
    kept = [row for row, label in zip(rows, labels, strict=True) if frames[label] == first]
    source.note(
        f"the table holds {len(numbers):,} frames. Starting from the {len(kept):,} "
        f"particles with {name} = {first:g}."
    )
    return kept
