"""The setup that a prediction is made with: the user's, with a model and a box chosen for it."""

import math
from collections.abc import Mapping
from typing import Any

from microrollers.kernels import InputError

from ..dynamics.sampling import passive_count
from ..setup import Setup
from ..setup.notes import has_driven_axis, has_passive
from ..setup.written import scaled_counts

_MODEL = {
    "lubrication": (True, "lubrication"),
    "drive": ("angular_velocity", "a held spin"),
    "images": ("all", "all periodic images"),
    "dt": ("auto", "the automatic step"),
}
_FEWEST, _MOST = 48, 512
_FEWEST_BODIES, _MOST_WITH_BODIES = 16, 4096  # bodies, and spheres
_NO_STEADY_STATE = (
    'Set shape = "layer" and an area_fraction for an endless layer, or particles = 1 for one bead. '
    "One body is particles = 0 with a count of 1."
)


def is_lone(setup: Setup) -> bool:
    return setup.mover_count == 1 and not setup.obstacles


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
    model = {name: choice for name, choice in _MODEL.items() if name not in setup.model_fields_set}
    if passive_count(setup) == setup.particles and all(kind.passive for kind in setup.bodies):
        undriven: dict[str, Any] = {"omega": 0, "drive": "torque", "max_torque": None}
        if setup.bodies:
            undriven["bodies"] = [entry | {"passive": False} for entry in setup.written["bodies"]]
        setup = setup.replace(**undriven, weight=setup.passive_mg, passive_fraction=0)
    if not (any(setup.omega) or setup.max_torque):  # A flow or a slope is then free to turn a bead.
        model.pop("drive", None)
    if is_lone(setup):
        setup = setup.replace(periodic=(0, 0), shape="disc", passive_fraction=0)
        model.pop("images", None)
    elif not setup.obstacles:
        setup = _in_a_small_box(setup)
    case = setup.replace(
        positions_file=None, passive_center=None, **{n: value for n, (value, _) in model.items()}
    )
    if is_lone(case) and case.drive != "field" and not case.bodies:
        model.pop("dt", None)
    words = [words for _, words in model.values()]
    kept = [
        f"{name} = {str(case.stated[name]).lower()}"
        for name, (value, _) in _MODEL.items()
        if name in setup.model_fields_set and case.stated[name] != value
    ]
    said = [f"Chosen for you: {', '.join(words)}."] * bool(words)
    return case, said + [f"As the setup says: {', '.join(kept)}."] * bool(kept)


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


def _bodies_in_a_small_box(setup: Setup, count: int, covered: float) -> Setup:
    """Every kind must be there, in very nearly its share."""
    passive = passive_count(setup)
    kinds = [setup.particles - passive, passive, *(entry.count for entry in setup.bodies)]
    per_sphere = setup.mover_count / setup.sphere_count
    for movers in range(math.ceil(count * per_sphere), int(_MOST_WITH_BODIES * per_sphere) + 1):
        shares = [movers * kind / setup.mover_count for kind in kinds]
        if all(abs(round(share) - share) <= 0.02 * share for share in shares):
            counts = scaled_counts(setup, sum(map(round, shares)))
            return setup.replace(**counts, shape="layer", area_fraction=covered)
    raise InputError(
        f"A layer of these bodies needs over {_MOST_WITH_BODIES:,} spheres, which is too many for "
        "a prediction. Use fewer spheres in each, leave out a rare kind, or predict one body."
    )


def _in_a_small_box(setup: Setup) -> Setup:
    asked = "area_fraction" in setup.model_fields_set and not setup.positions_file
    covered = setup.area_fraction if asked else setup.covered
    count = _spheres_for_a_box(setup, covered)
    if setup.bodies:
        return _bodies_in_a_small_box(setup, count, covered)
    if count > _MOST:
        height = setup.values_in_force["gravitational_height"]
        raise InputError(
            f"These beads are so light that they hover {height:.3g} radii above the wall, where "
            "they form no layer that a small box could hold. Check the density, or set particles "
            "= 1 for one bead."
        )
    if (share := setup.passive_fraction) and share < 1:
        # Both kinds must be there, in very nearly their shares.
        counts = range(count, _MOST + 1)
        count = next((n for n in counts if abs(round(share * n) / n - share) < 0.02 * share), count)
    return setup.replace(shape="layer", particles=count, area_fraction=covered)
