"""LAMMPS's text dumps, with wrapped, unwrapped or scaled coordinates."""

import re
from typing import NamedTuple

import numpy as np

from ..clones import as_count, records, take_rows
from ..numbers import Row, read_numbers
from ..points import Box, Points, with_sizes, with_types
from ..source import Source, excerpt
from .choice import Choice

_ITEM = re.compile(
    r"^[ \t]*ITEM:[ \t]*(TIMESTEP|TIME|UNITS|NUMBER OF ATOMS|BOX BOUNDS|ATOMS|.*)(.*)$", re.M
)
_DATA_FILE = re.compile(r"\bxlo[ \t]+xhi\b")
# The endings of x, y and z, the most telling first: u is unwrapped, s a fraction of the box.
_STYLES = ("u", "su", "", "s")
_MICRONS = {"si": 1e6, "cgs": 1e4, "micro": 1.0, "nano": 1e-3, "real": 1e-4, "metal": 1e-4}


class _Item(NamedTuple):
    line: int
    words: list[str]  # after the item's name
    body: str

    def records(self) -> list[Row]:
        return list(records(self.body, self.line))


def is_lammps(source: Source) -> bool:
    head = source.text[:5000]
    if _DATA_FILE.search(head):
        raise source.error("this is a LAMMPS data file. Write a dump instead, with write_dump.")
    return _ITEM.search(head) is not None


def read_lammps(source: Source, choice: Choice) -> Points:
    choice.refuse_columns(source)
    items = _frame(source, choice)
    count_item, atoms = items["NUMBER OF ATOMS"], items["ATOMS"]
    line, fields = next(iter(count_item.records()), (count_item.line, []))
    if (count := as_count(fields)) is None:
        raise source.error("expected the number of atoms.", line)
    stream = records(atoms.body, atoms.line)
    rows, names = take_rows(source, stream, count, line, least=2), atoms.words
    if extra := next(stream, None):
        raise source.error(f"there are more atoms than the count of {count:,}.", extra[0])
    if len(rows[0][1]) != len(names):
        raise source.error(f"{len(names)} columns are named, but the lines differ.", atoms.line)

    def numbers(name: str) -> np.ndarray:
        place = names.index(name)
        return read_numbers(source, [(line, [fields[place]]) for line, fields in rows])

    origin, edges, box = _box(source, items["BOX BOUNDS"])
    values = np.zeros((count, 3))
    styles = [next((s for s in _STYLES if axis + s in names), None) for axis in "xyz"]
    if None in styles[:2]:
        raise source.error(
            f"{excerpt(' '.join(names))} holds no positions. Dump x y z, xu yu zu or xs ys zs.",
            atoms.line,
        )
    present = {k: style for k, style in enumerate(styles) if style is not None}
    if len(set(present.values())) > 1 and (edges != np.diag(np.diag(edges))).any():
        raise source.error("in a tilted box, x, y and z must be of one style.", atoms.line)
    for k, style in present.items():
        given = numbers("xyz"[k] + style)
        values += given * edges[k] + origin * np.eye(3)[k] if "s" in style else given * np.eye(3)[k]
        if "u" not in style and (image := "i" + "xyz"[k]) in names:
            values += numbers(image) * edges[k]

    unit = _MICRONS.get(items["UNITS"].body.strip()) if "UNITS" in items else None
    lines = [line for line, _ in rows]
    points = Points(values[:, : len(present)], lines, [unit] * 3, box=box, floor=float(origin[2]))
    for name in sorted({"radius", "diameter"}.intersection(names)):
        points = with_sizes(points, name, (fields[names.index(name)] for _, fields in rows))
    # A parallel run writes its atoms in any order.
    order = np.argsort(numbers("id")[:, 0], kind="stable") if "id" in names else np.arange(count)
    points = points.taking(order)
    for name in "typelabel", "element", "type":
        if name in names:
            return with_types(source, points, [rows[row][1][names.index(name)] for row in order])
    return points


def _frame(source: Source, choice: Choice) -> dict[str, _Item]:
    text = source.text
    marks = list(_ITEM.finditer(text))
    ends = [index for index, mark in enumerate(marks) if mark[1] == "ATOMS"]
    if not ends or ends[-1] != len(marks) - 1:
        raise source.error("the last frame has no ITEM: ATOMS. Is the file truncated?")
    frame = choice.frame_in(source, len(ends))
    own = range(ends[frame - 1] + 1 if frame else 0, ends[frame] + 1)
    items = {}
    # Only the first frame states the units.
    for index in *(i for i in range(ends[0]) if marks[i][1] == "UNITS"), *own:
        mark = marks[index]
        stop = marks[index + 1].start() if index + 1 < len(marks) else len(text)
        line = text.count("\n", 0, mark.start()) + 1
        items[mark[1]] = _Item(line, mark[2].split(), text[mark.end() : stop])
    for name in "NUMBER OF ATOMS", "BOX BOUNDS":
        if name not in items:
            raise source.error(f"the frame has no ITEM: {name}.", items["ATOMS"].line)
    return items


def _box(source: Source, item: _Item) -> tuple[np.ndarray, np.ndarray, Box | None]:
    """The corner, the edges as rows, and the periods."""
    rows = item.records()
    width = 4 if "abc" in item.words else 3 if "xy" in item.words else 2
    if [len(fields) for _, fields in rows] != [width] * 3:
        raise source.error(f"expected three lines of {width} numbers below this.", item.line)
    bounds = read_numbers(source, rows)
    if width == 4:
        origin, edges = bounds[:, 3], bounds[:, :3]
    else:
        # The bounds of a tilted box are those of the upright one around it.
        xy, xz, yz = bounds[:, 2] if width == 3 else (0, 0, 0)
        origin = bounds[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
        top = bounds[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0]
        edges = np.diag(top - origin) + np.array([[0, 0, 0], [xy, 0, 0], [xz, yz, 0]])
    flags = [word for word in item.words if re.fullmatch("[pfsm]{2}", word)]
    x, y = (float(edges[k, k]) if flags[k : k + 1] in ([], ["pp"]) else 0.0 for k in (0, 1))
    return origin, edges, Box((x, y), certain=bool(flags) and not edges[1, 0] and not edges[0, 1])
