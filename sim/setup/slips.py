"""Notes on numbers that look like a slip of unit, or that no laboratory could have."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

from . import water
from .laboratory import GIVES, weight_of
from .parameters import Parameters
from .units import AUTO, UNITS, has_unit, in_unit

_LENGTHS = {"m": 1e6, "nm": 1e-3, "mm": 1e3}
_ENERGIES = {"J": 1e18, "erg": 1e11, "pN nm": 1e-3}
_FAINT = 0.03  # mT, the Earth's field
_OF_A_PERFECT_MAGNET = 3.0  # a sphere's χ
_OF_IRON, _OF_A_STRONG_BEAD = 2e-12, 1e-14  # moments of a µm³, in A·m²

Span = tuple[float, float]


class Range(NamedTuple):
    """The sizes that a setting has, in its own unit."""

    possible: Span
    """Any value beyond this gets a note."""
    usual: Span = (0, math.inf)
    """A bare number beyond this gets a note, if one of the `mistaken` units would bring it in."""
    mistaken: Mapping[str, float] = {}
    """The units that people take for the setting's own, each with its size."""


def slips(setup: Parameters) -> list[str]:
    if setup.viscosity == setup.kT == 1:  # reduced units
        return []
    written = setup.written
    found = list(_slips(setup, written))
    for number, entry in enumerate(written.get("protocol", ()), start=1):
        found += [f"protocol, entry {number}: {note}" for note in _slips(setup, entry)]
    for number, obstacle in enumerate(written.get("obstacles", ()), start=1):
        found += [
            f"obstacles, entry {number}: {_slip(name, size, 'µm', 'm')}"
            for name in ("radius", "height")
            if isinstance(size := obstacle.get(name), float) and size < 1e-3
        ][:1]
    return found


def _slips(setup: Parameters, written: Mapping[str, Any]) -> Iterator[str]:
    ranges = _ranges(setup)
    for name, value in written.items():
        note = "" if has_unit(value) else _of_a_bare_number(name, value, ranges.get(name))
        if not note and name in ranges and value not in (None, "none", AUTO):
            number = in_unit(value, UNITS[name], setup.kT, setup.radius)
            note = _if_absurd(name, value, number, ranges[name].possible)
        if note:
            yield note


def _of_a_bare_number(name: str, value: Any, known: Range | None) -> str:
    if name == "omega" and isinstance(value, tuple | list) and value.count(0) == 2:
        value = next(part for part in value if part != 0)
    if name == "field_bias" and 0 < math.hypot(*value) < _FAINT:
        return 'field_bias is taken in mT. If you meant T, write it as in [0, "0.002 T", 0].'
    if not isinstance(value, Real) or not (size := abs(number := float(value))):
        return ""
    if name == "omega" and size <= 30 and size.is_integer():
        return _slip(name, number, f"rad/s, which is {number / (2 * math.pi):.3g} Hz", "Hz")
    if name == "temperature" and size < 200:
        return _slip(name, number, "K", "C")
    if name == "susceptibility" and size > _OF_A_PERFECT_MAGNET:
        return (
            f"susceptibility = {size:g} is more than any sphere can have. If it is the "
            f"material's, the bead's own is 3χ/(3 + χ) = {3 * size / (3 + size):.3g}."
        )
    if name == "susceptibility" and 1e-5 < size < 5e-3:
        return (
            f"susceptibility = {size:g} is taken as that of a volume, in SI. If it is in "
            "m³/kg, multiply it by the beads' density in kg/m³."
        )
    if name == "kT" and 250 < size < 400:
        return _slip(name, number, UNITS[name], "K").replace("write kT", "write temperature")
    if known and not known.usual[0] <= size <= known.usual[1]:
        taken, is_possible = UNITS[name], known.possible[0] <= size <= known.possible[1]
        if name == "viscosity":
            taken += f", {float(f'{size / water.viscosity(water.ROOM):.2g}'):,.0f} times water's"
        for low, high in [known.usual] if is_possible else [known.usual, known.possible]:
            for meant, factor in known.mistaken.items():
                if low <= size * factor <= high:
                    return _slip(name, number, taken, meant)
    return ""


def _if_absurd(name: str, written: Any, number: Any, possible: Span) -> str:
    is_vector = isinstance(number, tuple | list)
    size = max(abs(float(part)) for part in (number if is_vector else [number]))
    (low, high), unit = possible, UNITS[name]
    if not size or low <= size <= high:
        return ""
    shown = list(written) if is_vector else f"{written:g}" if isinstance(written, Real) else written
    side, bound = ("above", low) if size < low else ("below", high)
    return (
        f"{name} = {shown} is taken as {size:.3g} {unit}, but experiments stay {side} "
        f"{bound:.2g} {unit}. Check the number and its unit."
    )


def _ranges(setup: Parameters) -> dict[str, Range]:
    a = setup.radius if 0.01 <= setup.radius <= 100 else 1.0
    volume, heaviest = 4 / 3 * math.pi * a**3, weight_of(25, a)
    barrier = max(0.9, 10 * min(setup.mg, heaviest) * a)
    reach = Range((1e-4, 30 * max(1.0, a)), (1e-4, max(1.0, a)), _LENGTHS)
    density = Range((0.3, 25), (0.5, 25), {"kg/m3": 1e-3})
    weight = Range(
        (weight_of(1e-7, a), 1e3 * heaviest), (2e-7 * min(a, 1), heaviest), {"N": 1e12, "fN": 1e-3}
    )
    energy = Range((1e-7, 1e4 * barrier), (1e-5, barrier), {"kT": 0.004} | _ENERGIES)
    return {
        "radius": Range((0.002, 500), (0.01, 100), _LENGTHS),
        "diameter": Range((0.004, 1000), (0.02, 150), _LENGTHS),
        "viscosity": Range((1e-5, 1e3), (1e-4, 0.25), {"cP": 1e-3}),
        "kT": Range((1e-4, 0.1), (1e-3, 0.02), _ENERGIES | {"eV": 0.1602}),
        "temperature": Range((200, 500)),
        **dict.fromkeys(GIVES["salt"], reach),
        **dict.fromkeys(("density", "fluid_density"), density),
        **dict.fromkeys(("weight", "passive_weight"), weight),
        **dict.fromkeys(("repulsion", "wall_repulsion"), energy),
        "max_torque": Range((1e-6, 1e9), (1e-4, 1e9), {"N m": 1e18}),
        "field": Range((1e-4, 2e4), (0.1, 2000), {"T": 1e3, "A/m": 4e-4 * math.pi}),
        "field_bias": Range((1e-4, 2e4)),
        "moment": Range((1e-24, _OF_IRON * volume), (0, _OF_A_STRONG_BEAD * volume), {"emu": 1e-3}),
        "relaxation_time": Range((1e-12, 1e3), (0, 0.5), {"ms": 1e-3}),
        "salt": Range((1e-5, 1e4), (2e-3, 6000), {"M": 1e3}),
        "frequency": Range((1e-5, 1e5)),
        "omega": Range((1e-4, 1e6)),
        "shear_rate": Range((1e-6, 1e5)),
        "periodic": Range((0, 1e6 * a)),
        "dt": Range((1e-12, 1e3)),
        "duration": Range((1e-6, 1e7)),
    }


def _slip(name: str, value: float, taken: str, meant: str) -> str:
    return (
        f"{name} = {value:g} is taken as {value:g} {taken}. "
        f'If you meant {meant}, write {name} = "{value:g} {meant}".'
    )
