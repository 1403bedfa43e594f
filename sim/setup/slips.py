"""Notes on numbers that look like a slip of unit, or that no laboratory could have."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

from microrollers.kernels.errors import Note

from ..units import AUTO, has_unit, in_unit
from . import water
from .base import SetupBase
from .declaration import Sizes, Span
from .doubts import without_doubts
from .settings import SETTINGS

_FAINT = 0.03  # mT, the Earth's field
_OF_A_PERFECT_MAGNET = 3.0  # a sphere's χ


def slips(setup: SetupBase) -> list[Note]:
    if setup.viscosity == setup.kT == 1:  # reduced units
        return []
    written = setup.written
    found = list(_slips(setup, written))
    for number, entry in enumerate(written.get("protocol", ()), start=1):
        found += [Note("", f"`protocol`, entry {number}: ") + note for note in _slips(setup, entry)]
    for number, obstacle in enumerate(written.get("obstacles", ()), start=1):
        found += [
            Note("", f"`obstacles`, entry {number}: ") + _slip(key, size, "µm", "m")
            for key in ("radius", "height")
            if isinstance(size := obstacle.get(key), float) and size < 1e-3
        ][:1]
    return found


def _slips(setup: SetupBase, written: Mapping[str, Any]) -> Iterator[Note]:
    written = without_doubts(written)
    for name in filter(SETTINGS.__contains__, written):
        value, sizes, unit = written[name], SETTINGS[name].sizes, SETTINGS[name].unit or ""
        sizes = sizes(setup) if callable(sizes) else sizes
        note = None if has_unit(value) else _of_a_bare_number(name, value, sizes)
        if not note and sizes and value not in (None, "none", AUTO):
            number = in_unit(value, unit, setup.kT, setup.radius)
            note = _if_absurd(name, value, number, sizes.possible)
        if note:
            yield note


def _of_a_bare_number(name: str, value: Any, known: Sizes | None) -> Note | None:
    if name == "omega" and isinstance(value, tuple | list) and value.count(0) == 2:
        value = next(part for part in value if part != 0)
    if name == "field_bias" and 0 < math.hypot(*value) < _FAINT:
        advice = '`field_bias` is taken in mT. If you meant T, write it as in [0, "0.002 T", 0].'
        return Note("unit-slip", advice)
    if not isinstance(value, Real) or not (size := abs(number := float(value))):
        return None
    marked, taken = f"`{name}`", SETTINGS[name].unit or ""
    if name == "omega" and size <= 30 and size.is_integer():
        return _slip(marked, number, f"rad/s, which is {number / (2 * math.pi):.3g} Hz", "Hz")
    if name == "temperature" and size < 200:
        return _slip(marked, number, "K", "C")
    if name == "susceptibility" and size > _OF_A_PERFECT_MAGNET:
        return Note(
            "absurd-value",
            f"`susceptibility` = {size:g} is more than any sphere can have. If it is the "
            f"material's, the bead's own is 3χ/(3 + χ) = {3 * size / (3 + size):.3g}.",
        )
    if name == "susceptibility" and 1e-5 < size < 5e-3:
        return Note(
            "unit-slip",
            f"`susceptibility` = {size:g} is taken as a volume susceptibility, in SI. If it is in "
            "m³/kg, multiply it by the beads' density in kg/m³.",
        )
    if name == "kT" and 250 < size < 400:
        return _slip(marked, number, taken, "K", instead="`temperature`")
    if known and not known.usual[0] <= size <= known.usual[1]:
        is_possible = known.possible[0] <= size <= known.possible[1]
        if name == "viscosity":
            taken += f", {float(f'{size / water.viscosity(water.ROOM):.2g}'):,.0f} times water's"
        for low, high in [known.usual] if is_possible else [known.usual, known.possible]:
            for meant, factor in known.mistaken.items():
                if low <= size * factor <= high:
                    return _slip(marked, number, taken, meant)
    return None


def _if_absurd(name: str, written: Any, number: Any, possible: Span) -> Note | None:
    is_vector = isinstance(number, tuple | list)
    size = max(abs(float(part)) for part in (number if is_vector else [number]))
    (low, high), unit = possible, SETTINGS[name].unit
    if not size or low <= size <= high:
        return None
    shown = list(written) if is_vector else f"{written:g}" if isinstance(written, Real) else written
    side, bound = ("above", low) if size < low else ("below", high)
    return Note("absurd-value", f"`{name}`") + (
        f" = {shown} is taken as {size:.3g} {unit}, but experiments stay {side} {bound:.2g} "
        f"{unit}. Check the number and its unit."
    )


def _slip(subject: str, value: float, taken: str, meant: str, instead: str = "") -> Note:
    return Note(
        "unit-slip",
        f"{subject} = {value:g} is taken as {value:g} {taken}. "
        f'If you meant {meant}, write {instead or subject} = "{value:g} {meant}".',
    )
