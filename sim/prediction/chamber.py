"""What a prediction's report says of the ceiling, or of its absence."""

import math
from collections.abc import Iterator

from microrollers.kernels.errors import Note

from ..physics import Physics
from .case import is_lone
from .lone import heights_of
from .result import direction_text

_OFTEN = 0.01  # of the time
_TIGHT = 5.0  # radii


def whereabouts(physics: Physics) -> Iterator[str]:
    """Which beads rest on the ceiling or pass between the walls, and what that does to speeds."""
    if not physics.ceiling:
        return
    rising = [each for each in physics.present if physics.rises(each)]
    rolls = physics.drive.rolls and any(each.driven for each in rising)
    if len(rising) == len(physics.present):
        is_light = all(each.weight < 0 for each in rising)
        way = f" and roll on it the other way, along {direction_text(physics.heading)}"
        yield (
            f"The beads {'are lighter than the fluid, so they ' if is_light else ''}rise to the "
            f"ceiling{way if rolls else ''}. Heights are measured from the floor."
        )
    elif rising:
        names = ", ".join(repr(each.name) for each in rising)
        way = " and rolls on it the other way. All speeds are along one direction"
        yield f"Part of the mixture ({names}) rises to the ceiling{way if rolls else ''}."
    if physics.drive.rolls and physics.has_boltzmann_heights and not physics.bodies:
        heights, shares = heights_of(physics)
        upper = float(shares[2 * heights > physics.ceiling].sum())
        if _OFTEN < upper < 1 - _OFTEN:
            seconds = float(f"{physics.tau_height:.2g}")
            yield (
                f"An isolated bead spends {upper:.0%} of its time in the upper half of the "
                "chamber, where it rolls the opposite way. The mean speed is the net result, and "
                f"applies to times much longer than {seconds:,.10g} s."
            )


def of_the_chamber(physics: Physics, height: float) -> Iterator[str]:
    """How a real chamber may differ from the one that was taken. `height` is the mean, in µm."""
    is_layer = not is_lone(physics)
    if physics.lubrication and (physics.ceiling_in_radii or math.inf) < _TIGHT:
        yield (
            "In so low a chamber, lubrication acts at both walls at once. The model adds the two "
            "as if each wall acted alone, which overstates a bead's drag by some percent or more."
        )
    if is_layer and physics.ceiling and physics.drive.rolls:
        yield (
            "Under a ceiling a layer may gather, over hundreds of turns, into bands that are wider "
            "than this box. Such bands change its speed and height: check with a large live run."
        )
    if not physics.ceiling:
        if is_layer and physics.drive.rolls:
            yield Note(
                "no-ceiling",
                "There is no ceiling. A low ceiling slows a layer severalfold, and in a closed "
                "chamber the return flow slows it too. Give the `ceiling`, and say if it is "
                "sealed.",
            )
        elif height > 3 * physics.radius:
            yield (
                "There is no ceiling, so this holds only for a chamber much higher than "
                f"{height:.2g} µm."
            )
    elif is_layer and not physics.drifts:
        if physics.sealed:
            yield Note("sealed", "`sealed` makes no difference here, as nothing drives a net flow.")
    elif is_layer and physics.sealed:
        yield (
            "The chamber is sealed, and the layer fills it from side to side, so all of its flow "
            "returns between the walls. If your beads form only a patch, the flow can return "
            "around it, and an open chamber is the better model."
        )
    elif is_layer:
        yield Note(
            "open",
            "The chamber is open at its ends, so the layer pumps fluid through it freely. For a "
            "closed chamber, or a syringe pump, set `sealed` = true.",
        )
