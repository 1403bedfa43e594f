"""The setup as controls: bounds and help come from the model, and so does every check."""

import json
import math
import tomllib
from functools import lru_cache
from typing import Any, NamedTuple

from microrollers.app.labels import (
    has_effect,
    in_force,
    label,
    polar,
    spin_of,
    tilt_of,
    value_text,
)
from microrollers.kernels import InputError
from microrollers.sim import Setup
from microrollers.sim.prediction.lone import step_out_frequency
from microrollers.sim.setup import LIVE_FIELDS
from microrollers.sim.setup.model import LENGTHS
from microrollers.sim.setup.obstacles import MAX_FIXED_SPHERES
from microrollers.sim.setup.step_limits import step_warning
from microrollers.sim.setup.units import UNITS, decimal_comma_in, vector_parts
from microrollers.sim.setup.written import scaled_counts, stated_values

from .cautions import plainly

# Those that are typed or chosen. The others have a control of their own, or come with a file.
_TYPED = (
    *("particles", "model", "diameter", "radius", "viscosity", "temperature", "kT", "density"),
    *("fluid_density", "gravitational_height", "weight", "frequency", "omega", "salt"),
    "debye_length",
    *("max_torque", "repulsion", "repulsion_range", "wall_repulsion", "wall_repulsion_range"),
    *("periodic", "shape", "strip_width", "area_fraction", "seed", "dt", "steps", "duration"),
    "save_every",
    *("scheme", "solver_tolerance", "rfd_delta", "device", "method", "precision", "tolerance"),
    *("field", "moment", "gravity", "passive_fraction", "passive_weight", "passive_center"),
    *("field_ellipticity", "field_major_axis", "field_bias", "susceptibility", "relaxation_time"),
    *("dipole_reach", "shear_rate", "images", "bodies"),
)
_LOOSE = "loose_spheres"  # With bodies the box for `particles` counts them too, and this one not.
_OF_THE_COUNT = "How many rollers move. A body counts as one, and each kind keeps its share."
_NO_TWINS = LENGTHS | {"frequency"}  # The last is offered as "hertz".
_SWITCHES = ("noise", "lubrication", "dipoles")
_AXES = {0.0: "along the wall", 90.0: "along z", -90.0: "along −z"}
_SHAPES = {0.0: "a line", 1.0: "a circle"}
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
    takes_units: bool
    low: float | None
    high: float | None


def fields() -> dict[str, Field]:
    """Every field that can be typed or chosen."""
    described = {}
    for name in _TYPED:
        entry = _SCHEMA[name]
        rule = entry.get("anyOf", [entry])[0]
        described[name] = Field(
            name,
            label(name),
            help_for(name),
            live=name in LIVE_FIELDS,
            choices=["", *rule["enum"]] if name == "model" else rule.get("enum", []),
            numeric=rule["type"] in ("number", "integer"),
            whole=rule["type"] == "integer",
            takes_units=name in UNITS,
            low=rule.get("minimum", rule.get("exclusiveMinimum")),
            high=rule.get("maximum", rule.get("exclusiveMaximum")),
        )
    count = described["particles"]
    return described | {
        "particles": count._replace(help=_OF_THE_COUNT, low=1),
        _LOOSE: count._replace(name=_LOOSE, label="Loose spheres", help="Those in no body."),
    }


def help_for(name: str) -> str:
    return _SCHEMA[name]["description"]


def typed_changes(setup: Setup, name: str, text: str) -> dict[str, Any]:
    """The fields that one box sets."""
    if name == _LOOSE:
        return {"particles": typed_value("particles", text)}
    if name != "particles" or not setup.bodies:
        return {name: typed_value(name, text)}
    count = Setup().replace(particles=typed_value(name, text)).particles
    return scaled_counts(setup, count) if count != setup.mover_count else {}


def typed_value(name: str, text: str) -> Any:
    """What was typed into a field, in a form that the setup can check."""
    if name not in (*_TYPED, *_SWITCHES, "drive"):
        raise InputError(f"{name!r} cannot be set from the page.")
    if name == "bodies":
        return _typed_bodies(text.strip())
    rule = _SCHEMA[name].get("anyOf", [_SCHEMA[name]])[0]
    if rule["type"] == "array" and (text.strip() or "anyOf" not in _SCHEMA[name]):
        parts = vector_parts(text)
        if name == "shear_rate" and len(parts) == 2 and decimal_comma_in(text):
            raise InputError(
                f"The shear rate {text.strip()} may be one number or two. Write decimals with a "
                "point, or put a space after the comma for x and y."
            )
        return parts[0] if len(parts) == 1 else parts
    return text.strip() or None


def _typed_bodies(text: str) -> Any:
    try:
        return tomllib.loads("bodies = " + (text if text[:1] == "[" else f"[{text}]"))["bodies"]
    except (ValueError, RecursionError):
        raise InputError(
            'Write bodies as in {shape = "rod", spheres = 2, count = 150}, with commas between '
            "kinds. They are unchanged."
        ) from None


def bodies_as_typed(given: list[dict[str, Any]]) -> str:
    pairs = ((f"{key} = {json.dumps(value)}" for key, value in each.items()) for each in given)
    return ", ".join(f"{{{', '.join(each)}}}" for each in pairs)


def gravity_for(setup: Setup, degrees: float) -> tuple[float, float, float]:
    """The wall falls toward +x, unless it already falls another way."""
    x, y, _ = setup.gravity
    downhill = math.atan2(y, x) + math.pi * (x < 0) if y else 0.0
    slope = math.sin(math.radians(degrees))
    x, y = (round(slope * part, 12) + 0.0 for part in (math.cos(downhill), math.sin(downhill)))
    return x, y, -round(math.cos(math.radians(degrees)), 12)


@lru_cache(maxsize=4)
def settings(setup: Setup, now: float = 0.0) -> dict[str, Any]:
    """The value of every control, the sliders' ranges, and the readouts beside them.

    Entries of the protocol that have ended by `now` give no warning.
    """
    hertz, heading, lean = spin_of(setup.omega)
    shear, downstream = polar(setup.shear_rate)
    rolls, ellipticity = any(setup.omega[:2]), setup.field_ellipticity
    tilt = tilt_of(setup.gravity)
    height = in_force(setup, "gravitational_height")
    # With no repulsion τ_U sets no scale, and one that was typed may be absurd.
    scale = setup.tau_steric if 1e-100 < setup.tau_steric < 1e100 else 2 * Setup().dt
    notch = 10.0 ** math.floor(math.log10(scale / 10))
    ratio = setup.dt / setup.tau_steric if setup.tau_steric else math.inf
    bodies = [{"shape": e.shape} | e.model_dump(exclude_defaults=True) for e in setup.bodies]
    return {
        "fields": {name: _field(setup, name) for name in _TYPED if name != "bodies"}
        | {
            "particles": {"text": str(setup.mover_count), "hint": "", "shown": True},
            _LOOSE: {"text": str(setup.particles), "hint": "", "shown": bool(setup.bodies)},
            "bodies": {"text": bodies_as_typed(bodies), "hint": "none", "shown": True},
        },
        "switches": {name: getattr(setup, name) for name in _SWITCHES},
        "drive": setup.drive,
        "radius": setup.radius,
        "fixed": f"{len(setup.solids.centres):,} of {MAX_FIXED_SPHERES:,} spheres",
        "sliders": {
            "hertz": _slider(hertz, 0, 30, 0.1),
            "heading": _angle(heading if rolls else None, 180),
            "lean": _angle(lean if hertz else None, 90),
            "field_ellipticity": _slider(ellipticity, 0, 1, 0.01)
            | {"hidden": not has_effect(setup, "field_ellipticity")},
            "shear": _slider(shear, 0, 30, 0.1),
            "downstream": _angle(downstream if shear else None, 180) | {"hidden": not shear},
            "gravitational_height": _slider(height, 1.1, 8, 0.05),
            "tilt": _slider(tilt, -60, 60, 1),
            "dt": _slider(setup.dt, notch, notch * round(3 * scale / notch), notch),
        },
        "readouts": {
            "hertz": f"{hertz:{'.1f' if 1 <= hertz < 1e4 else '.2g'}} Hz"
            + _beside_frequency(setup),
            "tilt": f"{tilt:.3g}°" if tilt else "level",
            "heading": f"{heading:.0f}°" if rolls else "upright axis" if hertz else "no drive",
            "lean": _AXES.get(lean, f"{lean:.3g}° from the wall") if hertz else "no drive",
            "field_ellipticity": _SHAPES.get(ellipticity, f"{ellipticity:.3g}"),
            "shear": f"{shear:.3g} s⁻¹ · {shear * setup.radius:.3g} µm/s at a"
            if shear
            else "no flow",
            "downstream": f"{downstream:.0f}°",
            "gravitational_height": f"{height:.3g} a · "
            + ("of one sphere" if setup.bodies else f"{height * setup.radius:.3g} µm"),
            "dt": f"{setup.dt:.3g} s"
            + (" · auto" if setup.stated["dt"] == "auto" else f" · {ratio:.2g} τ_U" * bool(ratio)),
            "drive": {"torque": "Torque", "field": "Field"}.get(setup.drive, "Spin"),
            "tau_steric": _seconds(setup.tau_steric),
            "tau_diffusion": _seconds(setup.tau_diffusion),
            "tau_gravity": _seconds(setup.tau_gravity),
        },
        "step_warning": plainly(step_warning(setup, now)),
        "notes": "\n".join(map(plainly, setup.notes)),
        "twin": {name: _text(value) for name, value in twin_values(setup).items()},
    }


def _beside_frequency(setup: Setup) -> str:
    if setup.drive == "field":
        return f" · step-out {step_out_frequency(setup):.3g} Hz" if setup.has_step_out else ""
    torque = 8 * math.pi * setup.viscosity * setup.radius**3 * math.hypot(*setup.omega)
    each = " a sphere" * bool(setup.bodies)
    return f" · {torque:.3g} pN·µm{each}" if setup.drive == "torque" else " held"


def _field(setup: Setup, name: str) -> dict[str, Any]:
    """A value that follows from others is shown in grey, in an empty box."""
    own, used, shown = setup.stated.get(name), in_force(setup, name), has_effect(setup, name)
    if own is not None and (own == used or isinstance(own, str)):
        return {"text": _text(own), "hint": "", "shown": shown}
    return {"text": "", "hint": value_text(used, 7), "shown": shown}


def twin_choices() -> dict[str, str]:
    """What twins can differ in, with its label."""
    live = [name for name in _TYPED if name in LIVE_FIELDS - _NO_TWINS]
    first = {name: label(name) for name in _SWITCHES}
    first |= {
        "drive": "Constant torque or spin",
        "hertz": "Frequency (Hz)",
        "heading": "Direction (°)",
    }
    return first | {name: label(name) for name in live}


def twin_values(setup: Setup) -> dict[str, Any]:
    """The present value of each choice that takes one. The others just flip."""
    hertz, heading, _ = spin_of(setup.omega)
    typed = [name for name in twin_choices() if name in _TYPED and name != "scheme"]
    return {"hertz": round(hertz, 3), "heading": heading} | {n: in_force(setup, n) for n in typed}


def twin_changes(setup: Setup, name: str, text: str) -> dict[str, Any]:
    """The changes that make the second twin."""
    flipped = {switch: not getattr(setup, switch) for switch in _SWITCHES} | {
        "drive": "angular_velocity" if setup.drive == "torque" else "torque",
        "scheme": "euler" if setup.scheme == "adams_bashforth" else "adams_bashforth",
    }
    if name not in twin_choices():
        raise InputError(f"Twins cannot differ in {name!r}.")
    if not has_effect(setup, name):
        raise InputError(
            f"{label(name)} has no effect on this run, so the twins would be the same."
        )
    if name in flipped:
        return {name: flipped[name]}
    if name not in ("hertz", "heading"):
        return stated_values(setup.replace(**{name: typed_value(name, text)}), [name])
    try:
        return {"omega": spin_of(setup.omega)._replace(**{name: float(text)}).omega}
    except ValueError:
        raise InputError(f"{twin_choices()[name]} must be a number.") from None


def _slider(value: float, low: float, high: float, step: float) -> dict[str, Any]:
    """The usual range, stretched to hold a value that came from a file or was typed."""
    value = value if math.isfinite(value) else high
    return {"min": min(low, value), "max": max(high, value), "step": step, "value": value}


def _angle(degrees: float | None, limit: float) -> dict[str, Any]:
    """A vector of no length has none, and the page then keeps the last."""
    return _slider(0, -limit, limit, 5) | {"value": degrees}


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _seconds(value: float) -> str:
    return f"{value:.3g} s" if math.isfinite(value) else "∞"
