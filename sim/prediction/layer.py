"""A layer's averages, from a run and from the further runs that check its step and its box."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

from microrollers.kernels.runtime.threads import thread_count

from ..dynamics.sampling import sampled_state
from ..dynamics.streams import probe_stream
from ..observables.averages import Estimate
from ..observables.front import drifts
from ..observables.kinds import has_tilt
from ..setup import Setup
from ..setup.quaternions import normalised
from ..setup.written import scaled_counts
from ..simulation import Simulation
from ..state import State
from . import lone
from .case import is_lone, is_unaligned
from .helper import meanwhile
from .result import QUANTITIES, Averages, Findings, at_other_walls, with_wall
from .steady import Record, RunAverages, in_time_with_the_drive

Progress = Callable[[int, int], None]

_SETTLING_TURNS, _SETTLING_DIFFUSION_TIMES = 27, 2.0
_RELAXATION_TIMES = 5
_SETTLING = 36  # samples, in the time that a layer is expected to take
_SELDOM_MEETING = 0.2  # the area fraction below which beads must wait to meet
_USUAL_STEPS = 1800  # at most, in the first run, for an accuracy of 1%
_SHORTEST_CHECK = 20  # samples
_LARGER = 3
_SIGNIFICANT = 3.0  # errors
_APART = 1e-5  # the area fraction at which beads are as good as alone
_TRIAL_BODIES, _TRIAL_STEPS = 12, 400
_IN_LINE = 9.0  # degrees. Bodies that a field holds scatter by up to 6, and others by about 20.
_LONGER = "A smaller accuracy runs for longer."


class _Work:
    """Counts samples, as a measure of progress."""

    def __init__(self, progress: Progress) -> None:
        self.done = self.expected = 0
        self._progress = progress

    def tick(self) -> None:
        self.done += 1
        self._progress(self.done, max(self.expected, self.done))


def measure(case: Setup, accuracy: float, progress: Progress) -> Findings:
    setup = case
    if is_lone(case):  # Many at once cost little more than one.
        many = scaled_counts(setup, max(128 // setup.largest_body, 16))
        setup = setup.replace(**many, area_fraction=_APART, dipoles=False)
    setup = setup.replace(dt=case.dt)
    most_steps = _USUAL_STEPS * max(0.01 / accuracy, 1) ** 2
    usual = _settling_time(setup) / setup.dt
    relaxing = _RELAXATION_TIMES * setup.relaxation_time * bool(setup.moment_per_field)
    turning = _turning_time(case)
    needed = max(usual * _slowness(case), relaxing / setup.dt, turning / setup.dt)
    every = max(round(min(usual, needed, most_steps / 2) / _SETTLING), 3)
    setup, every = in_time_with_the_drive(setup, every)
    skipped = max(round(min(needed, most_steps / 2) / every), _SETTLING)
    work = _Work(progress)

    with ExitStack() as stack:
        larger: Callable[[], RunAverages] | None = None
        other_samples = 0
        if not (is_lone(case) or case.obstacles):
            box = setup.replace(
                **scaled_counts(setup, _LARGER * setup.mover_count), seed=setup.seed ^ 1 << 62
            )
            length = _check_length(round(_USUAL_STEPS * (0.01 / accuracy) ** 2 / 2 / every))
            call = partial(_run, box, None, every, skipped, length)
            if setup.lubrication and thread_count() > 1:
                larger = stack.enter_context(meanwhile(call))
            else:
                larger, other_samples = partial(call, work.tick), skipped + length

        work.expected = other_samples + _work_after(skipped + _SETTLING, skipped)
        simulation = stack.enter_context(Simulation(setup, state=_start(setup)))
        first = Record(simulation, every, work.tick).settle(skipped).extend(_SETTLING)
        while first.count * every < most_steps and not _is_enough(first, accuracy):
            more = min(first.count // 2, math.ceil(most_steps / every) - first.count)
            work.expected = other_samples + _work_after(first.count + more, first.settling)
            first.extend(more)
        settling, length = first.settling, _check_length(first.count - first.settling)

        state, finer = simulation.state, setup.replace(dt=setup.dt / 2)
        checks = {"Half the step": _run(finer, state, 2 * every, settling // 9, length, work.tick)}

        resettling = settling if is_lone(case) else settling // 4

        def averages_at(factor: float) -> Averages:
            # Lone beads would take long to find their new heights, which a new start gives them.
            start = None if is_lone(case) else state
            run = _run(with_wall(setup, factor), start, every, resettling, length, work.tick)
            return _with_what_is_exact(with_wall(case, factor), run.averages)

        walls = at_other_walls(setup, averages_at)
        if larger:
            checks[f"A box of {_counted(box)}"] = larger()
        progress(work.done, work.done)

    own, *others = _with_shared_errors([first.outcome(), *checks.values()])
    compared, drifting = dict(zip(checks, others, strict=True)), _drifting(first, accuracy)
    averages = Averages(
        *(
            Estimate(value, math.hypot(error, drifting.get(name, 0.0)))
            for name, (value, error) in zip(own._fields, map(_combined, own, *others), strict=True)
        )
    )
    hurried = needed > 1.2 * settling * every
    doubts = list(_disagreements(own, compared))
    if drifting:
        doubts.insert(
            0,
            f"NOT YET STEADY: the {_named(drifting)} still changed when the run ended. The error "
            f"includes that change, but the steady state may lie beyond it. {_LONGER}",
        )
    elif hurried:
        cause = "the step is too short for the beads to settle"
        if turning > settling * every * setup.dt:
            cause = "the bodies' angle to the drive's axis changes only slowly, by Brownian motion"
        elif _slowness(case) > 1:
            cause = (
                "beads this sparse seldom meet. Pairs that ride high go on forming, and can raise "
                "the mean height by a fifth"
            )
        enough = max(0.01 * math.sqrt(_USUAL_STEPS / 2 / needed), 1e-4)
        doubts.insert(0, f"MAY NOT BE STEADY: {cause}. An accuracy of {enough:.2g} waits longer.")
    if drifts(case) and averages.speed.error > 2 * accuracy * abs(averages.speed.value):
        doubts.append(f"The speed's error is above the {100 * accuracy:g}% aimed at. {_LONGER}")
    return Findings(
        _with_what_is_exact(case, averages),
        walls,
        (_run_text(case, first), *(_check_text(case, n, own, c) for n, c in compared.items())),
        tuple(doubts),
        steady=not (drifting or hurried),
    )


def _run(
    setup: Setup,
    state: State | None,
    every: int,
    skipped: int,
    samples: int,
    tick: Callable[[], None] = lambda: None,
) -> RunAverages:
    with Simulation(setup, state=state or _start(setup)) as simulation:
        return Record(simulation, every, tick).settle(skipped).extend(samples).outcome()


def _start(setup: Setup) -> State:
    """Above step-out, noise slowly tips the moments out of the field's plane, which makes the beads
    up to a third faster. So they start as they end, pointing every way."""
    orientations = None
    if setup.drive == "field" and setup.noise:
        vectors = probe_stream(setup.seed, 0).normal(size=(setup.sphere_count, 3))
        orientations = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    state = sampled_state(setup)
    positions = state.positions.copy()
    if setup.covered <= _APART and not (setup.noise or setup.bodies):
        positions[:, 2] = lone.averages(setup).height.value
    return replace(state, positions=positions, orientations=orientations)


def _settling_time(setup: Setup) -> float:
    """The drive rearranges a layer within some tens of turns, unless diffusion does so sooner."""
    turns = float(np.fmin(math.hypot(*setup.omega) / (2 * math.pi), lone.step_out_frequency(setup)))
    turns = max(turns, math.hypot(*setup.shear_rate) / (2 * math.pi))
    sliding = setup.tau_gravity / math.hypot(*setup.downward[:2]) if any(setup.gravity[:2]) else 0
    times = [_SETTLING_TURNS / turns if turns else math.inf, 100 * sliding or math.inf]
    return min(*times, _SETTLING_DIFFUSION_TIMES * setup.tau_diffusion)


def _turning_time(case: Setup) -> float:
    """How long a body that no field holds remembers its angle to the drive's axis."""
    wanders = case.noise and (is_unaligned(case) or _slips_out_of_line(case))
    return 0.6 * case.tau_diffusion * case.body_radius**3 * wanders


def _slips_out_of_line(case: Setup) -> bool:
    """Whether lone bodies keep different angles to the field's axis, as they do above step-out."""
    driven = [entry for entry in case.written.get("bodies", ()) if not entry.get("passive")]
    if not (driven and has_tilt(case) and case.drive == "field" and any(case.omega)):
        return False
    alone = {"particles": 0, "passive_fraction": 0, "passive_weight": None, "obstacles": ()}
    apart = {"shape": "layer", "area_fraction": _APART, "dipoles": False}
    bodies = [entry | {"count": _TRIAL_BODIES} for entry in driven]
    with Simulation(case.replace(**alone, **apart, bodies=bodies, dt=case.dt)) as trial:
        trial.step(_TRIAL_STEPS)
    quaternions, axis = trial.state.quaternions, normalised(np.array([case.omega]))[0]
    assert quaternions is not None
    kinds = trial.setup.assembly.kinds
    return any(kind.tilts(quaternions[kind.bodies], axis).std() > _IN_LINE for kind in kinds)


def _slowness(case: Setup) -> float:
    """How many times longer than a dense layer it takes to settle."""
    if is_lone(case):
        # It starts at its heights, and need only fall in with the field.
        return 0.3 if case.bodies else 0.2
    return max(_SELDOM_MEETING / case.covered, 1.0) if drifts(case) else 1.0


def _work_after(samples: int, settling: int) -> int:
    """Those of a first run that has so many, and of the three that go on from it."""
    settled = settling // 9 + 2 * (settling // 4)
    return samples + settled + 3 * _check_length(samples - settling)


def _check_length(samples: int) -> int:
    return max(samples // 3, _SHORTEST_CHECK)


def _is_enough(record: Record, accuracy: float) -> bool:
    """The checks will add to what is known, so the first run may stop a little short."""
    speed, diffusion, height = record.averages()
    wanted = [(speed, 1.7)] * drifts(record.simulation.setup) + [(diffusion, 3), (height, 3)]
    precise = all(error <= slack * accuracy * abs(value) for (value, error), slack in wanted)
    return precise and not _drifting(record, accuracy)


def _drifting(record: Record, accuracy: float) -> dict[str, float]:
    """How much each quantity has changed in the course of its average, where that matters."""
    pairs = zip(Averages._fields, record.drifts(), record.averages(), strict=True)
    return {
        name: change
        for name, (change, error), (value, _) in pairs
        if abs(change) > max(_SIGNIFICANT * error, 3 * accuracy * abs(value))
    }


def _with_shared_errors(runs: list[RunAverages]) -> list[Averages]:
    """A short run knows its own error poorly. All of them together know that of one roller's
    sample, from which each run's follows."""
    values, errors = np.array([run.averages for run in runs]).transpose(2, 0, 1)
    lengths = np.array([run.samples for run in runs])
    sizes = (lengths * [run.particles for run in runs])[:, None]
    errors = np.sqrt(np.average(errors**2 * sizes, axis=0, weights=lengths) / sizes)
    rows = zip(values.tolist(), errors.tolist(), strict=True)
    return [Averages(*map(Estimate, *row)) for row in rows]


def _differs(own: Estimate, check: Estimate) -> bool:
    error = max(math.hypot(own.error, check.error), 1e-3 * abs(own.value))
    return abs(check.value - own.value) > _SIGNIFICANT * error


def _combined(own: Estimate, *checks: Estimate) -> Estimate:
    """The mean of runs that agree, with its error widened if they scatter more than they should.

    Where a check differs, the answer moves with it, and the whole of that move counts as error.
    """
    values, errors = np.array([own, *(c for c in checks if not _differs(own, c))]).T
    weights = (own.error / errors) ** 2 if own.error else np.ones(len(values))
    mean = np.average(values, weights=weights)
    scatter = weights @ (values - mean) ** 2 / max(len(values) - 1, 1)
    error = math.sqrt(max(own.error**2, scatter) / weights.sum())
    shifts = [check.value - mean for check in checks if _differs(own, check)]
    return Estimate(float(mean + sum(shifts)), math.hypot(error, *shifts))


def _with_what_is_exact(case: Setup, averages: Averages) -> Averages:
    if not drifts(case):
        averages = averages._replace(speed=Estimate(0.0, 0.0))
    is_bead = is_lone(case) and not case.bodies
    return lone.averages(case)._replace(speed=averages.speed) if is_bead else averages


def _run_text(case: Setup, record: Record) -> str:
    setup = record.simulation.setup
    what = (
        f"{_counted(setup)} too far apart to feel each other"
        if is_lone(case)
        else f"{_counted(setup)} at an area fraction of {setup.covered:.3g}"
    )
    settling, averaged = map(record.seconds, (record.settling, record.count - record.settling))
    return (
        f"{what}, with dt = {setup.dt:.4g} s, settled for {settling:.3g} s and were averaged over "
        f"{averaged:.3g} s. The checks below join that average."
    )


def _counted(setup: Setup) -> str:
    kinds = (setup.particles, "beads"), (setup.body_count, "bodies")
    return " and ".join(f"{count:,} {name}" for count, name in kinds if count)


def _check_text(case: Setup, name: str, own: Averages, check: Averages) -> str:
    index = 0 if drifts(case) else 1 if case.noise else 2
    before, after = own[index], check[index]
    change = Estimate(after.value - before.value, math.hypot(before.error, after.error))
    return f"{name} moves the {own._fields[index]} by {change} {QUANTITIES[index][1]}."


def _disagreements(own: Averages, checks: dict[str, Averages]) -> Iterator[str]:
    for check, other in checks.items():
        pairs = zip(Averages._fields, own, other, strict=True)
        if which := _named(name for name, *both in pairs if _differs(*both)):
            yield f"{check} changes the {which}. The answer and its error allow for that."


def _named(fields: Iterable[str]) -> str:
    return " and the ".join(fields)
