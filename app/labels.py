"""The setup's fields in a reader's words."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from microrollers.sim import Setup
from microrollers.sim.observables.kinds import body_name
from microrollers.sim.setup.bodies import Body
from microrollers.sim.setup.events import Event
from microrollers.sim.setup.fields import Laboratory
from microrollers.sim.setup.notes import lacking
from microrollers.sim.setup.units import UNITS, has_unit

LAB_FIELDS = tuple(Laboratory.model_fields)
_MOST_KINDS_NAMED = 2
_NAMES = {
    "particles": "Rollers",
    "kT": "kT",
    "radius": "Radius a",
    "viscosity": "Viscosity η",
    "gravitational_height": "Height h_g",
    "weight": "Weight mg",
    "omega": "Spin ω",
    "max_torque": "Torque limit",
    "field": "Field B",
    "field_bias": "Bias field",
    "field_ellipticity": "Ellipticity",
    "field_major_axis": "Major axis",
    "moment": "Moment m",
    "susceptibility": "Susceptibility χ",
    "relaxation_time": "Relaxation time τ",
    "dipole_reach": "Dipoles' reach",
    "passive_center": "Patch centre",
    "images": "Periodic images",
    "dipoles": "Dipole forces",
    "gravity": "Gravity's direction",
    "noise": "Brownian motion",
    "dt": "Step Δt",
    "repulsion": "Repulsion U₀",
    "repulsion_range": "Range b",
    "wall_repulsion": "Wall U₀",
    "wall_repulsion_range": "Wall b",
    "periodic": "Periodic box",
    "rfd_delta": "RFD step δ/a",
    "tolerance": "Tree tolerance",
    "steps": "Headless steps",
    "save_every": "Steps per frame",
}


def name_and_unit(field: str) -> tuple[str, str]:
    return _NAMES.get(field, field.replace("_", " ").capitalize()), UNITS.get(field, "")


def label(field: str) -> str:
    return with_unit(*name_and_unit(field))


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def has_effect(setup: Setup, field: str) -> bool:
    if field in ("obstacles", "protocol"):
        return bool(getattr(setup, field))
    # These may follow from others, but always hold, and take over when they are set by hand.
    if field == "gravitational_height" or (field == "area_fraction" and not setup.positions_file):
        return True
    return not lacking(setup, field)


def has_noisy_velocity(setup: Setup) -> bool:
    """The trapezoidal scheme solves for drift and noise at once."""
    return setup.takes_two_stages and setup.noise and setup.kT > 0


def in_force(setup: Setup, field: str) -> Any:
    """The value that the run uses, also where the field is empty or another replaces it."""
    own = getattr(setup, field)
    if field == "gravitational_height" and not setup.mg:
        return math.inf
    if field == "area_fraction":
        return setup.covered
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
    """Rounding keeps a vector along one axis exactly on it."""
    return round(math.cos(math.radians(degrees)), 12), round(math.sin(math.radians(degrees)), 12)


def tilt_of(gravity: Sequence[float]) -> float:
    """The wall's slope in degrees. It is negative if it falls toward −x."""
    x, y, z = gravity
    return math.degrees(math.atan2(math.hypot(x, y), -z)) * (-1 if x < 0 else 1)


def value_text(value: Any, digits: int = 3) -> str:
    if isinstance(value, tuple | list):
        return f"({', '.join(value_text(part, digits) for part in value)})"
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, float):
        return f"{value:.{digits}g}" if math.isfinite(value) else "∞"
    return "none" if value is None else str(value).replace("_", " ")


def setting_text(field: str, value: Any, digits: int = 3) -> str:
    """As in "Step Δt 0.016 s"."""
    name, unit = name_and_unit(field)
    if value == "auto" or (field in UNITS and has_unit(value)):
        return f"{name} {value_text(value, digits)}"
    if field == "omega":
        hertz, heading, lean = spin_of(value)
        axis = f" about {'−' * (lean < 0)}z" if abs(lean) == 90 else f", axis {lean:.{digits}g}°"
        return f"Drive {hertz:.{digits}g} Hz{_toward(heading, digits)}{axis * bool(lean)}"
    if field == "shear_rate":
        rate, heading = polar(value)
        return f"Shear {rate:.{digits}g} s⁻¹{_toward(heading, digits)}" if rate else "No flow"
    if field == "positions_file":
        return "A start from a file" if value else "A sampled start"
    if field == "protocol":
        return "Another protocol"
    if field == "bodies":
        return ", ".join(map(bodies_text, value)) or "No bodies"
    if field == "obstacles":
        return f"{len(value) or 'No'} obstacle{'s' * (len(value) != 1)}"
    if field == "gravity" and not value[1]:
        return f"Tilt {tilt_of(value):.{digits}g}°"
    return f"{name} {value_text(value, digits)} {unit if value is not None else ''}".strip()


def bodies_text(entry: Body) -> str:
    """As in "150 dimers" or "1 passive rod of 5 spheres"."""
    name = body_name(entry)
    size = f" of {entry.size:,} spheres" * (not name.endswith("dimer"))
    return counted(entry.count, name) + size


def population_text(setup: Setup) -> str:
    """As in "2,048 rollers" or "100 spheres and 150 dimers"."""
    if not setup.bodies:
        return counted(setup.particles, "roller")
    bodies = list(map(bodies_text, setup.bodies))
    if len(bodies) > _MOST_KINDS_NAMED:
        bodies = [f"{setup.body_count:,} bodies of {len(bodies)} kinds"]
    return listed([counted(setup.particles, "sphere")] * bool(setup.particles) + bodies)


def listed(parts: Sequence[str]) -> str:
    return f"{', '.join(parts[:-1])} and " * (len(parts) > 1) + parts[-1]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _toward(degrees: float, digits: int) -> str:
    return f" at {degrees:.{digits}g}°" * bool(degrees)


def changes_text(values: Mapping[str, Any], digits: int = 3) -> list[str]:
    """Without the lab fields that only made way for another."""
    shown = {name: v for name, v in values.items() if v is not None or name not in LAB_FIELDS}
    texts = {name: setting_text(name, value, digits) for name, value in (shown or values).items()}
    if values.get("bodies") and "particles" in values:
        texts["particles"] = counted(values["particles"], "loose sphere")
    return list(texts.values())


def event_text(event: Event, digits: int = 3) -> str:
    """As in "a ramp of 8 s to Drive 18 Hz, every 10 s"."""
    parts = changes_text(event.values, digits)
    parts += [f"every {event.repeat:g} s"] if event.repeat else []
    return f"a ramp of {event.ramp:g} s to " * bool(event.ramp) + ", ".join(parts)
