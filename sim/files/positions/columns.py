"""Which column of a table is which. Each is matched with certainty, or the table is refused."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..poses import QUATERNION_COLUMNS
from ..source import Source, excerpt
from . import headings
from .choice import NAME_THEM
from .wide import Particle, particles_in


class Column(NamedTuple):
    place: int
    name: str = ""
    unit: str = ""


class Roles(NamedTuple):
    """The candidate columns for each role in a table."""

    axes: list[Column]  # x, y and any that could be z
    frames: list[Column]  # the likeliest first
    times: list[Column]
    labels: list[Column]  # ImageJ's, which name the slice
    doubtful: list[Column]  # named somewhat like a frame or a time
    tracks: list[Column]
    identifiers: list[Column]  # ids that may number the tracks, or just the rows
    types: list[Column]
    units: list[Column]  # Imaris's, which names the unit in every row
    sizes: list[Column]
    visibility: list[Column]  # TrackMate's, which is 0 for a spot that its filters reject
    pixels: bool
    named: frozenset[str]  # the roles that the user has given
    wide: tuple[Particle, ...] = ()  # a wide table's particles; the roles above are the first's
    poses: Sequence[Column] = ()  # qw, qx, qy, qz, and then the body id if there is one

    def places(self) -> set[int]:
        """The indices of all the columns that are needed."""
        places = {column.place for group in self if isinstance(group, list) for column in group}
        for clocks, axes, likelihood in self.wide:
            places |= {*clocks.values(), *axes.values(), likelihood or 0}
        return places


def with_units(roles: Roles, units: Mapping[int, str]) -> Roles:
    """The roles with units from outside the headings, by index. A time in frames is a frame."""
    axes, times = (
        [column._replace(unit=units.get(column.place) or column.unit) for column in group]
        for group in (roles.axes, roles.times)
    )
    counted = [column for column in times if column.unit == "frame"]
    times = [column for column in times if column not in counted]
    return roles._replace(axes=axes, times=times, frames=roles.frames + counted)


def match_columns(source: Source, line: int, names: list[str], named: Mapping[str, str]) -> Roles:
    """The roles of the columns with these headings, of which the user has `named` some."""
    if "sheet" in named:
        raise source.error("only an Excel workbook has sheets. Leave sheet= out of --columns.")
    wide = () if named.keys() & {"x", "y"} else tuple(particles_in(names))
    pixels = any(map(headings.is_from_a_pixel_tracker, names))
    if wide:
        first = {place: name for name, place in wide[0].clocks.items()}
        first |= {p: f"{axis} {headings.unit_of(names[p])}" for axis, p in wide[0].axes.items()}
        others = {p for each in wide for p in (*each.clocks.values(), *each.axes.values())}
        names = [first.get(p, "" if p in others else name) for p, name in enumerate(names)]
    every = [Column(place, name, headings.unit_of(name)) for place, name in enumerate(names)]
    chosen = {role: _named(source, line, every, role, name) for role, name in named.items()}
    taken = [column for columns in chosen.values() for column in columns]
    if len(set(taken)) < len(taken):
        raise source.error("--columns gives one column two meanings.", line)
    free = [column for column in every if column not in taken]

    def found(role: str, test: Callable[[str], bool]) -> list[Column]:
        return chosen.get(role, [column for column in free if test(column.name)])

    def unless_named(roles: set[str], test: Callable[[str], bool]) -> list[Column]:
        return [] if roles & named.keys() else found("", test)

    x, y, z = (chosen[a] if a in chosen else _axis(source, line, free, a) for a in "xyz")
    if not (x and y):
        shown = ", ".join(excerpt(name) for name in names[:12])
        raise source.error(f"no header names x and y. The columns are {shown}. {NAME_THEM}", line)
    if not z and "z" not in named:
        for column in found("z", headings.suggests_height):
            source.note(f"ignored the column {excerpt(column.name)}. To use it, name it z.")
    frames = found("frame", lambda name: headings.frame_rank(name) is not None)
    frames.sort(key=lambda column: headings.frame_rank(column.name) or 0)
    times = found("time", headings.is_time)
    if "frame" in named and not frames and "time" not in named:
        times = []
    identifiers = unless_named({"particle"}, lambda n: headings.identifier_rank(n) is not None)
    identifiers.sort(key=lambda column: headings.identifier_rank(column.name) or 0)
    clocks, by_name = {"frame", "time"}, {headings.joined(column.name): column for column in free}
    return Roles(
        axes=x + y + z,
        frames=frames,
        times=times,
        labels=unless_named(clocks, lambda name: name.lower() == "label"),
        doubtful=unless_named(clocks, headings.suggests_frames),
        tracks=found("particle", headings.is_track),
        identifiers=identifiers,
        types=found("type", headings.is_type),
        units=found("", lambda name: name.lower() in ("unit", "units")),
        sizes=found("", headings.is_size),
        visibility=found("", lambda name: name.lower() == "visibility"),
        pixels=pixels,
        named=frozenset(named),
        wide=wide,
        poses=[by_name[name] for name in (*QUATERNION_COLUMNS, "body") if name in by_name]
        if by_name.keys() >= set(QUATERNION_COLUMNS)
        else [],
    )


def _named(source: Source, line: int, columns: list[Column], role: str, name: str) -> list[Column]:
    if name.lower() == "none":
        return []
    for same in str, headings.bare:
        if len(found := [column for column in columns if same(column.name) == same(name)]) == 1:
            return found
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(columns):
        return [columns[int(name) - 1]]
    shown = ", ".join(excerpt(column.name) for column in columns[:12] if column.name)
    raise source.error(
        f"{role}={name}: no one column is called that. Give a number from 1 to {len(columns)}"
        + (f", or one of {shown}." if shown else "."),
        line,
    )


def _axis(source: Source, line: int, columns: list[Column], wanted: str) -> list[Column]:
    ranks = {column: headings.axis_of(column.name) for column in columns}
    best = min((rank for axis, rank in ranks.values() if axis == wanted), default=0)
    found = [column for column in columns if ranks[column] == (wanted, best)]
    if len(found) > 1:
        found = [column for column in found if column.unit in headings.MICRONS] or found
    # Tracks can do without a z.
    return found if wanted == "z" else only(source, found, wanted, line)


def only(source: Source, found: list[Column], role: str, line: int = 0) -> list[Column]:
    if len(found) > 1:
        both = " and ".join(excerpt(column.name) for column in found[:4])
        raise source.error(f"{both} could each be {role}. {NAME_THEM}", line)
    return found
