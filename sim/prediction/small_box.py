"""The small periodic box that stands for an endless layer."""

import math

from microrollers.kernels.errors import InputError

from ..physics import Physics
from ..physics.spheres import radius_range
from ..setup import Setup
from ..setup.written import scaled_counts

_FEWEST, _FOR_A_CHAMBER, _MOST = 48, 144, 512
_FEWEST_ROLLERS = 4  # among passive beads. Their scatter is needed for the error.
_FEWEST_BODIES, _MOST_WITH_BODIES = 16, 4096  # bodies, and spheres


def in_a_small_box(setup: Setup) -> tuple[Setup, list[str]]:
    """A layer in its small box, and a sentence on each kind that is too rare for that."""
    said = []
    if setup.particles and 0 < setup.passive_fraction < 1 / _MOST:
        setup = setup.replace(passive_fraction=0, passive_weight=None)
        said.append(f"The passive beads, under 1 in {_MOST}, are left out.")
    small = _scaled_down(setup)
    for asked, each in zip(setup.physics.further, small.physics.further, strict=True):
        if each.count > 1.1 * (share := asked.count / setup.mover_count) * small.mover_count:
            said.append(
                f"The box has {each.count} of {each.name!r} among {small.mover_count}, where the "
                f"setup has 1 among {1 / share:,.0f}. So they disturb the other beads more than "
                "they should."
            )
    return small, said


def _depth(physics: Physics) -> float:
    """The mean distance in radii of beads at rest from their wall, or a little more."""
    return min(physics.gravitational_height, (physics.ceiling_in_radii or math.inf) / 2)


def spheres_for_a_box(physics: Physics, covered: float) -> int:
    """The number of spheres in a box that is a few times as wide as the layer is high."""
    height = _depth(physics)
    if physics.bodies:  # They may stand upright.
        height = (height if physics.assembly.loose else 1) + 1.5 * physics.body_radius
    # A mixture's box must suit its largest spheres too.
    largest = max(radius_range(each)[1] for each in physics.present) / physics.radius
    areas = [
        each.count * each.size * (each.radius / physics.radius) ** 2 for each in physics.present
    ]
    side, area = max(4 * height, 12, 6 * largest), sum(areas) / physics.sphere_count
    fewest = max(_FEWEST, math.ceil(_FEWEST_BODIES * physics.sphere_count / physics.mover_count))
    if physics.drive.rolls:  # A box of under four heights of the chamber is too slow.
        wide = covered * (4 * (physics.ceiling_in_radii or 0)) ** 2 / (math.pi * area)
        fewest = max(fewest, min(math.ceil(wide), _FOR_A_CHAMBER))
    return max(math.ceil(covered * side**2 / (math.pi * area)), fewest)


def _scaled_down(setup: Setup) -> Setup:
    asked = "area_fraction" in setup.chosen and not setup.positions_file
    covered = setup.area_fraction if asked else setup.physics.covered
    count = spheres_for_a_box(setup.physics, covered)
    if count > _MOST and not (setup.bodies or setup.species):
        height, where, names = _depth(setup.physics), "above the wall", "`density`"
        if setup.ceiling:
            where, names = "from their wall", "`density` and the `ceiling`"
        raise InputError(
            f"These beads are so light that they hover {height:.3g} radii {where}, where they form "
            f"no layer that a small box could hold. Check the {names}, or set `particles` = 1 for "
            "one bead.",
            code="too-light",
        )
    per_sphere = setup.mover_count / setup.sphere_count
    most = _MOST_WITH_BODIES if setup.bodies else _MOST
    movers = _mixed_rightly(setup, math.ceil(count * per_sphere), int(most * per_sphere))
    if setup.species and not movers and count <= _MOST_WITH_BODIES:
        movers = math.ceil(max(count, _MOST) * per_sphere)  # A rare kind is then too common.
    if movers:
        share = setup.stated["area_fraction"] if asked else covered  # with any doubt
        return setup.replace(**scaled_counts(setup, movers), shape="layer", area_fraction=share)
    if setup.species:
        raise InputError(
            f"A layer of these `species` needs over {_MOST_WITH_BODIES:,} spheres, which is too "
            "many for a prediction. Leave out the largest or the smallest kind, or follow a run.",
            code="too-many",
        )
    if setup.bodies:
        raise InputError(
            f"A layer of these bodies needs over {most:,} spheres, which is too many for a "
            "prediction. Use fewer spheres in each, leave out a rare kind, or predict one body.",
            code="too-many",
        )
    raise InputError(
        f"`passive_fraction` = {setup.passive_fraction:g}: a prediction's box holds {most} beads "
        "at most, which is too few to have both kinds in that proportion. Use a fraction up to "
        f"{1 - _FEWEST_ROLLERS / most:.2g}, or follow a large run.",
        code="too-many",
    )


def _mixed_rightly(setup: Setup, fewest: int, most: int) -> int | None:
    """The least number of movers that has every kind in very nearly its share, and some rollers."""
    passive = setup.passive_fraction * setup.particles
    counts = [
        setup.particles - passive,
        passive,
        *(e.count for e in (*setup.species, *setup.bodies)),
    ]
    for movers in range(fewest, most + 1):
        shares = [movers * count / setup.mover_count for count in counts]
        has_rollers = setup.bodies or setup.species or round(shares[0]) >= _FEWEST_ROLLERS
        if has_rollers and all(abs(round(share) - share) <= 0.02 * share for share in shares):
            return sum(map(round, shares))
    return None
