"""The setup's fields in a reader's words."""

import math
from typing import Any

from microrollers.sim import Setup

_LABELS = {
    "particles": ("Rollers", ""),
    "kT": ("kT", "pN·µm"),
    "radius": ("Radius a", "µm"),
    "viscosity": ("Viscosity η", "Pa·s"),
    "gravitational_height": ("Height h_g", "radii"),
    "weight": ("Weight mg", "pN"),
    "omega": ("Spin ω", "rad/s"),
    "max_torque": ("Torque limit", "pN·µm"),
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
        "scheme": not setup.lubrication,
        "max_torque": setup.drive == "angular_velocity",
        "shape": sampled and not any(setup.periodic),
        "strip_width": sampled and not (setup.periodic[0] or setup.starts_as_disc),
        "area_fraction": sampled,
    }.get(field, not (sampled and field.startswith("positions_")))


def in_force(setup: Setup, field: str) -> Any:
    """The value that the run uses, also where the field is empty or another replaces it."""
    height = 1 + setup.kT / setup.mg / setup.radius if setup.mg else math.inf
    derived = {
        "area_fraction": setup.particles * math.pi * setup.radius**2 / math.prod(setup.cell)
        if setup.periodic[1]
        else setup.area_fraction,
        "weight": setup.mg,
        "gravitational_height": setup.gravitational_height if setup.weight is None else height,
        "repulsion": setup.steric[0],
        "repulsion_range": setup.steric[1],
        "wall_repulsion": setup.wall_steric[0],
        "wall_repulsion_range": setup.wall_steric[1],
    }
    return derived.get(field, getattr(setup, field))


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
    return f"{name} {value_text(value, digits)} {unit if value is not None else ''}".strip()
