"""How large a time step may be. docs/model.md gives the errors at these limits."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from microrollers.kernels import InputError

from .assembly import Kind
from .parameters import Parameters

# Round steps, so that frames fall on round times and a small change leaves the step as it is.
_DIGITS = (8.0, 6.25, 5.0, 4.0, 3.2, 2.5, 2.0, 1.6, 1.25, 1.0)
_LONGEST, _SHORTEST = 1.0, 1e-15  # s
# Thicknesses of a body of blobs, in a². A thin one counts as straight rather than shorten the step.
_STRAIGHT, _THIN = 1e-4, 0.01


class Limit(NamedTuple):
    largest: float
    """The largest step that passes without a warning."""
    accurate: float
    """The one to advise, and to choose."""
    cause: str


def automatic_step(setup: Parameters) -> float:
    """The largest round step that is accurate until the protocol sets one of its own."""
    own = itertools.takewhile(lambda stage: stage[1].dt == setup.dt, stages(setup))
    limits = [*_of_timing(setup), *(limit for _, stage in own for limit in _of_physics(stage))]
    _, accurate, cause = min(limits, key=lambda limit: limit.accurate)
    if accurate < _SHORTEST:
        raise InputError(f'dt = "auto": no step is short enough for {cause}. Check the units.')
    return _rounded_down(min(accurate, _LONGEST))


def step_warning(setup: Parameters, now: float = 0.0) -> str:
    """The first that holds from `now` on, under the setup or any entry of its protocol."""
    timing = list(_of_timing(setup, now))
    for time, stage in stages(setup, now):
        limits = [*_of_physics(stage), *timing]
        if stage.dt > (strictest := min(limits)).largest:
            advised = min(limit.accurate for limit in limits)
            when = f"From t = {time:g} s, " * (time > now)
            return (
                f"{when}dt = {stage.dt:.3g} s is too large for {strictest.cause}. Use about "
                f'{_rounded_down(max(advised, 1e-300)):g} s or less, or dt = "auto".'
            )
    return ""


def stages(setup: Parameters, now: float = 0.0) -> Iterator[tuple[float, Parameters]]:
    """The setup, and then as each entry that is still to come leaves it, with that time."""
    due = [e for e in setup.protocol if e.repeat or e.time + e.ramp >= now]
    ends = [(max(e.time + e.ramp, now), e) for e in due]
    # An entry that repeats also meets what later ones have set.
    last = max((end for end, _ in ends), default=now)
    ends += [(last + e.repeat, e) for e in due if e.repeat]
    stage, time = setup.replace(protocol=(), dt=setup.dt) if setup.protocol else setup, now
    for end, event in sorted(ends, key=lambda each: each[0]):
        if end > time or event.ramp:
            yield time, stage
        with suppress(InputError):  # which a run reports before it starts
            stage, time = stage.replace(**event.values), end
    yield time, stage


def _of_physics(setup: Parameters) -> Iterator[Limit]:
    tau, spin = setup.tau_steric, math.hypot(*setup.omega)
    yield Limit(0.75 * tau, tau / 2, "the repulsion: rollers overlap and the run may blow up")
    tau = setup.time_to_move_a_radius(max(setup.mg, setup.passive_mg) * setup.largest_body)
    yield Limit(tau, tau / 4, "the weight: a step drops a roller by over a radius")
    tau = setup.time_to_move_a_radius(setup.dipole_pull)
    if setup.moment_per_field and not setup.lubrication:  # No film slows the contact's spring.
        tau /= 3
    yield Limit(tau / 2, tau / 4, "the dipoles: they pull rollers into each other within a step")
    tau = setup.tau_diffusion
    if setup.lubrication:
        yield Limit(tau / 200, tau / 250, "lubrication: a step jumps across the thin films")
    elif setup.noise:
        yield Limit(tau / 5, tau / 20, "the noise: a step jumps half a radius")
    if setup.bodies:
        yield from _of_bodies(setup)
    elif spin and setup.lubrication:
        yield Limit(0.75 / spin, 0.5 / spin, "lubrication: rollers move too far past each other")
    elif spin:
        yield Limit(2.5 / spin, 1.01 / spin, "the drive: rollers move too far past each other")
    if rate := setup.passing_rate:
        yield Limit(0.75 / rate, 0.5 / rate, "the shear: it carries spheres too far past others")
    swing = 2 * spin if setup.is_field_shaped else spin  # An ellipse's torque varies at 2ω.
    if setup.drive == "field" and (rate := max(swing, setup.greatest_magnetic_spin)):
        yield Limit(0.5 / rate, 0.3 / rate, "the field: a step does not resolve the rotation")


def _of_bodies(setup: Parameters) -> Iterator[Limit]:
    if rate := math.hypot(*setup.omega) * setup.body_radius:
        yield Limit(0.75 / rate, 0.5 / rate, "the drive: a body's end swings too far in a step")
    for kind in () if setup.lubrication else setup.assembly.kinds:
        if kind.entry.blobs and _THIN < kind.thickness < 1:
            yield from _of_rolling(setup, kind)


def is_straight(setup: Parameters, kind: Kind) -> bool:
    """Whether a body of blobs is too thin for a step to follow its turning about its axis."""
    if setup.lubrication or not kind.entry.blobs or kind.thickness > _THIN:
        return False
    return kind.thickness < _STRAIGHT or setup.dt > min(_of_rolling(setup, kind)).largest


def _of_rolling(setup: Parameters, kind: Kind) -> Iterator[Limit]:
    """Blobs have no drag about their own centres, so a thin body of them turns very easily."""
    cause, thickness = "it spins a thin body of blobs too far", kind.thickness
    tau = setup.time_to_move_a_radius(max(setup.mg, setup.passive_mg)) * math.sqrt(thickness)
    yield Limit(tau, tau / 4, f"the weight: {cause}")
    if setup.noise:
        tau = setup.tau_diffusion * thickness
        yield Limit(tau / 5, tau / 20, f"the noise: {cause}")
    spins = {"torque": math.hypot(*setup.omega), "field": setup.greatest_magnetic_spin}
    if not kind.entry.passive and (spin := spins.get(setup.drive)):
        tau = 0.75 * thickness / (kind.entry.size * spin)
        yield Limit(tau / 2, tau / 4, f"the drive: {cause}")


def _of_timing(setup: Parameters, now: float = 0.0) -> Iterator[Limit]:
    starts: dict[str, set[float]] = {}
    for number, event in enumerate(setup.protocol, start=1):
        if not event.repeat and event.time + event.ramp < now:
            continue
        for name, span in ("ramp", event.ramp), ("repeat", event.repeat):
            if span:
                cause = f"entry {number} of the protocol: its {name} lasts under four steps"
                yield Limit(span / 4, span / 10, cause)
        for name in event.values:
            starts.setdefault(name, set()).update((event.time, event.time + (event.repeat or 0)))
    for name, times in starts.items():
        for earlier, later in itertools.pairwise(sorted(times)):
            # Changes by hand may be one step apart, and their times carry rounding.
            if (gap := later - earlier) > 1e-9 * later:
                cause = f"the protocol: it sets {name} twice within a step, at t = {earlier:g} s"
                yield Limit(gap * (1 + 1e-6), gap / 5, cause)


def _rounded_down(step: float) -> float:
    power = math.floor(math.log10(step * (1 + 1e-9)))
    steps = (float(f"{digits}e{power}") for digits in _DIGITS)
    return next(each for each in steps if each <= step * (1 + 2e-9))
