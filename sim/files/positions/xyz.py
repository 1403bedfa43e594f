"""XYZ and extended XYZ: a count, a comment line, then one particle per line."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ..clones import as_count, below_title, split_fields, take_rows
from ..numbers import Row, read_numbers, to_number
from ..points import Box, Points
from ..poses import QUATERNION_COLUMNS
from ..source import Source, excerpt, split_lines
from . import headings
from .choice import Choice
from .columns import match_columns
from .rows import counts_rows
from .sheet import Sheet, one_frame

_QUOTED = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
_ARRAY = r"\{[^{}]*\}|\[(?:[^\[\]]|\[[^\[\]]*\])*\]"
_PAIR = re.compile(rf"({_QUOTED}|[^\s=]+)(?:\s*=\s*({_QUOTED}|{_ARRAY}|\S*))?")
_FIELD = re.compile(r'"(?:[^"\\]|\\.)*"(?=\s|$)|\S+')
_PROPERTY = re.compile(r"([^:]+):[SRIL]:(\d{1,4})(?::|$)", re.IGNORECASE)


class _Frame(NamedTuple):
    line: int  # of its count
    comment: str
    rows: list[Row]


def read_xyz(source: Source, choice: Choice) -> Points:
    # Two passes, so that only one frame of a long trajectory is held.
    index = choice.frame_in(source, sum(1 for _ in _frames(source)) or 1)
    frame = next(islice(_frames(source), index, None), None)
    if frame is None:
        raise source.error("there are no particles.")
    info = {_unquoted(key).lower(): _unquoted(value) for key, value in _PAIR.findall(frame.comment)}
    if info.get("properties"):
        names = _declared(source, frame, info["properties"])
    else:
        names = _undeclared(source, frame, choice)
    # Each frame is whole here, so no column tells frames or tracks apart.
    named = dict.fromkeys(("frame", "particle"), "none") | dict(choice.columns)
    roles = match_columns(source, frame.line + 1, names, named)
    cells = {place: [fields[place] for _, fields in frame.rows] for place in roles.places()}
    lines = [line for line, _ in frame.rows]
    points = one_frame(Sheet(source, roles, cells, lines, commas_are_decimal=True), None)
    return points._replace(box=_box(source, frame, info), radius=_radius(frame, names))


def _frames(source: Source) -> Iterator[_Frame]:
    lines = enumerate(split_lines(source.text), 1)
    filled = ((number, fields, text) for number, text in lines if (fields := _fields(text)))
    stream = ((number, fields) for number, fields, text in filled if text.lstrip()[0] != "#")
    for line, fields in below_title(stream):
        if (count := as_count(fields)) is None:
            raise source.error(
                f"expected the number of particles in a frame, found {excerpt(' '.join(fields))}. "
                "Is the count above right?",
                line,
            )
        # The comment is the next line. If that is blank, it may also have been pushed down.
        below, fields, comment = next(filled, (0, [], ""))
        if below == line + 1 or not _is_particle(fields):
            yield _Frame(line, comment, take_rows(source, stream, count, line))
        else:
            yield _Frame(line, "", take_rows(source, chain([(below, fields)], stream), count, line))


def _fields(text: str) -> list[str]:
    """A line's fields. A quoted string is one field, and a bare # after a field begins a remark."""
    fields = _FIELD.findall(text) if '"' in text else []
    if len(fields) < 2:
        return split_fields(re.split(r"(?<=\S)\s+#", text)[0])
    remarks = (place for place, field in enumerate(fields) if place and field.startswith("#"))
    return [_unquoted(field) for field in fields[: next(remarks, None)]]


def _unquoted(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text[1:-1]) if re.fullmatch(_QUOTED, text) else text


def _is_particle(fields: list[str]) -> bool:
    is_info = any("=" in field for field in fields)
    return not is_info and sum(to_number(field) is not None for field in fields[:5]) > 2


def _declared(source: Source, frame: _Frame, properties: str) -> list[str]:
    """The headings that `Properties` declares. Unneeded ones are blank: its Z is an element."""
    names: list[str] = []
    if _PROPERTY.sub("", properties):
        raise source.error("Properties must read NAME:TYPE:COUNT:...", frame.line + 1)
    for name, width in _PROPERTY.findall(properties):
        if name.lower() in ("pos", "position", "positions") and width in ("2", "3"):
            names += "xyz"[: int(width)]
        elif (name.lower(), width) == ("quaternion", "4"):
            names += QUATERNION_COLUMNS
        elif width == "1" and (name == "body" or headings.is_type(name) or headings.is_size(name)):
            names.append(name)
        else:
            names += [""] * int(width)
    if sum(map(headings.is_type, names)) > 1:  # The species is then only a chemical symbol.
        names = ["" if name.lower() == "species" else name for name in names]
    line, fields = frame.rows[0]
    if "x" not in names:
        raise source.error("its Properties lack the pos:R:3 columns.", frame.line + 1)
    if len(names) != len(fields):
        raise source.error(f"{len(fields)} values, where Properties declares {len(names)}.", line)
    return names


def _undeclared(source: Source, frame: _Frame, choice: Choice) -> list[str]:
    """The headings from a comment that names the columns, or else the standard ones."""
    line, first = frame.rows[0]
    width = len(first)
    if {"x", "y"} <= choice.columns.keys() and choice.columns["x"].isdecimal():
        return [""] * width
    has_symbol = to_number(first[0]) is None
    heading = re.split("[:=]", frame.comment)[-1].strip("#% ")
    words = split_fields(re.sub(r"\s+(?=[(\[])", "", heading))
    if headings.names_x_and_y(words) or choice.columns:
        if len(words) == width:
            return words
        if has_symbol and len(words) == width - 1 and headings.axis_of(words[0])[0]:
            return ["species", *words]
    if width == 3 and has_symbol:
        raise source.error("expected a species and x y z, found three values.", line)
    if width == 3:
        return ["x", "y", "z"]
    if has_symbol:
        is_standard = width == 4 or not counts_rows([fields[1] for _, fields in frame.rows])
    else:
        begins_with_x = len(words) > width and headings.axis_of(words[0])[0] == "x"
        is_standard = not begins_with_x and _begins_with_numbered_species(frame.rows)
    if is_standard:
        return ["species", "x", "y", "z"] + [""] * (width - 4)
    raise source.error(
        f"{width} values and no Properties, so it is not certain which are x, y and z. Name the "
        "columns in the comment line, or number them, as in --columns x=1,y=2,z=3.",
        line,
    )


def _begins_with_numbered_species(rows: list[Row]) -> bool:
    """Whether the first column is a type's number, as LAMMPS writes it, and not x."""
    width = len(rows[0][1])
    whole = [all(fields[k].isdecimal() for _, fields in rows) for k in range(4)]
    one_species = len(rows) > 1 and len({fields[0] for _, fields in rows}) == 1
    return whole[0] and (not whole[1] or (width == 4 and (whole[3] or one_species)))


def _box(source: Source, frame: _Frame, info: dict[str, str]) -> Box | None:
    if not info.get("lattice"):
        return None
    cells = re.findall(r"[^\s,\[\]{}]+", info["lattice"])
    if len(cells) not in (3, 9):
        source.note("ignored its Lattice, which does not hold nine numbers.")
        return None
    numbers = read_numbers(source, [(frame.line + 1, cells)])[0]
    edges = numbers.reshape(3, 3) if len(cells) == 9 else np.diag(numbers)
    flags = [flag[0] in "Tt1" for flag in re.findall(r"\w+", info.get("pbc", ""))]
    x, y = (abs(float(edges[k, k])) if (flags * 2 or [True] * 2)[k] else 0.0 for k in (0, 1))
    return Box((x, y), certain=bool(flags) and not edges[0, 1] and not edges[1, 0])


def _radius(frame: _Frame, names: list[str]) -> float | None:
    """The radius, if all particles have the same."""
    places = [place for place, name in enumerate(names) if name.lower() == "radius"]
    radii = {fields[place] for _, fields in frame.rows for place in places}
    return to_number(radii.pop()) if len(radii) == 1 else None
