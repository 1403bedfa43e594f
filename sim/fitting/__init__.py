"""`fit`: the values of a setup's unknown settings that best explain a table of measurements."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from microrollers.kernels.errors import warn
from microrollers.kernels.interface import Array

from ..files.measurements import Data, read_measurements
from ..prediction import ACCURACY, as_setup, check_accuracy, shown_progress
from ..prediction.work import Progress
from ..setup import Setup
from .choosing import candidates, pruned
from .estimation import best_places, solve
from .models import Experiment, LoneModel
from .outcome import fit_of
from .parameters import check_effects, check_varied
from .points import Points
from .result import Fit, FittedValue
from .runs import MOST_ROUNDS, RunsModel, Store

__all__ = ["Fit", "FittedValue", "fit"]

_ANCHORINGS = 2
_FIRST_PROBE, _SETTLED = 0.35, 0.1  # distances between places


def fit(
    setup: Setup | str | Path,
    data: Data,
    vary: str | Sequence[str] | None = None,
    *,
    units: str | Sequence[str] = (),
    columns: str | Mapping[str, str | int] | None = None,
    error: str | None = None,
    accuracy: float = ACCURACY,
    progress: bool | Progress = False,
    keep: str | Path | None = None,
) -> Fit:
    """The values of the settings in `vary` that bring `predict` nearest to the measurements.

    `data` is a CSV or Excel file, a DataFrame, or one number such as "12 ± 1 um/s". `units` gives
    those that its header lacks, as in "Hz um/s", `columns` names those that are not found, and
    `error` is that of every value, as in "5%". Without `vary`, the fit takes the few settings that
    are not given and that the data can determine.

    A layer or a body needs runs, to the `accuracy` of `predict`. They are kept in the file `keep`,
    so that the same call carries on where it was stopped. After Ctrl-C, the best fit so far is
    returned, if there is one.
    """
    points, found = Points.of(read_measurements(data, columns, units, error)), None
    with shown_progress(progress, "fit", warn) as (show, announce):
        try:
            for better in fits(as_setup(setup), points, vary, accuracy, keep, show, announce):
                found = better
        except KeyboardInterrupt:
            if found is None:
                raise
    assert found is not None
    return found


def fits(
    setup: Setup,
    points: Points,
    vary: str | Sequence[str] | None,
    accuracy: float,
    keep: str | Path | None,
    progress: Progress,
    announce: Callable[[str], None],
) -> Iterator[Fit]:
    """The fit after each round of runs. One that needs no run is the only one."""
    check_accuracy(accuracy)
    experiment = Experiment.for_table(setup, points)
    for note in experiment.cases[-1].notes:
        warn(note)
    names = vary.replace(",", " ").split() if isinstance(vary, str) else list(vary or ())
    if is_automatic := not names:
        names = candidates(experiment, points)
    check_varied(names, points.table.settings)
    model = LoneModel(experiment, [p for name in names for p in experiment.parameters_of(name)])
    places = model.start
    check_effects(names, [case.replace(**model.changes(places)) for case in experiment.cases])
    if experiment.is_one_sphere:
        places = best_places(model, points, places)
        if is_automatic:
            model, places = pruned(model, points, places)
        for _ in range(_ANCHORINGS):
            model.anchor(places)
            places = best_places(model, points, places, scan=False)
            judged, ranged = solve(model, points, places, model.doubted)
            places = judged.places
        if not experiment.needs_runs(model.changes(places)):
            yield fit_of(model, judged, ranged, is_automatic)
            return
    store = Store(None if keep is None else Path(keep).expanduser())
    runs = RunsModel(experiment, model.parameters, accuracy, store, progress, announce)
    yield from _by_runs(runs, points, places, is_automatic)


def _by_runs(model: RunsModel, points: Points, places: Array, is_automatic: bool) -> Iterator[Fit]:
    """Each round runs at the best values so far and at their ranges' ends, until those stay."""
    steps = _FIRST_PROBE * np.eye(len(places))
    trials = np.clip([places, *(places + side * s for s in steps for side in (-1, 1))], 0, 1)
    while True:
        model.run_at(trials)
        best = best_places(model, points, places)
        noisy = replace(points, errors=np.hypot(points.errors, model.errors_at(best)))
        judged, ranged = solve(model, noisy, best, model.doubted)
        places = judged.places
        ranged = replace(ranged, model=model.cautious(places, ranged.errors))
        ran, trials = trials, np.vstack([places, ranged.region.extremes])
        enough = np.maximum(points.errors, 2 * model.errors_at(ran[0]))
        is_done = model.rounds > 1 and bool((model.errors_at(places) <= enough).all())
        # After the best places come each parameter's two ends.
        moves = np.abs(trials - ran)[1:] * np.eye(len(places)).repeat(2, axis=0)
        is_done &= bool(moves.max() < _SETTLED)
        yield fit_of(model, judged, ranged, is_automatic, model.rounds, is_done)
        if is_done or model.rounds == MOST_ROUNDS:
            return
