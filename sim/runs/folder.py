"""A run folder: its files, its lock, its zip, and the order of writes that makes any moment safe.

The checkpoint is the authority. It is the first file written and the first removed, it is replaced
atomically, and it only counts frames that are already on disk. The rest is mended from it.
"""

import shutil
import zipfile
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from microrollers.kernels.errors import InputError, warn

from ..dynamics.contact import overload_note
from ..files.archives import base_name, members, reading
from ..files.clones import clones_text, read_clones
from ..files.poses import state_of, with_quaternions
from ..files.positions.choice import AS_WRITTEN
from ..files.setup_files import read_setup, setup_to_toml
from ..files.setups import SETUP_FILE
from ..files.source import Report, open_source
from ..files.storage import write_atomically, writing
from ..setup import Setup
from ..setup.protocol import at_start, scheduled_values
from ..state import State
from .changes import Change, changes_text, log_entries, setup_in_force
from .checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from .trajectory import TrajectoryWriter

CHECKPOINT_FILE = "checkpoint.npz"
TRAJECTORY_FILE = "trajectory.gsd"
CHANGES_FILE = "changes.jsonl"
START_FILE = "start.clones"
FINAL_FILE = "final.clones"
FORCES_FILE = "extra_forces.txt"
RUN_FILES = (
    *(CHECKPOINT_FILE, FINAL_FILE, TRAJECTORY_FILE, CHANGES_FILE),
    *(START_FILE, SETUP_FILE, FORCES_FILE),
)
LOCK_SECONDS = 1.0  # how long another writer is waited for


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """A lock that makes this the folder's only writer. It is freed however the process ends."""
    lock = FileLock(folder / ".lock")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=LOCK_SECONDS)
        except Timeout:
            raise InputError(
                f"Another process is writing to {folder}. Wait for it or stop it."
            ) from None
    try:
        yield
    finally:
        lock.release()


def check_vacant(folder: Path, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. A run needs a folder.")
    present = [name for name in RUN_FILES if (folder / name).exists()]
    if present and not overwrite:
        holds = "a run" if CHECKPOINT_FILE in present else present[0]
        raise InputError(
            f"{folder} already holds {holds}. Choose another folder, continue the run with "
            "`microrollers resume`, or replace it with --overwrite."
        )


def vacate(folder: Path, overwrite: bool) -> None:
    """Remove an earlier run's files, if that is allowed, and no others."""
    check_vacant(folder, overwrite)
    with writing(folder):
        for name in RUN_FILES:
            (folder / name).unlink(missing_ok=True)


def as_stored(setup: Setup) -> Setup:
    """The setup with its start inside the folder, so that the folder can be moved."""
    if setup.positions_file is None:
        return setup
    return setup.replace(positions_file=START_FILE, **AS_WRITTEN)


def stored_start(folder: Path, setup: Setup, report: Report = warn) -> State:
    source = open_source(folder / START_FILE, report)
    return state_of(source, read_clones(source, bool(setup.bodies)), setup)


def write_record(folder: Path, checkpoint: Checkpoint) -> None:
    """Bring the files that people read in line with the checkpoint."""
    write_atomically(folder / SETUP_FILE, setup_to_toml(checkpoint.setup))
    write_atomically(folder / CHANGES_FILE, changes_text(checkpoint.changes))
    if count := checkpoint.state.extra_forces:
        write_atomically(
            folder / FORCES_FILE,
            f"This run used {count} extra force(s) written in Python. {SETUP_FILE} does not hold "
            f"them, so it does not give this run by itself.\n{overload_note(checkpoint.state)}",
        )


@contextmanager
def appending(folder: Path, checkpoint: Checkpoint) -> Iterator[TrajectoryWriter]:
    """The trajectory's writer, once the folder holds an unfinished run at the checkpoint."""
    if not checkpoint.frames:
        write_checkpoint(folder / CHECKPOINT_FILE, checkpoint)
        write_atomically(folder / START_FILE, clones_text(checkpoint.state, checkpoint.setup))
    path = folder / TRAJECTORY_FILE
    with closing(TrajectoryWriter(path, checkpoint.setup, checkpoint.frames)) as trajectory:
        with writing(folder):
            (folder / FINAL_FILE).unlink(missing_ok=True)
        # The length is read from setup.toml, so that must have it before the checkpoint does.
        write_record(folder, checkpoint)
        if checkpoint.frames:
            write_checkpoint(folder / CHECKPOINT_FILE, checkpoint)
        else:
            trajectory.append(checkpoint.state, checkpoint.setup_in_force)
        yield trajectory


def load_checkpoint(folder: Path) -> Checkpoint:
    """The checkpoint, with the length and the doubts that `setup.toml` asks for."""
    checkpoint = read_checkpoint(folder / CHECKPOINT_FILE)
    if not (folder / SETUP_FILE).exists():
        return checkpoint
    shown, positions_file, _ = read_setup(open_source(folder / SETUP_FILE))
    shown = shown.replace(positions_file=positions_file)
    labels = {"description": shown.description, "from_preset": shown.from_preset}
    setup = checkpoint.setup.replace(**length_of(shown), **labels)
    if edited := differing_fields(setup, shown):
        raise InputError(
            f"{folder / SETUP_FILE} was edited: the run was made with {edited[0]} = "
            f"{getattr(setup, edited[0])!r}. Put that back, and use `resume --set` for a change."
        )
    doubted = {name for name, _ in setup.doubts.items() ^ shown.doubts.items()}
    return replace(
        checkpoint,
        setup=setup.replace(**{n: shown.written.get(n, getattr(shown, n)) for n in doubted}),
    )


def length_of(setup: Setup) -> dict[str, Any]:
    """The setting that says how long the run is, as it was written."""
    name = "steps" if setup.duration is None else "duration"
    return {name: setup.written.get(name, setup.steps)}


def differing_fields(one: Setup, other: Setup) -> list[str]:
    return [name for name in Setup.model_fields if getattr(one, name) != getattr(other, name)]


def is_finished(folder: Path, checkpoint: Checkpoint) -> bool:
    return checkpoint.state.step >= checkpoint.setup.steps and (folder / FINAL_FILE).exists()


def save_run(
    folder: Path | str,
    setup: Setup,
    states: Iterable[State],
    changes: Iterable[Change] = (),
    *,
    start: np.ndarray | None = None,
    overwrite: bool = False,
    present: Setup | None = None,
) -> None:
    """Save states, oldest first, as a finished run that can be reopened and extended.

    `setup` is the one before the `changes`. The last state becomes the checkpoint. `start` holds
    the positions at t = 0, if the states begin later. `present`, the setup in force at the end,
    lets a run that is part of the way along a protocol's ramp be extended to the last bit.
    """
    folder, remaining = Path(folder), (with_quaternions(setup, state) for state in states)
    last = next(remaining, None)
    if last is None:
        raise InputError("There are no frames to save.")
    changes = list(changes)
    is_first = start is None or np.array_equal(start, last.positions)
    first = (
        last
        if is_first
        else State(np.array(start), passive=last.passive, radii=last.radii, species=last.species)
    )
    with locked(folder):
        vacate(folder, overwrite)
        with closing(TrajectoryWriter(folder / TRAJECTORY_FILE, setup, 0)) as trajectory:
            in_force, now, pending = at_start(setup), 0.0, deque(changes)
            for state in chain([last], remaining):
                made = []
                while pending and pending[0].step <= state.step:
                    made.append(pending.popleft())
                in_force, now = setup_in_force(in_force, made, now, state.time), state.time
                trajectory.append(state, in_force)
                last = state
            trajectory.sync()
        setup = as_stored(setup).replace(steps=last.step)
        logged = log_entries(setup, (change for change in changes if change.step <= last.step))
        scheduled = scheduled_values(present or in_force)
        checkpoint = Checkpoint(setup, logged, last, trajectory.frames, scheduled=scheduled)
        write_atomically(folder / START_FILE, clones_text(first, setup))
        write_record(folder, checkpoint)
        write_checkpoint(folder / CHECKPOINT_FILE, checkpoint)
        write_atomically(folder / FINAL_FILE, clones_text(last, setup))


def is_zipped_run(path: Path) -> bool:
    """Whether `path` is a run folder in a zip, as the page's Save run writes it."""
    if path.suffix.lower() != ".zip" or not path.is_file():
        return False
    with reading(str(path), "a zip archive"), zipfile.ZipFile(path) as archive:
        return TRAJECTORY_FILE in map(base_name, archive.namelist())


def unpack_run(path: Path, folder: Path) -> None:
    """Write the run's own files into `folder`. No name in the zip chooses where they go."""
    with reading(str(path), "a zip archive"), zipfile.ZipFile(path) as archive:
        entries = [e for e in members(str(path), archive) if base_name(e.filename) in RUN_FILES]
        runs = [base_name(entry.filename) for entry in entries].count(TRAJECTORY_FILE)
        if runs != 1:
            raise InputError(
                f"{path} holds {runs} runs, where one is expected."
                + ("" if runs else " A snapshot has no history: it opens as the start of a run.")
            )
        # A file that is read in pieces never yields more than the size that it declares.
        size, free = sum(entry.file_size for entry in entries), shutil.disk_usage(folder).free
        if size > 0.9 * free:
            raise InputError(
                f"{path} unpacks to {size / 1e9:.1f} GB, and {free / 1e9:.1f} GB is free in "
                f"{folder.parent}. Unpack it elsewhere."
            )
        for entry in entries:
            target = folder / base_name(entry.filename)
            with archive.open(entry) as packed, writing(target), target.open("wb") as file:
                shutil.copyfileobj(packed, file)
