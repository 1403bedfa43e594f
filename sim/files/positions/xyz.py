"""XYZ and extended XYZ: a count, a comment line, then a species and x y z per line."""

import re
from itertools import chain, islice

from microrollers.sim.files.numbers import to_number
from microrollers.sim.files.positions.clones import (
    Record,
    as_count,
    below_title,
    coordinates,
    note_last_frame,
    records,
    take_rows,
)
from microrollers.sim.files.positions.points import Points
from microrollers.sim.files.source import Source, excerpt


def read_xyz(source: Source) -> Points:
    """The last frame."""
    stream = below_title(records(source.text))
    frames = 0
    rows: list[Record] = []
    comment = ""
    for line, fields in stream:
        count = as_count(fields)
        if count is None:
            raise source.error(
                f"expected the number of particles in a frame, found {excerpt(' '.join(fields))}. "
                "Is the count above right?",
                line,
            )
        # The comment is the next line. If that is blank, it may also have been pushed down.
        body = list(islice(stream, 1))
        is_comment = bool(body) and (body[0][0] == line + 1 or not _is_particle(body[0][1]))
        comment = " ".join(body.pop()[1]) if is_comment else ""
        rows = take_rows(source, chain(body, stream), count, line)
        frames += 1
    if not rows:
        raise source.error("there are no particles.")
    note_last_frame(source, frames)
    return coordinates(source, rows, _position_column(source, comment, rows[0]))


def _is_particle(fields: list[str]) -> bool:
    return len(fields) > 2 and sum(to_number(field) is not None for field in fields[:5]) > 1


def _position_column(source: Source, comment: str, first: Record) -> int:
    line, fields = first
    if declared := re.search(r"properties\s*=\s*(\S+)", comment, re.IGNORECASE):
        column = 0
        for name, width in re.findall(r"([^:]+):[A-Za-z]:(\d{1,6})", declared[1]):
            if name.lower() in ("pos", "position", "positions") and column + 3 <= len(fields):
                return column
            column += int(width)
        raise source.error("the line lacks the pos:R:3 columns of its Properties.", line)
    if len(fields) > 3:
        return 1
    if to_number(fields[0]) is None:
        raise source.error("expected a species and x y z, found three values.", line)
    return 0
