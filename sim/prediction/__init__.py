"""From a setup to the steady speed, diffusion and height that an experiment would measure."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from microrollers.kernels.errors import InputError, Note, warn

from ..files import load_setup
from ..setup import Setup
from . import lone
from .case import as_sample, case_of, needs_run, why_one_bead_runs
from .caveats import assumptions, limits
from .layer import measure
from .plan import FINEST_ACCURACY
from .ranges import OfOneBead, OfRuns
from .result import AtOtherWall, Averages, Heading, Prediction, direction_text
from .unknowns import Unknowns
from .work import Progress

ACCURACY = 0.01


def predict(
    setup: Setup | str | Path,
    *,
    accuracy: float = ACCURACY,
    progress: bool | Progress = False,
    direction: Sequence[float] | None = None,
    announce: Callable[[str], None] = warn,
    other_walls: bool = False,
) -> Prediction:
    """The steady state of one bead (`particles=1`), of one body, or of a layer (`shape="layer"`).

    Each estimate has a `low` and a `high`, from the surfaces that the setup does not give, its
    doubts and the statistical error.

    Unless the setup says otherwise, it takes `model="realistic"`. A layer runs until its relative
    errors are near `accuracy`, or for a number of steps that grows as 1/`accuracy`². One setup
    always gives the same numbers.

    `progress` shows a bar, or is a function that is told the work done and the whole work. The
    speed is taken along `direction`, a vector (x, y), which is by default the drive's. If the run
    will be too short, `announce` is told so early, with the time that a long enough one takes.

    The runs for `weaker_wall` and `stronger_wall` are made when those are first read, or with
    `other_walls` at once, as part of the progress.
    """
    setup = as_sample(as_setup(setup))
    check_accuracy(accuracy)
    case, choices = case_of(setup)
    physics = case.physics
    if why := why_one_bead_runs(setup, case):
        choices.append(why)
    runs = bool(why) or needs_run(physics)
    own = lone.direction_of_travel(physics)
    along = own if direction is None else _unit_vector(direction)
    notes = [case.step_warning] if case.step_warning and runs else []
    notes += case.notes
    for note in notes:
        warn(note)

    ranging = (OfRuns if runs else OfOneBead)(Unknowns(setup, case), along)
    walls = _with_other_walls(case)
    at_once = walls if other_walls or not runs else []
    others = [*at_once, *ranging.cases]
    if not runs:
        found = lone.by_quadrature(physics, others)
    else:
        title = f"predict: {physics.drive.frequency:.4g} Hz"
        with shown_progress(progress, title, announce) as telling:
            found = measure(case, others, accuracy, *telling)
    ranges = ranging.ranges(found.averages.turned(own, along), found.others[len(at_once) :])
    speed, diffusion, height, sideways = ranges.estimates
    species = {
        name: Averages(*ranging.ranges(each.turned(own, along), short[len(at_once) :]).estimates)
        for name, (each, short) in found.species.items()
    }
    at_walls: list[Any] = [partial(_at_wall, found.averages_of, w, own, along) for w in walls]
    for index, averages in enumerate(found.others[: len(at_once)]):
        at_walls[index] = AtOtherWall(*averages.turned(own, along)[:3])
    weaker, stronger = at_walls or (None, None)
    step_out = lone.step_out_frequency(physics)
    axis = [f"The speed is along {direction_text(along)}."]
    is_plain = direction is None and (physics.drive.rolls or not (speed.value or sideways.value))
    return Prediction(
        speed,
        diffusion,
        height,
        step_out=step_out if math.isfinite(step_out) else None,
        weaker_wall=weaker,
        stronger_wall=stronger,
        steady=found.steady,
        setup=case,
        method=(*choices, *([] if is_plain else axis), *found.method, *ranges.method),
        assumed=tuple(assumptions(case)),
        limits=(*notes, *found.doubts, *ranges.limits, *limits(physics, found.averages, step_out)),
        sideways=sideways,
        direction=along,
        step_out_range=ranges.step_out,
        causes=ranges.causes,
        species=species,
    )


def as_setup(setup: Setup | str | Path) -> Setup:
    if isinstance(setup, str | Path):
        setup = load_setup(setup)
    if not isinstance(setup, Setup):
        raise InputError(f"Expected a Setup, a preset's name or a file, not {setup!r:.60}.")
    return setup


def _with_other_walls(case: Setup) -> list[Setup]:
    """The case with half and with twice the energy and the range of the wall's repulsion."""
    energy, decay = case.physics.wall_steric
    if case.zeta is not None and case.lubrication:  # Its thin film would go with the zeta.
        case = case.replace(roughness=case.physics.roughness)
    return [
        case.replace(wall_repulsion=factor * energy, wall_repulsion_range=factor * decay)
        for factor in ((0.5, 2.0) if energy else ())
    ]


def _at_wall(
    averages_of: Callable[[Setup], Averages], case: Setup, own: Heading, along: Heading
) -> AtOtherWall:
    return AtOtherWall(*averages_of(case).turned(own, along)[:3])


def check_accuracy(accuracy: object) -> None:
    if not (isinstance(accuracy, int | float) and FINEST_ACCURACY <= accuracy <= 0.2):
        raise InputError(
            Note("bad-value", "`accuracy`")
            + f" = {accuracy!r:.60}: give a relative error from {FINEST_ACCURACY:g} to 0.2."
        )


def _unit_vector(direction: Sequence[float]) -> Heading:
    try:
        x, y = np.array(direction, dtype=float).tolist()
        if 0 < (size := math.hypot(x, y)) < math.inf:
            return x / size + 0.0, y / size + 0.0
    except (TypeError, ValueError):
        pass
    raise InputError(f"direction = {direction!r:.60}: give a vector along the wall, as in (1, 0).")


@contextmanager
def shown_progress(
    progress: bool | Progress, title: str, announce: Callable[[str], None]
) -> Iterator[tuple[Progress, Callable[[str], None]]]:
    """Where to tell of progress and of early news. If `progress` is True, the first is a bar."""
    if progress is not True:
        yield progress or (lambda done, total: None), announce
        return
    look = "{desc} {percentage:3.0f}%|{bar}| {elapsed}, at least {remaining} to go"
    with ExitStack() as stack:
        bars: list[tqdm] = []

        def show(done: int, total: int) -> None:
            if not bars:
                bar = tqdm(
                    desc=title,
                    initial=done,
                    bar_format=look,
                    leave=False,
                    smoothing=0.05,
                    total=total,
                )
                bars.append(stack.enter_context(bar))
            bars[0].total = total
            bars[0].update(done - bars[0].n)

        yield show, tqdm.external_write_mode()(announce)
