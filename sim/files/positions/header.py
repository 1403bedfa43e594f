"""Finding a text table's header, and lining its names up with the values below."""

import re
from collections.abc import Callable, Mapping
from itertools import islice, pairwise
from typing import NamedTuple

from ..numbers import Row, to_number
from ..source import Source, excerpt, split_lines
from . import headings
from .choice import NAME_THEM
from .rows import DELIMITERS, counts_rows, head_of, is_comment, numbers_in
from .wide import particles_in

_LEAD_IN = re.compile(r"(columns?|cols|fields?|format|variables|header|data)\b\s*[:=]?\s*", re.I)
_COUNTER = re.compile(r"(?<![a-z])(id|index|idx|frame|step|time|t|track|type)(?![a-z])")


class Header(NamedTuple):
    delimiter: str
    line: int  # the header's line number; the rows are below it
    names: list[str]  # one for each column, empty where it has none
    written: list[str]  # the cells as they stand in the file, which may repeat them
    named: Mapping[str, str]  # what the user has named, and what follows from the columns' order


def find_header(source: Source, named: Mapping[str, str]) -> Header:
    heads = {delimiter: head_of(source, delimiter) for delimiter in DELIMITERS}
    fitting = max(heads, key=lambda delimiter: _fit(heads[delimiter]))
    wanted = {headings.bare(name) for name in named.values() if not name.isdecimal()} - {"none"}

    def names_wanted(cells: list[str]) -> bool:
        return bool(wanted) and wanted <= set(map(headings.bare, cells))

    tops = (_uncommented(cells) for head in heads.values() for _, cells in head)
    is_header = names_wanted if any(map(names_wanted, tops)) else _names_positions
    by_number = not wanted and {"x", "y"} <= named.keys()
    for delimiter, head in heads.items():
        for line, cells in head:
            names = _uncommented(cells)
            if not is_header(names):
                continue
            # A comment is often parted by spaces above rows that are not, or the other way round.
            for parting in (delimiter, fitting) if is_comment(cells) else (delimiter,):
                below = [row for row in heads[parting] if row[0] > line and not is_comment(row[1])]
                if not _begins_rows(below, is_header):
                    continue
                if by_number and below and len(below[0][1]) != len(names):
                    names = [""] * len(below[0][1])
                names = _lined_up(source, (line, names), below, parting, is_comment(cells))
                return Header(parting, line, names, cells, named)
    return _without_names(source, fitting, heads[fitting], named)


def _names_positions(cells: list[str]) -> bool:
    return headings.names_x_and_y(cells) or bool(particles_in(cells))


def _fit(rows: list[Row]) -> tuple[int, int]:
    """Two counts: the rows that a delimiter splits into only numbers, and into several."""
    counts = [(numbers_in(cells), sum(map(bool, cells))) for _, cells in rows]
    return sum(1 < found == filled for found, filled in counts), sum(n > 1 for n, _ in counts)


def _uncommented(cells: list[str]) -> list[str]:
    """The cells without a comment mark, as savetxt writes one, or a lead-in like "columns:"."""
    if not is_comment(cells):
        return cells
    first = cells[0].lstrip("#%/ ")
    if ":" in first[:-1] or "=" in first[:-1]:
        first = re.split("[:=]", first)[-1].strip()
    return [first, *cells[1:]]


def _begins_rows(below: list[Row], is_header: Callable[[list[str]], bool]) -> bool:
    """Whether data follows. A title may mention x and y too, but the header does so last."""
    return not below or (len(below[0][1]) != 1 and not is_header(below[0][1]))


def _lined_up(
    source: Source, header: Row, below: list[Row], delimiter: str, commented: bool
) -> list[str]:
    """One name for each value in a row. A header that cannot be matched for certain is refused."""
    line, names = header
    rows = [row for row in below if numbers_in(row[1])]
    if not rows:
        return names
    width = len(rows[0][1])
    if commented and len(names) > width:
        names = _without_lead_in(names, width)
    surplus = width - len(names)
    if surplus == 1 and rows[0][1][-1] and _has_row_labels(source, line, rows):
        return ["", *names]
    # Only a delimiter can mark an empty cell, so only then may a row stop short.
    if surplus == 0 or (delimiter != " " and (surplus > 0 or not commented)):
        return names
    axes = [name for name in names if headings.axis_of(name)[0]]
    if len(axes) == width:  # as in "# positions x y z in nm"
        units = {word for name in names for word in headings.words_of(name)} & {*headings.UNITS}
        unit = units.pop() if len(units) == 1 else ""
        return [name if headings.unit_of(name) else f"{name} {unit}".strip() for name in axes]
    raise source.error(
        f"the header has {len(names)} names and line {rows[0][0]} has {width} values, so they "
        "cannot be matched. Give each column one name without spaces, or number them, as in "
        "--columns x=2,y=3.",
        line,
    )


def _without_lead_in(names: list[str], width: int) -> list[str]:
    lead = [name for name in names[:-width] if name]
    if not lead or lead[-1].endswith((":", "=")) or _LEAD_IN.fullmatch(" ".join(lead)):
        return names[-width:]
    return names if names[0] else names[1:]


def _has_row_labels(source: Source, line: int, rows: list[Row]) -> bool:
    """Whether the rows begin with a label that has no heading, as pandas and R write them."""
    labels = [cells[0] for _, cells in rows]
    header, *_, first = islice(split_lines(source.text), line - 1, rows[0][0])
    if first.startswith('"') and first.count('"') < 2 * len(rows[0][1]):
        return True  # R quotes the label and no number
    if not all(label.isdecimal() and len(label) < 12 for label in labels):
        return all(to_number(label) is None for label in labels)
    if header.startswith(" ") and not first.startswith(" "):
        return True  # pandas leaves the heading blank
    if counts := counts_rows([str(int(label)) for label in labels]):
        source.note("the first column has no heading and counts the rows, so it is ignored.")
    return counts


def _without_names(
    source: Source, delimiter: str, head: list[Row], named: Mapping[str, str]
) -> Header:
    """The header of a table that does not name x and y: 2 or 3 columns, or numbered by the user."""
    rows = [row for row in head if not is_comment(row[1])]
    starts = (
        index
        for index, (_, cells) in enumerate(rows)
        if len(cells) > 1 and (numbers_in(cells[:1]) or 2 * numbers_in(cells) >= len(cells) + 1)
    )
    first = next(starts, None)
    if first is None:
        raise source.error("found no positions. Expected a table with columns named x and y.")
    top, body = rows[first][0], [cells for _, cells in rows[first:]]
    places = sorted({place for cells in body for place, cell in enumerate(cells) if cell})
    if count := _default_headings(rows[: first + 2]):
        return _numbered_only(source, delimiter, rows, count, named)
    line, above = rows[first - 1]
    is_header = first and (
        (sum(map(bool, above)) >= len(places) - (not above[0]) and len(above) <= len(body[0]))
        or numbers_in(above) == len(above) - 1 > 0
    )
    if {"x", "y"} <= named.keys():
        if is_header and len(above) == len(body[0]):
            return Header(delimiter, line, above, above, named)
        return Header(delimiter, top - 1, [""] * (places[-1] + 1), [], named)
    if is_header:
        raise source.error(
            f"{excerpt(', '.join(above))} is neither a row of numbers nor a header that names "
            f"x and y. {NAME_THEM}",
            line,
        )
    number_them = "Add a line that names x, y and z, or number them, as in --columns x=2,y=3."
    if len(places) not in (2, 3):
        raise source.error(f"{len(places)} column(s) and no header. {number_them}", top)
    titles = [" ".join(cells).lower() for line, cells in head if line < top]
    axes = "".join(word for word in headings.words_of(" ".join(titles)) if word in ("x", "y", "z"))
    if "x" in axes and "y" in axes and "xy" not in axes.replace("zxy", ""):
        raise source.error(f"the lines above put the axes in another order. {number_them}", top)
    hinted = any(map(_COUNTER.search, titles))
    if len(places) == 3 and (counter := _counting_column(body, places, hinted)) is not None:
        raise source.error(
            f"there is no header, and column {counter + 1} looks like an id or a frame rather "
            f"than a coordinate. {number_them}",
            top,
        )
    if any(is_comment(cells) for line, cells in head if line < top):
        source.note(f"no header names the columns, so they are {', '.join('xyz'[: len(places)])}.")
    in_order = {axis: str(place + 1) for axis, place in zip("xyz", places, strict=False)}
    return Header(delimiter, top - 1, [""] * (places[-1] + 1), [], in_order | dict(named))


def _default_headings(rows: list[Row]) -> int:
    """The number of headings if they are pandas' 0, 1, 2 or R's V1, V2, V3, or else 0."""
    top, below = rows[0][1], rows[-1][1]
    names = top if top[0] else top[1:]
    is_r = names == [f"V{k + 1}" for k in range(len(names))]
    is_pandas = names == list(map(str, range(len(names)))) and "." in "".join(below)
    return len(names) if len(rows) > 1 and len(names) > 1 and (is_r or is_pandas) else 0


def _numbered_only(
    source: Source, delimiter: str, rows: list[Row], count: int, named: Mapping[str, str]
) -> Header:
    """The header of a table with default headings, which only show whether rows have labels."""
    (line, written), width = rows[0], len(rows[1][1])
    names = [""] * (width - count) + written[-count:]
    if not {"x", "y"} <= named.keys():
        if count > 3 or width - count not in (0, 1):
            raise source.error(f"the headings do not name x and y. {NAME_THEM}", line)
        named = dict(zip("xyz", written[-count:], strict=False)) | dict(named)
        source.note(
            f"line {line} only numbers the columns, so they are {', '.join('xyz'[:count])}."
        )
    return Header(delimiter, line, names, written, named)


def _counting_column(body: list[list[str]], places: list[int], hinted: bool) -> int | None:
    """The index of the one column of whole numbers, if it counts up or is `hinted` at."""
    rows = [cells for cells in body if len(cells) > places[-1]]
    columns = {place: [to_number(cells[place]) or 0.0 for cells in rows] for place in places}
    if not all(cells[place] for cells in rows for place in places):
        return None
    whole = [place for place, values in columns.items() if all(v.is_integer() for v in values)]
    if len(whole) != 1:
        return None
    values = columns[whole[0]]
    steps = {b - a for a, b in pairwise(values)}
    counts = max(steps, default=0) == 1 and min(values) >= 0 and (values[0] <= 1 or 0 in steps)
    return whole[0] if counts or (hinted and whole[0] == places[0]) else None
