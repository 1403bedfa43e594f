"""The rows of a text table, without what spreadsheets and people put around them."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice, takewhile

from microrollers.kernels.errors import InputError

from ..numbers import Row, to_number
from ..source import Source, split_lines

DELIMITERS = ("\t", ";", ",", "|", " ")
SEARCHED_ROWS = 200  # for the header at the top, and for totals at the bottom
_SUMMARY_LABELS = {"total", "totals", "sum", "mean", "average", "sd", "min", "max"}
_COMMENTS = ("#", "%", "//", "```")  # the last is Markdown's fence, copied with a table
_END = "\x03"


def rows_of(source: Source, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, with their cells trimmed."""
    lines = split_lines(source.text, keep_ends=True)
    if delimiter == " ":
        # A unit in brackets belongs to the name before it.
        lines = (
            re.sub(r"(?<![)\]]) (?=[(\[])", "", " ".join(line.split())) + "\n" for line in lines
        )
    # A quotation mark in a comment must not swallow the lines below.
    if '"' in source.text:
        lines = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    # The csv module allows an unclosed quote. Such a quote swallows the end marker, so it shows.
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    line = 1
    with suppress(csv.Error):
        for row in reader:
            if row and row[-1].endswith(_END):
                if row == [_END]:
                    return
                break
            cells = list(map(str.strip, row))
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    raise source.error("a quotation mark is never closed, or a cell is far too long.", line)


def head_of(source: Source, delimiter: str) -> list[Row]:
    """The first rows, up to any that cannot be split at this delimiter."""
    head: list[Row] = []
    with suppress(InputError):
        head.extend(islice(rows_of(source, delimiter), SEARCHED_ROWS))
    return head


def is_comment(cells: list[str]) -> bool:
    # A spreadsheet's #N/A or #DIV/0! is a bad value and no comment.
    return cells[0].startswith(_COMMENTS) and not re.fullmatch(r"#[A-Z/0]+[!?]?", cells[0])


def numbers_in(cells: list[str]) -> int:
    return sum(to_number(cell) is not None for cell in cells)


def counts_rows(cells: list[str]) -> bool:
    """Whether a column is 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(cells) > 1 and any(cells == [str(k + n) for k in range(len(cells))] for n in (0, 1))


def without_footers(source: Source, rows: Iterable[Row]) -> Iterator[Row]:
    """The rows without the totals or remarks at the end, which are not particles."""
    tail: deque[Row] = deque()
    for row in rows:
        tail.append(row)
        if len(tail) > SEARCHED_ROWS:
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
