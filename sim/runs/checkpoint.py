"""`checkpoint.npz`: all that is needed to carry a run on, as plain arrays and JSON."""

import io
import json
import zipfile
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from microrollers.sim.files.positions.binary import reading
from microrollers.sim.files.source import check_size, file_size
from microrollers.sim.files.storage import PROGRAM_VERSION, check_version, write_atomically
from microrollers.sim.runs.changes import Change, setup_after
from microrollers.sim.setup import Setup
from microrollers.sim.state import State

_FORMAT_VERSION = 2
# The shape of each array, after its one row for each particle. The rest are single numbers.
_ROWS = {"positions": (3,), "velocity": (3,), "torques": (3,), "ambient": (6,)}


@dataclass(frozen=True)
class Checkpoint:
    """The seed in `setup` and the step in `state` are the whole random state."""

    setup: Setup  # before the changes
    changes: tuple[Change, ...]
    state: State
    frames: int  # how many frames of the trajectory belong to the run up to `state`
    engine: str = ""  # the program version, device and method that took the last step

    @property
    def present_setup(self) -> Setup:
        return setup_after(self.setup, self.changes)


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    state = {field.name: getattr(checkpoint.state, field.name) for field in fields(State)}
    run = {
        "setup": checkpoint.setup.model_dump(),
        "changes": checkpoint.changes,
        "frames": checkpoint.frames,
        "engine": checkpoint.engine,
    }
    arrays: dict[str, Any] = {
        "format_version": _FORMAT_VERSION,
        "program_version": PROGRAM_VERSION,
        "seed": checkpoint.setup.seed,
        "run": json.dumps(run),
        **{name: value for name, value in state.items() if value is not None},
    }
    output = io.BytesIO()
    np.savez(output, **arrays)
    write_atomically(path, output.getvalue())


def read_checkpoint(path: Path) -> Checkpoint:
    file_size(path)
    with reading(str(path), "a checkpoint"), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            for entry in archive.infolist():
                check_size(str(path), entry.file_size)
        file.seek(0)
        stored = np.load(file, allow_pickle=False)
        check_version(str(path), stored["format_version"].item(), _FORMAT_VERSION)
        run = json.loads(stored["run"].item())
        setup = Setup(**run["setup"])
        values = {f.name: stored[f.name] for f in fields(State) if f.name in stored}
        for name, value in values.items():
            shape = (setup.particles, *_ROWS[name]) if name in _ROWS else ()
            if value.shape != shape or not np.isfinite(value).all():
                raise ValueError(name)
            values[name] = value.astype(np.float64) if value.ndim else value.item()
        changes = tuple(Change(*change) for change in run["changes"])
        return Checkpoint(setup, changes, State(**values), int(run["frames"]), run["engine"])


def checkpoint_step(path: Path) -> int:
    """How far a run has come, without reading its positions; 0 if that cannot be told."""
    try:
        with path.open("rb") as file:
            return int(np.load(file, allow_pickle=False)["step"])
    except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile):
        return 0
