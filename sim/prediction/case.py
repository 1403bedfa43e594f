"""The setup that a prediction is made with: the user's, with a model and a box chosen for it."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from microrollers.kernels.errors import InputError, Note

from ..physics import Physics, Species
from ..setup import Setup
from ..setup.named import citations
from ..setup.notes import has_driven_axis
from ..setup.settings import CHOICES, MODEL_PHYSICS
from ..setup.written import scaled_counts
from .in_field import reason_to_run
from .sizes import each_size
from .small_box import in_a_small_box, spheres_for_a_box

_UNDRIVEN: dict[str, Any] = {"omega": 0, "drive": "torque", "max_torque": None}
_OF_A_FIELDS_SHAPE = {"field_bias", "field_ellipticity", "field_gradient"}


def is_lone(physics: Physics) -> bool:
    return physics.mover_count == 1 and not physics.obstacles


def needs_run(physics: Physics) -> bool:
    return not is_lone(physics) or bool(physics.bodies or _reason_to_run(physics))


def _reason_to_run(physics: Physics) -> str:
    return next(filter(None, (reason_to_run(each) for _, each in each_size(physics))), "")


def why_one_bead_runs(setup: Setup, case: Setup) -> str:
    """The report's sentence on why a lone sphere in a field needs runs, or "" if none does."""
    physics = case.physics
    if not (is_lone(physics) and physics.magnet) or physics.bodies:
        return ""
    reason = _reason_to_run(physics)
    if not reason and (doubted := sorted(setup.doubts.keys() & _OF_A_FIELDS_SHAPE)):
        reason = f"within the uncertainty of `{doubted[0]}` the field is not circular"
    return reason and Note("needs-run", f"This bead has to be simulated, because {reason}.")


def is_unaligned(physics: Physics) -> bool:
    """Whether it drives a body that has an axis, with no field to say how that points."""
    return has_driven_axis(physics) and bool(physics.drive.rate) and not physics.magnet


def beads_or_layer(fields: Mapping[str, Any]) -> Setup:
    """The setup of lab numbers alone: a layer if they have an area fraction, and else one bead."""
    if fields.get("bodies"):
        return _bodies_or_layer({"particles": 0, **fields})
    many = not fields.keys().isdisjoint({"area_fraction", "shape", "periodic", "particles"})
    if not many or fields.get("particles") == 1:
        return Setup().replace(**{"particles": 1, **fields})
    return Setup().replace(**{**({} if "periodic" in fields else {"shape": "layer"}), **fields})


def as_sample(setup: Setup) -> Setup:
    """A setup that only describes its beads, as one bead, or with an area fraction as a layer."""
    return beads_or_layer(setup.written) if setup.only_describes_beads else setup


def grown(setup: Setup, changed: Collection[str]) -> Setup:
    """One bead as a layer or a body, if its area fraction or its bodies have just been changed."""
    if "particles" in changed or {"area_fraction", "bodies"}.isdisjoint(changed):
        return setup
    if any(setup.periodic) or not (setup.particles == 1 or is_lone(setup.physics)):
        return setup
    return beads_or_layer({n: value for n, value in setup.written.items() if n != "particles"})


def _bodies_or_layer(fields: dict[str, Any]) -> Setup:
    if "periodic" in fields or fields.get("shape", "layer") != "layer":
        return Setup().replace(**fields)
    few = Setup().replace(**fields | {"shape": "strip", "sealed": False})
    if is_lone(few.physics) and fields.keys().isdisjoint({"area_fraction", "shape"}):
        return Setup().replace(**fields)
    # The counts only say how the kinds are mixed, and may be too few to make a layer.
    factor = math.ceil(spheres_for_a_box(few.physics, few.area_fraction) / few.sphere_count)
    boxed = {"shape": "layer", "sealed": fields.get("sealed", False)}
    return few.replace(**scaled_counts(few, factor * few.mover_count), **boxed)


def case_of(setup: Setup) -> tuple[Setup, list[str]]:
    """The setup to use, and sentences that say how it was chosen."""
    check_steady(asked := as_sample(setup))
    setup = _evenly_mixed(asked)
    said: list[str] = []
    if is_lone(setup.physics):
        setup, said = _alone(setup)
    elif not setup.obstacles:
        setup, said = in_a_small_box(setup)
    case, of_the_model = _with_a_model(setup, asked.chosen)
    return case, said + of_the_model


def _evenly_mixed(setup: Setup) -> Setup:
    """The setup with no patches of a species, and with no drive if there is nothing to turn."""
    physics = setup.physics
    if setup.species and is_lone(physics):
        raise InputError(
            "For one bead, leave `species` out, and describe it with the setup's own settings.",
            code="bad-value",
        )
    if setup.species or any(kind.has_own_spheres for kind in setup.bodies):
        species = [entry | {"center": None} for entry in setup.written.get("species", ())]
        is_driven = any(each.driven for each in physics.present)
        return setup.replace(species=species, **({} if is_driven else _UNDRIVEN))
    # A layer's count is chosen later, so only a bead or a box that stays can round to all passive.
    stays = is_lone(physics) or setup.obstacles or not setup.particles
    all_passive = not physics.rollers.count if stays else setup.passive_fraction == 1
    if not (all_passive and all(kind.passive for kind in setup.bodies)):
        return setup
    undriven = dict(_UNDRIVEN)
    if setup.bodies:
        undriven["bodies"] = [entry | {"passive": False} for entry in setup.written["bodies"]]
    return setup.replace(**undriven, weight=physics.passive.weight, passive_fraction=0)


def _alone(setup: Setup) -> tuple[Setup, list[str]]:
    """One bead or body out of any box, and a sentence on each setting that it then ignores."""
    said: list[str] = []
    if setup.fitted and "area_fraction" in setup.chosen:
        said.append(
            Note(
                "kept",
                "This is one bead, whatever the `area_fraction`. For a layer, "
                'set `shape` = "layer" and `particles` = 100.',
            )
        )
    if setup.sealed:
        what = "body" if setup.bodies else "bead"
        said.append(
            Note("sealed", f"`sealed` makes no difference to one {what}, which drives no net flow.")
        )
    return setup.replace(periodic=(0, 0), shape="disc", passive_fraction=0, sealed=False), said


def _with_a_model(setup: Setup, given: Collection[str]) -> tuple[Setup, list[str]]:
    """The setup with the realistic choices that were not `given`, and sentences on those."""
    is_paper = setup.model == "paper"
    # The paper's physics, too, needs all images in so small a box.
    chosen = setup.realistic_values({*given, *(MODEL_PHYSICS if is_paper else ())})
    if chosen.get("drive") == "field":  # The model must go on fitting its strength to the case.
        del chosen["drive"]
    values = {name: value for name, value in chosen.items() if name != "moment"}
    model = setup.model or "realistic"
    case = setup.replace(positions_file=None, passive_center=None, model=model, **values)
    if not needs_run(case.physics):
        chosen.pop("dt", None)

    said = []
    if words := ", ".join(CHOICES[name].words for name in chosen):
        whose = "The realistic model" if setup.model == "realistic" else "Chosen for you"
        said.append(f"{whose}: {words}.")
    if setup.model is None and chosen.keys() & {*MODEL_PHYSICS, "moment"}:
        said.append(
            'To get the same model in run, sweep and the dashboard, set model = "realistic".'
        )
    said += citations(case)
    kept = ["`model` = paper"] if is_paper else []
    kept += [
        f"`{name}` = {str(case.stated[name]).lower()}"
        for name, choice in CHOICES.items()
        if name in given and case.stated[name] != choice.value
        if name != "moment" and not (name == "images" and case.ceiling)
    ]
    return case, [*said, Note("kept", f"As the setup says: {', '.join(kept)}.")] if kept else said


def check_steady(setup: Setup) -> None:
    physics = setup.physics
    if setup.protocol:
        raise InputError(
            "This setup has a `protocol`, so it has no single steady state to predict. Set "
            "`protocol` = [], or follow it in time with `microrollers run`.",
            code="no-steady-state",
        )
    if setup.is_drawn and not all(physics.periodic):
        raise InputError(
            "A drawn chamber is predicted only in a box that is `periodic` in both x and y. Set "
            "`obstacles` = [] for the beads by themselves, or follow it with `microrollers run`.",
            code="no-steady-state",
        )
    if not (is_lone(physics) or all(physics.periodic)):
        start = "disc" if physics.starts_as_disc else "strip"
        raise InputError(
            f"A {'start from a file' if setup.positions_file else start} spreads out for ever, so "
            'it has no steady state to predict. Set `shape` = "layer" and an `area_fraction` for '
            "an endless layer, or `particles` = 1 for one bead. For one rigid body, set "
            "`particles` = 0 and give the body a count of 1.",
            code="no-steady-state",
        )
    present = physics.present if physics.is_mixture else physics.species[: 1 + setup.has_passive]
    if physics.ceiling:
        _check_between_walls(physics, present)
    elif not (min(physics.pressing(species)[0] for species in present) > 0 and physics.kT):
        lifted = "" if physics.has_boltzmann_heights else ", against any pull away from it"
        raise InputError(
            f"A steady state needs a weight that holds the beads at the wall{lifted}, and `kT` "
            "above 0. Give a `density` above the fluid's, or a `ceiling`. For no Brownian motion, "
            "set `noise` = false.",
            code="no-steady-state",
        )


def _check_between_walls(physics: Physics, present: Sequence[Species]) -> None:
    if not physics.kT:
        raise InputError(
            "A steady state needs `kT` above 0. For no Brownian motion, set `noise` = false.",
            code="no-steady-state",
        )
    if not (physics.noise or all(any(physics.pressing(species)) for species in present)):
        raise InputError(
            "With no weight and no Brownian motion, a bead stays at the height where it starts, so "
            "there is no single steady state. Give a `density` other than the fluid's, or set "
            "`noise` = true.",
            code="no-steady-state",
        )
