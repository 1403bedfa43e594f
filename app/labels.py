"""The setup's fields in a reader's words."""

import math
from collections.abc import Sequence
from typing import Any

from microrollers.sim import Setup
from microrollers.sim.dynamics.model import needs_two_stages
from microrollers.sim.setup.events import Event

_LABELS = {
    "particles": ("Rollers", ""),
    "kT": ("kT", "pN·µm"),
    "radius": ("Radius a", "µm"),
    "viscosity": ("Viscosity η", "Pa·s"),
    "gravitational_height": ("Height h_g", "radii"),
    "weight": ("Weight mg", "pN"),
    "omega": ("Spin ω", "rad/s"),
    "max_torque": ("Torque limit", "pN·µm"),
    "field": ("Field B", "mT"),
    "moment": ("Moment m", "A·m²"),
    "passive_weight": ("Passive weight", "pN"),
    "passive_center": ("Patch centre", "µm"),
    "images": ("Periodic images", ""),
    "dipoles": ("Dipole forces", ""),
    "gravity": ("Gravity's direction", ""),
    "noise": ("Brownian motion", ""),
    "dt": ("Step Δt", "s"),
    "repulsion": ("Repulsion U₀", "pN·µm"),
    "repulsion_range": ("Range b", "µm"),
    "wall_repulsion": ("Wall U₀", "pN·µm"),
    "wall_repulsion_range": ("Wall b", "µm"),
    "periodic": ("Periodic box", "µm"),
    "strip_width": ("Strip width", "radii"),
    "rfd_delta": ("RFD step δ/a", ""),
    "tolerance": ("Tree tolerance", ""),
    "steps": ("Headless steps", ""),
    "save_every": ("Steps per frame", ""),
}


def name_and_unit(field: str) -> tuple[str, str]:
    return _LABELS.get(field, (field.replace("_", " ").capitalize(), ""))


def label(field: str) -> str:
    name, unit = name_and_unit(field)
    return f"{name} ({unit})" if unit else name


def has_effect(setup: Setup, field: str) -> bool:
    sampled = setup.positions_file is None
    return {
        "scheme": not needs_two_stages(setup),
        "images": any(setup.periodic),
        "max_torque": setup.drive == "angular_velocity",
        "shape": sampled and not any(setup.periodic),
        "strip_width": sampled and not (setup.periodic[0] or setup.starts_as_disc),
        "area_fraction": sampled,
        **dict.fromkeys(("field", "moment", "dipoles"), setup.drive == "field"),
        **{name: bool(getattr(setup, name)) for name in ("obstacles", "protocol")},
        "passive_center": bool(setup.passive_fraction),
        "passive_weight": bool(setup.passive_fraction) or not sampled,
    }.get(field, not (sampled and field.startswith("positions_")))


def has_noisy_velocity(setup: Setup) -> bool:
    """The trapezoidal scheme solves for drift and noise at once."""
    return needs_two_stages(setup) and setup.noise and setup.kT > 0


def in_force(setup: Setup, field: str) -> Any:
    """The value that the run uses, also where the field is empty or another replaces it."""
    own = getattr(setup, field)
    if field == "gravitational_height" and not setup.mg:
        return math.inf
    if field == "area_fraction" and setup.periodic[1]:
        return setup.particles * math.pi * setup.radius**2 / math.prod(setup.cell)
    follows = own is None or (field == "gravitational_height" and setup.weight is not None)
    return setup.values_in_force.get(field, own) if follows else own


def spin_of(omega: Sequence[float]) -> tuple[float, float]:
    """The frequency in the plane in Hz, and the direction of travel in degrees."""
    x, y, _ = omega
    return math.hypot(x, y) / (2 * math.pi), math.degrees(math.atan2(0.0 - x, y)) + 0.0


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
    if field == "omega" and not value[2]:
        hertz, degrees = spin_of(value)
        return f"Drive {hertz:.{digits}g} Hz" + f" at {degrees:.{digits}g}°" * bool(
            hertz and degrees
        )
    if field == "obstacles":
        return f"{len(value) or 'No'} obstacle{'s' * (len(value) != 1)}"
    if field == "gravity" and not value[1]:
        return f"Tilt {tilt_of(value):.{digits}g}°"
    name, unit = name_and_unit(field)
    return f"{name} {value_text(value, digits)} {unit if value is not None else ''}".strip()


def event_text(event: Event, digits: int = 3) -> str:
    """As in "a ramp of 8 s to Drive 18 Hz, every 10 s"."""
    parts = [setting_text(name, value, digits) for name, value in event.values.items()]
    parts += [f"every {event.repeat:g} s"] if event.repeat else []
    return f"a ramp of {event.ramp:g} s to " * bool(event.ramp) + ", ".join(parts)
