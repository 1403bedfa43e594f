"""Tables of positions (CSV, TSV, plain columns, Excel), as trackers and spreadsheets save them.

Rows stream past, and only the cells that are needed are kept, for tracking tables are wide.
"""

import re
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from operator import itemgetter

from ..numbers import Row
from ..source import Source
from ..workbook import worksheet
from . import headings
from .choice import NO_CLOCK
from .columns import Roles, match_columns, with_units
from .header import Header, find_header
from .rows import is_comment, numbers_in, rows_of, without_footers
from .sheet import Sheet, tidied

_SUBHEADINGS = 3
_NEW_FRAME = re.compile(r"frame|time|step|\bt\b|\bx\b.*\by\b", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[].+[)\]]")
_NOT_NUMBERS = {"nan", "na", "inf", "infinity", "null"}


def read_workbook(source: Source, named: Mapping[str, str], needs_clock: bool) -> Sheet:
    """The table on the sheet that is `named`, or on the only one that has an x and a y."""
    columns = {role: name for role, name in named.items() if role != "sheet"}
    sheet = worksheet(source, named.get("sheet"), lambda top: _columns_of(top, columns))
    return read_table(sheet, columns, needs_clock)


def _columns_of(source: Source, named: Mapping[str, str]) -> tuple[Header, Roles]:
    header = find_header(source, named)
    return header, match_columns(source, header.line, header.names, header.named)


def read_table(source: Source, named: Mapping[str, str], needs_clock: bool) -> Sheet:
    """A text table, with columns found by name, or as x, y, z in order if it has no header."""
    header, roles = _columns_of(source, named)
    has_clock = bool(roles.frames + roles.times)
    if needs_clock and not has_clock:
        raise source.error(NO_CLOCK)
    body = _body(source, header, has_clock)
    if header.written:
        body, roles = _after_subheadings(source, body, roles)
        body = without_footers(source, body)
    # Where spaces part the cells, a missing one would shift the rest unseen.
    if header.delimiter == " ":
        least = len(header.names)
    else:
        least = 1 if roles.wide else max(column.place for column in roles.axes[:2]) + 1
    places, lines = sorted(roles.places()), []
    needed, kept, padding = itemgetter(*places), list[str](), [""] * len(header.names)
    for line, row in _checked(source, body, len(header.names), least):
        lines.append(line)
        kept += needed(row if len(row) > places[-1] else row + padding)
    cells = {place: kept[index :: len(places)] for index, place in enumerate(places)}
    return tidied(Sheet(source, roles, cells, lines, header.delimiter == ";"))


def _body(source: Source, header: Header, has_clock: bool) -> Iterator[Row]:
    """The rows below the header, without comments and without the header where it is repeated."""
    begun, told = False, has_clock
    for line, cells in rows_of(source, header.delimiter):
        if line <= header.line:
            continue
        if cells != header.written and not is_comment(cells):
            begun = True
            yield line, cells
        elif begun and not told and (not is_comment(cells) or _NEW_FRAME.search(" ".join(cells))):
            told = True
            source.note(
                f"line {line} seems to begin another frame, but all rows are used. If several "
                "frames are stacked, keep one, or add a column named frame."
            )


def _after_subheadings(
    source: Source, rows: Iterator[Row], roles: Roles
) -> tuple[Iterator[Row], Roles]:
    """The rows below any further headings, as TrackMate writes them, and roles with their units."""
    for line, cells in islice(rows, _SUBHEADINGS):
        words = [headings.joined(cell) for cell in cells]
        units = [words[column.place] for column in roles.axes if column.place < len(words)]
        if len(units) < 2 or numbers_in(cells) or _NOT_NUMBERS & set(units):
            return chain([(line, cells)], rows), roles
        # An unknown word counts as a unit if it is in brackets, or beside a known unit.
        known = {*headings.UNITS, *headings.SECONDS}
        if headings.names_x_and_y(cells):
            continue
        if not known.isdisjoint(words) or any(map(_BRACKETED.fullmatch, cells)):
            roles = with_units(roles, dict(enumerate(words)))
        else:
            source.note(f"line {line} holds no numbers, so it is taken as part of the header.")
    return rows, roles


def _checked(source: Source, rows: Iterator[Row], width: int, needed: int) -> Iterator[Row]:
    """The rows, refusing any that is too long or cut off. Empty cells at the end may be absent."""
    line, found, before = 0, 0, 0
    for line, cells in rows:
        found, before = len(cells), found
        if found > width and any(cells[width:]):
            raise source.error(
                f"{found} values where {width} are expected. If the numbers have decimal commas, "
                "separate the columns with semicolons or tabs.",
                line,
            )
        if found < needed:
            break
        yield line, cells
    if not line:
        raise source.error("the table has a header but no rows.")
    if found < needed or (found < min(before, width) and not source.text.endswith("\n")):
        fix = "Is the file truncated?"
        if next(rows, None):
            fix = (
                "Complete the line or remove it. If it begins another track or frame, give each "
                "row that number instead, in a column named particle or frame."
            )
        raise source.error(f"{found} value(s) where {width} are expected. {fix}", line)
