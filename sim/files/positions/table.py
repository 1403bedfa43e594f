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
    """Columns by their names, or x, y and z in that order if there are just those, unnamed."""
    header, roles = _columns_of(source, named)
    has_clock = bool(roles.frames + roles.times)
    if needs_clock and not has_clock:
        raise source.error(NO_CLOCK)
    body = _body(source, header, has_clock)
    if header.written:
        body, roles = _after_subheadings(source, body, roles)
        body = without_footers(source, body)
    # Where spaces part the cells, a missing one would shift the rest unseen.
    last = max(column.place for column in roles.axes[:2]) + 1
    last = len(header.names) if header.delimiter == " " else 1 if roles.wide else last
    places, lines = sorted(roles.places()), []
    needed, kept, padding = itemgetter(*places), list[str](), [""] * len(header.names)
    for line, row in _checked(source, body, len(header.names), last):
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
    """Skip further heading rows, of units or of other names, as TrackMate writes them."""
    for line, cells in islice(rows, _SUBHEADINGS):
        words = [headings.joined(cell) for cell in cells]
        units = [words[column.place] for column in roles.axes if column.place < len(words)]
        if len(units) < 2 or numbers_in(cells) or _NOT_NUMBERS & set(units):
            return chain([(line, cells)], rows), roles
        # A unit that is not known still is one if it stands in brackets, or beside one that is.
        known = {*headings.UNITS, *headings.SECONDS}
        if headings.names_x_and_y(cells):
            continue
        if not known.isdisjoint(words) or any(map(_BRACKETED.fullmatch, cells)):
            roles = with_units(roles, dict(enumerate(words)))
        else:
            source.note(f"line {line} holds no numbers, so it is taken as part of the header.")
    return rows, roles


def _checked(source: Source, rows: Iterator[Row], width: int, needed: int) -> Iterator[Row]:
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
        fix = "Is the file truncated?"
        if next(rows, None):
            fix = (
                "Complete the line or remove it. If it begins another track or frame, give each "
                "row that number instead, in a column named particle or frame."
            )
        raise source.error(f"{found} value(s) where {width} are expected. {fix}", line)
