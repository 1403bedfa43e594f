"""Bringing a stored setup of an earlier format version up to the present one."""

from contextlib import suppress
from typing import Any

from microrollers.kernels.errors import Note, warn

from ..presets import preset_descriptions
from ..setup.events import TIMING
from ..setup.settings import SETTINGS
from ..units import has_doubt, has_unit, parse, read_with_any_unit

# The descriptions that presets had up to version 3, where they have changed since.
_FORMER_DESCRIPTIONS = {
    "cone": "Beads line up along their travel. At t = 0.8 s a bias makes the field a cone, and "
    "they regroup in ranks across it. It changes back and forth.",
    "dimers": "Bonded pairs tumble end over end beside single beads, in one field. They step where "
    "a sphere slips, and soon leave the beads behind.",
}


def upgraded(fields: dict[str, Any], version: int) -> dict[str, Any]:
    """The settings of a stored setup, as the present version means them.

    Up to version 3 a setup could hold any unit that pint knows, such as "22 px". Where such text is
    now refused or read otherwise, the number with which the run was made takes its place. And only
    its description told which preset it came from.
    """
    if version > 3:
        return fields
    units = {name: each.unit for name, each in SETTINGS.items() if each.unit is not None}
    units |= {"obstacles": "µm", "bodies": "µm"} | dict.fromkeys(TIMING, "s")

    def as_it_was_read(name: str, value: Any) -> Any:
        if isinstance(value, list):
            return [as_it_was_read(name, part) for part in value]
        if isinstance(value, dict):  # An entry of the protocol names its own settings.
            return {
                k: as_it_was_read(k if name == "protocol" else name, v) for k, v in value.items()
            }
        if not (name in units and has_unit(value)) or has_doubt(value):
            return value
        if (then := read_with_any_unit(value, units[name])) is None or then.is_relative:
            return value
        with suppress(ValueError):
            if then == parse(value, units[name]):
                return value
        warn(
            Note("old-unit", f"`{name}`") + f" = {value!r} was read as {then.number:g} "
            f"{units[name]} when this setup was saved. That number is kept, but check that it is "
            "what you meant."
        )
        return then.number

    presets = {text: name for name, text in (preset_descriptions() | _FORMER_DESCRIPTIONS).items()}
    if preset := presets.get(str(fields.get("description"))):
        fields = fields | {"from_preset": preset}
    return {name: as_it_was_read(name, value) for name, value in fields.items()}
