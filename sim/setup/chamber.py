"""What a ceiling allows, and what must fit under it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from microrollers.kernels.errors import InputError, Note
from microrollers.kernels.interface import LOWEST_CEILING

from ..physics import Physics, Species
from ..physics.spheres import radius_range
from .base import SetupBase

_PLAY = 0.5  # radii: the least room in which a sphere or a body may move between the walls
_FULL = 0.45
_ROUNDING = 1 - 1e-9


def check_chamber(setup: SetupBase) -> None:
    # One bead needs no box, and `predict` chooses one for a setup that only describes its beads.
    needs_box = setup.sealed and setup.physics.sealed and not setup.only_describes_beads
    if (setup.sealed and not setup.ceiling) or (needs_box and not all(setup.periodic)):
        missing = "a `ceiling`"
        if setup.ceiling:
            missing = 'a box that is `periodic` in both x and y, as with `shape` = "layer"'
        raise InputError(
            f"`sealed` = true needs {missing}. Give that, or leave it out.", code="open"
        )
    if not setup.ceiling:
        _check_weights(setup)
        return
    physics = setup.physics
    radii = [radius_range(each)[1] for each in physics.present]
    check_headroom(physics, max(radii + [setup.radius] * bool(setup.obstacles)))
    for number, each in enumerate(physics.bodies, start=1):
        assert each.body
        if setup.ceiling < (least := _room_for(physics, each, each.body.flattest[0])):
            raise InputError(
                f"`bodies`, entry {number}: even lying flat it needs a `ceiling` of {least:.4g} "
                f"µm, and that is {setup.ceiling:g} µm. Raise it, or use smaller bodies.",
                code="low-ceiling",
            )
    is_forced = physics.drive.holds_spin and physics.drive.greatest_torque(0.0) == math.inf
    if is_forced and (jam := next(_jams(physics), None)):
        raise InputError(
            f"{jam} A prescribed angular velocity would force it through the walls. Raise the "
            'ceiling, give a `max_torque`, or set `drive` = "torque".',
            code="low-ceiling",
        )


def check_headroom(physics: Physics, largest: float) -> None:
    """Refuse a ceiling that is too low for a sphere of this radius."""
    rough = (2 + _PLAY) * largest + 2 * physics.roughness
    least = max(LOWEST_CEILING * largest, rough)
    if physics.ceiling and physics.ceiling < _ROUNDING * least:
        rule = f"{LOWEST_CEILING:g} radii of the largest sphere"
        rule = "room for the largest sphere and the `roughness`" if least == rough else rule
        raise InputError(
            f"`ceiling` = {physics.ceiling:g} µm is too low. It must be at least {least:.6g} µm, "
            f'which is {rule}. Write it with its unit, as in "20 um" or "6 radii".',
            code="low-ceiling",
        )


def notes(staged: Sequence[SetupBase]) -> Iterator[Note]:
    if jam := next((jam for stage in staged for jam in _jams(stage.physics)), None):
        yield Note("may-jam", f"{jam} It may jam between the walls.")
    physics = staged[0].physics
    if physics.ceiling and (all(physics.periodic) or not staged[0].positions_file):
        areas = [each.count * each.size * each.radius**2 for each in physics.species]
        depth = 4 / 3 * np.average([each.radius for each in physics.species], weights=areas)
        if (filled := physics.covered * depth / physics.ceiling) > _FULL:
            yield Note(
                "overfull",
                f"`area_fraction` = {physics.covered:.3g} fills {filled:.0%} of the volume under "
                f"the `ceiling`. Above about {_FULL:.0%} the spheres jam or overlap.",
            )


def _jams(physics: Physics) -> Iterator[str]:
    """Words on each kind of body that the drive tumbles, and that has no room for that."""
    for number, each in enumerate(physics.bodies, start=1):
        if each.body and each.driven and physics.drive.rolls and physics.ceiling:
            least = _room_for(physics, each, each.body.span)
            if physics.ceiling < least:
                entry = f"`bodies`, entry {number}:"
                yield f"{entry} it needs a `ceiling` of {least:.4g} µm to turn over."


def _room_for(physics: Physics, species: Species, extent: float) -> float:
    """The ceiling for a body whose spheres' centres span this much in height."""
    return _ROUNDING * (extent + (2 + _PLAY) * species.radius + 2 * physics.roughness)


def _check_weights(setup: SetupBase) -> None:
    """With no ceiling, what is lighter than the fluid would leave."""
    for name in "weight", "passive_weight":
        if (weight := getattr(setup, name) or 0) < 0:
            raise InputError(
                f"`{name}` = {weight:g} pN is negative, so the beads would float away from the "
                "wall. Check its sign, or give a `ceiling`.",
                code="floats",
            )
    for each in setup.physics.species[2:] if setup.species or setup.bodies else ():
        if each.weight < 0:
            raise InputError(
                f"The `{'bodies' if each.body else 'species'}` named {each.name!r} are lighter "
                "than the fluid, so they would float away from the wall. Check their density or "
                "weight and its unit, or give `fluid_density`. Beads that do rise need a "
                "`ceiling`.",
                code="floats",
            )
