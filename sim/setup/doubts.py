"""Doubts: the standard deviations that settings are written with, as in "2.8 ± 0.1 um"."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from microrollers.kernels.errors import InputError, Note

from ..units import Quantity, has_doubt, parse, parted, unit_in
from .settings import SETTINGS, schema_of

Doubt = float | tuple[float, ...]


class Doubted(NamedTuple):
    """A setting that was written with a doubt."""

    value: Any
    """As it would be written with none."""
    doubts: list[Quantity]
    """One for each number that was written."""

    def doubt(self, kT: float, radius: float) -> Doubt:
        sizes = tuple(each.value(kT, radius) for each in self.doubts)
        return sizes if isinstance(self.value, list) else sizes[0]


def doubts_in(fields: Mapping[str, Any]) -> dict[str, Doubted]:
    """The settings that have a doubt, each taken apart. One that is not sound is refused."""
    return {
        name: _doubted(name, value)
        for name, value in fields.items()
        if has_doubt(value) and name in SETTINGS and type_of(name) in ("number", "integer")
    }


def without_doubts(fields: Mapping[str, Any]) -> dict[str, Any]:
    return dict(fields) | {name: each.value for name, each in doubts_in(fields).items()}


def with_doubt(value: Any, doubt: Doubt) -> Any:
    """A value and its doubt in a setting's own unit, as text that reads back to the last bit."""
    if isinstance(doubt, tuple):
        return tuple(map(with_doubt, value, doubt))
    return " ± ".join(repr(x).removesuffix(".0") for x in (value, doubt)) if doubt else value


def type_of(name: str) -> str:
    """The JSON type of a setting, or of a vector's parts."""
    schema = schema_of(name)
    return str(schema.get("prefixItems", [schema])[0].get("type"))


def _doubted(name: str, written: Any) -> Doubted:
    is_vector = not isinstance(written, str)
    try:
        if SETTINGS[name].exact or type_of(name) == "integer":
            raise ValueError(
                "this setting is chosen and not measured, so it takes no uncertainty. Leave out "
                "the ±"
            )
        parts = [
            _taken_apart(name, part) if has_doubt(part) else (part, Quantity(0.0))
            for part in (written if is_vector else [written])
        ]
    except ValueError as error:
        raise InputError(
            Note("bad-doubt", f"`{name}`") + f" = {written!r:.200}: {error}."
        ) from None
    values, doubts = map(list, zip(*parts, strict=True))
    return Doubted(values if is_vector else values[0], doubts)


def _taken_apart(name: str, text: Any) -> tuple[str | float, Quantity]:
    if not isinstance(text, str):
        raise ValueError("each part must be one number")
    unit = SETTINGS[name].unit
    value, doubt = parted(text, is_share=name.endswith("_fraction"))
    is_percentage = unit_in(doubt) == "%" and unit_in(value) != "%"
    if unit is None and (unit_in(value) or (unit_in(doubt) and not is_percentage)):
        raise ValueError('it has no unit: write it as in "0.76 ± 0.1" or "0.76 ± 10%"')
    whole = parse(value, unit or "")
    if is_percentage:
        if unit == "K" and parse(f"0 {unit_in(value)}", unit).number:
            raise ValueError(
                'a percentage of a temperature is ambiguous: give degrees, as in "22 ± 1 C"'
            )
        if not whole.number:
            raise ValueError("a percentage of 0 is 0: give the uncertainty as a number")
        size = whole._replace(number=abs(whole.number) * parse(doubt, "").number)
    else:
        size = parse(doubt, unit or "")
        if unit == "K":  # A doubt is a difference, so the zero of the scale drops out.
            size = Quantity(round(size.number - parse(f"0 {unit_in(doubt)}", unit).number, 11))
    if not math.isfinite(size.number):
        raise ValueError("the uncertainty is too large")
    if size.is_relative and SETTINGS[name].absolute:
        raise ValueError(f"give the uncertainty in a unit such as {unit}, not in kT or radii")
    if unit_in(doubt):  # So that 5% of 2.8 is 0.14.
        size = size._replace(number=float(f"{size.number:.13g}"))
    return value if unit_in(value) else whole.number, size
