"""What a change does to the settings that a user gave, and how two setups differ."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..units import AUTO, has_unit
from .base import SetupBase
from .laboratory import axis_of, sources_in
from .settings import CHOICES, GIVES

_OF_WATER = ("viscosity", "fluid_density")
_SERVES = {"spin_axis": "omega", "wall_zeta": "zeta"}


def as_spelt(checked: Any, raw: Any) -> Any:
    """A checked value as plain data, with the user's text wherever that had a unit."""
    if isinstance(checked, dict) and isinstance(raw, dict):
        return {key: as_spelt(value, raw.get(key)) for key, value in checked.items()}
    if isinstance(checked, tuple | list) and isinstance(raw, tuple | list):
        return list(map(as_spelt, checked, raw))
    return raw if isinstance(raw, str) and (has_unit(raw) or raw == AUTO) else checked


def changed_fields(setup: SetupBase, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The given settings after some changes. Of two that say the same, the later one holds."""
    stated, present = setup.stated, vars(setup)
    fields = {name: stated[name] for name in setup.model_fields_set if name in stated}
    changes = dict(changes)
    box, count = changes.get("periodic"), changes.get("particles", setup.particles)
    if setup.shape == "layer" and box is setup.periodic and count == setup.particles:
        del changes["periodic"]
    valued = {name for name, value in changes.items() if value is not None}

    # What a lab setting gave stays as it is when that setting goes.
    for source in sources_in(fields):
        if source in changes:
            goes = source not in sources_in(changes)
        else:
            goes = bool(valued.intersection(GIVES[source]))
        if goes:
            del fields[source]
            if source != "shape" or "shape" not in changes:
                fields |= {name: present[name] for name in GIVES[source] if name not in GIVES}
            if source == "temperature":
                fields = {n: present[n] for n in _OF_WATER if present[n] is not None} | fields
            if source == "frequency":
                fields.pop("spin_axis", None)
            if source == "zeta":
                fields.pop("wall_zeta", None)
    for source in sources_in(changes):
        if source == "frequency" and "omega" in fields and (axis := axis_of(setup.omega)):
            fields["spin_axis"] = axis
        if source == "shape" and all(setup.periodic) and "area_fraction" not in fields:
            fields["area_fraction"] = setup.physics.covered
        for name in GIVES[source]:
            fields.pop(name, None)
    if "gravitational_height" in changes:
        fields.pop("weight", None)
    if changes.get("description", setup.description) != setup.description:
        fields.pop("from_preset", None)
    return fields | changes


def scaled_counts(setup: SetupBase, movers: int) -> dict[str, Any]:
    """The settings that give so many movers in the same shares, with one of each kind at least."""
    counts = np.array([setup.particles, *(e.count for e in (*setup.species, *setup.bodies))])
    shares, least = counts * (movers / counts.sum()), np.minimum(counts, 1)
    scaled = np.maximum(shares.astype(int), least)
    while (missing := movers - scaled.sum()) > 0:
        scaled[(shares - scaled).argmax()] += 1
    for _ in range(min(-missing, (scaled - least).sum())):
        scaled[scaled.argmax()] -= 1
    return with_counts(setup, scaled.tolist())


def with_counts(setup: SetupBase, counts: Iterable[int]) -> dict[str, Any]:
    """The settings for so many `particles`, then of each of the `species` and of the `bodies`."""
    left = iter(counts)
    changes: dict[str, Any] = {"particles": next(left)}
    for name in "species", "bodies":
        if entries := setup.written.get(name):
            changes[name] = [entry | {"count": count} for entry in entries if (count := next(left))]
    return changes


def stated_values(setup: SetupBase, names: Iterable[str]) -> dict[str, Any]:
    """The checked values of settings that have just been set."""
    stated = vars(setup) | setup.stated
    return {name: stated[name] for name in names}


def differences(before: SetupBase, after: SetupBase) -> dict[str, Any]:
    """The settings that differ, with their values in `after`."""
    were = vars(before) | before.stated
    changed = {name: value for name, value in after.stated.items() if value != were[name]}
    # What the model decides in both follows from the other changes, and must go on following.
    decided = CHOICES.keys() - before.chosen - after.chosen
    return {name: value for name, value in changed.items() if name not in decided}


def patch_between(before: SetupBase, after: SetupBase) -> dict[str, Any]:
    """The changes for which `before.replace` gives `after`.

    Beyond the differences, it has what they would disturb: a frequency keeps the old axis, and
    h_g removes a weight.
    """
    changes = differences(before, after)
    return changes and changes | differences(before.replace(**changes), after)


def with_relatives(names: Iterable[str]) -> set[str]:
    """The names, and all others that setting one of them may change."""
    found = set(names)
    found |= {"zeta"} if "wall_zeta" in found else set()
    for source, given in GIVES.items():
        if not found.isdisjoint(family := {source, *given}):
            found |= family
    return found | {name for name, other in _SERVES.items() if other in found}
