"""Giving each column of measurements its role and its unit, from its heading and the user."""

import re
from collections.abc import Mapping, Sequence

from ..source import Source, excerpt
from .cells import cell_of, is_empty, is_number
from .headings import ERRORS, MEASURED, UNITS, Heading, heading_of, in_own_unit, is_unit_of
from .layout import Layout

Columns = dict[int, Heading]
"""By their place in a row. Each has one role."""

_SUMMARIES = {"mean", "average", "avg", "median", "min", "max"}
_EXAMPLES = {"speed": "um/s", "diffusion": "um2/s", "height": "um"}


def columns_of(
    source: Source, layout: Layout, named: Mapping[str, str], units: Sequence[str]
) -> Columns:
    """The columns that are used. All that hold the measured quantity have its role and a unit."""
    columns = _filled(layout)
    is_named = any(named.get(role, "none").lower() != "none" for role in MEASURED)
    overruled = {*named, *(MEASURED if is_named else ())}
    columns = {p: each for p, each in columns.items() if overruled.isdisjoint(each.roles)}
    for role, names in named.items():
        for name in names.split("+") if names.lower() != "none" else ():
            place = _place_of(source, layout, name.strip())
            columns[place] = _filled(layout).get(place, Heading(name))._replace(roles=(role,))
    columns = {p: _by_unit(each, units) for p, each in sorted(columns.items())}
    for each in columns.values():
        if len(each.roles) > 1:
            raise source.error(
                f"the column {excerpt(each.text)} may be the {' or the '.join(each.roles)}. Give "
                f'its unit, or say which with --columns "{each.roles[0]}={each.text}".',
                layout.line,
            )
        if (
            not each.roles
            and re.search(r"\b(ci|confidence)\b", each.words)
            and "error" not in named
        ):
            raise source.error(
                f"{excerpt(each.text)} is a confidence interval, and not a standard error. Convert "
                "it and call it error, or leave it out with --columns error=none.",
                layout.line,
            )
    measured = _measured(source, layout, columns, units, is_named)
    kept = {p: each for p, each in columns.items() if each.role and each.role not in MEASURED}
    kept = _without_other_errors(kept, measured)
    for role in (roles := [each.role for each in kept.values()]):
        if roles.count(role) > 1 and not (role in ERRORS and len(measured) > 1):
            texts = [excerpt(each.text) for each in kept.values() if each.role == role]
            raise source.error(
                f"{' and '.join(texts[:2])} could each be the {role}. Choose one with --columns "
                f"{role}=NAME.",
                layout.line,
            )
    if unused := [p for p in _filled(layout) if p not in kept and p not in measured]:
        texts = [excerpt(layout.headings[p].text or f"column {p + 1}") for p in unused[:8]]
        source.note(f"not used: {', '.join(texts)}{', ...' if unused[8:] else ''}.")
    return _with_units(source, dict(sorted((kept | measured).items())), units)


def _filled(layout: Layout) -> Columns:
    """The columns that hold anything. One with no unit in its heading takes its first cell's."""
    columns = {}
    for place, heading in enumerate(layout.headings):
        cells = (row[place] for _, row in layout.rows)
        if cell := next((cell for cell in cells if not is_empty(cell)), ""):
            unit = cell_of(cell).unit
            if unit and not heading.unit and heading.role not in ("bead", *ERRORS):
                roles = heading_of(f"{heading.words} ({unit})").roles
                heading = heading._replace(roles=roles, unit=unit)
            columns[place] = heading
    return columns


def _place_of(source: Source, layout: Layout, name: str) -> int:
    headings = layout.headings
    places = [p for p, each in enumerate(headings) if name.lower() == each.text.lower()]
    places = places or [p for p, each in enumerate(headings) if name.lower() == each.words]
    if not places and name.isdecimal() and 1 <= int(name[:9]) <= len(headings):
        return int(name) - 1
    if len(places) != 1:
        raise source.error(
            f"{len(places) or 'no'} columns are called {excerpt(name)}. Give a column's number "
            f"from 1, or one of {', '.join(excerpt(each.text) for each in headings[:12])}.",
            layout.line,
        )
    return places[0]


def _given_unit(role: str, units: Sequence[str]) -> list[str]:
    """The units that the user gave for a role: by its name, or else by their dimension."""
    pairs = [unit.rpartition("=")[::2] for unit in units]
    by_name = [unit.strip() for name, unit in pairs if name.strip() == role]
    return by_name or [unit for name, unit in pairs if not name and is_unit_of(unit, role)]


def _by_unit(heading: Heading, units: Sequence[str]) -> Heading:
    """A heading such as "D", of which the user's units may tell the meaning."""
    roles = tuple(role for role in heading.roles if role in UNITS and _given_unit(role, units))
    return heading._replace(roles=roles) if len(heading.roles) > 1 and roles else heading


def _measured(
    source: Source, layout: Layout, columns: Columns, units: Sequence[str], is_named: bool
) -> Columns:
    """The column of the measured quantity, or one for each bead."""
    own = {p: each for p, each in columns.items() if each.role in MEASURED}
    roles = list(dict.fromkeys(each.role for each in own.values()))
    if len(roles) > 1:
        first = next(iter(own.values()))
        raise source.error(
            f"it has both a {roles[0]} and a {roles[1]}, and a fit takes one. Choose with "
            f'--columns "{first.role}={first.text}".',
            layout.line,
        )
    if is_named and own:
        return own
    unknown = {p: each for p, each in columns.items() if not each.role and _is_numeric(layout, p)}
    patterns = [each.pattern for each in unknown.values()]
    if not own or (len(own) == 1 and len(patterns) > 1 and _is_summary(*own.values())):
        alike = {p: each for p, each in unknown.items() if patterns.count(each.pattern) > 1}
        others = [each for p, each in unknown.items() if p not in alike]
        if alike and (own or all(_is_summary(each) or not each.text for each in others)):
            unknown = alike
        own = own if own and not alike else _with_unit_of(own, unknown)
    beads = {p: each for p, each in own.items() if not _is_summary(each)}
    own = beads if len(beads) > 1 and len({b.pattern for b in beads.values()}) == 1 else own
    is_known = bool(roles) or len(layout.headings) == 1 or any(each.text for each in own.values())
    if not is_known or len({each.pattern for each in own.values()}) != 1:
        found = ", ".join(excerpt(each.text) for each in layout.headings[:8] if each.text)
        raise source.error(
            f"cannot tell which column was measured{f' among {found}' if found else ''}. Name the "
            "columns by heading or by number, as in --columns frequency=1,speed=2, or speed=2+3+4 "
            "for three beads.",
            layout.line,
        )
    stated = [each.unit for each in own.values() if each.unit][:1] or units
    roles = roles or [role for role in MEASURED if _given_unit(role, stated)] or ["speed"]
    return {place: each._replace(roles=(roles[0],)) for place, each in own.items()}


def _with_unit_of(summary: Columns, beads: Columns) -> Columns:
    unit = next((each.unit for each in summary.values()), "")
    return {place: each._replace(unit=each.unit or unit) for place, each in beads.items()}


def _is_summary(heading: Heading) -> bool:
    """Whether it is a mean over the beads' own columns. "bead 1 avg" is not."""
    return heading.pattern == heading.words and not _SUMMARIES.isdisjoint(heading.words.split())


def _is_numeric(layout: Layout, place: int) -> bool:
    return any(is_number(row[place]) for _, row in layout.rows[:200])


def _without_other_errors(kept: Columns, measured: Columns) -> Columns:
    """The columns without the errors of settings, and without those that beads' scatter gives."""
    are_beads = len({each.condition for each in measured.values()}) < len(measured)
    has_error = any(each.role == "error" for each in kept.values())

    def is_wanted(place: int, heading: Heading) -> bool:
        if heading.role not in ERRORS:
            return not (heading.role == "count" and are_beads)
        settings = [each for each in kept.values() if each.role in UNITS]
        of_a_setting = any(
            each.words.split()[:1] == heading.words.removeprefix("δ").split()[:1]
            or (heading.unit and heading.unit == each.unit and place - 1 not in measured)
            for each in settings
        )
        return not (of_a_setting or are_beads or (heading.role == "sd" and has_error))

    return {place: each for place, each in kept.items() if is_wanted(place, each)}


def _with_units(source: Source, columns: Columns, units: Sequence[str]) -> Columns:
    lacking: dict[str, str] = {}
    for place, each in columns.items():
        if each.role not in UNITS:
            continue
        given, is_sound = _given_unit(each.role, units), is_unit_of(each.unit, each.role)
        if len(given) > 1 or (given and not is_unit_of(given[0], each.role)):
            raise source.error(
                f"--units {' '.join(given)}: give the {each.role} one unit, as in --units "
                f"{each.role}={_example(each.role)}."
            )
        if is_sound and given and not _is_same(each, given[0]):
            raise source.error(
                f"{excerpt(each.text)} is in {each.unit}, but --units says {given[0]}. Leave that "
                "out, or correct the table."
            )
        if not is_sound and each.unit and UNITS[each.role]:
            if not any(unit.startswith(f"{each.role}=") for unit in units):
                raise source.error(
                    f"{excerpt(each.unit)} in {excerpt(each.text)} is not a unit of the "
                    f"{each.role}. Say how much one of it is, as in --units "
                    f"{each.role}=0.5{_example(each.role)}."
                )
        elif not (is_sound or given) and UNITS[each.role]:
            lacking.setdefault(each.role, each.text or f"column {place + 1}")
        columns[place] = each._replace(unit=each.unit if is_sound else "".join(given))
    for unit in units:
        if not any(
            _given_unit(each.role, [unit]) for each in columns.values() if each.role in UNITS
        ):
            raise source.error(f"--units {excerpt(unit)} does not fit any of the table's columns.")
    if lacking:
        raise source.error(
            f"the unit of {' and of '.join(map(excerpt, lacking.values()))} is not stated. Write "
            f"it in the header, or give --units {' '.join(map(_example, lacking))} if that is so."
        )
    return columns


def _is_same(heading: Heading, unit: str) -> bool:
    return in_own_unit(1.0, heading.unit, heading.role) == in_own_unit(1.0, unit, heading.role)


def _example(role: str) -> str:
    return _EXAMPLES.get(role, UNITS[role].replace("µ", "u").replace("·", "*"))
