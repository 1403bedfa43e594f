"""Saved frames, read on demand: a run folder, or a bare `.gsd` or `.config` trajectory."""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self, overload

import numpy as np

from microrollers.kernels import InputError
from microrollers.sim.files.multiblobs import is_multiblobs_input, multiblobs_fields, output_name
from microrollers.sim.files.positions.clones import read_clones
from microrollers.sim.files.setups import SETUP_FILE, read_setup
from microrollers.sim.files.source import Report, file_size, open_source, warn
from microrollers.sim.runs import folder as files
from microrollers.sim.runs.changes import Change, read_changes, setup_after
from microrollers.sim.runs.checkpoint import read_checkpoint
from microrollers.sim.runs.frames import GsdFrames, TextFrames
from microrollers.sim.setup import Setup
from microrollers.sim.state import State

TRAJECTORY_SUFFIXES = (".gsd", ".config")
_INPUT_SUFFIXES = (".dat", ".inputfile", ".in", ".txt", "")
_LARGEST_INPUT = 100_000  # bytes


class Recording(Sequence[State]):
    """A run's frames as states, with positions unwrapped. Threads may share it."""

    def __init__(
        self,
        path: Path,
        frames: GsdFrames | TextFrames,
        setup: Setup,
        changes: Sequence[Change] = (),
        start: np.ndarray | None = None,
    ) -> None:
        self._path = path
        self._frames = frames
        self._lock = threading.Lock()
        self.name = path.absolute().name
        self.steps = frames.steps
        self.times = frames.times
        self.changes = list(changes)
        self.start = frames.read(0).positions if start is None else start
        """The positions at t = 0."""
        self.setup = setup.replace(particles=len(self.start), periodic=setup.periodic)
        """The setup before any change."""

    def __len__(self) -> int:
        return len(self.steps)

    @overload
    def __getitem__(self, index: int) -> State: ...
    @overload
    def __getitem__(self, index: slice) -> list[State]: ...
    def __getitem__(self, index: int | slice) -> State | list[State]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        index = range(len(self))[index]
        with self._lock:
            state = self._frames.read(index)
        if state.positions.shape != self.start.shape or not np.isfinite(state.positions).all():
            raise InputError(
                f"{self._path}: frame {index} does not hold {len(self.start):,} finite positions."
            )
        return state

    def setup_at(self, step: int) -> Setup:
        """The setup with which the run went on after `step` steps."""
        return setup_after(self.setup, (change for change in self.changes if change.step <= step))

    def checkpoint(self) -> State | None:
        """The exact state from which a run folder would be resumed."""
        path = self._path / files.CHECKPOINT_FILE
        return read_checkpoint(path).state if path.is_file() else None

    def close(self) -> None:
        with self._lock:
            self._frames.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def is_recording(path: Path | str) -> bool:
    """Whether `path` is something for `open_recording` rather than for `load_setup`."""
    path = Path(path)
    return (path / files.TRAJECTORY_FILE).is_file() or path.suffix.lower() in TRAJECTORY_SUFFIXES


def open_recording(path: Path | str, setup: Setup | None = None, /, **overrides: Any) -> Recording:
    """Open a run folder, a `.gsd` or a `.config`.

    A bare trajectory takes its radius and times from `setup`, or else from the RigidMultiblobsWall
    input beside it, and then from the overrides. A run folder has its own setup.
    """
    return read_recording(Path(path), setup, overrides, warn)


def read_recording(
    path: Path, setup: Setup | None, overrides: dict[str, Any], report: Report
) -> Recording:
    if path.name == files.TRAJECTORY_FILE and (path.parent / SETUP_FILE).is_file():
        path = path.parent
    if path.is_dir():
        if setup is not None or overrides:
            raise InputError(f"{path} is a run folder, which has its own setup.")
        return _read_folder(path, report)
    if not path.exists():
        raise InputError(f"{path}: no such run folder or file.")
    if not is_recording(path):
        raise InputError(f"{path}: expected a run folder, a .gsd file or a .config file.")
    known = setup or _input_beside(path, report)
    own_start = {"positions_file": str(path.absolute()), "positions_scale": 1.0}
    setup = (known or Setup()).replace(**overrides | own_start)
    frames: GsdFrames | TextFrames
    if path.suffix.lower() == ".gsd":
        frames = GsdFrames(path, setup.dt)
        if known is None and frames.radius and "radius" not in overrides:
            setup = setup.replace(radius=frames.radius)
    else:
        frames = TextFrames(path, setup, report)
    if known is None:
        report(
            f"{path.name} comes without a setup, so the paper's parameters are assumed, with "
            f"radius = {setup.radius:g} µm and an end at t = {frames.times[-1]:g} s."
        )
    return Recording(path, frames, setup)


def _read_folder(folder: Path, report: Report) -> Recording:
    if not (folder / files.TRAJECTORY_FILE).exists():
        raise InputError(f"{folder} is not a run folder: it holds no {files.TRAJECTORY_FILE}.")
    setup, positions_file, _ = read_setup(open_source(folder / SETUP_FILE, report))
    log, start = folder / files.CHANGES_FILE, folder / files.START_FILE
    if positions_file is not None:
        # Whatever name the setup gives, nothing outside the folder is read.
        setup = setup.replace(positions_file=str(start.absolute()), positions_scale=1.0)
    changes = read_changes(open_source(log, report)) if log.exists() else []
    setup_after(setup, changes)  # a bad value is refused now and not in the middle of a replay
    positions = read_clones(open_source(start, report)).values if start.exists() else None
    frames = GsdFrames(folder / files.TRAJECTORY_FILE, setup.dt)
    return Recording(folder, frames, setup, changes, positions)


def _input_beside(path: Path, report: Report) -> Setup | None:
    """The setup of the RigidMultiblobsWall input whose `output_name` the trajectory bears."""
    for candidate in sorted(path.parent.iterdir()):
        if candidate.suffix.lower() not in _INPUT_SUFFIXES:
            continue
        try:
            if file_size(candidate) > _LARGEST_INPUT:
                continue
            source = open_source(candidate, report)
            if not is_multiblobs_input(source):
                continue
        except InputError:
            continue  # some other file, which nobody asked to have read
        if path.name.startswith(output_name(source) + "."):
            report(f"{path.name}: taking the parameters from {candidate.name}.")
            return Setup(**multiblobs_fields(source))
    return None
