"""How large a time step may be. docs/model.md gives the errors at these limits."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from .bodies import turning_drags
from .physics import DRAINING, Physics
from .species import Species

# Thicknesses of a body of blobs, in a². A thin one counts as straight rather than shorten the step.
_STRAIGHT, _THIN = 1e-4, 0.01
_SWINGING = 1.6  # τ_m: the step that still follows a chain as it bends
_REGROUPING = 0.0125  # radians of the drive: the step in which thickened films drain unnoticed
_FELT = 12.0  # kT: as far up a tall repulsion as noise carries a sphere


class Limit(NamedTuple):
    """One reason for a short step. Times are in s."""

    largest: float
    """The largest step that passes without a warning."""
    accurate: float
    """The step to advise, and to choose."""
    cause: str


def limits_of(physics: Physics) -> Iterator[Limit]:
    """A mixture has the limits of each species' small and large spheres, and of their meeting."""
    if not physics.is_mixture:
        yield from _of_equal_spheres(physics)
        return
    extremes = list(_extremes(physics))
    for species in extremes:
        for limit in _of_equal_spheres(physics.with_only(species)):
            yield limit._replace(cause=f"{limit.cause} (here, {_called(species)})")
    driven = max((each.radius for each in extremes if each.driven), default=0.0)
    smallest = min(extremes, key=lambda each: each.radius)
    if spin := physics.drive.rate * 2 * driven / (driven + smallest.radius):
        largest, accurate, cause = _of_passing(physics, spin)
        yield Limit(largest, accurate, f"{cause} (here, past {_called(smallest)})")


def _called(species: Species) -> str:
    return f"{species.name!r} of {2 * species.radius:.3g} µm"


def _extremes(physics: Physics) -> Iterator[Species]:
    """Each species two standard deviations below and above its mean size."""
    if not physics.given:
        for each in physics.present:
            yield from (each.scaled((1 + each.spread) ** power) for power in (-2, 2))
        return
    for each, rows in physics.spheres.groups:  # The extremes of a spread are three away.
        scales, wider = physics.spheres.scales[rows], 1 + each.spread
        yield from (each.scaled(scales.min() * wider), each.scaled(scales.max() / wider))


def _of_passing(physics: Physics, spin: float) -> Limit:
    if physics.lubrication:
        return Limit(0.75 / spin, 0.5 / spin, "lubrication: rollers move too far past each other")
    return Limit(2.5 / spin, 1.01 / spin, "the drive: rollers move too far past each other")


def _of_equal_spheres(physics: Physics) -> Iterator[Limit]:
    tau, spin = repulsion_time(physics), physics.drive.rate
    yield Limit(0.75 * tau, tau / 2, "the repulsion: rollers overlap and the run may blow up")
    force = physics.strongest_steady_force
    tau = physics.time_to_move_a_radius(force * physics.largest_body)
    is_weight = force <= 1.01 * max(abs(species.weight) for species in physics.species)
    cause = "the weight: a step drops" if is_weight else "the pull: a step moves"
    yield Limit(tau, tau / 4, f"{cause} a roller by over a radius")
    tau = physics.time_to_move_a_radius(physics.dipole_pull)
    if physics.rollers.susceptibility and not physics.lubrication:
        tau /= 3  # No film slows the contact's spring.
    step = DRAINING * tau
    if physics.can_thicken_films:
        rate = max(spin, physics.passing_rate)
        step = max(step, min(_SWINGING * tau, _REGROUPING / rate if rate else math.inf))
    largest = max(2 * DRAINING * tau, 1.25 * step)
    yield Limit(largest, step, "the dipoles: they pull rollers into each other within a step")
    tau = physics.tau_diffusion
    if physics.lubrication:
        yield Limit(
            tau / 200, tau / 250, "lubrication: a step jumps across the thin gaps between surfaces"
        )
    elif physics.noise:
        yield Limit(tau / 5, tau / 20, "the noise: a step jumps half a radius")
    if spin and physics.bodies:
        rate = spin * physics.body_radius
        yield Limit(0.75 / rate, 0.5 / rate, "the drive: a body's end swings too far in a step")
    elif spin:
        yield _of_passing(physics, spin)
    if spin and physics.bodies and physics.touches_floor:
        # Pivoting by this angle in a straight line lifts a body by about the roughness.
        turn = min(3 * math.sqrt(physics.roughness / physics.radius), 0.1) / physics.body_radius
        yield Limit(
            2 * turn / spin, turn / spin, "the rough floor: a body strikes it within a step"
        )
    for species in physics.bodies:
        if _THIN < (thickness := _thickness_of_blobs(physics, species)) < 1:
            yield from _of_thin_body(physics, species, thickness)
    if rate := physics.passing_rate:
        yield Limit(0.75 / rate, 0.5 / rate, "the shear: it carries spheres too far past others")
    if rate := physics.drive.rate_to_resolve(_fastest_turning(physics)):
        yield Limit(0.5 / rate, 0.3 / rate, "the field: a step does not resolve the rotation")


def _fastest_turning(physics: Physics) -> float:
    """How fast the drive's greatest torque can turn anything, in rad/s."""
    driven = [each for each in physics.species if each.driven and each.count]
    bodies = [each.body for each in driven if each.body]
    if not (physics.takes_long_steps and driven and len(bodies) == len(driven)):
        return physics.greatest_spin
    least = min(turning_drags(body.entry, body.radius).least for body in bodies)
    torque = physics.drive.greatest_torque(physics.rollers.moment)
    return min(physics.greatest_spin, torque / (least * physics.spin_drag))


def repulsion_time(physics: Physics) -> float:
    """τ_U, but with the force that a tall repulsion has where spheres rest on it, in s."""
    times = []
    for repulsion in physics.steric, physics.wall_steric:
        energy, decay = repulsion
        time = physics.time_to_move_a_radius(energy / decay)
        if physics.is_tall(repulsion) and physics.lubrication:
            time = physics.time_to_move_a_radius(_FELT * physics.kT / decay)
        elif physics.is_tall(repulsion):  # No film slows it, so a step must resolve its range.
            load = physics.greatest_load / (2 if physics.sphere_count > 1 else 9)
            force = max(physics.kT / decay / 3, load)
            time = max(time, physics.time_to_move_a_radius(force) * decay / physics.radius)
        times.append(time)
    return min(times)


def is_straight(physics: Physics, species: Species) -> bool:
    """Whether a body of blobs is too thin for a step to follow its turning about its axis."""
    if (thickness := _thickness_of_blobs(physics, species)) > _THIN:
        return False
    too_fast = (
        physics.dt > min(_of_thin_body(physics.with_only(species), species, thickness)).largest
    )
    return thickness < _STRAIGHT or too_fast


def _thickness_of_blobs(physics: Physics, species: Species) -> float:
    """A body's thickness in a², or infinity if its spheres have a drag about their own centres."""
    body = species.body
    return body.thickness if body and body.entry.blobs and not physics.lubrication else math.inf


def _of_thin_body(physics: Physics, species: Species, thickness: float) -> Iterator[Limit]:
    """The limits from a thin body of blobs, which turns very easily about its axis."""
    cause = "it spins a thin body of blobs too far"
    tau = physics.time_to_move_a_radius(physics.strongest_steady_force) * math.sqrt(thickness)
    yield Limit(tau, tau / 4, f"the weight: {cause}")
    if physics.noise:
        tau = physics.tau_diffusion * thickness
        yield Limit(tau / 5, tau / 20, f"the noise: {cause}")
    if species.driven and (spin := physics.drive.free_spin(physics.greatest_spin)):
        tau = 0.75 * thickness / (species.size * spin)
        yield Limit(tau / 2, tau / 4, f"the drive: {cause}")
