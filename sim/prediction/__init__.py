"""From a setup to the steady speed, diffusion and height that an experiment would measure."""

import math
from pathlib import Path

from tqdm import tqdm

from microrollers.kernels.errors import InputError, warn

from ..files import load_setup
from ..setup import Setup
from . import lone
from .case import case_of
from .caveats import assumptions, limits
from .layer import Progress, measure
from .result import Prediction

ACCURACY = 0.01


def predict(
    setup: Setup | str | Path,
    *,
    accuracy: float = ACCURACY,
    progress: bool | Progress = False,
) -> Prediction:
    """The steady state of one bead (`particles=1`), of one body, or of a layer (`shape="layer"`).

    Unless the setup sets them, it takes lubrication, a held spin, all images and the automatic
    step. A layer runs until its relative errors are near `accuracy`, or for a number of steps that
    grows as 1/`accuracy`². One setup always gives the same answer. `progress` shows a bar, or is
    a function that is told the work done and the work expected.
    """
    if isinstance(setup, str | Path):
        setup = load_setup(setup)
    if not isinstance(setup, Setup):
        raise InputError(f"Expected a Setup, a preset's name or a file, not {setup!r:.60}.")
    if not (isinstance(accuracy, int | float) and 1e-4 <= accuracy <= 0.2):
        raise InputError(f"accuracy = {accuracy!r}: give a relative error from 0.0001 to 0.2.")
    case, choices = case_of(setup)
    too_large = [case.step_warning] * bool(case.step_warning and lone.needs_run(case))
    for note in *case.notes, *too_large:
        warn(note)

    if not lone.needs_run(case):
        found = lone.by_quadrature(case)
    elif progress is True:
        with tqdm(desc="predict", bar_format="{l_bar}{bar}| {elapsed}", leave=False) as bar:

            def show(done: int, total: int) -> None:
                bar.total = total
                bar.update(done - bar.n)

            found = measure(case, accuracy, show)
    else:
        found = measure(case, accuracy, progress or (lambda done, total: None))
    step_out = lone.step_out_frequency(case)
    return Prediction(
        *found.averages,
        step_out=step_out if math.isfinite(step_out) else None,
        weaker_wall=found.walls[0],
        stronger_wall=found.walls[1],
        steady=found.steady,
        setup=case,
        method=(*choices, *found.method),
        assumed=tuple(assumptions(case)),
        limits=(*too_large, *found.doubts, *limits(case, found.averages, step_out)),
    )
