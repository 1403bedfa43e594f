"""The figures that `bead` and `fluid` fill in. Once they are in, they count as given."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from importlib.resources import files
from typing import Any, NamedTuple, get_args

from microrollers.kernels.errors import InputError, Note

from ..units import in_unit, parted, unit_in
from . import glycerol, water
from .base import SetupBase
from .doubts import doubts_in, without_doubts
from .settings import GIVES, SETTINGS, Fluid

_DATA = tomllib.loads(files(__package__).joinpath("named.toml").read_text(encoding="utf-8"))
BEADS: dict[str, str] = {name: entry["label"] for name, entry in _DATA["bead"].items()}
"""Each bead's name, with its full one."""
_OF_A_FLUID = {"viscosity": glycerol.viscosity, "fluid_density": glycerol.density}
_GLYCEROL = {name: int(name.split()[1]) / 100 for name in get_args(Fluid) if name != "water"}


class Figure(NamedTuple):
    text: str
    """A setting's value with its doubt."""
    source: str
    owner: str
    """The setting that filled it in: "bead" or "fluid"."""


def figures_of(fields: Mapping[str, Any]) -> dict[str, Figure]:
    """The figures of the `bead` among some settings, and of their `fluid` at their `temperature`.

    The settings need not have been checked.
    """
    sources, bead, fluid = _DATA["sources"], str(fields.get("bead")), str(fields.get("fluid"))
    entries = {name: e for name, e in _DATA["bead"].get(bead, {}).items() if name != "label"}
    found = {name: Figure(text, sources[key], "bead") for name, (text, key) in entries.items()}
    if share := _GLYCEROL.get(fluid):
        kelvin = _kelvin(fields.get("temperature"))
        for name, (text, key) in _DATA["glycerol"].items():
            value = _OF_A_FLUID[name](share, kelvin)
            found[name] = Figure(text.format(value), sources[key], "fluid")
    return found


def unchanged_figures(setup: SetupBase) -> dict[str, Figure]:
    """The figures of a setup's bead and fluid that it still has, value and doubt."""
    found = {}
    for name, figure in figures_of(vars(setup)).items():
        plain, unit = doubts_in({name: figure.text})[name], SETTINGS[name].unit or ""
        held = getattr(setup, name), setup.doubts.get(name)
        if held == (in_unit(plain.value, unit), plain.doubt(setup.kT, setup.radius)):
            found[name] = figure
    return found


def citations(setup: SetupBase) -> list[Note]:
    """A sentence for each source of the unchanged figures that have an effect."""
    sourced: dict[tuple[str, str], list[str]] = {}
    for name, (text, source, owner) in unchanged_figures(setup).items():
        if not SETTINGS[name].lacking(setup):
            unit = "" if unit_in(parted(text)[0]) else SETTINGS[name].unit or ""
            sourced.setdefault((owner, source), []).append(f"`{name}` {text} {unit}".strip())
    return [
        Note("source", f"{BEADS.get(whose := getattr(setup, owner), whose.capitalize())}, ")
        + Note("", ", ".join(figures))
        + f": {source}. The uncertaint{'ies are' if len(figures) > 1 else 'y is'} our own estimate."
        for (owner, source), figures in sourced.items()
    ]


def filled_in(
    changes: Mapping[str, Any], setup: SetupBase | None = None
) -> tuple[dict[str, Any], set[str]]:
    """Changes with the figures that they bring, and the given settings that they outdate.

    A new bead or fluid takes the place of earlier values, but yields to those that come with it.
    A new temperature renews what is left of the fluid's figures.
    """
    present = vars(setup) if setup else {}
    is_warmed = present.get("fluid") and changes.get("temperature") is not None
    if not (is_warmed or "bead" in changes or "fluid" in changes):
        return dict(changes), set()
    outdated = {
        name
        for name, figure in (unchanged_figures(setup) if setup else {}).items()
        if figure.owner in changes or (is_warmed and figure.owner == "fluid")
    }
    outdated |= _OF_A_FLUID.keys() if changes.get("fluid") else set()
    brought = {
        name: figure.text
        for name, figure in figures_of(present | dict(changes)).items()
        if (figure.owner in changes or name in outdated)
        and all(changes.get(other) is None for other in GIVES.get(name, ()))
    }
    return brought | dict(changes), outdated - brought.keys() - changes.keys()


def _kelvin(written: Any) -> float:
    kelvin = water.ROOM
    with suppress(ValueError, TypeError):  # which the setting's own check reports
        kelvin = float(in_unit(without_doubts({"temperature": written})["temperature"], "K"))
    if not water.FREEZING <= kelvin <= water.BOILING:
        raise InputError(
            f"`temperature` = {kelvin:g} K: the data for this `fluid` cover 0 to 100 °C. Write "
            'Celsius as in "22 C", or give `viscosity` and `fluid_density` in its place.',
            code="not-liquid",
        )
    return kelvin
