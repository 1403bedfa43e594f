"""The setup that a prediction is made with: the user's, with a model and a box chosen for it."""

import math
from collections.abc import Mapping
from typing import Any

from microrollers.kernels import InputError

from ..dynamics.sampling import passive_count
from ..setup import Setup
from ..setup.notes import has_driven_axis, has_passive
from ..setup.realistic import CHOICES, PHYSICS, realistic_values
from ..setup.written import scaled_counts

_FEWEST, _MOST = 48, 512
_FEWEST_ROLLERS = 4  # among passive beads. Their scatter is needed for the error.
_FEWEST_BODIES, _MOST_WITH_BODIES = 16, 4096  # bodies, and spheres
_NO_STEADY_STATE = (
    'Set shape = "layer" and an area_fraction for an endless layer, or particles = 1 for one bead. '
    "One body is particles = 0 with a count of 1."
)


def is_lone(setup: Setup) -> bool:
    return setup.mover_count == 1 and not setup.obstacles


def needs_run(setup: Setup) -> bool:
    return not is_lone(setup) or setup.drive == "field" or bool(setup.bodies)


def is_unaligned(setup: Setup) -> bool:
    """Whether it drives a body that has an axis, with no field to say how that points."""
    return has_driven_axis(setup) and any(setup.omega) and setup.drive != "field"


def beads_or_layer(fields: Mapping[str, Any]) -> Setup:
    """From lab numbers alone: a layer if they have an area fraction, and else one bead."""
    if fields.get("bodies"):
        return _bodies_or_layer({"particles": 0, **fields})
    many = not fields.keys().isdisjoint({"area_fraction", "shape", "periodic", "particles"})
    if not many or fields.get("particles") == 1:
        return Setup().replace(**{"particles": 1, **fields})
    return Setup().replace(**{**({} if "periodic" in fields else {"shape": "layer"}), **fields})


def _bodies_or_layer(fields: dict[str, Any]) -> Setup:
    if "periodic" in fields or fields.get("shape", "layer") != "layer":
        return Setup().replace(**fields)
    few = Setup().replace(**fields | {"shape": "strip"})
    if is_lone(few) and fields.keys().isdisjoint({"area_fraction", "shape"}):
        return Setup().replace(**fields)
    # The counts only say how the kinds are mixed, and may be too few to make a layer.
    factor = math.ceil(_spheres_for_a_box(few, few.area_fraction) / few.sphere_count)
    return few.replace(**scaled_counts(few, factor * few.mover_count), shape="layer")


def case_of(setup: Setup) -> tuple[Setup, list[str]]:
    """The setup to use, and sentences that say how it was chosen."""
    _check_steady(setup)
    given, is_paper = setup.model_fields_set, setup.model == "paper"
    # A layer's count is chosen below, so only a bead or a box that stays can round to all passive.
    stays = is_lone(setup) or setup.obstacles or not setup.particles
    all_passive = passive_count(setup) == setup.particles if stays else setup.passive_fraction == 1
    if all_passive and all(kind.passive for kind in setup.bodies):
        undriven: dict[str, Any] = {"omega": 0, "drive": "torque", "max_torque": None}
        if setup.bodies:
            undriven["bodies"] = [entry | {"passive": False} for entry in setup.written["bodies"]]
        setup = setup.replace(**undriven, weight=setup.passive_mg, passive_fraction=0)
    said = []
    if not stays and 0 < setup.passive_fraction < 1 / _MOST:
        setup = setup.replace(passive_fraction=0, passive_weight=None)
        said.append(f"The passive beads, under 1 in {_MOST}, are left out.")
    if is_lone(setup):
        setup = setup.replace(periodic=(0, 0), shape="disc", passive_fraction=0)
    elif not setup.obstacles:
        setup = _in_a_small_box(setup)
    # The paper's physics, too, needs all images in so small a box.
    chosen = realistic_values(vars(setup), {*given, *(PHYSICS if is_paper else ())})
    case = setup.replace(positions_file=None, passive_center=None, **chosen)
    if not needs_run(case):
        chosen.pop("dt", None)

    if words := ", ".join(CHOICES[name][1] for name in chosen):
        whose = "The realistic model" if setup.model == "realistic" else "Chosen for you"
        said.append(f"{whose}: {words}.")
    if setup.model is None and chosen.keys() & PHYSICS:
        said.append('To have the same in run, sweep and the page, set model = "realistic".')
    kept = ["model = paper"] if is_paper else []
    kept += [
        f"{name} = {str(case.stated[name]).lower()}"
        for name, (value, _) in CHOICES.items()
        if name in given and case.stated[name] != value
    ]
    return case, [*said, f"As the setup says: {', '.join(kept)}."] if kept else said


def _check_steady(setup: Setup) -> None:
    if setup.protocol:
        raise InputError(
            "This setup has a protocol, so it has no one steady state to predict. Set protocol = "
            "[], or follow it in time with `microrollers run`."
        )
    if not (is_lone(setup) or all(setup.periodic)):
        start = "disc" if setup.starts_as_disc else "strip"
        raise InputError(
            f"A {'start from a file' if setup.positions_file else start} spreads out for ever, so "
            f"it has no steady state to predict. {_NO_STEADY_STATE}"
        )
    lightest = min(setup.mg, setup.passive_mg if has_passive(setup) else math.inf)
    if not (lightest * -setup.downward[2] > 0 and setup.kT):
        raise InputError(
            "A steady state needs a weight that holds the beads at the wall, and kT above 0. Give "
            "a density above the fluid's. For no Brownian motion, set noise = false."
        )


def _spheres_for_a_box(setup: Setup, covered: float) -> int:
    """With all its images, a box a few times as wide as the layer is high will do."""
    height = setup.values_in_force["gravitational_height"]
    if setup.bodies:  # They may stand upright.
        height = 1 + (height - 1) * bool(setup.particles) + 1.5 * setup.body_radius
    fewest = max(_FEWEST, math.ceil(_FEWEST_BODIES * setup.sphere_count / setup.mover_count))
    return max(math.ceil(covered * max(4 * height, 12) ** 2 / math.pi), fewest)


def _in_a_small_box(setup: Setup) -> Setup:
    asked = "area_fraction" in setup.model_fields_set and not setup.positions_file
    covered = setup.area_fraction if asked else setup.covered
    count = _spheres_for_a_box(setup, covered)
    if count > _MOST and not setup.bodies:
        height = setup.values_in_force["gravitational_height"]
        raise InputError(
            f"These beads are so light that they hover {height:.3g} radii above the wall, where "
            "they form no layer that a small box could hold. Check the density, or set particles "
            "= 1 for one bead."
        )
    per_sphere = setup.mover_count / setup.sphere_count
    most = _MOST_WITH_BODIES if setup.bodies else _MOST
    if movers := _mixed_rightly(setup, math.ceil(count * per_sphere), int(most * per_sphere)):
        return setup.replace(**scaled_counts(setup, movers), shape="layer", area_fraction=covered)
    if setup.bodies:
        raise InputError(
            f"A layer of these bodies needs over {most:,} spheres, which is too many for a "
            "prediction. Use fewer spheres in each, leave out a rare kind, or predict one body."
        )
    raise InputError(
        f"passive_fraction = {setup.passive_fraction:g}: a prediction's box holds {most} beads at "
        "most, which is too few to have both kinds in those shares. Use a share up to "
        f"{1 - _FEWEST_ROLLERS / most:.2g}, or follow a large run."
    )


def _mixed_rightly(setup: Setup, fewest: int, most: int) -> int | None:
    """The least number of movers that has every kind in very nearly its share, and some rollers."""
    passive = setup.passive_fraction * setup.particles
    counts = [setup.particles - passive, passive, *(entry.count for entry in setup.bodies)]
    for movers in range(fewest, most + 1):
        shares = [movers * count / setup.mover_count for count in counts]
        has_rollers = setup.bodies or round(shares[0]) >= _FEWEST_ROLLERS
        if has_rollers and all(abs(round(share) - share) <= 0.02 * share for share in shares):
            return sum(map(round, shares))
    return None
