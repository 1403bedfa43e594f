"""The one description of a run: the API, the files, `--set` and the widgets all use it."""

import math
from functools import lru_cache
from numbers import Real
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
)

from microrollers.kernels import InputError
from microrollers.kernels.errors import warn
from microrollers.kernels.near.resistance import (
    check_room_for_lubrication,
)

from . import laboratory, notes, step_limits
from .assembly import assembly_of
from .errors import explain
from .events import TIMING, Event
from .obstacles import solids_of
from .parameters import Parameters
from .population import check_counts, check_room_for_bodies
from .slips import slips
from .units import AUTO, UNITS, has_unit, in_unit, is_relative, waits_for_others
from .written import as_spelt, changed_fields, stated_values

LIVE_FIELDS = frozenset(
    {
        *("omega", "drive", "gravitational_height", "weight", "kT", "noise"),
        *("repulsion", "repulsion_range", "wall_repulsion", "wall_repulsion_range"),
        *("dt", "scheme", "solver_tolerance", "rfd_delta", "steps", "duration", "save_every"),
        *("lubrication", "max_torque", "field", "moment", "dipoles"),
        *("field_bias", "field_ellipticity", "field_major_axis"),
        *("susceptibility", "relaxation_time", "dipole_reach"),
        *("gravity", "shear_rate", "passive_weight", "obstacles"),
        *("density", "fluid_density", "temperature", "frequency", "spin_axis"),
        *("debye_length", "salt"),
    }
)
"""The fields that can change while a simulation runs."""

RUN_LENGTH = frozenset({"steps", "duration"})
"""The two ways to say how long a headless run is."""
LENGTHS = RUN_LENGTH | {"save_every"}
"""The live fields that have no effect on the motion."""

_SCALES = ("kT", "radius", "diameter", "debye_length")  # which cannot be in kT or radii


def _as_a_setup_holds_them(given: Any) -> Any:
    """The values of a protocol's entry, checked."""
    if not isinstance(given, dict):
        return given
    # TOML has no way to write "no value" but to leave the key out, which means "no change".
    values = {
        name: None if isinstance(value, str) and value == "none" else value
        for name, value in given.items()
        if name not in TIMING
    }
    if values.get("dt") == AUTO:
        raise ValueError('set dt = "auto" in the setup itself, where it serves every entry')
    # With these, any obstacle is small and any bead sinks. The entry's own setup checks both.
    lenient = {
        "viscosity": 1,
        "fluid_density": 0,
        "radius": 1e9 if "obstacles" in values else 1e-3,
    }
    allowed = LIVE_FIELDS - LENGTHS
    if fixed := (values.keys() & Setup.model_fields.keys()) - allowed:
        raise ValueError(
            f"{min(fixed)} cannot be in a protocol. These can: {', '.join(sorted(allowed))}"
        )
    checked = Setup().replace(**lenient | values)
    return given | stated_values(checked, values)


class Setup(Parameters):
    """Parameters of a run, in µm, s and mg (so pN). The defaults are the paper's.

    A field with a dimension also takes text with a unit. Every field reads back as a plain number.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    protocol: tuple[Annotated[Event, BeforeValidator(_as_a_setup_holds_them)], ...] = Field(
        (), description="Changes at given times, such as [{time = 2.0, omega = [-62.8, 0, 0]}]."
    )

    _followed_to: float = -1.0

    def __init__(self, /, **fields: Any) -> None:
        self._resolve(fields, {})
        for note in slips(self):
            warn(note)

    def replace(self, /, **changes: Any) -> "Setup":
        """A validated copy. A new particle count resizes a sampled start at fixed density.

        A lab field takes the place of those that it gives, and the other way round.
        """
        setup = Setup.__new__(Setup)
        spelt = {name: text for name, text in self._spelt.items() if name not in changes}
        setup._resolve(changed_fields(self, changes), spelt)
        if setup.protocol == self.protocol:
            setup._followed_to = self._followed_to
        growth = setup.sphere_count / self.sphere_count
        x, y = setup.periodic
        follows = "periodic" in changes or setup.positions_file or setup.shape == "layer"
        if growth == 1 or not y or follows:
            return setup
        box = (x * math.sqrt(growth), y * math.sqrt(growth)) if x else (0.0, y * growth)
        return setup.replace(periodic=box)

    @property
    def followed_to(self) -> float:
        """The time up to which the protocol has made its changes to the values here."""
        return self._followed_to

    def as_of(self, time: float) -> "Setup":
        """The same values, known to be those that the protocol has brought about by then."""
        setup = self.model_copy()
        setup._followed_to = time
        return setup

    @property
    def notes(self) -> list[str]:
        """Numbers that look like a slip of unit, fields that have no effect, and their like."""
        return notes.notes(self)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Setup) and vars(self) == vars(other) and self.stated == other.stated
        )

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    def __repr__(self) -> str:
        """What was given and is not the default, as a call that makes this setup."""
        changed = self.model_dump(exclude_defaults=True).keys() | self._spelt.keys()
        changed |= {"viscosity"} if self.temperature else set()
        shown = {
            name: list(value) if name in ("bodies", "obstacles", "protocol") else value
            for name, value in self.written.items()
            if name in changed - {"description"}
        }
        return f"Setup({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    __str__ = __repr__

    def _resolve(self, fields: dict[str, Any], spelt: dict[str, Any]) -> None:
        """Check the fields one by one, add those that follow from them, and check the whole."""
        waiting = {n: v for n, v in fields.items() if n not in _SCALES and waits_for_others(n, v)}
        numbers = {name: value for name, value in fields.items() if name not in waiting}
        self._check(numbers)
        check_counts(self)
        if self.frequency and "omega" in fields and self.spin_axis is None:
            fields["spin_axis"] = numbers["spin_axis"] = laboratory.axis_of(
                self.omega, self.frequency
            )
            self._check(numbers)
        if self.shape == "layer" and all(self.periodic) and "area_fraction" not in fields:
            radius = self.radius if self.diameter is None else self.diameter / 2
            covered = self.sphere_count * math.pi * radius**2 / math.prod(self.periodic)
            fields["area_fraction"] = numbers["area_fraction"] = covered
            self._check(numbers)
        derived = laboratory.derived_from(self, fields)
        scales = derived.get("kT", self.kT), derived.get("radius", self.radius)
        numbers |= {name: in_unit(text, UNITS[name], *scales) for name, text in waiting.items()}
        if numbers.get("dt") == AUTO:
            del numbers["dt"]
        if waiting:
            self._check(numbers)
        if derived:
            own = {name: getattr(self, name) for name in derived if fields.get(name) is not None}
            self._check(numbers | derived)
            laboratory.check_agreement(self, fields, own)
        self._derived = frozenset(derived if self.duration is None else [*derived, "steps"])
        given = fields.keys() - self._derived
        object.__setattr__(self, "__pydantic_fields_set__", given)
        chosen = self.chosen_by_model
        vars(self).update({name: value for name, value in chosen.items() if value != AUTO})
        self._fits_together()

        self._spelt = {name: spelt[name] for name in given & spelt.keys()} | {
            name: as_spelt(self.model_dump(include={name})[name], fields[name])
            for name in given - spelt.keys()
            if name in waiting or (name != "description" and has_unit(fields[name]))
        }
        if (waiting | chosen).get("dt") == AUTO:
            vars(self)["dt"] = step_limits.automatic_step(self)
        if self.duration is not None:
            own = {"steps": self.steps} if "steps" in fields else {}
            vars(self)["steps"] = laboratory.steps_for(self.duration, self.dt)
            laboratory.check_agreement(self, fields, own)

    def _check(self, fields: dict[str, Any]) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(explain(Setup, error)) from None

    @field_validator("omega", "shear_rate", mode="before")
    @classmethod
    def _as_a_vector(cls, value: Any, field: ValidationInfo) -> Any:
        """A number is a spin about y, or a flow along x. pydantic calls this one second."""
        if not isinstance(value, Real | str):
            return value
        return (0.0, value, 0.0) if field.field_name == "omega" else (value, 0.0)

    @field_validator("*", mode="before")
    @classmethod
    def _as_a_number(cls, value: Any, field: ValidationInfo) -> Any:
        name = field.field_name or ""
        if isinstance(value, bool) and cls.model_fields[name].annotation is not bool:
            raise ValueError("only a switch takes true or false")
        if name not in UNITS or not has_unit(value):
            return value
        if is_relative(value, UNITS[name]):
            raise ValueError(f"give it in a unit such as {UNITS[name]}, not in kT or radii")
        return in_unit(value, UNITS[name])

    def _fits_together(self) -> None:
        lubrication = self.lubrication or any(e.values.get("lubrication") for e in self.protocol)
        if self.bodies:
            assembly_of(self.bodies, self.particles, self.radius)
        try:
            if any(0 < length < 2 * self.radius for length in self.periodic):
                raise InputError(
                    f"periodic = {list(self.periodic)}: each length must be 0 (open) or at least "
                    f"one diameter, {2 * self.radius:g} µm"
                )
            if lubrication:
                check_room_for_lubrication(self.periodic, self.radius)
            if self.bodies:
                check_room_for_bodies(self, lubrication)
        except InputError as error:
            if self.shape != "layer":
                raise InputError(f"{error}.") from None
            raise InputError(
                f"particles = {self.particles:,}{' and the bodies' * bool(self.bodies)} at "
                f"area_fraction = {self.area_fraction:g} make too small a box for a layer. Use "
                f"more {'of them' if self.bodies else 'particles'}. ({error}.)"
            ) from None
        for values in vars(self), *(event.values for event in self.protocol):
            if values.get("obstacles"):
                _check_obstacles(values["obstacles"], self.radius, self.periodic)
        scheduled = {name for e in self.protocol for name, value in e.values.items() if value}
        if self.duration is not None and "dt" in scheduled:
            raise InputError(
                "duration cannot be turned into steps, because the protocol changes dt. Give the "
                "run's length as steps."
            )
        if "temperature" in scheduled and "viscosity" not in self.model_fields_set:
            raise InputError(
                "protocol: a new temperature would change the water's viscosity, which cannot "
                "change during a run. Give viscosity a value of its own."
            )

    @property
    def step_warning(self) -> str:
        """Why `dt` is too large, now or later in the protocol, and what to use; or ""."""
        return step_limits.step_warning(self)


@lru_cache(maxsize=4096)
def _check_obstacles(obstacles: Any, radius: float, periodic: tuple[float, float]) -> None:
    """Remembered, as each copy of a setup would otherwise rebuild every entry of its protocol."""
    solids_of(obstacles, radius, periodic)
