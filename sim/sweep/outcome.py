"""One run of a sweep: making it, and what came of it."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from microrollers.kernels import InputError, MicrorollersError
from microrollers.sim.dynamics.forces import ExtraForce
from microrollers.sim.files.positions.start import read_start_state
from microrollers.sim.observables.instability import BAND, Wavenumbers, checked_band
from microrollers.sim.observables.trajectory import DEFAULT_LAG
from microrollers.sim.runs import Summary, open_recording, resume_run, start_run, summarize
from microrollers.sim.runs import folder as files
from microrollers.sim.setup.settings import RUN_LENGTH
from microrollers.sim.state import State
from microrollers.sim.sweep.plan import Case, Run, Sweep, runs_of


class Analysis(NamedTuple):
    """How every run of a sweep is summarised."""

    lag: float
    band: Wavenumbers

    def checked(self) -> "Analysis":
        if not 0 < self.lag < math.inf:
            raise InputError(f"lag = {self.lag!r}: expected a time in s above 0.")
        return Analysis(self.lag, checked_band(self.band))

    def of(self, folder: Path) -> Summary:
        with open_recording(folder) as recording:
            return summarize(recording, lag=self.lag, band=self.band)


class Outcome(NamedTuple):
    """The result of one run in a sweep: a summary if it finished, an error if it failed."""

    case: Case
    realisation: int
    seed: int
    folder: Path
    summary: Summary | None = None
    error: str | None = None


def outcome_of(
    run: Run, root: Path, summary: Summary | None = None, error: str | None = None
) -> Outcome:
    return Outcome(run.case, run.realisation, run.setup.seed, root / run.place, summary, error)


def check_matches(run: Run, root: Path) -> None:
    """Refuse a folder whose run was made with other parameters, rather than mix the two."""
    folder = root / run.place
    try:
        stored = files.load_checkpoint(folder).present_setup
    except InputError:
        return  # not begun, or damaged, which fails that run alone
    wanted = files.as_stored(run.setup)
    for name in files.differing_fields(stored, wanted):
        if name not in (*RUN_LENGTH, "description", "from_preset", "fitted", "device"):
            then, now = repr(getattr(stored, name)), repr(getattr(wanted, name))
            raise InputError(
                f"{folder} was run with {name} = {then}, but the sweep now has "
                f"{'another picture' if now == then else now}. Write this sweep to another folder."
            )
    if run.setup.positions_file and (folder / files.START_FILE).exists():
        start = files.stored_start(folder, stored)
        if not _are_one_start(start, read_start_state(run.setup)):
            raise InputError(
                f"{folder} began from other positions than {run.setup.positions_file} now gives. "
                "Write this sweep to another folder."
            )


def _are_one_start(stored: State, given: State) -> bool:
    if stored.quaternions is None or given.quaternions is None:
        return np.array_equal(stored.positions, given.positions)
    # A body is stored by its origin, which may round its spheres.
    pairs = (stored.positions, given.positions), (stored.quaternions, given.quaternions)
    return all(np.allclose(*pair, rtol=1e-12, atol=1e-12) for pair in pairs)


def complete(
    run: Run,
    root: Path,
    stop: Callable[[], bool],
    analysis: Analysis,
    forces: Sequence[ExtraForce] | None,
) -> Summary | None:
    """Start, resume or extend a run, whichever it needs, and summarise it."""
    folder = root / run.place
    if (folder / files.CHECKPOINT_FILE).exists():
        result = resume_run(
            folder, changes=files.length_of(run.setup), stop=stop, extra_forces=forces
        )
    else:
        result = start_run(run.setup, folder, stop=stop, extra_forces=forces)
    return analysis.of(folder) if result.finished else None


def collect(
    sweep: Sweep, folder: Path | str, *, lag: float = DEFAULT_LAG, band: Wavenumbers = BAND
) -> list[Outcome]:
    """The outcomes that a sweep's folder holds now. Nothing is run."""
    root, analysis = Path(folder).absolute(), Analysis(lag, band).checked()
    outcomes = []
    for run in runs_of(sweep):
        check_matches(run, root)
        place = root / run.place
        try:
            finished = (place / files.FINAL_FILE).exists() and (
                files.load_checkpoint(place).state.step >= run.setup.steps
            )
            outcomes.append(outcome_of(run, root, analysis.of(place) if finished else None))
        except MicrorollersError as error:
            outcomes.append(outcome_of(run, root, error=str(error)))
    return outcomes
