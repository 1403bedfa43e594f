"""What the headings of a table mean: which column is x, y, z or the frame, and in what unit."""

import re
from typing import NamedTuple

from microrollers.sim.files.source import Source, excerpt

MICRONS = {"um": 1.0, "micron": 1.0, "micrometer": 1.0, "micrometre": 1.0}
MICRONS |= {"nm": 1e-3, "nanometer": 1e-3, "nanometre": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6}
PIXELS = ("px", "pix", "pixel")
UNITS = (*MICRONS, *PIXELS)

_QUALIFIERS = {"pos", "position", "coord", "coordinate", "centre", "center", "centroid", "location"}
_FRAME_NAMES = ("frame", "slice", "t", "time")
_FRAME_ENDINGS: tuple[list[str], ...] = ([], ["s"], ["ms"], ["number"], ["no"], ["id"], ["index"])


class Column(NamedTuple):
    place: int
    unit: str = ""


def words_of(heading: str) -> list[str]:
    """Lower-case words in the singular, however the heading joins them."""
    heading = re.sub(r"([a-z]{3})([XYZ])\b", r"\1 \2", heading)
    heading = heading.lower().replace("µ", "u").replace("μ", "u")
    heading = re.sub(r"\b([xyz])pos\b|\bpos([xyz])\b", r"\1\2", heading)
    words = re.findall(r"[^\W_]+", re.sub(r" in (?=\w)", " ", heading))
    return [word[:-1] if len(word) > 5 and word.endswith("s") else word for word in words]


def _meaning(heading: str) -> list[str]:
    return [word for word in words_of(heading) if word not in _QUALIFIERS]


def _axis(heading: str) -> tuple[str, str]:
    """The axis and unit of a heading such as X, x [px], POSITION_X or x_um; empty if none."""
    axis, *rest = _meaning(heading) or [""]
    unit = "".join(rest)
    return (axis, unit) if axis in ("x", "y", "z") and unit in ("", *UNITS) else ("", "")


def names_x_and_y(headings: list[str]) -> bool:
    return {"x", "y"} <= {_axis(heading)[0] for heading in headings}


def position_columns(source: Source, line: int, headings: list[str]) -> list[Column]:
    """Those of x, y and, if there is one, z."""
    axes = [_axis(heading) for heading in headings]
    columns = []
    for wanted in "xyz":
        found = [Column(place, unit) for place, (axis, unit) in enumerate(axes) if axis == wanted]
        if len(found) > 1:
            found = [column for column in found if column.unit in MICRONS] or found
        if len(found) > 1:
            both = " and ".join(excerpt(headings[column.place]) for column in found)
            raise source.error(f"{both} could each be {wanted}. Remove or rename one.", line)
        columns += found
    if len(columns) == 2:
        for heading in headings:
            if _meaning(heading)[:1] in (["z"], ["h"], ["height"]):
                source.note(f"ignored the column {excerpt(heading)}. To use it, name it z.")
    return columns


def frame_column(headings: list[str]) -> int | None:
    meanings = [_meaning(heading) for heading in headings]
    for wanted in _FRAME_NAMES:
        for place, words in enumerate(meanings):
            if words[:1] == [wanted] and words[1:] in _FRAME_ENDINGS:
                return place
    return None
