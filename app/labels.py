"""The settings, and notes about them, in a reader's words."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from microrollers.kernels.errors import as_note
from microrollers.sim import Setup
from microrollers.sim.observables.kinds import body_name
from microrollers.sim.physics import Species
from microrollers.sim.physics.bodies import Body
from microrollers.sim.physics.entries import LooseSpheres
from microrollers.sim.setup.doubts import without_doubts
from microrollers.sim.setup.errors import advice_on
from microrollers.sim.setup.events import Event
from microrollers.sim.setup.settings import SETTINGS, schema_of
from microrollers.sim.units import has_doubt, has_unit

_MOST_KINDS_NAMED = 2
_SYMBOLS = {"dt": "Δt", "omega": "ω"}


def name_and_unit(field: str) -> tuple[str, str]:
    return SETTINGS[field].label, SETTINGS[field].unit or ""


def label(field: str) -> str:
    return with_unit(*name_and_unit(field))


def for_the_page(message: str) -> str:
    """A note or a refusal, with the labels of the page's controls in place of settings' names."""
    note = as_note(message)
    name = note.settings[0] if note.settings else ""
    if rule := name and broken_rule(note.code, name):
        return f"{SETTINGS[name].label} {rule}.{advice_on(note.code, name)} It is unchanged."
    return note.worded(_on_the_page)


def _on_the_page(name: str) -> str:
    if name not in SETTINGS or SETTINGS[name].label.lower() == name.lower():
        return name
    return _SYMBOLS.get(name) or f"“{SETTINGS[name].label}”"


def broken_rule(code: str, name: str) -> str:
    """The rule that a refused value broke, if the code is that of such a refusal; or ""."""
    schema = schema_of(name) if name in SETTINGS else {}
    schema = schema.get("prefixItems", [{}])[0] | schema
    bounds = {
        "too-small": {"minimum": "at least", "exclusiveMinimum": "greater than"},
        "too-large": {"maximum": "at most", "exclusiveMaximum": "less than"},
    }
    for key, words in bounds.get(code, {}).items():
        if key in schema:
            return f"must be {words} {schema[key]:,}".removesuffix(".0")
    return {
        "not-whole": "must be a whole number",
        "not-a-number": "must be a number",
        "wrong-length": f"takes {schema.get('maxItems')} numbers, with commas between",
    }.get(code, "")


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def has_effect(setup: Setup, field: str) -> bool:
    if field in ("obstacles", "protocol"):
        return bool(getattr(setup, field))
    # These may follow from others, but always hold, and take over when they are set by hand.
    if field == "gravitational_height" or (field == "area_fraction" and not setup.positions_file):
        return True
    return not SETTINGS[field].lacking(setup)


def has_noisy_velocity(setup: Setup) -> bool:
    """Whether a state's velocity includes the noise, as the trapezoidal scheme's does."""
    return setup.physics.takes_two_stages and setup.noise and setup.kT > 0


def in_force(setup: Setup, field: str) -> Any:
    """The value that the run uses, also where the setting is empty or another replaces it."""
    own = getattr(setup, field)
    if field == "gravitational_height" and not setup.physics.rollers.weight:
        return math.inf
    if field == "area_fraction":
        return setup.physics.covered
    follows = own is None or (field == "gravitational_height" and setup.weight is not None)
    return setup.values_in_force.get(field, own) if follows else own


class Spin(NamedTuple):
    """ω as the controls have it."""

    hertz: float
    heading: float
    """The direction of travel, in degrees from +x toward +y."""
    lean: float = 0.0
    """The axis's angle with the wall, in degrees. At ±90 nothing rolls."""

    @property
    def omega(self) -> tuple[float, float, float]:
        (c, s), (level, up) = _unit(self.heading), _unit(self.lean)
        x, y, z = (2 * math.pi * self.hertz * part + 0.0 for part in (-s * level, c * level, up))
        return x, y, z


def spin_of(omega: Sequence[float]) -> Spin:
    x, y, z = omega
    level, heading = polar((y, 0.0 - x))
    size, lean = polar((level, z))
    return Spin(size / (2 * math.pi), heading, lean)


def polar(vector: Sequence[float]) -> tuple[float, float]:
    """The length, and the direction in degrees."""
    x, y = vector
    return math.hypot(x, y), math.degrees(math.atan2(y + 0.0, x + 0.0))


def cartesian(length: float, degrees: float) -> tuple[float, float]:
    x, y = _unit(degrees)
    return length * x + 0.0, length * y + 0.0  # Adding 0 turns −0 into 0.


def _unit(degrees: float) -> tuple[float, float]:
    """The unit vector at an angle. Rounding keeps one along an axis exactly on it."""
    return round(math.cos(math.radians(degrees)), 12), round(math.sin(math.radians(degrees)), 12)


def tilt_of(gravity: Sequence[float]) -> float:
    """The wall's slope in degrees. It is negative if it falls toward −x."""
    x, y, z = gravity
    return math.degrees(math.atan2(math.hypot(x, y), -z)) * (-1 if x < 0 else 1)


def figures(value: float, digits: int = 3) -> str:
    """A number to so many significant digits, with no exponent below a million."""
    return f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"


def value_text(value: Any, digits: int = 3) -> str:
    if isinstance(value, tuple | list):
        return f"({', '.join(value_text(part, digits) for part in value)})"
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, float):
        return figures(value, digits) if math.isfinite(value) else "∞"
    return "none" if value is None else str(value).replace("_", " ")


def setting_text(field: str, value: Any, digits: int = 3) -> str:
    """A setting with its value, as in "Step Δt 0.016 s"."""
    name, unit = name_and_unit(field)
    if has_doubt(value):
        is_bare = not has_unit(without_doubts({field: value})[field])
        return f"{name} {value_text(value, digits)} {unit if is_bare else ''}".strip()
    if value == "auto" or (SETTINGS[field].unit is not None and has_unit(value)):
        return f"{name} {value_text(value, digits)}"
    if field == "omega":
        hertz, heading, lean = spin_of(value)
        named = {0.0: "", 90.0: " about z", -90.0: " about −z"}
        axis = named.get(lean, f", axis {figures(lean, digits)}°")
        return f"Drive {figures(hertz, digits)} Hz{_toward(heading, digits)}{axis}"
    if field == "shear_rate":
        rate, heading = polar(value)
        return f"Shear {figures(rate, digits)} s⁻¹{_toward(heading, digits)}" if rate else "No flow"
    if field == "sealed":
        return "Sealed" if value else "Not sealed"
    if field == "ceiling" and value is None:
        return "No ceiling"
    if field == "positions_file":
        return "A start from a file" if value else "A sampled start"
    if field == "protocol":
        return "Another protocol"
    if field == "bodies":
        return ", ".join(map(bodies_text, value)) or "No bodies"
    if field == "species":
        return ", ".join(map(species_text, value)) or "No further species"
    if field == "obstacles":
        return counted(len(value), "obstacle") if value else "No obstacles"
    if field == "gravity" and not value[1]:
        return f"Tilt {figures(tilt_of(value), digits)}°"
    return f"{name} {value_text(value, digits)} {unit if value is not None else ''}".strip()


def chamber_text(setup: Setup) -> str:
    """The ceiling, as in "ceiling at 20 µm, sealed"."""
    assert setup.ceiling
    return f"ceiling at {figures(setup.ceiling)} µm" + (", sealed" if setup.sealed else "")


def bodies_text(entry: Body) -> str:
    """Some bodies, as in "150 dimers" or "1 passive rod of 5 spheres"."""
    name = body_name(entry)
    size = "" if (entry.shape, entry.size) == ("rod", 2) else f" of {entry.size:,} spheres"
    return counted(entry.count, name) + size


def species_text(entry: LooseSpheres) -> str:
    """An entry of `species`, as in "600 tracers of 1 µm"."""
    size = "" if entry.diameter is None else f" of {entry.diameter:.6g} µm"
    return _of_a_species(entry) + size


def _of_a_species(entry: LooseSpheres) -> str:
    if entry.name is None:
        return counted(entry.count, "passive sphere" if entry.passive else "further sphere")
    # A name that begins with a digit would run into the count.
    return f"{entry.count:,}{' ×' * entry.name[0].isdigit()} {entry.name}"


def passive_name(species: Sequence[Species]) -> str:
    """What the passive ones among a mixture's species are called together."""
    names = [each.name for each in species if not each.driven]
    return names[0] if len(names) == 1 else "passive"


def population_text(setup: Setup) -> str:
    """All that moves, as in "2,048 rollers" or "100 spheres and 150 dimers"."""
    species, bodies = list(map(_of_a_species, setup.species)), list(map(bodies_text, setup.bodies))
    if len(species) > _MOST_KINDS_NAMED:
        species = [f"{setup.loose_count - setup.particles:,} spheres of {len(species)} species"]
    if len(bodies) > _MOST_KINDS_NAMED:
        bodies = [f"{setup.body_count:,} bodies of {len(bodies)} kinds"]
    own = [counted(setup.particles, "sphere" if bodies else "roller")] if setup.particles else []
    return listed([*own, *species, *bodies])


def listed(parts: Sequence[str]) -> str:
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else parts[0]


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _toward(degrees: float, digits: int) -> str:
    return f" at {figures(degrees, digits)}°" if degrees else ""


def changes_text(values: Mapping[str, Any], digits: int = 3) -> list[str]:
    """A `setting_text` for each change, but for lab settings that only made way for another."""
    shown = {name: v for name, v in values.items() if v is not None or not SETTINGS[name].lab}
    texts = {name: setting_text(name, value, digits) for name, value in (shown or values).items()}
    if (values.get("bodies") or values.get("species")) and "particles" in values:
        noun = "single sphere" if values.get("bodies") else "roller"
        texts["particles"] = counted(values["particles"], noun)
    return list(texts.values())


def event_text(event: Event, digits: int = 3) -> str:
    """A protocol's entry, as in "Drive 18 Hz, ramped over 8 s, every 10 s"."""
    parts = changes_text(event.values, digits)
    parts += [f"ramped over {event.ramp:g} s"] if event.ramp else []
    parts += [f"every {event.repeat:g} s"] if event.repeat else []
    return ", ".join(parts)
