"""What is doubtful in a setup that can nevertheless run."""

import math
from collections.abc import Iterator

from . import water
from .fields import Laboratory, Magnetic
from .parameters import Parameters
from .realistic import PHYSICS, realistic_values
from .slips import slips
from .step_limits import is_straight, stages

_OF_A_SAMPLED_START = ("shape", "strip_width", "area_fraction")
_LINEAR_UP_TO = 20.0  # mT
_FAR_APART = 20.0  # radii for each sphere of a body
_BENT = 1e-6  # A thickness in a², beyond the rounding of typed positions.
_IN_STEP = 0.01  # The angles then take over a hundred frames to drift into each other.
_LIKE_WATER = 1.6, 0.03  # within this factor of its viscosity, or this many g/cm³ of its density


def notes(setup: Parameters) -> list[str]:
    """Slips of unit, fields that have no effect, and what the model cannot bear or describe."""
    return [
        *slips(setup),
        *_of_the_model(setup),
        *_idle(setup),
        *_of_the_fluid(setup),
        *_of_passive_spheres(setup),
        *_sinking(setup),
        *_of_induction(setup),
        *_of_bodies(setup),
    ]


def lacking(setup: Parameters, field: str) -> str:
    """What would give the field an effect, or "" if it has one."""
    sampled, (x, y), layer = setup.positions_file is None, setup.periodic, setup.shape == "layer"
    own_start = "a sampled start, with no positions_file"
    if field.startswith("positions_"):
        return "a positions_file" * sampled
    if field in _OF_A_SAMPLED_START and not (sampled or layer):
        return own_start
    if field in Magnetic.model_fields and setup.drive != "field":
        return 'drive = "field"'
    needs = {
        "scheme": (not setup.takes_two_stages, "no lubrication, obstacles, bodies or field"),
        "images": (x or y, 'a periodic box, or shape = "layer"'),
        "max_torque": (setup.drive == "angular_velocity", 'drive = "angular_velocity"'),
        "relaxation_time": (setup.susceptibility, "a susceptibility above 0"),
        "field_major_axis": (setup.field_ellipticity < 1, "a field_ellipticity below 1"),
        "dipole_reach": (setup.dipoles, "dipoles = true"),
        "shape": (layer or not (x or y), "an open box, periodic = [0, 0]"),
        "strip_width": (not (x or setup.starts_as_disc), "a strip that is open in x"),
        "area_fraction": (layer or not y, 'shape = "layer", as the periodic box sets its own'),
        "passive_center": (setup.passive_fraction, "a passive_fraction above 0"),
        "passive_fraction": (setup.particles, "loose spheres. For bodies, give passive = true"),
        "passive_weight": (has_passive(setup) or not sampled, "a passive_fraction above 0"),
        "fluid_density": (setup.density, "the beads' density"),
        "spin_axis": (setup.frequency is not None, "a frequency"),
        "gravitational_height": (setup.weight is None or setup.density, 'weight = "none"'),
        "repulsion_range": (setup.repulsion != 0, "a repulsion above 0"),
        "wall_repulsion_range": (setup.wall_repulsion != 0, "a wall_repulsion above 0"),
        **dict.fromkeys(
            ("debye_length", "salt"),
            (setup.repulsion != 0 or setup.wall_repulsion != 0, "a repulsion above 0"),
        ),
        "rfd_delta": (setup.noise, "noise = true"),
    }
    has_effect, remedy = needs.get(field, (True, ""))
    return "" if has_effect else remedy


def has_passive(setup: Parameters) -> bool:
    return bool(setup.passive_fraction) or any(entry.passive for entry in setup.bodies)


def has_driven_axis(setup: Parameters) -> bool:
    """Whether the drive acts on a body that can point one way or another."""
    return any(entry.shape != "ball" and not entry.passive for entry in setup.bodies)


def strobe_note(setup: Parameters) -> str:
    """Whether saved frames keep finding tumbling bodies at the same few angles."""
    for _, stage in stages(setup) if has_driven_axis(setup) and setup.save_every > 1 else ():
        if stage.drive == "torque" or not any(stage.omega[:2]):
            continue
        turns = math.hypot(*stage.omega) * stage.dt / (2 * math.pi)
        if _is_in_step(turns * setup.save_every):
            better = next(
                (n for n in range(setup.save_every, 1, -1) if not _is_in_step(turns * n)), 1
            )
            return (
                f"save_every = {setup.save_every} puts frames {turns * setup.save_every:.3g} "
                "turns of the drive apart, so they find the bodies at the same few angles, and "
                f"their heights and tilts are not time averages. Use save_every = {better}."
            )
    return ""


def _is_in_step(turns: float) -> bool:
    # A rod looks the same after half a turn, so these show it at three angles or fewer.
    return any(abs(n * turns - max(1, round(n * turns))) < _IN_STEP for n in (4, 6))


def _of_the_model(setup: Parameters) -> Iterator[str]:
    """A setup in lab terms probably describes an experiment, which the paper's model does not."""
    given = setup.model_fields_set | {name for e in setup.protocol for name in e.values}
    in_lab_terms = any(getattr(setup, name) is not None for name in Laboratory.model_fields)
    open_choices = realistic_values(vars(setup), given).keys() & PHYSICS
    if setup.model is None and in_lab_terms and open_choices:
        traits = {"lubrication": "no lubrication", "drive": "a constant torque"}
        papers = " and ".join(words for name, words in traits.items() if name in open_choices)
        yield (
            f"No model is chosen, so this is the paper's, with {papers}. To describe an "
            'experiment, as predict does, set model = "realistic" (on the page, under Advanced). '
            'To keep this one, set model = "paper".'
        )


def _of_the_fluid(setup: Parameters) -> Iterator[str]:
    """One property that is not water's suggests that the other is not either."""
    if setup.density is None or setup.fluid_density is None:
        return
    kelvin = water.nearest_liquid(setup.temperature)
    thicker, (factor, spread) = setup.viscosity / water.viscosity(kelvin), _LIKE_WATER
    given = {name for name in setup.model_fields_set if getattr(setup, name) is not None}
    if "fluid_density" not in given and not 1 / factor < thicker < factor:
        yield (
            f"viscosity is {1e3 * setup.viscosity:,.4g} mPa·s, but the fluid still has water's "
            f"density, {setup.fluid_density:.3f} g/cm³. That sets the beads' weight, and whether "
            "they sink at all. Give fluid_density."
        )
    elif "viscosity" not in given and abs(setup.fluid_density - water.density(kelvin)) > spread:
        yield (
            f"fluid_density is {setup.fluid_density:g} g/cm³, but the fluid still has water's "
            f"viscosity, {1e3 * setup.viscosity:.3g} mPa·s. Give viscosity."
        )


def _of_passive_spheres(setup: Parameters) -> Iterator[str]:
    """Whether rounding to whole spheres moves the rarer kind's share by over a tenth."""
    count, asked = setup.particles, setup.passive_fraction * setup.particles
    if abs(round(asked) - asked) > 0.1 * min(asked, count - asked) and not setup.positions_file:
        yield (
            f"passive_fraction = {setup.passive_fraction:g} of {count:,} particles gives "
            f"{round(asked):,} passive and {count - round(asked):,} driven. For a closer share, "
            "use more particles."
        )


def _idle(setup: Parameters) -> Iterator[str]:
    fields = type(setup).model_fields
    # A program that passes a whole setup on has not chosen its defaults.
    whole = setup.model_fields_set >= {"rfd_delta", "precision", "description"}
    asked = [
        name
        for name, value in setup
        if name in setup.model_fields_set
        and value not in (None, False, fields[name].default if whole else None)
    ]
    asked += [name for event in setup.protocol for name, value in event.values.items() if value]
    in_force = setup.values_in_force | {"area_fraction": setup.covered}
    # A file is meant to replace the start of any setup, and noise to be switched off in any.
    replaced = ("rfd_delta", *(_OF_A_SAMPLED_START if setup.positions_file else ()))
    idle = [name for name in dict.fromkeys(asked) if name not in replaced and lacking(setup, name)]
    for _, stage in stages(setup) if idle else ():
        idle = [name for name in idle if lacking(stage, name)]
    for name in idle:
        # A value that only repeats what holds anyway misleads nobody.
        repeats = name in ("gravitational_height", "area_fraction") and math.isclose(
            getattr(setup, name), in_force[name], rel_tol=1e-3
        )
        if not repeats:
            yield f"{name} has no effect here. It needs {lacking(setup, name)}."


def _sinking(setup: Parameters) -> Iterator[str]:
    for _, stage in stages(setup):
        (energy, decay), down = stage.wall_steric, -stage.downward[2]
        weight = max(stage.mg, stage.passive_mg * has_passive(stage)) * down
        # A rod or a disc lies on all its spheres, and anything else on three.
        weight *= max([1, *(e.size / 3 for e in stage.bodies if e.shape in ("ball", "spheres"))])
        if not stage.lubrication and energy < (weight - stage.bearing_force) * decay:
            yield (
                f"The weight, {weight:.3g} pN, is more than the wall's repulsion can bear, "
                f"{energy / decay:.3g} pN, so the beads sink into the wall. Set lubrication = "
                "true, or raise wall_repulsion."
            )
            return


def _of_induction(setup: Parameters) -> Iterator[str]:
    if not (setup.susceptibility or any("susceptibility" in e.values for e in setup.protocol)):
        return
    inducing = [stage for _, stage in stages(setup) if stage.moment_per_field]
    if any("moment" not in stage.model_fields_set for stage in inducing):
        yield (
            f"susceptibility adds to the default permanent moment, {setup.moment:g} A·m². For "
            "superparamagnetic beads set moment = 0."
        )
    if (strongest := max((s.strongest_field for s in inducing), default=0.0)) > _LINEAR_UP_TO:
        yield (
            f"field reaches {strongest:g} mT, and most beads begin to saturate below "
            f"{_LINEAR_UP_TO:g} mT. The model's do not, so give the susceptibility at that field."
        )


def _of_bodies(setup: Parameters) -> Iterator[str]:
    if setup.bodies and "particles" not in setup.model_fields_set:
        yield (
            f"particles is not given, so {setup.particles:,} loose spheres join the bodies. For "
            "bodies alone, set particles = 0."
        )
    for number, kind in enumerate(setup.assembly.kinds if setup.bodies else (), start=1):
        if kind.entry.blobs and any(stage.lubrication for _, stage in stages(setup)):
            yield (
                f"bodies, entry {number}: with lubrication its blobs are real spheres, which turn "
                "with the body and have films of their own."
            )
        if is_straight(setup, kind) and kind.thickness > _BENT:
            bend = math.sqrt(kind.thickness) * setup.radius
            yield (
                f"bodies, entry {number}: its blobs are within {bend:.1g} µm of a line. A step "
                "could not follow its spin about that line, so it is taken as straight, with none."
            )
        is_typed = kind.entry.shape == "spheres"
        if is_typed and kind.span > _FAR_APART * kind.entry.size * setup.radius:
            yield (
                f"bodies, entry {number}: its spheres are up to {kind.span / setup.radius:,.0f} "
                "radii apart. Their positions are taken in µm."
            )
