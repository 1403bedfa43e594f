"""What a reader of a prediction must know beside its numbers."""

import math
from collections.abc import Iterator

from microrollers.kernels.errors import Note
from microrollers.kernels.near.resistance import SMALLEST_GAP
from microrollers.kernels.near.walls import clearance

from ..physics import Physics
from ..physics.drives import RotatingField
from ..setup import Setup
from ..setup.water import BOLTZMANN
from .case import is_lone, is_unaligned
from .chamber import of_the_chamber, whereabouts
from .result import Averages

_LARGE_AND_FAST = 2.5, 100.0  # the radius in µm, and the speed of its surface in µm/s
_SLOW_TO_PAIR = 0.099  # the area fraction below which pairs go on forming after a run has ended
_INERTIAL = 0.1  # Reynolds number


def assumptions(setup: Setup) -> Iterator[str]:
    """The inputs that matter and that the setup does not give."""
    physics = setup.physics
    (energy, decay), rollers = physics.wall_steric, physics.rollers
    rough, magnet = 1e3 * physics.roughness, _real_field(physics)
    defaults = {
        ("diameter", "radius"): f"{2 * physics.radius:.4g} µm",
        ("density", "weight", "gravitational_height"): f"a weight of {rollers.weight:.3g} pN",
        ("temperature", "kT"): f"{physics.kT / BOLTZMANN:.4g} K",
        ("viscosity", "temperature"): f"{1e3 * physics.viscosity:.3g} mPa·s",
        ("fluid_density",): setup.density and f"water's, {setup.fluid_density:.4g} g/cm³",
        ("frequency", "omega"): f"{physics.drive.frequency:.3g} Hz",
        ("wall_repulsion", "zeta"): f"{energy / physics.kT:.3g} kT",
        ("wall_zeta",): setup.zeta and f"the beads', {setup.zeta:g} mV",
        ("debye_length", "salt", "wall_repulsion_range"): energy and f"{1e3 * decay:,.4g} nm",
        ("repulsion", "zeta"): not is_lone(physics) and "4 kT",
        ("roughness",): physics.lubrication and (f"{rough:.3g} nm" if rough else "smooth"),
        ("friction",): physics.lubrication and setup.roughness != 0 and "0",
        ("field",): magnet and f"{magnet.strength:g} mT",
        ("moment",): magnet and f"{rollers.moment:g} A·m²",
        ("relaxation_time",): rollers.susceptibility and "0 s",
    }
    for names, value in defaults.items():
        if value and setup.chosen.isdisjoint(names):
            yield Note("assumed", f"`{names[0]}`: {value}")


def limits(physics: Physics, found: Averages, step_out: float) -> Iterator[str]:
    """Where the model is known to differ from a laboratory. The docs have the figures."""
    spin, a, driven = physics.drive.rate, physics.radius, physics.drive.rolls
    yield from whereabouts(physics)
    if not physics.lubrication:
        yield (
            "WITHOUT LUBRICATION this does not predict an experiment: a measured dense layer comes "
            'out far too fast. Set model = "realistic", and leave lubrication out.'
        )
    if driven and not physics.drive.keeps_pace:
        yield (
            "At constant torque, a bead near the wall turns more slowly than the drive's "
            "frequency. In a magnetic field, a real bead keeps up until it steps out."
        )
    if physics.images == "nearest" and not is_lone(physics):
        yield (
            'With images = "nearest" the speed in a small box comes out too low. Leave images out '
            "of the setup."
        )
    rests = clearance(found.height.value, physics.ceiling) < (1 + 2 * SMALLEST_GAP) * a
    if physics.lubrication and rests and not physics.roughness:
        yield Note(
            "smallest-gap",
            "As set up, the beads rest at the smallest gap that the model allows above a smooth "
            f"wall, {SMALLEST_GAP:g} radii. The real gap depends on the `roughness`, and "
            "`friction` makes a bead roll faster.",
        )
    if driven and a > _LARGE_AND_FAST[0] and a * spin > _LARGE_AND_FAST[1]:
        yield (
            "Large, fast rollers may be far slower than the range: this model does not explain the "
            "speeds that Disharoon et al. (2019) measured. docs/predictions.md has the comparison."
        )
    fastest = max(spin, math.hypot(*physics.shear_rate))
    reynolds = 1e-9 * physics.fluid_density * a * a * fastest / physics.viscosity
    if reynolds > _INERTIAL:
        yield f"The Reynolds number ρa²ω/η is {reynolds:.2g}, and the model has no inertia."
    if driven and physics.drive.holds_spin:
        if math.isinf(step_out):
            yield Note(
                "keeps-up",
                "Every bead is assumed to keep up with the drive. To find the step-out frequency, "
                'give `max_torque`, or `drive` = "field" with the field and the moment.',
            )
        elif spin > 2 * math.pi * step_out:
            yield Note(
                "above-step-out",
                "Above the step-out frequency, a bead with a torque limit keeps its speed, but a "
                'real magnetic bead slips behind the field and slows down. Use `drive` = "field" '
                "there.",
            )
    if physics.bodies:
        yield from _of_bodies(physics)
    if _real_field(physics):
        yield from _of_moments(physics)
    if any(physics.shear_rate):
        yield from _of_shear(physics)
    if driven and not is_lone(physics) and physics.covered < _SLOW_TO_PAIR:
        yield (
            "In a layer this sparse, pairs that ride high go on forming for hundreds of turns. "
            "Over a longer time the mean height may be some percent greater."
        )
    yield from of_the_chamber(physics, found.height.value)


def _real_field(physics: Physics) -> RotatingField | None:
    """The magnetic field, unless the model made up its strength."""
    return None if physics.magnet and physics.magnet.is_ample else physics.magnet


def _of_bodies(physics: Physics) -> Iterator[str]:
    yield (
        "A body is modelled as a cluster of spheres, so its surface is bumpy. The results are for "
        "its centre, but the weight, moment and torque are per sphere."
    )
    if sum(species.driven and species.count > 0 for species in physics.species) > 1:
        yield (
            "The means are over all kinds of particle together. Predict each kind alone, or watch "
            "a live run."
        )
    if is_unaligned(physics):
        yield Note(
            "unaligned",
            "This drive turns a body about its axis whichever way the body points. A real field "
            'also aligns it, which changes its speed: use `drive` = "field", with a `moment_axis`.',
        )
    elif physics.magnet and physics.magnet.is_ample:
        yield Note(
            "keeps-up",
            "The field is taken to be so strong that every body keeps up with it. To see whether "
            'yours does, use `drive` = "field", and give the `field` and the `moment`.',
        )
    elif physics.magnet and physics.drive.rate and any(each.driven for each in physics.bodies):
        yield (
            "A body steps out sooner than a bead, and has no single step-out frequency. Compare "
            "several frequencies."
        )
        if not physics.noise:
            yield (
                "With no noise a body may settle into one of several ways of tumbling, depending "
                "on how it starts."
            )


def _of_moments(physics: Physics) -> Iterator[str]:
    attraction = physics.dipole_energy / physics.kT
    if physics.rollers.susceptibility:
        law = "along one Langevin curve" if physics.rollers.saturation else "in proportion"
        yield (
            f"The induced moment is taken to grow with the field {law}, with one relaxation time. "
            "Real beads have many relaxation times, so give the one that fits this frequency."
        )
        paired = physics.bodies or (physics.dipoles and not is_lone(physics))
        if not (physics.rollers.relaxation_time or physics.rollers.moment or paired):
            yield Note(
                "no-torque",
                "With no `relaxation_time` and no `moment`, the field cannot turn a bead by "
                "itself.",
            )
    if is_lone(physics) or attraction <= 4:
        return
    if not physics.dipoles:
        yield Note(
            "no-dipoles",
            f"Touching beads attract with {_rounded(attraction)} kT, but that attraction is left "
            "out. To include it, set `dipoles` = true.",
        )
        return
    yield (
        f"Touching beads attract with {_rounded(attraction)} kT, so chains and clusters may go on "
        "growing for far longer than this run, and beyond its box. Their speed depends on their "
        "size: check with a large live run."
    )
    reach = physics.reach_of_dipoles
    if (dropped := attraction * (2 / reach) ** 3) > 1:
        yield Note(
            "short-reach",
            f"Dipole forces are cut off at {reach:.3g} radii, where two beads would still attract "
            f"with {_rounded(dropped)} kT. Raise `dipole_reach` to include more.",
        )


def _of_shear(physics: Physics) -> Iterator[str]:
    if physics.drive.rolls or physics.idle_axis:
        yield "The speed includes the flow, and changes sign where the flow overcomes the rolling."
    if not is_lone(physics):
        yield (
            "The model has no stresslets, so the motion of close pairs in the shear flow is "
            "approximate."
        )
    if physics.ceiling:
        yield "The flow is the parabola of a wide channel. Near a side wall it is slower."
    else:
        yield "The flow is a linear shear, as in the lowest tenth of a wide channel."


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.10g}"
