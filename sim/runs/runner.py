"""Headless runs: step a simulation and keep its folder up to date."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from microrollers.kernels.errors import InputError, warn

from ..dynamics.forces import ExtraForce
from ..files.clones import clones_text
from ..files.storage import PROGRAM_VERSION, StorageError, write_atomically
from ..setup import Setup
from ..setup.laboratory import steps_for
from ..setup.notes import strobe_note
from ..setup.protocol import scheduled_values
from ..setup.settings import RUN_LENGTH
from ..setup.time_step import step_warning
from ..simulation import Simulation
from ..state import State
from . import folder as files
from .changes import Change, log_entries
from .checkpoint import Checkpoint, write_checkpoint

Progress = Callable[[int, int], None]
Stop = Callable[[], bool]
Announce = Callable[[str], None]

CHECKPOINT_SECONDS = 3.0


class RunResult(NamedTuple):
    """Where a run stands, and whether it reached `setup.steps`."""

    setup: Setup
    state: State
    finished: bool


def start_run(
    setup: Setup,
    folder: Path | str,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    stop: Stop | None = None,
    extra_forces: Sequence[ExtraForce] | None = None,
    announce: Announce | None = None,
) -> RunResult:
    """Run `setup.steps` steps into a new run folder.

    Between steps, `progress(step, steps)` is told how far the run is, and `stop()` may end it.
    `announce(text)` is told what `device = "auto"` chose, and why.
    """
    folder = Path(folder)
    files.check_vacant(folder, overwrite)
    if note := strobe_note(setup):
        warn(note)
    # The folder is touched only once the setup has proved usable.
    with Simulation(setup, extra_forces=extra_forces) as simulation, files.locked(folder):
        files.vacate(folder, overwrite)
        checkpoint = Checkpoint(files.as_stored(setup), (), simulation.state, frames=0)
        return _advance(folder, simulation, checkpoint, progress, stop, announce)


def resume_run(
    folder: Path | str,
    *,
    steps: int | None = None,
    changes: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    stop: Stop | None = None,
    extra_forces: Sequence[ExtraForce] | None = None,
    announce: Announce | None = None,
) -> RunResult:
    """Carry a run on from its checkpoint, to the same bits as if it had never stopped.

    `steps` is a new total length, and so is a `duration` among the `changes`. The other changes set
    live fields from here on, and are logged. A run that had `extra_forces` needs them again.
    """
    folder = Path(folder)
    if not (folder / files.CHECKPOINT_FILE).is_file():
        raise InputError(
            f"{folder} holds no {files.CHECKPOINT_FILE}, so there is no run to resume. "
            "Start one with `microrollers run`, or unzip a saved run first."
        )
    values = dict(changes or {})
    length = {name: values.pop(name) for name in RUN_LENGTH.intersection(values)}
    length |= {} if steps is None else {"steps": steps}
    length = {name: value for name, value in length.items() if value is not None}
    with files.locked(folder):
        checkpoint = files.load_checkpoint(folder)
        state = checkpoint.state
        checkpoint = _with_length(checkpoint, length, values)
        setup = checkpoint.setup_in_force
        if files.is_finished(folder, checkpoint):
            if values:
                raise InputError("The run is finished, so a change needs more steps to act on.")
            return RunResult(setup, state, True)
        with Simulation(setup, state=state, extra_forces=extra_forces) as simulation:
            if checkpoint.engine not in ("", _engine(simulation)):
                warn(
                    f"The run was made by {checkpoint.engine} and goes on with "
                    f"{_engine(simulation)}, so it will not match an uninterrupted run bit for bit."
                )
            if values:
                simulation.update(**values)
                if warning := step_warning(simulation.setup, state.time):
                    warn(warning)
                logged = log_entries(setup, [Change(state.step, state.time, values)])
                checkpoint = replace(checkpoint, changes=checkpoint.changes + logged)
            return _advance(folder, simulation, checkpoint, progress, stop, announce)


def _with_length(
    checkpoint: Checkpoint, length: Mapping[str, Any], changes: Mapping[str, Any]
) -> Checkpoint:
    """With a new total length. A duration still holds if the changes alter the time step."""
    setup, state = checkpoint.setup.replace(**length), checkpoint.state
    if setup.duration is not None:
        in_force = checkpoint.setup_in_force
        dt = in_force.replace(**changes).dt
        if setup.duration + max(dt, in_force.dt) < state.time:
            raise InputError(
                f"duration = {setup.duration:g} s, but the run has already lasted "
                f"{state.time:g} s. duration is the total length: give a longer one."
            )
        if (steps := state.step + steps_for(setup.duration - state.time, dt)) != setup.steps:
            setup = setup.replace(steps=steps)
    if setup.steps < state.step:
        raise InputError(
            f"steps = {setup.steps:,}, but the run has already made {state.step:,}. "
            "steps is the total length: give a larger number."
        )
    return replace(checkpoint, setup=setup)


def _engine(simulation: Simulation) -> str:
    mobility = simulation.mobility
    return f"microrollers {PROGRAM_VERSION} ({mobility.device}, {mobility.method})"


def _caught_up(checkpoint: Checkpoint, simulation: Simulation, frames: int) -> Checkpoint:
    scheduled = scheduled_values(simulation.setup)
    return replace(checkpoint, state=simulation.state, frames=frames, scheduled=scheduled)


def _advance(
    folder: Path,
    simulation: Simulation,
    checkpoint: Checkpoint,
    progress: Progress | None,
    stop: Stop | None,
    announce: Announce | None,
) -> RunResult:
    setup = simulation.setup
    if announce and setup.device == "auto":
        device = "GPU" if simulation.state.on_gpu else "CPU"
        announce(f"running on the {device}. {simulation.mobility.note}")
    # `checkpoint` is only ever rebound whole, so it is consistent wherever an interrupt lands.
    checkpoint = replace(checkpoint, engine=_engine(simulation))
    checkpoint = _caught_up(checkpoint, simulation, checkpoint.frames)
    with files.appending(folder, checkpoint) as trajectory:
        checkpoint = replace(checkpoint, frames=trajectory.frames)

        def save() -> float:
            trajectory.sync()
            write_checkpoint(folder / files.CHECKPOINT_FILE, checkpoint)
            return time.monotonic()

        saved = time.monotonic()
        try:
            while True:
                state = checkpoint.state
                if progress:
                    progress(state.step, setup.steps)
                if state.step >= setup.steps or (stop and stop()):
                    break
                simulation.step(1)
                if simulation.state.step % setup.save_every == 0:
                    trajectory.append(simulation.state, simulation.setup)
                checkpoint = _caught_up(checkpoint, simulation, trajectory.frames)
                if time.monotonic() - saved >= CHECKPOINT_SECONDS:
                    saved = save()
        except StorageError:
            raise
        except BaseException:
            save()
            raise
        finished = state.step >= setup.steps
        if finished and state.step % setup.save_every:
            # The checkpoint does not count this frame, as a longer run would not have it.
            trajectory.append(state, simulation.setup)
        save()
        if state.overloaded_steps:
            files.write_record(folder, checkpoint)
    if finished:
        write_atomically(folder / files.FINAL_FILE, clones_text(state, setup))
    return RunResult(simulation.setup, state, finished)
