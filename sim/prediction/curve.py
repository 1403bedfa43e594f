"""A curve of speed against frequency: its frequencies as people type them, and its one axis."""

from collections.abc import Sequence

from microrollers.kernels import InputError

from ..setup import Setup
from ..units import decimal_comma_in, has_doubt, listed_parts, with_last_unit
from .lone import direction_of_travel
from .result import Heading

MOST_FREQUENCIES = 1000


def frequencies_in(text: str) -> tuple[list[float], str]:
    """The frequencies in Hz of a typed list, and a note if it can be read in two ways.

    A bare number is in Hz, as in "10 100 1kHz", but the unit in "60 120 180 rpm" serves all. The
    reading that rises is taken. Where that does not decide, a unit that stands apart serves all.
    """
    if word := decimal_comma_in(text):
        raise InputError(
            f"The frequencies have {word!r}, which may be one number or two. Put spaces between "
            "them, and write decimals with a point."
        )
    if has_doubt(text):
        raise InputError("A curve's frequencies take no uncertainty. Give the values alone.")
    parts = listed_parts(text)
    if len(parts) > MOST_FREQUENCIES:
        raise InputError(f"A curve takes {MOST_FREQUENCIES:,} frequencies at most.")
    own, shared = _in_hertz(parts), _in_hertz(with_last_unit(parts))
    if own == shared:
        return own, ""
    rises = [reading == sorted(reading) for reading in (own, shared)]
    is_shared = rises[1] if rises[0] != rises[1] else " " in parts[-1]
    taken = shared if is_shared else own
    return taken, (
        f"The frequencies are read as {', '.join(f'{hertz:g}' for hertz in taken)} Hz. If you "
        "meant otherwise, give each its unit."
    )


def _in_hertz(parts: Sequence[str]) -> list[float]:
    return [Setup().replace(frequency=part).frequency or 0.0 for part in parts]


def curve_direction(setup: Setup) -> Heading:
    """The way in which a positive frequency rolls the beads. A whole curve is measured along it,
    so that the speed changes sign only where the beads really turn back."""
    return direction_of_travel(setup.replace(frequency=1).physics)
