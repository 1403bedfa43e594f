"""The setup as controls: bounds and help come from the model, and so does every check."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

from microrollers.kernels import InputError
from microrollers.sim import Setup
from microrollers.sim.setup import LIVE_FIELDS

# These have a control of their own, or come only with an upload.
_ELSEWHERE = {"description", "noise", "drive"}
_ELSEWHERE |= {name for name in Setup.model_fields if name.startswith("positions_")}
_LABELS = {
    "particles": "Rollers",
    "kT": "kT (pN·µm)",
    "radius": "Radius a (µm)",
    "viscosity": "Viscosity η (Pa·s)",
    "gravitational_height": "Height h_g (radii)",
    "weight": "Weight mg (pN)",
    "omega": "Spin ω (rad/s)",
    "dt": "Step Δt (s)",
    "repulsion": "Repulsion U₀ (pN·µm)",
    "repulsion_range": "Range b (µm)",
    "wall_repulsion": "Wall U₀ (pN·µm)",
    "wall_repulsion_range": "Wall b (µm)",
    "periodic": "Periodic box (µm)",
    "strip_width": "Strip width (radii)",
    "rfd_delta": "RFD step δ/a",
    "tolerance": "Tree tolerance",
    "steps": "Headless steps",
    "save_every": "Steps per frame",
}
_SCHEMA = Setup.model_json_schema()["properties"]


class Field(NamedTuple):
    """What the template needs to draw one field."""

    name: str
    label: str
    help: str
    live: bool
    choices: list[str]
    numeric: bool
    whole: bool
    optional: bool
    low: float | None
    high: float | None


def fields() -> dict[str, Field]:
    """Every field that can be typed or chosen."""
    described = {}
    for name, entry in _SCHEMA.items():
        if name not in _ELSEWHERE:
            rule = entry.get("anyOf", [entry])[0]
            described[name] = Field(
                name,
                _LABELS.get(name, name.replace("_", " ").capitalize()),
                help_for(name),
                live=name in LIVE_FIELDS,
                choices=rule.get("enum", []),
                numeric=rule["type"] in ("number", "integer"),
                whole=rule["type"] == "integer",
                optional="anyOf" in entry,
                low=rule.get("minimum", rule.get("exclusiveMinimum")),
                high=rule.get("maximum", rule.get("exclusiveMaximum")),
            )
    return described


def help_for(name: str) -> str:
    return _SCHEMA[name]["description"]


def typed_value(name: str, text: str) -> Any:
    """What was typed into a field, in a form that the setup can check."""
    if name not in _SCHEMA or name.startswith("positions_"):
        raise InputError(f"{name!r} cannot be set from the page.")
    if _SCHEMA[name].get("type") == "array":
        parts = text.strip("[]() ").replace(",", " ").split()
        return parts[0] if len(parts) == 1 else parts
    return text.strip() or None


def omega_for(setup: Setup, hertz: float, heading: float) -> tuple[float, float, float]:
    """The spin that rolls toward `heading`, in degrees from +x to +y. Spin about z is kept."""
    spin, angle = 2 * math.pi * hertz, math.radians(heading)
    # Rounding keeps a spin about one axis exactly on it; adding 0 turns −0 into 0.
    x, y = (round(part, 12) * spin + 0.0 for part in (-math.sin(angle), math.cos(angle)))
    return x, y, setup.omega[2]


@lru_cache(maxsize=4)
def settings(setup: Setup) -> dict[str, Any]:
    """The value of every control, the sliders' ranges, and the readouts beside them."""
    spin = math.hypot(*setup.omega[:2])
    hertz, torque = spin / (2 * math.pi), 8 * math.pi * setup.viscosity * setup.radius**3 * spin
    heading = math.degrees(math.atan2(-setup.omega[0], setup.omega[1])) + 0.0
    height = 1 + setup.kT / setup.mg / setup.radius if setup.mg else math.inf
    # With no repulsion τ_U sets no scale, and one that was typed may be absurd.
    scale = setup.tau_steric if 1e-100 < setup.tau_steric < 1e100 else 2 * Setup().dt
    notch = 10.0 ** math.floor(math.log10(scale / 10))
    ratio = setup.dt / setup.tau_steric if setup.tau_steric else math.inf
    return {
        "fields": {name: _text(getattr(setup, name)) for name in _SCHEMA if name not in _ELSEWHERE},
        "switches": {"noise": setup.noise, "drive": setup.drive == "angular_velocity"},
        "sliders": {
            "hertz": _slider(hertz, 0, 30, 0.1),
            "heading": _slider(heading, -180, 180, 5) | ({} if spin else {"value": None}),
            "gravitational_height": _slider(height, 1.1, 8, 0.05),
            "dt": _slider(setup.dt, notch, notch * round(3 * scale / notch), notch),
        },
        "readouts": {
            "hertz": f"{hertz:{'.1f' if 1 <= hertz < 1e4 else '.2g'}} Hz"
            + (f" · {torque:.3g} pN·µm" if setup.drive == "torque" else " held"),
            "heading": f"{heading:.0f}°" if spin else "no drive",
            "gravitational_height": f"{height:.3g} a · {height * setup.radius:.3g} µm",
            "dt": f"{setup.dt:.3g} s · {ratio:.2g} τ_U",
            "tau_steric": _seconds(setup.tau_steric),
            "tau_diffusion": _seconds(setup.tau_diffusion),
            "tau_gravity": _seconds(setup.tau_gravity),
        },
        "step_too_large": ratio > 0.75,
        "description": setup.description,
    }


def _slider(value: float, low: float, high: float, step: float) -> dict[str, Any]:
    """The usual range, stretched to hold a value that came from a file or was typed."""
    value = value if math.isfinite(value) else high
    return {"min": min(low, value), "max": max(high, value), "step": step, "value": value}


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _seconds(value: float) -> str:
    return f"{value:.3g} s" if math.isfinite(value) else "∞"
