"""A layer's averages, from a run and from the further runs that check its step and its box."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial

import numpy as np

from microrollers.kernels.runtime.threads import thread_count

from ..observables.averages import Estimate
from ..physics import Physics
from ..setup import Setup
from ..setup.written import scaled_counts
from ..simulation import Simulation
from .case import is_lone
from .helper import result_of, second_process
from .plan import FIRST_SAMPLES, LARGER, Needs, Plan
from .result import QUANTITIES, Averages, Findings, OfSpecies
from .short_runs import Settled, run, start_of
from .steady import Record, RunAverages
from .work import Progress, Work

_SIGNIFICANT = 3.0  # errors
_NAMES = {"sideways": "sideways drift"}


def measure(
    case: Setup,
    others: Sequence[Setup],
    accuracy: float,
    progress: Progress,
    announce: Callable[[str], None],
) -> Findings:
    """The findings of all runs, with a short one of each of the `others`. `announce` is told early
    if the accuracy allows too short a run."""
    plan = Plan.of(Needs.of(case), accuracy)
    physics, setup, every = case.physics, plan.setup, plan.every
    in_parallel = setup.lubrication and thread_count() > 1
    work = Work(plan, others, in_parallel, progress, announce)

    with ExitStack() as stack:
        has_work = in_parallel and bool(plan.in_larger_box or others)
        offer = stack.enter_context(second_process(has_work))
        if plan.in_larger_box:
            box = setup.replace(
                **scaled_counts(setup, LARGER * setup.mover_count), seed=setup.seed ^ 1 << 62
            )
            larger = partial(run, box, None, every, plan.skipped, plan.in_larger_box)
            of_larger = offer(larger)

        work.expect(plan.skipped + FIRST_SAMPLES)
        simulation = stack.enter_context(Simulation(setup, state=start_of(setup.physics)))
        first = Record(simulation, every, work.tick).settle(plan.skipped).extend(FIRST_SAMPLES)
        while first.count < plan.most and not _is_enough(first, plan, accuracy):
            more = min(first.count // 2, plan.most - first.count)
            work.expect(first.count + more)
            first.extend(more)
        length = plan.check_length(first.count - first.settling)
        settled = Settled(plan, first.count, simulation.state)

        short_runs = [partial(settled.run_of, other) for other in others]
        offered = [offer(call) for call in short_runs]
        finer, skipped = setup.replace(dt=setup.dt / 2), plan.resettling(first.count)
        halved = run(finer, settled.state, 2 * every, skipped, length, work.tick)
        checks = {"Halving the time step": halved}
        # The second process takes them from the front, and this one from the back.
        calls = zip(offered[::-1], short_runs[::-1], strict=True)
        of_others = [result_of(each, partial(call, work.tick)) for each, call in calls][::-1]
        if plan.in_larger_box:
            here = partial(larger, partial(work.tick, LARGER))
            checks[f"A box of {_counted(box)}"] = result_of(of_larger, here)
        work.finish()

    def of(name: str | None) -> tuple[OfSpecies, Averages, list[Averages]]:
        """One species' findings, its first run's averages, and those of the checks."""
        own, *rest = _with_shared_errors([run.of(name) for run in (outcome, *checks.values())])
        moving = _drifting(first, accuracy, name)
        combined = zip(own._fields, map(_combined, own.sizes, own, *rest), strict=True)
        widened = (Estimate(v, math.hypot(e, moving.get(field, 0.0))) for field, (v, e) in combined)
        pairs = zip(others, of_others, strict=True)
        short = [settled.completed(other.physics, run.of(name).averages) for other, run in pairs]
        return OfSpecies(settled.completed(physics, Averages(*widened)), short), own, rest

    outcome, drifting = first.outcome(), _drifting(first, accuracy)
    (averages, short), own, rest = of(None)
    own, compared = settled.measured(own), dict(zip(checks, rest, strict=True))

    shortfall = work.shortfall(first.count)
    doubts = [shortfall] if shortfall else []
    longer = work.offer(min(accuracy, 0.01) / 2, "runs for longer")
    if drifting:
        doubts.append(
            f"NOT YET STEADY: the {_named(drifting)} still changed when the run ended. The error "
            "includes that change, but the steady state may lie beyond it."
            + ("" if shortfall else f" {longer}")
        )
    for name in first.species if physics.is_mixture and not drifting else ():
        if moving := _drifting(first, accuracy, name):
            doubts.append(
                f"The {_named(moving)} of {name!r} still changed when the run ended. The error "
                "includes that change, but the steady state may lie beyond it."
            )
    doubts += _disagreements(own, compared)
    error, velocity = averages.speed.error, averages.sizes[0]
    if error > 2 * accuracy * velocity and (physics.drifts or velocity > _SIGNIFICANT * error):
        doubts.append(f"The speed's error is above the {100 * accuracy:g}% aimed for. {longer}")
    return Findings(
        averages,
        short,
        settled.averages_of,
        (
            _run_text(physics, first),
            *(_check_text(physics, n, own, c) for n, c in compared.items()),
        ),
        tuple(doubts),
        steady=not (drifting or shortfall),
        species={name: of(name)[0] for name in first.species},
    )


def _is_enough(record: Record, plan: Plan, accuracy: float) -> bool:
    """Whether the first run may stop. It stops a little short, as the checks add to it."""
    if plan.gives_speed(plan.most) and not plan.gives_speed(record.count):
        return False
    averages = record.averages()
    of_speed = math.inf if plan.setup.physics.is_at_rest else 1.7
    wanted = zip(averages, averages.sizes, (of_speed, 3, 3, math.inf), strict=True)
    imprecise = any(error > slack * accuracy * size for (_, error), size, slack in wanted)
    return not (imprecise or _drifting(record, accuracy))


def _drifting(record: Record, accuracy: float, species: str | None = None) -> dict[str, float]:
    """How much each quantity has changed in the course of its average, where that matters."""
    pairs = zip(
        Averages._fields, record.drifts(species), record.averages(species).sizes, strict=True
    )
    return {
        name: change
        for name, (change, error), size in pairs
        if abs(change) > max(_SIGNIFICANT * error, 3 * accuracy * size)
    }


def _with_shared_errors(runs: list[RunAverages]) -> list[Averages]:
    """The runs' averages, with errors from their pooled scatter, as a short run's own is poor."""
    values, errors = np.array([run.averages for run in runs]).transpose(2, 0, 1)
    lengths = np.array([run.samples for run in runs])
    sizes = (lengths * [run.particles for run in runs])[:, None]
    errors = np.sqrt(np.average(errors**2 * sizes, axis=0, weights=lengths) / sizes)
    rows = zip(values.tolist(), errors.tolist(), strict=True)
    return [Averages(*map(Estimate, *row)) for row in rows]


def _differs(size: float, own: Estimate, check: Estimate) -> bool:
    error = max(math.hypot(own.error, check.error), 1e-3 * size)
    return abs(check.value - own.value) > _SIGNIFICANT * error


def _combined(size: float, own: Estimate, *checks: Estimate) -> Estimate:
    """The mean of runs that agree, with its error widened if they scatter more than they should.

    Where a check differs, the answer moves with it, and the whole of that move counts as error.
    """
    values, errors = np.array([own, *(c for c in checks if not _differs(size, own, c))]).T
    weights = (own.error / errors) ** 2 if own.error else np.ones(len(values))
    mean = np.average(values, weights=weights)
    scatter = weights @ (values - mean) ** 2 / max(len(values) - 1, 1)
    error = math.sqrt(max(own.error**2, scatter) / weights.sum())
    shifts = [check.value - mean for check in checks if _differs(size, own, check)]
    return Estimate(float(mean + sum(shifts)), math.hypot(error, *shifts))


def _run_text(physics: Physics, record: Record) -> str:
    setup = record.simulation.setup
    what = (
        f"{_counted(setup)} too far apart to interact"
        if is_lone(physics)
        else f"{_counted(setup)} at an area fraction of {setup.physics.covered:.3g}"
    )
    settling, averaged = map(record.seconds, (record.settling, record.count - record.settling))
    return (
        f"{what}, with a time step of {setup.dt:.4g} s, settled for {settling:.3g} s and were "
        f"averaged over {averaged:.3g} s. The average also includes any check runs below."
    )


def _counted(setup: Setup) -> str:
    kinds = (setup.loose_count, "beads"), (setup.body_count, "bodies")
    return " and ".join(f"{count:,} {name}" for count, name in kinds if count)


def _check_text(physics: Physics, name: str, own: Averages, check: Averages) -> str:
    has_speed = not (physics.is_at_rest or math.isnan(own.speed.value))
    index = 0 if has_speed else 1 if physics.noise else 2
    before, after = own[index], check[index]
    change = Estimate(after.value - before.value, math.hypot(before.error, after.error))
    return f"{name} moves the {own._fields[index]} by {change} {QUANTITIES[index][1]}."


def _disagreements(own: Averages, checks: dict[str, Averages]) -> Iterator[str]:
    for check, other in checks.items():
        pairs = zip(Averages._fields, own.sizes, own, other, strict=True)
        if which := _named(name for name, size, a, b in pairs if _differs(size, a, b)):
            yield f"{check} changes the {which}. The result and its error include that change."


def _named(fields: Iterable[str]) -> str:
    return " and the ".join(_NAMES.get(field, field) for field in fields)
