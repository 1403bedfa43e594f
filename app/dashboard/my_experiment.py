"""The form in lab units: from what is typed to a setup, and to what the form shows of it."""

import json
import math
import shlex
from collections.abc import Container
from contextlib import suppress
from typing import Any, NamedTuple, get_args

import numpy as np

from microrollers.app.labels import broken_rule, label
from microrollers.app.live.predictor import Request
from microrollers.app.program import program
from microrollers.kernels.errors import InputError, as_note
from microrollers.sim import Setup
from microrollers.sim.files.setup_files import toml_text
from microrollers.sim.physics.bodies import MAX_SPHERES_A_BODY
from microrollers.sim.prediction import ACCURACY, check_accuracy
from microrollers.sim.prediction.case import beads_or_layer, case_of, is_lone, is_unaligned
from microrollers.sim.prediction.chamber import whereabouts
from microrollers.sim.prediction.curve import frequencies_in
from microrollers.sim.prediction.lone import heights_of, step_out_frequency
from microrollers.sim.prediction.result import direction_text
from microrollers.sim.setup.errors import advice_on
from microrollers.sim.setup.fitted import Doubts
from microrollers.sim.setup.named import BEADS, citations, figures_of
from microrollers.sim.setup.settings import (
    CHAMBER,
    MAGNETIC,
    MORE,
    PERMANENT,
    SETTINGS,
    SURFACES,
    Fluid,
    schema_of,
)
from microrollers.sim.setup.written import scaled_counts
from microrollers.sim.units import has_doubt, has_unit, in_unit, parse, parted, whole_number

from .controls import entries_as_typed, typed_value

KINDS = {
    "follows": "Keeps up with the field",
    "permanent": "Permanent moment",
    "induced": "Superparamagnetic",
    "both": "Permanent and induced moment",
}
SHAPES = {"sphere": "Sphere", "dimer": "Dimer", "rod": "Rod", "disc": "Disc", "ball": "Ball"}
_LIVE_BEADS, _LIVE_BODIES = 144, 12  # the fewest spheres, and the fewest bodies
_UNALIGNED = (
    "With a torque limit a body tumbles at any angle, and its prediction may not be steady. A real "
    "field aligns it: leave the limit empty, or choose a kind of bead with a moment."
)
# What "none" means in the boxes where an empty one stands for some default amount.
_NONE = {"wall_repulsion": "0", "repulsion": "0", "frequencies": "none"}
_WORDS = {"True": "true", "None": "none"}
_MOST_FREQUENCIES = 24
_USUAL_MULTIPLES = (1 / 3, 2 / 3, 1.5, 2.0)


class Box(NamedTuple):
    """One box of the form. A setting's box follows from its declaration."""

    name: str
    label: str
    help: str
    example: str = ""
    """What it holds at first. It must be filled in unless it has a hint."""
    hint: str = ""
    """What it means if it is left empty."""
    kinds: tuple[str, ...] = tuple(KINDS)
    """The kinds of bead for which it shows and acts."""
    shapes: tuple[str, ...] = tuple(SHAPES)
    """The shapes for which it shows and acts."""
    choices: dict[str, str] | None = None
    """For a list to choose from, each value with its words."""
    follows: str = ""
    """The box that must be filled in for it to show and act."""

    @property
    def filled_by(self) -> str:
        return _FILLED_BY.get(self.name, "")


# The boxes that are no settings: those that open the form, and those that follow a setting's.
_FIRST = (
    Box(
        "bead",
        "Bead",
        "Choosing a bead from the list fills in its published values, where we found a source. You "
        "can change each value.",
        choices={"": "My own values"} | BEADS,
    ),
    Box(
        "kind",
        "Kind of bead",
        "“Keeps up with the field” assumes a field that is strong enough, and needs no magnetic "
        "data. The other kinds can fall behind the field, and attract each other.",
        choices=KINDS,
    ),
    Box(
        "body",
        "Shape",
        "Every shape but the sphere is a rigid body of touching spheres. The diameter, weight, "
        "moment and torque limit are then per sphere.",
        "sphere",
        choices=SHAPES,
    ),
    Box(
        "spheres",
        "Spheres in each",
        "A disc of 7, 19 or 37 is a hexagon. A ball is a hollow shell of 4 or more.",
        "7",
        shapes=("rod", "disc", "ball"),
    ),
)
_FLUID = Box(
    "fluid",
    "Fluid",
    "Sets the viscosity and density at your temperature. For another fluid, type its viscosity and "
    "density.",
    choices={"" if name == "water" else name: name.capitalize() for name in get_args(Fluid)},
)
_OF_A_BEAD = ("diameter", "density", "moment", "susceptibility", "relaxation_time", "saturation")
_FILLED_BY = dict.fromkeys(_OF_A_BEAD, "bead") | dict.fromkeys(
    ("viscosity", "fluid_density"), "fluid"
)
"""The list that fills in each box. Where it has no figure it empties the box of its example."""
_CHAMBER = ("ceiling", "sealed", "mean_flow", "flow_rate", "channel_width")
_AFTER = {
    "moment": (
        Box(
            "moment_axis",
            "Moment's direction",
            "“Along” is the axis of a dimer or a rod, or the plane of a disc. “Across” is at right "
            "angles to that.",
            kinds=PERMANENT,
            shapes=("dimer", "rod", "disc"),
            choices={"along": "Along the body", "across": "Across the body"},
        ),
    ),
    "ceiling": (
        Box(
            "sealed",
            "Chamber's ends",
            "In a sealed chamber, or with a syringe pump, the flow that a layer drives must return "
            "above it. One bead does not feel the difference.",
            choices={"": "Open", "true": "Sealed"},
            follows="ceiling",
        ),
    ),
}
_LAST = (
    Box(
        "frequencies",
        "Curve also at (Hz)",
        "More frequencies for the curve of speed against frequency, with commas between. Type "
        "none for no curve.",
    ),
    Box(
        "accuracy",
        "Accuracy",
        "The relative statistical error to aim for. Halving it takes up to four times as long.",
        hint=f"{ACCURACY:g}",
    ),
)
FOLDS = {
    CHAMBER: "a ceiling, or an imposed flow",
    SURFACES: "charge, roughness, friction and the spread of sizes",
    MORE: "viscosity, details of the drive, the curve's frequencies and the accuracy",
}
"""The groups that stay folded until they are wanted, each with what it holds."""


def _groups() -> dict[str, list[Box]]:
    groups: dict[str, list[Box]] = {"Beads": [*_FIRST], "Fluid": [_FLUID], "Drive": []}
    groups |= {each: [] for each in FOLDS}
    for name, setting in SETTINGS.items():
        if own := setting.form:
            # An example shows its unit, and a hint does not.
            text = own.label or (setting.label if own.example else label(name))
            box = Box(name, text, setting.help, own.example, own.hint, own.beads or tuple(KINDS))
            box = box._replace(follows=own.follows)
            if name == "diameter_spread":  # A body's spheres are equal.
                box = box._replace(shapes=("sphere",))
            groups[own.group] += [box, *_AFTER.get(name, ())]
    # The boxes that need a ceiling come after it, so that none moves as they appear.
    groups[CHAMBER].sort(key=lambda box: _CHAMBER.index(box.name) if box.name in _CHAMBER else -1)
    groups[MORE] += _LAST
    return groups


FORM = _groups()
_BOXES = {box.name: box for boxes in FORM.values() for box in boxes}
# Each setting's box, without the unit in its label.
_LABELS = {name: box.label.partition(" (")[0] for name, box in _BOXES.items()}
_LABELS |= {
    own.form.other: _LABELS[n] for n, own in SETTINGS.items() if own.form and own.form.other
}
_LABELS |= {"bodies": _LABELS["body"], "dipoles": SETTINGS["dipoles"].label}
# Phrases of notes that speak of a setup, each as it holds for the form.
_PHRASES = {
    '`drive` = "field"': "a magnetic `kind`",
    ", with a `moment_axis`": "",
    "a `field_ellipticity`": "an `field_ellipticity`",
    "As the setup says: `drive` = field.": "A rotating field drives the beads.",
    "set `dipoles` = true": "switch `dipoles` on",
    "set `dipoles` = false": "switch `dipoles` off",
    "set `particles` = 1": "leave `area_fraction` empty",
    "set `sealed` = true": "choose Sealed under `sealed`",
    "`sealed` makes": "Sealing the chamber makes",
    '`dt` = "auto": no step': "No time step",
    ", and `kT` above 0": "",
    " For no Brownian motion, set `noise` = false.": "",
    " (for none, set weight or frequency = 0)": "",
}


def for_the_form(message: str, box: str = "") -> str:
    """A note or a refusal, with the labels of the form's boxes in place of settings' names.

    `box` is the one that it concerns, if that is not its first setting's own.
    """
    note = as_note(message)
    subject = note.settings[0] if note.settings else ""
    labels = _LABELS | ({subject: _LABELS[box]} if box else {})
    if subject in labels and (rule := broken_rule(note.code, subject)):
        unit = SETTINGS[subject].unit if note.code in ("too-small", "too-large") else ""
        example = _BOXES[subject].example if subject in _BOXES and not box else ""
        advice = advice_on(note.code, subject) or (example and f" Write it as in {example}.")
        return f"“{labels[subject]}” {rule}{f' {unit}' if unit else ''}.{advice}"
    text = note.worded("\0{}\0".format)  # A mark that no quotation of the user's words has.
    if note.code == "bad-value" and subject in SETTINGS:  # The box's tooltip has the help.
        text = text.partition("\n")[0].removesuffix(f" {SETTINGS[subject].help}")
    for phrase, own in _PHRASES.items():
        text = text.replace(phrase.replace("`", "\0"), own.replace("`", "\0"))
    parts = text.split("\0")
    if absent := [name for name in dict.fromkeys(parts[1::2]) if name not in labels]:
        parts[-1] += f" The form has no box for {' or '.join(absent)}: use --set in a terminal."
    parts[1::2] = [f"“{labels[name]}”" if name in labels else name for name in parts[1::2]]
    return "".join(parts)


class Draft(NamedTuple):
    """What a form holds, once it is known to be sound."""

    fields: dict[str, Any]
    setup: Setup
    frequencies: list[float]
    """The curve's frequencies in Hz. The drive's own comes first."""
    accuracy: float
    doubts: list[str]
    """How its numbers were read, where that can be doubted."""

    @property
    def options(self) -> list[str]:
        """What `microrollers predict` takes beside the setup, to the last digit."""
        own, *others = self.frequencies
        hertz = (repr(each).removesuffix(".0") for each in (own, *sorted(others)))
        return [*self.accuracy_options, "--frequencies", *hertz]

    @property
    def accuracy_options(self) -> list[str]:
        return ["--accuracy", repr(self.accuracy)] if self.accuracy != ACCURACY else []

    def live_setup(self) -> Setup:
        """The setup of a live run: the prediction's, with enough beads to look at."""
        case = case_of(self.setup)[0]
        fewest = max(_LIVE_BEADS // case.physics.largest_body, _LIVE_BODIES)
        count = 1 if is_lone(case.physics) else max(case.mover_count, fewest)
        return case.replace(**scaled_counts(case, count), description="Started from My experiment.")


class Form:
    """One tab's form."""

    def __init__(self) -> None:
        self.shown: dict[str, Any] = {}
        self._draft: Draft | None = None

    def read(self, texts: dict[str, str], dipoles: bool) -> Draft | None:
        figures = figures_of({"bead": texts.get("bead")})  # These hold at any temperature.
        try:
            figures = figures_of(texts)
            self._draft = _read(texts, dipoles, figures)
            self.shown = _what_follows(self._draft)
        except InputError as error:
            self._draft, self.shown = None, {"refusal": for_the_form(error.note)}
        self.shown["figures"] = {name: figure.text for name, figure in figures.items()}
        return self._draft

    def status(self, latest: Request | None) -> dict[str, Any]:
        """What the form shows, with the latest prediction as far as it has come."""
        asked = self._draft and (self._draft.setup, self._draft.options)
        prediction = latest and {
            "job": latest.job.number,
            "results": list(latest.results),
            "note": latest.notes[-1] if latest.notes else "",
            "outdated": asked != (latest.setup, latest.options),
        }
        return {"draft": self.shown or None, "prediction": prediction}


def _read(texts: dict[str, str], dipoles: bool, figures: Container[str]) -> Draft:
    """An empty box that is among the `figures` takes that of the bead or the fluid."""
    if (kind := texts.get("kind")) not in KINDS:
        raise InputError("Choose the kind of bead.")
    if (shape := texts.get("body", "sphere")) not in SHAPES:
        raise InputError("Choose the shape.")
    shown = [name for name, box in _BOXES.items() if kind in box.kinds and shape in box.shapes]
    shown = [n for n in shown if not (first := _BOXES[n].follows) or _text_of(_BOXES[first], texts)]
    typed = {name: _text_of(_BOXES[name], texts) for name in shown if not _BOXES[name].choices}
    others, spheres = typed.pop("frequencies"), typed.pop("spheres", "2")
    accuracy = _accuracy(typed.pop("accuracy"))
    for name, text in typed.items():
        if not (text or name in figures or (box := _BOXES[name]).hint):
            why = " We found no source for this bead's." if texts.get(box.filled_by) else ""
            raise InputError(
                f"Give the {box.label[0].lower()}{box.label[1:]}, as in {box.example}.{why}"
            )
    fields: dict[str, Any] = {name: texts[name] for name in ("bead", "fluid") if texts.get(name)}
    fields |= {_field_for(name, text): text for name, text in typed.items() if text}
    fields |= {n: typed_value(n, t) for n, t in fields.items() if schema_of(n)["type"] == "array"}
    for name in filter(figures.__contains__, typed):
        if not typed[name] and str(texts.get(name, "")).strip():  # It says "none", or its hint.
            if SETTINGS[name].default is not None:
                raise InputError(f"For water's `{name}`, choose water as the `fluid`.")
            fields[name] = None
    if "sealed" in shown and texts.get("sealed"):
        fields["sealed"] = True
    if kind in MAGNETIC:
        if "susceptibility" in figures and "susceptibility" not in shown:
            fields["susceptibility"] = 0
        fields.setdefault("moment", 0)
        fields |= {"drive": "field"} | ({"dipoles": True} if dipoles else {})
    if shape != "sphere":
        is_across = "moment_axis" in shown and texts.get("moment_axis") == "across"
        fields["bodies"] = [_body(shape, spheres, is_across)]
    # The model goes into the setup that is downloaded, so that `run` agrees with the prediction.
    fields["model"] = "realistic"
    fields |= _fit_that_holds(fields, texts.get("fitted", ""))
    setup = beads_or_layer(fields)
    case_of(setup)
    frequencies, doubt = _frequencies(setup.frequency or 0.0, others)
    doubts = [doubt]
    if setup.area_fraction >= 1 and "%" not in (share := typed["area_fraction"]):
        doubts.append(
            f"“{_LABELS['area_fraction']}” is taken as {setup.area_fraction:.0%}, which is more "
            f"than one layer. If you meant a percentage, write {share}%."
        )
    return Draft(fields, setup, frequencies, accuracy, doubts)


def _fit_that_holds(fields: dict[str, Any], stored: str) -> dict[str, Any]:
    """The record of a fit, for as long as any box still has a value from it."""
    with suppress(ValueError, RecursionError):
        record = {"fitted": json.loads(stored)}
        if Doubts.of(beads_or_layer(fields | record)).varied:
            return record
    return {}


def _text_of(box: Box, texts: dict[str, str]) -> str:
    """What a box holds. Its own hint means the same as nothing."""
    text = str(texts.get(box.name, "")).strip()
    if text.lower() == "none":
        return _NONE.get(box.name, "" if box.hint else "0")
    return "" if text.lower().replace("’", "'") == box.hint.lower() else text


def _accuracy(text: str) -> float:
    accuracy: Any = text or ACCURACY
    with suppress(ValueError):
        accuracy = float(in_unit(accuracy, ""))
    check_accuracy(accuracy)
    return float(accuracy)


def _body(shape: str, spheres: str, is_across: bool) -> dict[str, Any]:
    fewest = 4 if shape == "ball" else 2
    count = whole_number(spheres) or 0
    if not fewest <= count <= MAX_SPHERES_A_BODY:
        raise InputError(
            f"`spheres` must be a whole number from {fewest} to {MAX_SPHERES_A_BODY:,}.",
            code="bad-count",
        )
    body = {"shape": "rod" if shape == "dimer" else shape, "spheres": count}
    return body | ({"moment_axis": [0, 0, 1]} if is_across else {})


def _field_for(name: str, text: str) -> str:
    """The setting that a box sets: its own, or its other one if the text has that one's unit."""
    if (box := SETTINGS[name].form) and (other := box.other):
        with suppress(ValueError):
            if has_unit(value := parted(text)[0] if has_doubt(text) else text):
                parse(value, SETTINGS[other].unit or "")
                return other
    return name


def _frequencies(own: float, text: str) -> tuple[list[float], str]:
    others, doubt = [float(f"{own * multiple:.2g}") for multiple in _USUAL_MULTIPLES], ""
    if text:
        try:
            others, doubt = frequencies_in("" if text == "none" else text)
        except InputError as error:
            whose = "" if error.note.settings else f"“{_LABELS['frequencies']}”: "
            raise InputError(whose + for_the_form(error.note, "frequencies")) from None
    if len(others) > _MOST_FREQUENCIES:
        raise InputError(f"`frequencies` takes {_MOST_FREQUENCIES} at most.", code="too-many")
    return list(dict.fromkeys([own, *others])), doubt


def _what_follows(draft: Draft) -> dict[str, Any]:
    case = case_of(draft.setup)[0]
    physics = case.physics
    height, step_out = physics.gravitational_height, step_out_frequency(physics)
    weight = physics.rollers.weight * physics.largest_body
    size = {"Height h_g": f"{height * case.radius:.4g} µm"}
    if case.ceiling and not case.bodies:  # h_g may lie beyond the ceiling, or be taken from it.
        size = {"Height at rest": f"{np.dot(*heights_of(physics)):.4g} µm"}
    if case.bodies:
        size = {"Body's length": f"{physics.assembly.kinds[0].span + 2 * case.radius:.4g} µm"}
    whose = "Body's weight" if case.bodies else "Weight"
    values = {
        whose: f"{1e3 * weight:.4g} fN" if abs(weight) < 1 else f"{weight:.4g} pN",
        **size,
        "Viscosity": f"{1e3 * case.viscosity:.4g} mPa·s",
        "Debye length": f"{1e3 * physics.wall_steric[1]:.3g} nm",
        "Step-out": _step_out_text(step_out),
        "Time step": f"{1e3 * case.dt:.3g} ms",
    }
    if any(case.shear_rate):
        values["Shear at floor" if case.ceiling else "Flow"] = _flow_text(*case.shear_rate)
    words = [f"{name}={_as_typed(value)}" for name, value in draft.fields.items()]
    command = ["predict", *(part for word in words for part in ("--set", word)), *draft.options]
    notes = [*case.notes, _UNALIGNED if is_unaligned(physics) else "", *draft.doubts]
    notes += whereabouts(physics)
    return {
        "values": values,
        "notes": [for_the_form(note) for note in notes if note],
        "sources": list(map(for_the_form, citations(case))),
        "curve": ", ".join(f"{hertz:g}" for hertz in draft.frequencies[1:]),
        "command": f"{program()} {shlex.join(command)}",
    }


def _flow_text(x: float, y: float) -> str:
    return f"{math.hypot(x, y):.3g} s⁻¹ along {direction_text((x, y))}"


def _step_out_text(hertz: float) -> str:
    if math.isnan(hertz):
        return "not defined here"
    return f"{hertz:.3g} Hz" if math.isfinite(hertz) else "none"


def _as_typed(value: Any) -> str:
    if isinstance(value, dict):
        return toml_text({"v": value}).removeprefix("v = ").strip()
    if isinstance(value, list) and isinstance(value[0], dict):
        return f"[{entries_as_typed(value)}]"
    return ", ".join(value) if isinstance(value, list) else _WORDS.get(repr(value), str(value))
