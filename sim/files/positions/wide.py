"""Wide tables, which have a row for each frame and columns for each particle."""

import re
from collections import defaultdict
from typing import NamedTuple

from . import headings

_LIKELIHOOD = "likelihood"
_FRAME_INDEX = "coords"  # DeepLabCut's last row of headings begins with this
_NUMBERED = re.compile(r"(\D*?) ?(?:\d+|\b[a-z])")


class Particle(NamedTuple):
    """The indices of one particle's columns."""

    clocks: dict[str, int]  # by heading
    axes: dict[str, int]
    likelihood: int | None


def particles_in(names: list[str]) -> list[Particle]:
    """A wide table's particles, from headings like t, x, y, x, y or frame, X1, Y1, X2, Y2."""
    if len(names) < 3 or any(map(headings.is_track, names)):
        return []
    clocks: dict[str, int] = {}
    found: dict[tuple[str, int], dict[str, int]] = {}
    clocks_of: dict[tuple[str, int], dict[str, int]] = {}
    seen: dict[tuple[str, str], int] = defaultdict(int)
    for place, name in enumerate(names):
        if name == _FRAME_INDEX or headings.frame_rank(name) is not None or headings.is_time(name):
            clocks = clocks | {"frame" if name == _FRAME_INDEX else name: place}
        elif parts := _role_and_label(name):
            role, label = parts
            found.setdefault(key := (label, seen[role, label]), {})[role] = place
            clocks_of.setdefault(key, clocks)
            seen[role, label] += 1
    whole = {key: roles for key, roles in found.items() if {"x", "y"} <= roles.keys()}
    keys = _position_keys(whole) if clocks else []
    if len(keys) < (1 if names[0] == _FRAME_INDEX else 2):
        return []
    return [
        Particle(
            clocks_of[key] or clocks,
            {axis: whole[key][axis] for axis in "xyz" if axis in whole[key]},
            whole[key].get(_LIKELIHOOD),
        )
        for key in keys
    ]


def _role_and_label(name: str) -> tuple[str, str] | None:
    """A role and a label: ("x", "bead 2") for bead2_x. Plain x, X and XM get different labels."""
    if len(name) > 100:
        return None
    if axis := headings.axis_of(name)[0]:
        return axis, "=" + re.sub("[xyz]", "", name) + ("*" if name.isupper() else "")
    words = headings.words_of(re.sub(r"(?<=[^\W\d_])(?=\d)|(?<=\d)(?=[^\W\d_])", " ", name))
    words = words[: -1 if headings.unit_of(name) in headings.UNITS else None]
    roles = [word for word in words if word in ("x", "y", "z", _LIKELIHOOD)]
    if len(roles) != 1:
        return None
    return roles[0], " ".join(word for word in words if word != roles[0]) or "="


def _position_keys(found: dict[tuple[str, int], dict[str, int]]) -> list[tuple[str, int]]:
    """The keys of the x, y pairs that are positions, and not velocities or errors."""
    if plain := [key for key in found if key[0].startswith("=")]:
        return plain if len({label for label, _ in plain}) == 1 else []
    if tracked := [key for key, roles in found.items() if _LIKELIHOOD in roles]:
        return tracked
    # Tracker calls its masses A and B, and their velocities and accelerations v A and a A.
    families = defaultdict(list)
    for key in found:
        if numbered := _NUMBERED.fullmatch(key[0]):
            families[numbered[1]].append(key)
    bodies = [stem for stem in families if not stem or headings.is_track(stem) or stem == "mass"]
    stems = bodies or [stem for stem in families if len(stem) > 3]
    return families[stems[0]] if len(stems) == 1 else []
