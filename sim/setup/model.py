"""`Setup`: a run as its user wrote it. The API, the files, `--set` and the page all use it."""

import math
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

from microrollers.kernels.errors import InputError, Note, warn

from ..units import AUTO, as_number, has_unit, in_unit
from . import channel, laboratory, notes, time_step
from .base import SetupBase, waits_for_others
from .checks import check_counts, check_whole
from .doubts import Doubt, Doubted, doubts_in
from .errors import LISTS, explain
from .events import SLACK, TIMING, Event
from .named import figures_of, filled_in
from .released import ReleasedMembers
from .resolve import ANY_RADIUS, in_beads
from .settings import BOOKKEEPING, GIVES, LIVE_FIELDS, SETTINGS
from .slips import slips
from .written import as_spelt, changed_fields, stated_values, with_relatives

_ALSO_A_NUMBER = ("omega", "shear_rate")


def _as_a_vector(name: str, value: Any) -> Any:
    """A number is a spin about y, or a flow along x."""
    if not isinstance(value, Real | str):
        return value
    return (0.0, value, 0.0) if name == "omega" else (value, 0.0)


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
        raise InputError(
            'set `dt` = "auto" in the setup itself, where it serves every entry.', code="not-live"
        )
    # With these, any obstacle is small and any weight or flow has its chamber. The entry's own
    # setup checks all that.
    lenient = {"viscosity": 1, "fluid_density": 0, "radius": ANY_RADIUS["obstacles" in values]}
    lenient |= dict.fromkeys(("ceiling", "channel_width"), 4 * max(ANY_RADIUS))
    if "zeta" in values and values.keys().isdisjoint(with_relatives(["salt"])):
        lenient["debye_length"] = 1
    allowed = LIVE_FIELDS - BOOKKEEPING
    if fixed := (values.keys() & SETTINGS.keys()) - allowed:
        raise InputError(
            f"`{min(fixed)}` cannot be in a protocol. These can: {', '.join(sorted(allowed))}.",
            code="not-live",
        )
    checked = Setup().replace(**lenient | values)
    return given | stated_values(checked, values)


class Setup(SetupBase, ReleasedMembers):
    """The settings of a run, in µm, s and mg (so pN). The defaults are the paper's.

    A setting with a dimension also takes text with a unit, and reads back as a plain number. A
    measured one also takes a doubt, as in "2.8 ± 0.1 um". Two setups are equal if they have the
    same values, `doubts` and `chosen`. They then behave the same.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    protocol: tuple[Annotated[Event, BeforeValidator(_as_a_setup_holds_them)], ...] = Field(
        (), description=SETTINGS["protocol"].help
    )

    _followed_to: float = -1.0

    def __init__(self, /, **fields: Any) -> None:
        self._complete(filled_in(fields)[0], {})
        for note in slips(self):
            warn(note)

    def replace(self, /, **changes: Any) -> "Setup":
        """A validated copy. A new particle count resizes a sampled start at fixed density.

        A lab setting takes the place of those that it gives, and the other way round.
        """
        setup = Setup.__new__(Setup)
        changes, outdated = filled_in(changes, self)
        spelt = {name: text for name, text in self._spelt.items() if name not in changes}
        fields = {
            n: value for n, value in changed_fields(self, changes).items() if n not in outdated
        }
        setup._complete(fields, spelt)
        if setup.protocol == self.protocol:
            setup._followed_to = self._followed_to
        x, y = setup.periodic
        follows = "periodic" in changes or setup.positions_file or setup.shape == "layer"
        if setup.sphere_count == self.sphere_count or not y or follows or setup.is_drawn:
            return setup
        growth = in_beads(setup, setup.radius) / in_beads(self, self.radius)
        box = (x * math.sqrt(growth), y * math.sqrt(growth)) if x else (0.0, y * growth)
        return setup.replace(periodic=box)

    @property
    def followed_to(self) -> float:
        """The time up to which the protocol has made its changes to the values here."""
        return self._followed_to

    @property
    def last_followed(self) -> float:
        """The last time up to `followed_to` at which the protocol changed anything, or −1."""
        now = self._followed_to
        ends = (e.last_start(now * SLACK) + e.ramp for e in self.protocol if e.time <= now * SLACK)
        return min(max(ends, default=-1.0), now)

    def as_of(self, time: float) -> "Setup":
        """The same values, known to be those that the protocol has brought about by `time`."""
        setup = self.model_copy()
        setup._followed_to = time
        return setup

    @property
    def notes(self) -> list[Note]:
        """Remarks on likely slips of unit, on settings that have no effect, and on the model."""
        return notes.notes(self)

    @property
    def step_warning(self) -> str:
        """Why `dt` is too large, now or later in the protocol, and what to use; or ""."""
        return time_step.step_warning(self)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Setup)
            and (vars(self), self.chosen, self.stated) == (vars(other), other.chosen, other.stated)
            and math.isclose(self.last_followed, other.last_followed)
        )

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    def __repr__(self) -> str:
        """A call that makes this setup, but for its description and its preset's name."""
        names = self.chosen - {"description", "from_preset"} | figures_of(vars(self)).keys()
        shown = (
            f"{name}={list(value) if name in LISTS else value!r}"
            for name, value in self.written.items()
            if name in names
        )
        followed = f".as_of({self.last_followed!r})" if self.last_followed >= 0 else ""
        return f"Setup({', '.join(shown)}){followed}"

    __str__ = __repr__

    def _complete(self, fields: dict[str, Any], spelt: dict[str, Any]) -> None:
        """Check the settings one by one, add those that follow from them, and check the whole."""
        as_typed, doubted = fields, doubts_in(fields)
        fields = fields | {name: each.value for name, each in doubted.items()}
        waiting = {
            name: value
            for name, value in fields.items()
            if waits_for_others(name, value) and not SETTINGS[name].absolute
        }
        numbers = {name: value for name, value in fields.items() if name not in waiting}
        self._check(numbers)
        check_counts(self)
        if implied := laboratory.implied_by_givens(self, fields):
            fields |= implied
            numbers |= implied
            self._check(numbers)
        derived = laboratory.derived_from(self, fields)
        scales = derived.get("kT", self.kT), derived.get("radius", self.radius)
        numbers |= {
            n: in_unit(text, SETTINGS[n].unit or "", *scales) for n, text in waiting.items()
        }
        if numbers.get("dt") == AUTO:
            del numbers["dt"]
        if waiting:
            self._check(numbers)
        derived |= channel.derived_from(self)  # only now, as the channel's sizes may be in radii
        if derived:
            own = {name: getattr(self, name) for name in derived if fields.get(name) is not None}
            self._check(numbers | derived)
            laboratory.check_agreement(self, fields, own)
        self._derived = frozenset(derived if self.duration is None else [*derived, "steps"])
        given = fields.keys() - self._derived
        object.__setattr__(self, "__pydantic_fields_set__", given)
        self._doubts = self._sizes_of(doubted)
        chosen = self.chosen_by_model
        vars(self).update({name: value for name, value in chosen.items() if value != AUTO})
        check_whole(self)

        self._spelt = {name: spelt[name] for name in given & spelt.keys()} | {
            name: as_spelt(self.model_dump(include={name})[name], as_typed[name])
            for name in given - spelt.keys()
            if name in waiting or (name != "description" and has_unit(as_typed.get(name)))
        }
        if (waiting | chosen).get("dt") == AUTO:
            vars(self)["dt"] = time_step.automatic_step(self)
        if self.duration is not None:
            own = {"steps": self.steps} if "steps" in fields else {}
            vars(self)["steps"] = laboratory.steps_for(self.duration, self.dt)
            laboratory.check_agreement(self, fields, own)
        self._keep_physics(None)  # One that was resolved above had another step.

    def _sizes_of(self, doubted: dict[str, Doubted]) -> dict[str, Doubt]:
        """The doubts in each setting's own unit, once the values are known."""
        sizes = {}
        for name, each in doubted.items():
            if name in self._derived:
                source = next(s for s in laboratory.sources_in(vars(self)) if name in GIVES[s])
                raise InputError(
                    f"`{name}` follows from `{source}` here, so its uncertainty would be lost. "
                    "Keep one of them.",
                    code="contradiction",
                )
            size = each.doubt(self.kT, self.radius)
            size = _as_a_vector(name, size) if name in _ALSO_A_NUMBER else size
            if any(size) if isinstance(size, tuple) else size:
                sizes[name] = size
        return sizes

    def _check(self, fields: dict[str, Any]) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    @field_validator(*_ALSO_A_NUMBER, mode="before")
    @classmethod
    def _as_a_vector(cls, value: Any, field: ValidationInfo) -> Any:
        """pydantic calls this one second."""
        return _as_a_vector(field.field_name or "", value)

    @field_validator("*", mode="before")
    @classmethod
    def _as_a_number(cls, value: Any, field: ValidationInfo) -> Any:
        declared = SETTINGS[field.field_name or ""]
        return value if isinstance(declared.default, bool) else as_number(value, declared.unit)


def with_count(setup: Setup, spheres: int) -> Setup:
    """The setup whose loose spheres and bodies have so many positions, in the same box."""
    if spheres < (others := setup.sphere_count - setup.particles) and setup.species:
        raise InputError(
            f"There are {spheres:,} positions, but the `species` and any bodies alone have "
            f"{others:,} spheres. List the main beads (`particles`) first, then each species in "
            "turn.",
            code="wrong-count",
        )
    if spheres < others:
        raise InputError(
            f"There are {spheres:,} positions, but the bodies alone have {others:,} spheres. List "
            "the single spheres first, then each body's spheres in turn."
        )
    if spheres == setup.sphere_count:
        return setup
    return setup.replace(particles=spheres - others, periodic=setup.periodic)
