"""The setup as controls: bounds and help come from the model, and so does every check."""

import json
import math
import tomllib
from functools import lru_cache, partial
from typing import Any, NamedTuple

from microrollers.app.labels import (
    Spin,
    cartesian,
    figures,
    for_the_page,
    has_effect,
    in_force,
    label,
    polar,
    spin_of,
    tilt_of,
    value_text,
)
from microrollers.app.live.edits import keeping_the_axis
from microrollers.kernels import InputError
from microrollers.sim import Setup
from microrollers.sim.physics import Physics
from microrollers.sim.physics.obstacles import MAX_FIXED_SPHERES
from microrollers.sim.physics.step_limits import repulsion_time
from microrollers.sim.prediction.lone import step_out_frequency
from microrollers.sim.setup.checks import viscosity_follows
from microrollers.sim.setup.settings import BOOKKEEPING, SETTINGS, schema_of
from microrollers.sim.setup.time_step import step_warning
from microrollers.sim.setup.written import scaled_counts, stated_values
from microrollers.sim.units import decimal_comma_in, has_unit, vector_parts, whole_number

_SWITCHES = [name for name, each in SETTINGS.items() if isinstance(each.default, bool)]
_ON_THE_PAGE = [name for name, each in SETTINGS.items() if each.page != "none"]
_TYPED = [name for name in _ON_THE_PAGE if name not in (*_SWITCHES, "drive")]
_LOOSE = "loose_spheres"  # The box for `particles` counts bodies and species too, and this one not.
_OF_THE_COUNT = (
    "The number of moving particles. A rigid body counts as one, and a mixture keeps its "
    "proportions. Changing it restarts the run."
)
# The settings that are lists of entries, each with an example.
_LISTS = {
    "bodies": '{shape = "rod", spheres = 2, count = 150}',
    "species": '{name = "cargo", diameter = 10, count = 1, passive = true}',
}
_NO_TWINS = BOOKKEEPING | {"frequency"}  # The last is offered as "hertz".
_OF_A_CHANNEL = ("mean_flow", "flow_rate", "channel_width")
_AXES = {0.0: "along the wall", 90.0: "along z", -90.0: "along −z"}
_SHAPES = {0.0: "a line", 1.0: "a circle"}


class Field(NamedTuple):
    """What the template needs to draw one setting's box."""

    name: str
    label: str
    help: str
    section: str
    live: bool
    kind: str
    """Its JSON type, or "text" if it takes a unit or a doubt."""
    choices: list[str]
    low: float | None
    high: float | None


def fields() -> dict[str, Field]:
    """The box or the switch of every setting that the page has."""
    described = {}
    for name in _ON_THE_PAGE:
        setting, schema = SETTINGS[name], schema_of(name)
        choices = schema.get("enum", [])
        takes_text = setting.unit is not None or (schema["type"] == "number" and not setting.exact)
        described[name] = Field(
            name,
            label(name),
            setting.meaning,
            setting.page,
            setting.live,
            kind="text" if takes_text else schema["type"],
            choices=["", *choices] if choices and schema["nullable"] else choices,
            low=schema.get("minimum", schema.get("exclusiveMinimum")),
            high=schema.get("maximum", schema.get("exclusiveMaximum")),
        )
    count = described["particles"]
    loose = count._replace(name=_LOOSE, label="Single spheres", section="advanced")
    return described | {
        "particles": count._replace(help=_OF_THE_COUNT, low=1),
        _LOOSE: loose._replace(help="The number of single beads, not counting bodies or species."),
    }


def typed_changes(setup: Setup, name: str, text: str) -> dict[str, Any]:
    """The settings that one box sets."""
    if name == _LOOSE:
        return {"particles": typed_value("particles", text)}
    if name == "ceiling" and typed_value(name, text) is None:
        # What needs a ceiling goes with it. A flow keeps its shear at the floor.
        return dict.fromkeys((name, *_OF_A_CHANNEL)) | {"sealed": False}
    if name == "gravitational_height" and setup.physics.rollers.weight < 0:  # They stay light.
        return {"weight": -setup.replace(**{name: typed_value(name, text)}).physics.rollers.weight}
    if name != "particles" or not (setup.bodies or setup.species):
        return {name: typed_value(name, text)}
    count = Setup().replace(particles=typed_value(name, text)).particles
    if count == setup.mover_count:
        return {}
    changes = scaled_counts(setup, count)
    for entry, scaled in zip(setup.species, changes.get("species", ()), strict=True):
        if entry.count == 1 and setup.particles:  # One cargo stays one.
            changes["particles"] += scaled["count"] - 1
            scaled["count"] = 1
    return changes


def typed_value(name: str, text: str) -> Any:
    """What was typed into a box, in a form that the setup can check."""
    if name not in _ON_THE_PAGE:
        raise InputError(f"{name!r} cannot be set from the page.")
    if text.strip().lower() == "none" and (name in _LISTS or schema_of(name)["nullable"]):
        text = ""  # as the box's hint says
    if name in _LISTS:
        return _typed_entries(name, text.strip())
    if schema_of(name)["type"] == "integer" and (whole := whole_number(text)) is not None:
        return whole
    if schema_of(name)["type"] == "array" and (text.strip() or not schema_of(name)["nullable"]):
        parts = vector_parts(text)
        if name == "shear_rate" and len(parts) == 2 and decimal_comma_in(text):
            raise InputError(
                f"The shear rate {text.strip()} may be one number or two. Write decimals with a "
                "point, or put a space after the comma for x and y."
            )
        return parts[0] if len(parts) == 1 else parts
    return text.strip() or None


def _typed_entries(name: str, text: str) -> Any:
    try:
        return tomllib.loads(f"{name} = " + (text if text[:1] == "[" else f"[{text}]"))[name]
    except (ValueError, RecursionError):
        raise InputError(
            f"Write {name} as in {_LISTS[name]}, with commas between kinds. They are unchanged."
        ) from None


def entries_as_typed(given: list[dict[str, Any]]) -> str:
    text = partial(json.dumps, ensure_ascii=False)
    pairs = ((f"{key} = {text(value)}" for key, value in each.items()) for each in given)
    return ", ".join(f"{{{', '.join(each)}}}" for each in pairs)


def spun(setup: Setup, sliders: Spin, moved: str) -> dict[str, Any]:
    """ω once one of its sliders has `moved`. A protocol may have turned it since the page last
    heard, so the other sliders count only where ω has no such angle."""
    now, has = spin_of(setup.omega), (True, any(setup.omega[:2]), any(setup.omega))
    kept = {part: value for part, value, known in zip(now._fields, now, has, strict=True) if known}
    kept.pop(moved, None)
    return {"omega": sliders._replace(**kept if moved else {}).omega}


def sheared(setup: Setup, rate: float, downstream: float, moved: str) -> dict[str, Any]:
    """The same for the shear flow's two sliders."""
    now, toward = polar(setup.shear_rate)
    rate = now if moved == "downstream" else rate
    return {"shear_rate": cartesian(rate, toward if moved == "shear" and now else downstream)}


def gravity_for(setup: Setup, degrees: float) -> tuple[float, float, float]:
    """Gravity's direction for a tilt. The wall falls toward +x, unless it falls another way."""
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
    physics, (hertz, heading, lean) = setup.physics, spin_of(setup.omega)
    shear, downstream = polar(setup.shear_rate)
    rolls, ellipticity = any(setup.omega[:2]), setup.field_ellipticity
    tilt = tilt_of(setup.gravity)
    height = in_force(setup, "gravitational_height")
    # With no repulsion τ_U sets no scale, and one that was typed may be absurd.
    scale = tau if 1e-100 < (tau := repulsion_time(physics)) < 1e100 else 2 * Setup().dt
    notch = 10.0 ** math.floor(math.log10(scale / 10))
    bodies = [{"shape": e.shape} | e.model_dump(exclude_defaults=True) for e in setup.bodies]
    species = entries_as_typed([entry.model_dump(exclude_defaults=True) for entry in setup.species])
    return {
        "fields": {name: _field(setup, name) for name in _TYPED if name not in _LISTS}
        | {
            "particles": {"text": str(setup.mover_count), "hint": "", "shown": True}
            | {"label": "Particles" if species else label("particles")},
            _LOOSE: {
                "text": str(setup.particles),
                "hint": "",
                "shown": bool(setup.bodies or species),
            },
            "bodies": {"text": entries_as_typed(bodies), "hint": "none", "shown": True},
            "species": {"text": species, "hint": "none", "shown": True},
        },
        "switches": {name: getattr(setup, name) for name in _SWITCHES},
        "shown": {
            "dipoles": setup.drive == "field",
            "sealed": setup.sealed or bool(setup.ceiling and all(setup.periodic)),
        },
        "drive": setup.drive,
        "restarting": ["temperature"] if viscosity_follows(setup) else [],
        "radius": setup.radius,
        "fixed": f"{len(physics.solids.centres):,} of {MAX_FIXED_SPHERES:,} spheres",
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
            "hertz": (f"{hertz:.1f} Hz" if 1 <= hertz < 1e4 else f"{figures(hertz, 2)} Hz")
            + _beside_frequency(physics),
            "tilt": f"{figures(tilt)}°" if tilt else "level",
            "heading": _heading_text(physics, heading) if hertz else "no drive",
            "lean": _AXES.get(lean, f"{figures(lean)}° from the wall") if hertz else "no drive",
            "field_ellipticity": _SHAPES.get(ellipticity, figures(ellipticity)),
            "shear": _flow_text(physics, shear) if shear else "no flow",
            "downstream": f"{downstream:.0f}°",
            "gravitational_height": f"{figures(height)} a · {_beside_height(setup, height)}",
            "dt": f"{figures(setup.dt)} s" + _beside_step(setup),
            "drive": physics.drive.label,
            "tau_steric": _seconds(physics.tau_steric),
            "tau_diffusion": _seconds(physics.tau_diffusion),
            "tau_gravity": _seconds(physics.tau_gravity),
        },
        "step_warning": for_the_page(step_warning(setup, now)),
        "notes": "\n".join(map(for_the_page, setup.notes)),
        "twin": {name: _text(value) for name, value in twin_values(setup).items()},
    }


def _heading_text(physics: Physics, degrees: float) -> str:
    if not physics.drive.rolls:
        return "upright axis"
    if physics.is_on_ceiling:
        return f"{degrees:.0f}° · {polar(physics.heading)[1]:.0f}° on the ceiling"
    return f"{degrees:.0f}°"


def _flow_text(physics: Physics, shear: float) -> str:
    if physics.ceiling:
        return f"{figures(shear)} s⁻¹ · mean {figures(shear * physics.ceiling / 6)} µm/s"
    return f"{figures(shear)} s⁻¹ · {figures(shear * physics.radius)} µm/s at a"


def _beside_height(setup: Setup, height: float) -> str:
    if setup.physics.rollers.weight < 0:
        return "from the ceiling"
    return "for one sphere" if setup.bodies else f"{figures(height * setup.radius)} µm"


def _beside_step(setup: Setup) -> str:
    if setup.stated["dt"] == "auto":
        return " · auto"
    tau = setup.physics.tau_steric
    ratio = setup.dt / tau if tau else math.inf
    return f" · {figures(ratio, 2)} τ_U" if ratio and tau == repulsion_time(setup.physics) else ""


def _beside_frequency(physics: Physics) -> str:
    if physics.magnet:
        return (
            f" · step-out {figures(step_out_frequency(physics))} Hz" if physics.has_step_out else ""
        )
    if physics.drive.holds_spin:
        return " · constant"
    torque = f" · {figures(physics.spin_drag * physics.drive.rate)} pN·µm"
    return f"{torque} a sphere" if physics.bodies else torque


def _field(setup: Setup, name: str) -> dict[str, Any]:
    """A box's state. A value that follows from others is shown in grey, in an empty box."""
    own, used, shown = setup.stated.get(name), in_force(setup, name), has_effect(setup, name)
    if name in _OF_A_CHANNEL:  # The width must be given before the rate that needs it.
        shown = bool(setup.ceiling)
    if own is not None and (own == used or isinstance(own, str) or has_unit(own)):
        return {"text": _text(own), "hint": "", "shown": shown}
    return {"text": "", "hint": value_text(used, 7), "shown": shown}


def twin_choices() -> dict[str, str]:
    """What twins can differ in, with its label."""
    live = [name for name in _TYPED if SETTINGS[name].live and name not in _NO_TWINS]
    first = {name: label(name) for name in _SWITCHES if SETTINGS[name].live}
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
    if name in SETTINGS and not has_effect(setup, name):
        raise InputError(
            f"{label(name)} has no effect on this run, so the twins would be the same."
        )
    if name in flipped:
        return {name: flipped[name]}
    if name not in ("hertz", "heading"):
        typed = stated_values(setup.replace(**{name: typed_value(name, text)}), [name])
        return keeping_the_axis(setup, typed)
    try:
        omega = spin_of(setup.omega)._replace(**{name: float(text)}).omega
    except ValueError:
        raise InputError(f"{twin_choices()[name]} must be a number.") from None
    return keeping_the_axis(setup, {"omega": omega})


def _slider(value: float, low: float, high: float, step: float) -> dict[str, Any]:
    """The usual range, stretched to hold a value that came from a file or was typed."""
    value = value if math.isfinite(value) else high
    return {"min": min(low, value), "max": max(high, value), "step": step, "value": value}


def _angle(degrees: float | None, limit: float) -> dict[str, Any]:
    """An angle's slider. A vector of no length has no angle, and the page then keeps the last."""
    return _slider(0, -limit, limit, 5) | {"value": degrees}


def _text(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ", ".join(map(_text, value))
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _seconds(value: float) -> str:
    return f"{figures(value)} s" if math.isfinite(value) else "∞"
