"""One cell of a table of measurements, which may carry its own unit and its own error."""

import re
from typing import NamedTuple

from ..numbers import to_number
from ..positions.sheet import MISSING

_PLUS_MINUS = re.compile(r"±|\+ ?/ ?-|\+-")
_WITH_UNIT = re.compile(r"([+\-−]?[\d.,]+(?:[eE][+-]?\d+)?) ?((?:[^\W\d]|[%°]|1/)[^,;|\t]{0,30})")


class Cell(NamedTuple):
    number: str
    """As it is written, or the whole cell if that is no number."""
    unit: str = ""
    error: "Cell | None" = None


def is_empty(text: str) -> bool:
    return text.lower() in MISSING or text in ("-", "–", "—")


def is_number(text: str) -> bool:
    return to_number(cell_of(text).number) is not None


def cell_of(text: str) -> Cell:
    """The parts of "12.5", "12.5 um/s", "12.5 ± 5%" or "(12.5 ± 0.4) um/s"."""
    if to_number(text) is not None:
        return Cell(text)
    parts = _PLUS_MINUS.split(text[1:].replace(")", " ", 1) if text[:1] == "(" else text)
    if len(parts) == 2:
        value, error = (cell_of(" ".join(part.split())) for part in parts)
        return Cell(value.number, value.unit or error.unit.strip("%"), error)
    found = _WITH_UNIT.fullmatch(text)
    return Cell(found[1], found[2]) if found else Cell(text)
