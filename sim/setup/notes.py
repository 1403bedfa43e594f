"""Notes on what is doubtful in a setup that can nevertheless run."""

import math
from collections.abc import Iterator

from microrollers.kernels.errors import Note

from ..physics import Physics
from ..physics.step_limits import is_straight
from ..units import has_doubt
from . import chamber, channel, water
from .base import SetupBase
from .fitted import Doubts
from .named import figures_of, unchanged_figures
from .obstacle_notes import of_obstacles
from .settings import CHOICES, MODEL_PHYSICS, SETTINGS, schema_of
from .slips import slips
from .species_notes import of_entries
from .time_step import stages

_LINEAR_UP_TO = 20.0  # mT
_LEAST_ZETA, _SHORTEST_DEBYE = 15.0, 0.003  # mV and µm
_FAR_APART = 20.0  # radii for each sphere of a body
_BENT = 1e-6  # A thickness in a², beyond the rounding of typed positions.
_IN_STEP = 0.01  # The angles then take over a hundred frames to drift into each other.
_LIKE_WATER = 1.6, 0.03  # within this factor of its viscosity, or this many g/cm³ of its density
_GUESSED = CHOICES.keys() | {name for name, each in SETTINGS.items() if each.guessed}


def notes(setup: SetupBase) -> list[Note]:
    """Slips of unit, settings that have no effect, and what the model cannot bear or describe."""
    staged = [stage for _, stage in stages(setup)]
    return [
        *slips(setup),
        *_of_the_model(setup),
        *_without_effect(setup, staged),
        *_of_doubts(setup),
        *_of_names(setup),
        *_of_the_fluid(setup),
        *_of_passive_spheres(setup),
        *_sinking(staged),
        *chamber.notes(staged),
        *channel.notes(staged),
        *_sticking(setup),
        *_of_induction(staged),
        *of_entries(setup, staged),
        *of_obstacles(setup),
        *_of_bodies(setup, any(stage.lubrication for stage in staged)),
    ]


def has_driven_axis(physics: Physics) -> bool:
    """Whether the drive acts on a body that can point one way or another."""
    return any(
        each.driven and each.body and each.body.entry.shape != "ball" for each in physics.bodies
    )


def strobe_note(setup: SetupBase) -> Note | None:
    """A note if saved frames keep finding tumbling bodies at the same few angles."""
    every = setup.save_every
    for _, stage in stages(setup) if has_driven_axis(setup.physics) and every > 1 else ():
        drive = stage.physics.drive
        if (
            drive.keeps_pace
            and drive.rolls
            and _is_in_step(every * (turns := drive.frequency * stage.dt))
        ):
            better = next((n for n in range(every, 1, -1) if not _is_in_step(turns * n)), 1)
            return Note(
                "frames-in-step",
                f"`save_every` = {every} puts frames {turns * every:.3g} turns of the drive apart, "
                "so the frames catch the bodies at the same few angles, and the measured heights "
                f"and tilts are not time averages. Use `save_every` = {better}.",
            )
    return None


def _is_in_step(turns: float) -> bool:
    # A rod looks the same after half a turn, so these show it at three angles or fewer.
    return any(abs(n * turns - max(1, round(n * turns))) < _IN_STEP for n in (4, 6))


def _of_the_model(setup: SetupBase) -> Iterator[Note]:
    """A setup in lab terms probably describes an experiment, which the paper's model does not."""
    given = setup.chosen | {name for e in setup.protocol for name in e.values}
    in_lab_terms = any(SETTINGS[name].lab for name in setup.chosen)
    open_choices = setup.realistic_values(given).keys() & MODEL_PHYSICS
    if setup.model is None and in_lab_terms and open_choices:
        traits = {"lubrication": "no lubrication", "drive": "a constant torque"}
        papers = " and ".join(words for name, words in traits.items() if name in open_choices)
        yield Note(
            "no-model",
            f"No `model` is chosen, so this run uses the paper's, with {papers}. To describe an "
            'experiment, as predict does, set `model` = "realistic" (on the page, under Advanced). '
            'To keep the paper\'s model, set `model` = "paper".',
        )


def _of_doubts(setup: SetupBase) -> Iterator[Note]:
    fitted = Doubts.of(setup).varied if setup.fitted else []
    for name, doubt in setup.doubts.items():
        value, schema = getattr(setup, name), schema_of(name)
        is_positive = schema.get("minimum", schema.get("exclusiveMinimum", -1)) >= 0
        is_positive |= name.endswith("weight") and not setup.ceiling
        if is_positive and 0 < value < doubt and name not in fitted:
            sizes = f"{value:.4g} ± {doubt:.4g} {SETTINGS[name].unit or ''}".strip()
            yield Note(
                "large-doubt",
                f"`{name}` is taken as {sizes}, with an uncertainty larger than the value. Check "
                "the uncertainty's unit.",
            )
    stored = [each.name for each in setup.fitted.numbers if each.varied] if setup.fitted else []
    if changed := [name for name in stored if name not in fitted]:
        yield Note(
            "changed-since-fit",
            f"`{changed[0]}` has changed since it was fitted, so the fit's range for it is not "
            "used, and the other fitted values may no longer hold.",
        )
    if any(has_doubt(value) for event in setup.protocol for value in event.values.values()):
        yield Note(
            "no-effect",
            "The uncertainties in the `protocol` have no effect: a run uses the central values, "
            "and a protocol cannot be predicted.",
        )


def _of_names(setup: SetupBase) -> Iterator[Note]:
    """What a bead or a fluid by name leaves open."""
    for name in ("diameter", "density") if setup.bead else ():
        if setup.chosen.isdisjoint((name, *SETTINGS[name].gives)):
            yield Note(
                "no-figure",
                f"`bead` = {setup.bead} has no listed `{name}`, so the program's default is used, "
                "which is not this bead's. Give the value.",
            )
    is_ionic = setup.salt is not None or setup.zeta is not None
    if is_ionic and "viscosity" in figures_of(vars(setup)):
        yield Note(
            "half-water",
            "`fluid` sets no permittivity, so the double layers are calculated as in water. "
            "Glycerol makes them a little thinner and weaker.",
        )


def _of_the_fluid(setup: SetupBase) -> Iterator[Note]:
    """One property that is not water's suggests that the other is not either."""
    if setup.density is None or setup.fluid_density is None:
        return
    kelvin, given = water.nearest_liquid(setup.temperature), setup.chosen
    thicker, (factor, spread) = setup.viscosity / water.viscosity(kelvin), _LIKE_WATER
    if "fluid_density" not in given and not 1 / factor < thicker < factor:
        yield Note(
            "half-water",
            f"`viscosity` is {1e3 * setup.viscosity:,.4g} mPa·s, but the fluid still has water's "
            f"density, {setup.fluid_density:.3f} g/cm³. The fluid's density sets the beads' "
            "weight, and whether they sink at all. Give `fluid_density`.",
        )
    elif "viscosity" not in given and abs(setup.fluid_density - water.density(kelvin)) > spread:
        yield Note(
            "half-water",
            f"`fluid_density` is {setup.fluid_density:g} g/cm³, but the fluid still has water's "
            f"viscosity, {1e3 * setup.viscosity:.3g} mPa·s. Give `viscosity`.",
        )


def _of_passive_spheres(setup: SetupBase) -> Iterator[Note]:
    """A note if rounding to whole spheres moves the rarer species' share by over a tenth."""
    count, asked = setup.particles, setup.passive_fraction * setup.particles
    if abs(round(asked) - asked) > 0.1 * min(asked, count - asked) and not setup.positions_file:
        yield Note(
            "share-rounded",
            f"`passive_fraction` = {setup.passive_fraction:g} of {count:,} particles gives "
            f"{round(asked):,} passive and {count - round(asked):,} driven. To come closer to that "
            "fraction, use more particles.",
        )


def _without_effect(setup: SetupBase, staged: list[SetupBase]) -> Iterator[Note]:
    """A note for each setting that the user chose and that has no effect at any stage."""
    chosen = setup.chosen - unchanged_figures(setup).keys()
    # A program that passes a whole setup on has not chosen its defaults.
    is_whole = chosen >= _GUESSED.intersection(n for n, v in setup.stated.items() if v is not None)
    asked = [
        name
        for name, value in setup
        if name in chosen and value not in (False, SETTINGS[name].default if is_whole else None)
    ]
    asked += [name for event in setup.protocol for name, value in event.values.items() if value]
    # A file is meant to replace the start of any setup, and noise to be switched off in any.
    replaced = (
        "rfd_delta",
        *(("shape", "strip_width", "area_fraction") if setup.positions_file else ()),
    )
    # A value that only repeats what holds anyway misleads nobody.
    physics = setup.physics
    holding = {
        "gravitational_height": physics.gravitational_height,
        "area_fraction": physics.covered,
    }
    for name in dict.fromkeys(asked):
        repeats = name in holding and math.isclose(
            getattr(setup, name), holding[name], rel_tol=1e-3
        )
        repeats |= name == "images" and setup.images == "all" and bool(setup.ceiling)
        remedy = None if name in replaced or repeats else SETTINGS[name].lacking(setup)
        if remedy and all(map(SETTINGS[name].lacking, staged)):
            yield Note("no-effect", f"`{name}` has no effect here. It needs ") + remedy + "."


def _sinking(staged: list[SetupBase]) -> Iterator[Note]:
    for stage, physics in ((s, part) for s in staged for part in s.physics.parts or [s.physics]):
        present = physics.species[: 2 if stage.has_passive else 1]
        pushes = [force for each in present for force in physics.pressing(each)]
        weight = max(map(abs, pushes) if stage.ceiling else pushes)
        energy, decay = physics.wall_steric
        # A rod or a disc lies on all its spheres, and anything else on three.
        bodies = (each.body.entry for each in physics.species if each.body)
        weight *= max([1, *(e.size / 3 for e in bodies if e.shape in ("ball", "spheres"))])
        if not stage.lubrication and energy < (weight - physics.bearing_force) * decay:
            load = "The weight" if physics.has_boltzmann_heights else "The pull toward the wall"
            load += f" of {physics.rollers.name!r}" if stage.physics.is_mixture else ""
            yield Note(
                "sinking",
                f"{load}, {weight:.3g} pN, is more than the wall's repulsion can bear, "
                f"{energy / decay:.3g} pN, so the beads sink into the wall. Set `lubrication` = "
                "true, or raise `wall_repulsion`.",
            )
            return


def _sticking(setup: SetupBase) -> Iterator[Note]:
    """A rule of thumb for where van der Waals forces overcome the double layers."""
    if setup.zeta is None:
        return
    weakest = min(abs(zeta) for zeta in (setup.zeta, setup.wall_zeta) if zeta is not None)
    if weakest < _LEAST_ZETA or setup.physics.wall_steric[1] < _SHORTEST_DEBYE:
        yield Note(
            "may-stick",
            f"With a `zeta` under {_LEAST_ZETA:g} mV in size, or over about 10 mM of salt, real "
            "beads often stick to the wall and to each other. The model leaves out the van der "
            "Waals forces that do that.",
        )


def _of_induction(staged: list[SetupBase]) -> Iterator[Note]:
    inducing = [stage for stage in staged if stage.physics.induces]
    if any(
        "moment" not in stage.chosen and each.susceptibility and each.moment == stage.moment
        for stage in inducing
        for each in stage.physics.species
    ):
        yield Note(
            "default-moment",
            "`susceptibility` adds to the default permanent moment, "
            f"{SETTINGS['moment'].default:g} A·m². For superparamagnetic beads set `moment` = 0.",
        )
    linear = (stage.physics for stage in inducing if _is_linear(stage.physics))
    strongest = max((physics.drive.strongest_field for physics in linear), default=0.0)
    if strongest > _LINEAR_UP_TO:
        yield Note(
            "saturation",
            f"`field` reaches {strongest:g} mT, and most beads begin to saturate below "
            f"{_LINEAR_UP_TO:g} mT. Give their `saturation`, or the `susceptibility` at that "
            "field.",
        )


def _is_linear(physics: Physics) -> bool:
    return any(each.susceptibility and each.saturation is None for each in physics.species)


def _of_bodies(setup: SetupBase, lubricated: bool) -> Iterator[Note]:
    physics = setup.physics
    if setup.bodies and "particles" not in setup.chosen:
        yield Note(
            "default-count",
            f"`particles` is not given, so {setup.particles:,} single spheres are added to the "
            "`bodies`. For bodies alone, set `particles` = 0.",
        )
    pairs = zip(physics.bodies, physics.assembly.kinds, strict=True)
    for number, (species, kind) in enumerate(pairs, start=1):
        entry = f"`bodies`, entry {number}:"
        if kind.entry.blobs and lubricated:
            yield Note(
                "blobs-ignored",
                f"{entry} with `lubrication` its blobs are real spheres, which turn with the body "
                "and have lubrication of their own.",
            )
        if is_straight(physics, species) and kind.thickness > _BENT:
            yield Note(
                "taken-as-straight",
                f"{entry} its blobs are within {math.sqrt(kind.thickness) * kind.radius:.1g} µm of "
                "a line. A step could not follow its spin about that line, so it is treated as "
                "straight, and does not spin about that line.",
            )
        if kind.entry.shape == "spheres" and kind.span > _FAR_APART * species.size * kind.radius:
            yield Note(
                "unit-slip",
                f"{entry} its spheres are up to {kind.span / kind.radius:,.0f} radii apart. "
                "Their positions are taken in µm.",
            )
