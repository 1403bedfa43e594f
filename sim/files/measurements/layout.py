"""Finding the header of a table of measurements, below any titles, and the rows under it."""

import re
from collections.abc import Collection, Iterator
from itertools import accumulate, islice, zip_longest
from typing import NamedTuple

from ..numbers import Row, to_number
from ..positions.rows import DELIMITERS, head_of, is_comment, rows_of, without_footers
from ..source import Source
from .cells import is_number
from .headings import UNITS, Heading, heading_of

MOST_ROWS, _MOST_COLUMNS = 100_000, 500
_LONGEST = 120  # characters in a heading
_BROKEN = re.compile(r"[\d.,]+[;|\s]|±|\+/?-")


class Layout(NamedTuple):
    headings: list[Heading]
    line: int
    """The header's line, or 0 if it has none of its own."""
    rows: list[Row]
    """Each is as long as the headings."""
    commas_are_decimal: bool


def find_layout(source: Source, named: Collection[str]) -> Layout:
    """The table, with a quantity in each column. `named` are the columns that the user named."""
    heads = {delimiter: head_of(source, delimiter) for delimiter in DELIMITERS}
    delimiter = max(heads, key=lambda each: sum(_fit(cells) for _, cells in heads[each]))
    if header := _header(heads[delimiter], named):
        line, headings = header
        rows = [row for row in _rows(source, delimiter) if row[0] > line]
        return _checked(source, Layout(headings, line, rows, delimiter == ";"))
    rows = [row for row in _rows(source, delimiter) if _numbers(row[1])]
    columns = zip_longest(*(cells for _, cells in rows[:_MOST_COLUMNS]), fillvalue="")
    sideways = [(0, list(cells)) for cells in columns if any(cells)]
    if header := _header(sideways[:2], named):
        source.note("its rows are read as columns, since the names stand on the left.")
        return _checked(source, Layout(header[1], 0, sideways[1:], delimiter == ";"))
    if not rows:
        raise source.error(
            "found no measurements. Expected a header such as 'frequency (Hz), speed (um/s)', and "
            "rows of numbers under it."
        )
    # With no header, the cells' own units or the user must say what the columns are.
    width = max(len(cells) for _, cells in rows[:_MOST_COLUMNS])
    return _checked(source, Layout([Heading("")] * width, 0, rows, delimiter == ";"))


def _rows(source: Source, delimiter: str) -> list[Row]:
    rows = (row for row in rows_of(source, delimiter) if not is_comment(row[1]))
    if len(kept := list(islice(rows, MOST_ROWS + 1))) > MOST_ROWS:
        raise source.error(
            f"it has over {MOST_ROWS:,} rows. A fit takes each bead's mean at each setting. To get "
            "speeds from tracks, use `microrollers analyze --tracks`."
        )
    return kept


def _numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells[:_MOST_COLUMNS]))


def _fit(cells: list[str]) -> float:
    """How well a delimiter has split a row: its numbers, less any pieces that only look so."""
    broken = sum(not is_number(c) and bool(_BROKEN.match(c)) for c in cells[:_MOST_COLUMNS])
    numbers = _numbers(cells)
    return numbers - broken if 3 * numbers >= sum(map(bool, cells)) else 0


def _header(head: list[Row], named: Collection[str]) -> tuple[int, list[Heading]] | None:
    """The first row that names a quantity and has a number under that name, with its line."""
    above: list[Row] = []
    for line, cells in head:
        is_data = not is_comment(cells) and _numbers(cells) and len(cells) <= _MOST_COLUMNS
        for headings in _readings(above) if is_data else ():
            pairs = list(zip(headings, cells, strict=False))
            own = [c for h, c in pairs if h.condition or h.text in named or UNITS.keys() & h.roles]
            if _numbers(own):
                return above[-1][0], headings
        above = [*above[-2:], (line, _uncommented(cells))]
    return None


def _uncommented(cells: list[str]) -> list[str]:
    """NumPy writes a header as a comment. Among spaces, its mark is a cell of its own."""
    return cells[1:] if cells[0] in ("#", "%") and " " not in "".join(cells) else cells


def _readings(above: list[Row]) -> Iterator[list[Heading]]:
    """The last row as a header, with any row of units or any merged cells above it."""
    rows = [[cell[:_LONGEST] for cell in cells[:_MOST_COLUMNS]] for _, cells in above]
    if not rows or not rows[-1] or is_number(rows[-1][0]):
        return
    texts = rows.pop()
    headings = list(map(heading_of, texts))
    while rows and not any(to_number(cell) is not None for cell in rows[-1]):
        upper = rows.pop()
        are_units = all(each.unit and not each.words for each in headings if each.text)
        is_merged = any(heading_of(cell).unit for cell in upper[1:]) and not all(
            each.unit for each in headings if each.text
        )
        if not (are_units or is_merged):
            break
        if not are_units:  # A merged cell's text stands in its first column.
            upper = list(accumulate(upper + [""] * len(texts), _filled_from_left))
        pairs = zip_longest(upper, texts, fillvalue="")
        joined = [f"{a} ({b})" if are_units and b[:1].isalnum() else f"{a} {b}" for a, b in pairs]
        texts = [text.strip() for text in joined[: None if are_units else len(texts)]]
        headings = list(map(heading_of, texts))
    yield headings


def _filled_from_left(left: str, own: str) -> str:
    return own or left


def _checked(source: Source, layout: Layout) -> Layout:
    width, rows = len(layout.headings), list(without_footers(source, layout.rows))
    for line, cells in rows:
        if any(cells[width:]):
            raise source.error(
                f"{len(cells)} values where the header has {width} names. If the numbers have "
                "decimal commas, separate the columns with semicolons or tabs.",
                line,
            )
    if len(rows) > 1 and len(rows[-1][1]) < len(rows[-2][1]) and not source.text.endswith("\n"):
        raise source.error("the last row is shorter. Is the file truncated?", rows[-1][0])
    return layout._replace(rows=[(line, (cells + [""] * width)[:width]) for line, cells in rows])
