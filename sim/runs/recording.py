"""Saved frames, read on demand: a run folder or its zip, or a bare `.gsd` or `.config`."""

import shutil
import tempfile
import threading
import weakref
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np

from microrollers.kernels.errors import InputError, warn
from microrollers.kernels.runtime.memory import free_memory

from ..dynamics.bodies import with_fixed_moments
from ..files.multiblobs import is_multiblobs_input, output_name, output_setup
from ..files.poses import body_ids, with_quaternions
from ..files.positions.choice import AS_WRITTEN
from ..files.setup_files import read_setup
from ..files.setups import SETUP_FILE
from ..files.source import Report, Source, file_size, open_source
from ..files.species import labelled, stated_sizes
from ..setup import Setup
from ..setup.protocol import at_start
from ..starts import with_count
from ..state import State
from . import folder as files
from .changes import Change, read_changes, setup_after, setup_in_force
from .checkpoint import checkpoint_step, read_checkpoint
from .frames import GsdFrames, TextFrames

if TYPE_CHECKING:
    import pandas as pd

_TRAJECTORY_SUFFIXES = (".gsd", ".config")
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
        self.name = path.resolve().name
        self.steps = frames.steps
        self.times = frames.times
        self.changes = list(changes)
        self.start = frames.read(0).positions if start is None else start
        """The positions at t = 0."""
        self.setup = with_count(setup, len(self.start))
        """The setup before any change."""
        self._spheres: dict[str, Any] = {}
        if isinstance(frames, GsdFrames) and len(frames.points.values) == len(self.start):
            first = labelled(Source(self.name, b""), frames.read(0), frames.points, self.setup)
            self._spheres = {"radii": first.radii, "species": first.species}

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
        try:
            state = with_quaternions(self.setup, replace(state, **self._spheres))
        except InputError as error:
            raise InputError(f"{self._path}, frame {index}: {error}") from None
        state = replace(state, **self.setup.physics.spheres_of(state).labels)
        if state.quaternions is None or state.orientations is None:
            return state
        moments = with_fixed_moments(self.setup.physics, state.orientations, state.quaternions)
        return replace(state, orientations=moments)

    def __repr__(self) -> str:
        changes = f", {len(self.changes):,} change(s)" if self.changes else ""
        return (
            f"<Recording {self.name!r}: {len(self):,} frames of {len(self.start):,} particles, "
            f"t = {self.times[0]:.6g} to {self.times[-1]:.6g} s{changes}>"
        )

    @property
    def positions(self) -> np.ndarray:
        """All frames as one (frames, particles, 3) array in µm, read afresh each time."""
        self._require_memory(self.start.nbytes)
        positions = np.empty((len(self), *self.start.shape))
        for index, state in enumerate(self):
            positions[index] = state.positions
        return positions

    def to_dataframe(self) -> "pd.DataFrame":
        """A row for each particle in each frame: frame, time in s, particle, and x, y, z in µm.

        `frame` counts equal intervals of steps, so that uneven saving shows as gaps in a track.
        With bodies, a row is a sphere, and `body` is the first sphere of its body, or -1.
        A mixture also has each sphere's `species` and `radius`.
        """
        import pandas as pd

        self._require_memory(4 * self.start.nbytes)
        count = len(self.start)
        labels = {
            "frame": frame_numbers(self.steps).repeat(count),
            "time": self.times.repeat(count),
            "particle": np.tile(np.arange(count), len(self)),
        }
        physics = self.setup.physics.of(first := self[0])
        if physics.further:
            names = np.array([each.name for each in physics.species], object)
            labels["species"] = np.tile(names[physics.spheres.species], len(self))
        if first.passive is not None:
            labels["passive"] = np.tile(first.passive, len(self))
        if physics.sizes is not None:
            labels["radius"] = np.tile(physics.spheres.radii, len(self))
        if self.setup.bodies:
            labels["body"] = np.tile(body_ids(self.setup), len(self))
        return pd.DataFrame(labels | dict(zip("xyz", self.positions.reshape(-1, 3).T, strict=True)))

    def _require_memory(self, frame_bytes: int) -> None:
        if (size := len(self) * frame_bytes) > (room := free_memory()).free:
            raise InputError(
                f"All {len(self):,} frames need {size / 1e9:.1f} GB, and {room.free / 1e9:.1f} GB "
                f"is free {room.bound}. Take one frame at a time: for state in recording."
            )

    def setup_at(self, step: int) -> Setup:
        """The setup with which the run went on after `step` steps."""
        made = (change for change in self.changes if change.step <= step)
        if not self.setup.protocol:
            return setup_after(self.setup, made)
        path = self._path / files.CHECKPOINT_FILE
        if step >= self.steps[-1] and step == checkpoint_step(path) > 0:
            checkpoint = read_checkpoint(path)
            setup = setup_after(self.setup, made).replace(**checkpoint.scheduled)
            return setup.as_of(checkpoint.state.time)
        time = float(np.interp(step, self.steps, self.times))
        return setup_in_force(at_start(self.setup), made, 0.0, time)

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


def frame_numbers(steps: Sequence[int] | np.ndarray) -> np.ndarray:
    """Frame numbers on the coarsest even grid of steps, so uneven saving shows as gaps."""
    elapsed = np.asarray(steps, dtype=np.int64) - int(steps[0])
    numbers = elapsed // max(int(np.gcd.reduce(elapsed)), 1)
    # Another program's file may not count steps.
    return numbers if (np.diff(numbers) > 0).all() else np.arange(len(numbers))


def is_recording(path: Path | str) -> bool:
    """Whether `path` is something for `open_recording` rather than for `load_setup`."""
    path = Path(path)
    is_folder = (path / files.TRAJECTORY_FILE).is_file()
    return is_folder or path.suffix.lower() in _TRAJECTORY_SUFFIXES or files.is_zipped_run(path)


def open_recording(path: Path | str, setup: Setup | None = None, /, **overrides: Any) -> Recording:
    """Open a run folder, a zip of one, a `.gsd` or a `.config`.

    A bare trajectory takes its radius and times from `setup`, or else from the RigidMultiblobsWall
    input beside it, and then from the overrides. A run folder has its own setup.
    """
    return read_recording(Path(path), setup, overrides, warn)


def read_recording(
    path: Path, setup: Setup | None, overrides: dict[str, Any], report: Report
) -> Recording:
    if path.name == files.TRAJECTORY_FILE and (path.parent / SETUP_FILE).is_file():
        path = path.parent
    if path.is_dir() or (path.suffix.lower() == ".zip" and path.exists()):
        if setup is not None or overrides:
            raise InputError(f"{path} is a run folder, which has its own setup.")
        return _read_folder(path, report) if path.is_dir() else _read_zip(path, report)
    if not path.exists():
        raise InputError(f"{path}: no such run folder or file.")
    if not is_recording(path):
        raise InputError(f"{path}: expected a run folder, its zip, a .gsd file or a .config file.")
    known = setup or _input_beside(path, report)
    own_start = {"positions_file": str(path.absolute())} | AS_WRITTEN
    setup = (known or Setup()).replace(**overrides | own_start)
    frames: GsdFrames | TextFrames
    if path.suffix.lower() == ".gsd":
        frames = GsdFrames(path, setup.dt)
        fixed = {"radius", "diameter_spread", "species", "periodic"} if known else set(overrides)
        setup = _with_gsd_settings(setup, fixed, frames, Source(path.name, b"", report).note)
    else:
        frames = TextFrames(path, setup, report)
        setup = frames.setup
    if known is None:
        report(
            f"{path.name} comes without a setup, so the paper's parameters are assumed, with "
            f"radius = {setup.radius:g} µm, periodic = {list(setup.periodic)} and an end at "
            f"t = {frames.times[-1]:g} s."
        )
    return Recording(path, frames, setup)


def _with_gsd_settings(setup: Setup, fixed: set[str], frames: GsdFrames, report: Report) -> Setup:
    """The setup with a GSD's sizes, box and bodies. Settings that are `fixed` get a note."""
    box, radius = frames.box, frames.points.radius
    stated = ({"radius": radius} if radius and radius > 0 else {}) | stated_sizes(frames.points)
    if box and box.certain:
        stated["periodic"] = box.periodic
    taken = {name: value for name, value in stated.items() if name not in fixed and value}
    if frames.bodies:
        taken = {"bodies": frames.bodies, "periodic": setup.periodic} | taken
    setup = setup.replace(**taken)
    if not np.isclose(stated.get("radius", setup.radius), setup.radius, rtol=0.01, atol=0):
        report(f"its radius of {stated['radius']:g} is not used: the setup has {setup.radius:g}.")
    if box and not np.allclose(box.periodic, setup.periodic, rtol=1e-6, atol=0):
        x, y = box.periodic
        report(f"its box of {x:g} × {y:g} is not used. To use it, --set periodic={x:.9g},{y:.9g}.")
    return setup


def _read_zip(path: Path, report: Report) -> Recording:
    """A zipped run, unpacked into a temporary folder that lasts as long as the recording."""
    folder = Path(tempfile.mkdtemp(prefix="microrollers-"))
    try:
        files.unpack_run(path, folder)
        recording = _read_folder(folder, report)
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, InputError):
            raise InputError(str(error).replace(str(folder), str(path))) from None
        raise
    weakref.finalize(recording, shutil.rmtree, folder, ignore_errors=True)
    recording.name = path.stem
    return recording


def _read_folder(folder: Path, report: Report) -> Recording:
    if not (folder / files.TRAJECTORY_FILE).exists():
        raise InputError(f"{folder} is not a run folder: it holds no {files.TRAJECTORY_FILE}.")
    setup, positions_file, _ = read_setup(open_source(folder / SETUP_FILE, report))
    log, start = folder / files.CHANGES_FILE, folder / files.START_FILE
    if positions_file is not None:
        # Whatever name the setup gives, nothing outside the folder is read.
        setup = setup.replace(positions_file=str(start.absolute()), **AS_WRITTEN)
    changes = read_changes(open_source(log, report)) if log.exists() else []
    setup_after(setup, changes)  # a bad value is refused now and not in the middle of a replay
    positions = files.stored_start(folder, setup, report).positions if start.exists() else None
    if (folder / files.FORCES_FILE).exists():
        report("This run used extra forces written in Python, which its setup does not show.")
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
            return output_setup(source, path.name)
    return None
