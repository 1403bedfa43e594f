"""XYZ and extended XYZ: a count, a comment line, then a species and x y z per line."""

import re

from microrollers.sim.files.numbers import to_number
from microrollers.sim.files.positions.clones import (
    Record,
    as_count,
    coordinates,
    note_last_frame,
    records,
    take_rows,
)
from microrollers.sim.files.positions.points import Points
from microrollers.sim.files.source import Source, excerpt


def read_xyz(source: Source) -> Points:
    """The last frame."""
    stream = records(source.text)
    lines = source.text.split("\n")
    frames = 0
    rows: list[Record] = []
    comment = ""
    pending = next(stream, None)
    while pending is not None:
        line, fields = pending
        count = as_count(fields)
        if count is None:
            raise source.error(
                f"expected the number of particles in a frame, found {excerpt(' '.join(fields))}. "
                "Is the count above right?",
                line,
            )
        # The comment may be any text, or blank, so it is known by its place alone.
        comment = lines[line] if line < len(lines) else ""
        body = (record for record in stream if record[0] != line + 1)
        rows = take_rows(source, body, count, line)
        frames += 1
        pending = next(stream, None)
    if not rows:
        raise source.error("there are no particles.")
    note_last_frame(source, frames)
    return coordinates(source, rows, _position_column(source, comment, rows[0]))


def _position_column(source: Source, comment: str, first: Record) -> int:
    line, fields = first
    if declared := re.search(r'properties\s*=\s*"?([^\s"]+)', comment, re.IGNORECASE):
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
