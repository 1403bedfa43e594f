"""RigidMultiblobsWall's `.clones` (a count, then x y z and a quaternion per line) and `.config`
(such frames one after another)."""

import mmap
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import accumulate, dropwhile, islice, pairwise

import numpy as np

from microrollers.kernels.interface import MAX_PARTICLES

from ..setup import Setup
from ..state import State
from .numbers import Row, read_numbers
from .points import Points, with_sizes
from .poses import mover_quaternions, origins_of, with_quaternions
from .source import Source, excerpt, split_lines
from .species import type_names

_PASSIVE_MARK = " # passive"
_OWN_MARK = re.compile(r" # radius (\S+), type ([^#\r\n]*[^#\s])")
_BODIES_MARK = re.compile(r"# The last (\d{1,9}) are rigid bodies")
_COUNT_LINE = re.compile(rb"^[ \t]*\d+[ \t\r;,]*(#.*)?$", re.MULTILINE)


def split_fields(line: str) -> list[str]:
    """A line's fields, split at spaces, or at the commas or semicolons of a spreadsheet."""
    fields = line.replace('"', "").replace(";", " ").replace(", ", " ").split()
    if len(fields) == 1 and fields[0].count(",") > 1:
        return fields[0].rstrip(",").split(",") if fields[0].strip(",") else []
    return fields


def records(text: str, first_line: int = 1) -> Iterator[Row]:
    """The lines that hold something other than a comment."""
    for number, line in enumerate(split_lines(text), first_line):
        if fields := split_fields(line.partition("#")[0]):
            yield number, fields


def below_title(stream: Iterator[Row]) -> Iterator[Row]:
    """The rows from the first that does not begin with a letter. A title may precede the count."""
    return dropwhile(lambda record: record[1][0][:1].isalpha(), stream)


def as_count(fields: list[str]) -> int | None:
    if len(fields) == 1 and re.fullmatch(r"\+?\d{1,300}([.,]0*)?", fields[0], re.ASCII):
        return int(float(fields[0].replace(",", ".")))
    return None


def take_rows(
    source: Source, stream: Iterator[Row], count: int, line: int, least: int = 3
) -> list[Row]:
    """The `count` equally long records that the count on `line` announces."""
    if count == 0:
        raise source.error("the count is 0: there are no particles.", line)
    if count > MAX_PARTICLES:
        raise source.error(f"the count is past the limit of {MAX_PARTICLES:,} particles.", line)
    rows = list(islice(stream, count))
    if len(rows) < count:
        raise source.error(
            f"the count is {count:,}, but only {len(rows):,} lines follow. "
            "The file is truncated, or the count is wrong.",
            line,
        )
    width = max(len(rows[0][1]), least)
    for number, fields in rows:
        if len(fields) != width:
            raise source.error(
                f"expected {width} values, found {len(fields)}. "
                "The line is truncated or damaged, or the count is wrong.",
                number,
            )
    return rows


def read_clones(source: Source, turned: bool = False) -> Points:
    """The points in a `.clones` file. Quaternions are read only if `turned` is true."""
    return _read_frame(source, source.text, 1, turned)


def _read_frame(source: Source, text: str, first_line: int, turned: bool) -> Points:
    stream = below_title(records(text, first_line))
    line, fields = next(stream, (first_line, []))
    if (count := as_count(fields)) is None:
        found = excerpt(" ".join(fields))
        raise source.error(f"expected the number of particles, found {found}.", line)
    rows = take_rows(source, stream, count, line)
    if len(rows[0][1]) not in (3, 7):
        raise source.error(
            f"expected x y z and a quaternion, found {len(rows[0][1])} values.", rows[0][0]
        )
    if extra := sum(1 for _ in stream):
        source.note(f"ignored {extra:,} line(s) past the count of {count:,}.")
    rows = rows if turned else [(number, fields[:3]) for number, fields in rows]
    lines = [number for number, _ in rows]
    numbers, mark = read_numbers(source, rows, commas_are_decimal=True), _BODIES_MARK.search(text)
    points = Points(
        numbers[:, :3].copy(),
        lines,
        quaternions=numbers[:, 3:] if numbers.shape[1] > 3 else None,
        in_bodies=min(int(mark[1]), count) if mark else 0,
    )
    if _PASSIVE_MARK not in text and " # radius " not in text:
        return points
    every = text.split("\n")
    texts = [every[number - first_line].rstrip() for number in lines]
    if any(marks := [_OWN_MARK.search(each) for each in texts]):
        radii, types = zip(
            *(mark.groups() if mark else ("", "roller") for mark in marks), strict=True
        )
        points = with_sizes(points, "radius", radii)._replace(types=np.array(types))
    passive = np.array([each.endswith(_PASSIVE_MARK) for each in texts])
    return points._replace(passive=passive if passive.any() else None)


def config_frames(
    source: Source, content: bytes | mmap.mmap, turned: bool
) -> list[Callable[[], Points]]:
    """A function for each frame of a `.config`, which parses it from the UTF-8 `content`."""

    def read(span: slice, first_line: int) -> Points:
        text = content[span].decode("utf-8-sig", errors="replace")
        return _read_frame(source, text, first_line, turned)

    starts = [match.start() for match in _COUNT_LINE.finditer(content)]
    spans = [slice(*ends) for ends in pairwise([0, *starts[1:], len(content)])]
    first_lines = accumulate((content[span].count(b"\n") for span in spans[:-1]), initial=1)
    return [partial(read, span, line) for span, line in zip(spans, first_lines, strict=True)]


def clones_text(state: State, setup: Setup) -> str:
    """A `.clones` file, with every digit. Comments mark sizes, types and the bodies."""
    state = with_quaternions(setup, state)
    loose = setup.loose_count if setup.bodies else len(state.positions)
    physics = setup.physics.of(state)
    own, names = physics.spheres, type_names(physics)
    marks = [_PASSIVE_MARK if not each.driven else "" for each in own.kinds]
    rows = [
        f"{x!r} {y!r} {z!r} 1 0 0 0"
        + (f" # radius {radius!r}, type {names[kind]}" if physics.is_mixture else "")
        + f"{marks[kind]}\n"
        for (x, y, z), radius, kind in zip(
            *(each[:loose].tolist() for each in (state.positions, own.radii, own.species)),
            strict=True,
        )
    ]
    if not setup.bodies:
        return f"{loose}\n" + "".join(rows)
    poses = np.hstack([origins_of(setup, state), mover_quaternions(setup, state)])[loose:]
    rows += [" ".join(map(repr, pose)) + "\n" for pose in poses.tolist()]
    return f"{len(rows)}\n{''.join(rows)}# The last {len(poses)} are rigid bodies.\n"
