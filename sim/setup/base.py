"""`SetupBase`: the settings with what the user wrote and chose, before `Setup` adds the checks."""

from abc import abstractmethod
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, Self

from ..physics import Physics
from ..physics.obstacles import is_chamber
from ..units import AUTO, is_relative
from .ample_field import ample_field
from .doubts import Doubt, doubts_in, with_doubt
from .resolve import resolve
from .settings import CHOICES, SETTINGS, Settings


class SetupBase(Settings):
    __slots__ = ("_physics",)  # A slot is neither copied nor pickled, so it cannot go stale.

    _derived: frozenset[str] = frozenset()
    """The settings that follow from lab settings. `model_fields_set` has those that were given."""
    _spelt: Mapping[str, Any] = None  # type: ignore[assignment]
    """The settings that were given as text, in the user's words."""
    _doubts: Mapping[str, Doubt] = None  # type: ignore[assignment]

    @abstractmethod
    def replace(self, /, **changes: Any) -> Self:
        """A validated copy."""

    @property
    def physics(self) -> Physics:
        """What the setup comes to, in plain numbers."""
        if getattr(self, "_physics", None) is None:
            self._keep_physics(resolve(self, "moment" in self.chosen_by_model))
        return self._physics  # type: ignore[attr-defined]

    def _keep_physics(self, physics: Physics | None) -> None:
        object.__setattr__(self, "_physics", physics)

    @property
    def written(self) -> dict[str, Any]:
        """The settings that were given, as plain data and in the user's words."""
        return self.model_dump(include=self.model_fields_set) | dict(self._spelt)

    @property
    def doubts(self) -> dict[str, Doubt]:
        """The standard deviation of each setting that was given with one, as in "2.8 ± 0.1 um".

        It is in the setting's own unit. A vector's is a tuple, with 0 for a part that has none.
        """
        return dict(self._doubts)

    @property
    def chosen(self) -> frozenset[str]:
        """The names of the settings that the user decided. Equal setups have the same ones.

        A setting that is given at its default counts only where that makes a difference: where the
        model or `predict` would choose otherwise, or would call it an assumption.
        """
        return frozenset(
            name
            for name in self.model_fields_set
            if name in CHOICES or (own := SETTINGS[name]).guessed or vars(self)[name] != own.default
        ).union(self._doubts)

    @property
    def only_describes_beads(self) -> bool:
        """Whether it gives the beads' size, and nothing of how many there are or where."""
        given, layout = self.chosen, ("particles", "shape", "periodic", "positions_file")
        has_size = not given.isdisjoint(("diameter", "radius"))
        return has_size and given.isdisjoint((*layout, "from_preset"))

    @property
    def stated(self) -> dict[str, Any]:
        """What `replace` must be given to make any setting as it is here.

        That is its value, text such as "2.8 ± 0.1" with its doubt, or text such as "8 kT" that
        follows others. A setting that follows from a lab setting is None, or is left out if it
        cannot be None.
        """
        values = dict(vars(self))
        for name in self._derived:
            values[name] = None
            if SETTINGS[name].default is not None:
                del values[name]
        values |= self.chosen_by_model
        values |= {name: with_doubt(values[name], doubt) for name, doubt in self._doubts.items()}
        return values | {n: text for n, text in self._spelt.items() if waits_for_others(n, text)}

    @property
    def chosen_by_model(self) -> dict[str, Any]:
        """The settings that were not given and that `model` decides, with their values."""
        return self.realistic_values(self.model_fields_set) if self.model == "realistic" else {}

    def realistic_values(self, kept: Collection[str]) -> dict[str, Any]:
        """The realistic value of each setting that applies here and is not among those `kept`."""
        values = {n: c.value for n, c in CHOICES.items() if n not in kept and c.applies(self)}
        return values | ample_field(self, kept) if self.bodies else values

    @property
    def values_in_force(self) -> dict[str, float]:
        """The values of the settings that follow from others unless they are given."""
        physics = self.physics
        wall_zeta = self.zeta if self.wall_zeta is None else self.wall_zeta
        surfaces = {"wall_zeta": wall_zeta, "roughness": physics.roughness or None}
        return {name: value for name, value in surfaces.items() if value is not None} | {
            "gravitational_height": physics.gravitational_height,
            "weight": physics.rollers.weight,
            "passive_weight": physics.passive.weight,
            "dipole_reach": physics.reach_of_dipoles,
            "repulsion": physics.steric[0],
            "repulsion_range": physics.steric[1],
            "wall_repulsion": physics.wall_steric[0],
            "wall_repulsion_range": physics.wall_steric[1],
        }

    @property
    def loose_count(self) -> int:
        """The number of loose spheres: the `particles`, and then those of each of the `species`."""
        return self.particles + sum(entry.count for entry in self.species)

    @property
    def sphere_count(self) -> int:
        """The number of moving spheres, loose or in bodies: the rows of a state's positions."""
        return self.loose_count + sum(entry.count * entry.size for entry in self.bodies)

    @property
    def body_count(self) -> int:
        return sum(entry.count for entry in self.bodies)

    @property
    def mover_count(self) -> int:
        """The number of loose spheres and whole bodies."""
        return self.loose_count + self.body_count

    @property
    def is_drawn(self) -> bool:
        """Whether a drawn chamber fixes the room for the beads, whatever their number and size."""
        return any(map(is_chamber, self.obstacles))

    @property
    def has_passive(self) -> bool:
        """Whether passive spheres or bodies are asked for."""
        return bool(self.passive_fraction) or any(e.passive for e in (*self.species, *self.bodies))


def waits_for_others(name: str, value: Any) -> bool:
    """Whether a value is text that has no number until the rest of the setup is known."""
    if not isinstance(value, (str, list, tuple)):
        return False
    if name == "dt" and isinstance(value, str) and value == AUTO:
        return True
    if doubted := doubts_in({name: value}).get(name):
        is_scaled = any(doubt.is_relative for doubt in doubted.doubts)
        return is_scaled or waits_for_others(name, doubted.value)
    unit = SETTINGS[name].unit if name in SETTINGS else None
    with suppress(ValueError):  # which the setting's own check reports
        return unit is not None and is_relative(value, unit)
    return False
