"""What runs that are shown together are called, and in which colours."""

from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

from PIL import ImageColor

from microrollers.app.labels import in_force, setting_text
from microrollers.app.view.theme import Colour
from microrollers.sim.physics import Species
from microrollers.sim.setup import Setup
from microrollers.sim.setup.settings import BOOKKEEPING

# Light and dark. theme.css has the same ones under the same names.
_TONES = {
    "brownian": ("#c2189f", "#f062d6"),
    "deterministic": ("#1f5fd0", "#64a5ff"),
    "other": ("#c2610a", "#ffab52"),
    "passive": ("#e04e1c", "#ff8a5c"),
    "passive-twin": ("#6f7f00", "#c3d445"),
    "first-kind": ("#0b84a8", "#4fd0f0"),
    "second-kind": ("#a87400", "#ffd04a"),
    "third-kind": ("#6b46d6", "#b49cff"),
    "shared": ("#0f8f83", "#3cc8b4"),
    "measured": ("#111111", "#f2f2f2"),
    "neutral": ("#667085", "#9aa4b5"),
}
PASSIVE_TONES = ("passive", "passive-twin")
KIND_TONES = ("first-kind", "second-kind", "third-kind")
# The driven species take these from the start, and the passive ones from the end.
SPECIES_TONES = (*KIND_TONES, "shared", "passive-twin", "deterministic", "brownian", "passive")


class Style(NamedTuple):
    name: str
    tone: str


def tone_colour(tone: str, dark: bool = False) -> str:
    return _TONES[tone][dark]


def tone_rgb(tone: str, dark: bool = False) -> Colour:
    red, green, blue, *_ = ImageColor.getrgb(tone_colour(tone, dark))
    return red, green, blue


def species_tones(species: Sequence[Species]) -> dict[str, str]:
    """The tone of each species by name, for its spheres and its curves. Only many share one."""
    tones = {True: cycle(SPECIES_TONES), False: cycle(SPECIES_TONES[::-1])}
    return {each.name: next(tones[each.driven]) for each in species}


def noise_tone(noise: bool) -> str:
    return "brownian" if noise else "deterministic"


def run_name(noise: bool) -> str:
    return "Brownian" if noise else "Deterministic"


def run_colour(noise: bool, dark: bool = False) -> str:
    """Magenta for a Brownian run and blue for a deterministic one, as in the paper."""
    return tone_colour(noise_tone(noise), dark)


def styles_of(setups: Sequence[Setup]) -> list[Style]:
    """Each is named after its noise or, if all have the same, after what sets it apart."""
    if len(setups) == 1 or len({setup.noise for setup in setups}) > 1:
        return [Style(run_name(setup.noise), noise_tone(setup.noise)) for setup in setups]
    tones = [noise_tone(setups[0].noise)] + ["other"] * (len(setups) - 1)
    # An automatic step differs only because something else does.
    for field in sorted(Setup.model_fields, key=lambda name: name == "dt"):
        values = [getattr(setup, field) for setup in setups]
        incidental = field in BOOKKEEPING or field.startswith("positions_")
        if incidental or all(value == values[0] for value in values):
            continue
        for digits in (3, 6, 12):
            names = [setting_text(field, in_force(setup, field), digits) for setup in setups]
            if len(set(names)) > 1:
                return list(map(Style, names, tones))
    return [Style(f"Run {number}", tone) for number, tone in enumerate(tones, start=1)]
