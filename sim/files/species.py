"""A file's types and sizes: as the species and radii of a state, or as settings of their own."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..physics import Physics
from ..physics.bodies import MAX_KINDS
from ..physics.entries import MAX_SPREAD, is_a_name, key_of
from ..setup import Setup
from ..setup.checks import RESERVED_KEYS
from ..state import State
from .points import Points, are_passive, are_rollers, note_unknown_types
from .source import Source, excerpt

OWN_TYPES = ("roller", "passive")
"""The types of a setup's own beads."""
_STORED = 2e-7  # the rounding of a radius in single precision


def type_names(physics: Physics) -> list[str]:
    """Each species' type in a file. Bodies of the setup's own beads have those beads' types."""
    return [
        each.name if physics.is_mixture and number > 1 else OWN_TYPES[not each.driven]
        for number, each in enumerate(physics.species)
    ]


def named_species(types: np.ndarray, setup: Setup) -> np.ndarray:
    """The place in `physics.species` of the species or body that each type names, or −1.

    Case and punctuation do not count, nor does a plural unless two names differ only by that.
    """
    keys = {each.key: number for number, each in enumerate(setup.physics.species) if number > 1}
    keys = {key.removesuffix("s"): number for key, number in keys.items()} | keys
    names, which = np.unique(types, return_inverse=True)
    forms = ((key, key.removesuffix("s"), f"type_{key}") for key in map(key_of, names.tolist()))
    places = [next((keys[key] for key in each if key in keys), -1) for each in forms]
    return np.array(places, np.int16)[which]


def with_spheres(source: Source, state: State, points: Points, setup: Setup) -> State:
    """The state with the species and radii that the `points`, in µm, give its loose spheres.

    A setup of equal spheres keeps them equal.
    """
    if points.types is not None:
        named = named_species(points.types, setup)
        note_unknown_types(source, points.types[named < 0], bool((named >= 0).any()))
    if setup.physics.is_mixture:
        return labelled(source, state, points, setup)
    if points.sizes:
        name, low, high = points.sizes
        source.note(
            f"its {name} goes from {low:g} to {high:g}, but rollers are all equal in this setup. "
            "To use the file's sizes, open it on its own, or set diameter_spread above 0."
        )
    return state


def labelled(source: Source, state: State, points: Points, setup: Setup) -> State:
    """`with_spheres` for any setup, and without the notes on types. Bodies stay as they are."""
    physics, loose = setup.physics, len(state.positions) - setup.sphere_count + setup.loose_count
    if setup.species and points.types is not None:
        named = named_species(points.types[:loose], setup)
        named[named >= 2 + len(setup.species)] = -1
        if (named >= 0).any():
            species = physics.species_of(replace(state, species=None))
            species[:loose] = np.where(named < 0, ~state.driven[:loose], named)
            state = replace(state, species=species)
        elif len(set(points.types[:loose].tolist())) > 1:
            source.note(
                "no type is the name of a species, so the rows are taken in the setup's order: its "
                f"own beads, then {', '.join(excerpt(each.name) for each in physics.further[:5])}."
            )
    if points.radii is not None:
        given, radii = points.radii[:loose], physics.spheres_of(state).radii.copy()
        if len(bad := np.flatnonzero(~((given > 0) & (given < 1e9)))):
            fault = f"particle {bad[0] + 1} has no size, or one that is not above 0."
            raise source.error(fault, points.line(bad[0]))
        if not np.allclose(given, radii[:loose], rtol=_STORED, atol=0):
            radii[:loose] = given
            state = replace(state, radii=radii)
    return replace(state, **physics.spheres_of(state).labels)


def stated_sizes(points: Points) -> dict[str, Any]:
    """The `radius`, `diameter_spread` and `species` of `points` in µm, if their sizes differ.

    The setup's own beads are the types that say so, or else the commonest that is not passive.
    """
    if points.settings:
        return points.settings
    loose = len(points.values) - points.in_bodies
    if points.radii is None or not (points.radii > 0).all():
        return {}
    if not loose:
        return {"radius": float(f"{np.median(points.radii):.7g}")}
    radii = points.radii[:loose]
    types = np.full(loose, OWN_TYPES[0]) if points.types is None else points.types[:loose]
    names, which = np.unique(types, return_inverse=True)
    spelt = {key_of(name): name for name in names.tolist()}  # Two spellings are one type.
    is_few = len(spelt) <= MAX_KINDS
    types = np.array([spelt[key_of(name)] if is_few else OWN_TYPES[0] for name in names])[which]
    names, counts = np.unique(types, return_counts=True)
    is_own = are_rollers(names) | np.isin([key_of(name) for name in names], list(RESERVED_KEYS))
    if not are_rollers(names).any():
        is_own[np.argmax(counts + loose * ~are_passive(names))] = True

    def measured(own: np.ndarray) -> tuple[float, float]:
        spread = min(own.std() / own.mean(), MAX_SPREAD) if np.ptp(own) else 0.0
        return float(f"{own.mean():.7g}"), float(f"{spread:.3g}")

    radius, spread = measured(radii[np.isin(types, names[is_own])])
    entries = []
    for name, passive in zip(names[~is_own].tolist(), are_passive(names[~is_own]), strict=True):
        mean, own_spread = measured(own := radii[types == name])
        entries.append(
            {"name": name if is_a_name(name) else f"type {key_of(name)}"[:40], "count": len(own)}
            | {"diameter": 2 * mean, "diameter_spread": own_spread, "passive": bool(passive)}
        )
    return {"radius": radius, "diameter_spread": spread, "species": entries}


def stored_sizes(setup: Setup) -> dict[str, Any]:
    """What our own trajectory says of a mixture, so that it opens without its setup."""
    entries = [
        {"name": each.name, "count": each.count, "passive": not each.driven}
        | {"diameter": 2 * each.radius, "diameter_spread": each.spread}
        for each in setup.physics.further
    ]
    return {"radius": setup.radius, "diameter_spread": setup.diameter_spread, "species": entries}
