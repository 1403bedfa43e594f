"""Frames read one at a time from a `.gsd` or a `.config` file."""

import json
import mmap
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import gsd.fl
import numpy as np

from microrollers.kernels import InputError

from ..files.archives import MAX_FILE_BYTES, reading
from ..files.clones import config_frames
from ..files.points import Points, are_passive
from ..files.poses import state_of
from ..files.positions.hoomd import GsdFrame
from ..files.source import Report, Source, file_size, open_source
from ..files.storage import check_version
from ..physics.quaternions import normalised
from ..setup import Setup
from ..state import State
from .chunks import COUNTERS, FORMAT_VERSION, directions_of

_ATTEMPTS, _PAUSE = 8, 0.01  # the pause doubles each time


class GsdFrames:
    """The frames of a `.gsd`, without obstacles."""

    def __init__(self, path: Path, dt: float) -> None:
        self._name = str(path)
        # A file that grows while it is opened looks damaged: its index has outrun its known size.
        for attempt in range(_ATTEMPTS):
            size = file_size(path)
            try:
                self._open(dt)
                return
            except InputError:
                time.sleep(_PAUSE * 2**attempt)
                if attempt == _ATTEMPTS - 1 or (attempt > 1 and file_size(path) == size):
                    raise

    def _open(self, dt: float) -> None:
        with reading(self._name, "a HOOMD GSD file"), ExitStack() as failure:
            self._file = failure.enter_context(gsd.fl.open(self._name, "r"))
            count, first = self._file.nframes, GsdFrame(self._file, 0)
            if first.is_ours and count and not self._file.chunk_exists(count - 1, "log/time"):
                count -= 1  # the writer is in the middle of this frame
            if not count:
                raise InputError(f"{self._name} holds no frames yet.")
            if first.is_ours:
                check_version(self._name, _scalar(first, "log/format_version"), FORMAT_VERSION)
            described = first.described(Points(first.positions))
            described = described._replace(types=first.type_names[first.type_ids])
            self.points = described.taking(np.arange(len(first.positions))[first.moving])
            """The first frame's spheres, with their types and sizes."""
            self.box = first.box(count - 1)
            entries = first.chunk("log/bodies") if first.is_ours else None
            self.bodies = [] if entries is None else json.loads(entries.tobytes())
            frames = [GsdFrame(self._file, index) for index in range(count)]
            self.steps = np.array([_scalar(frame, "configuration/step") for frame in frames])
            self.times = self.steps * dt
            if self._file.chunk_exists(0, "log/time"):
                self.times = np.array([_scalar(frame, "log/time") for frame in frames])
            failure.pop_all()

    def read(self, index: int) -> State:
        with reading(self._name, "a HOOMD GSD file"):
            frame = GsdFrame(self._file, index)
            positions, moving = frame.positions, frame.moving
            velocity = _unless_zero(frame, "particles/velocity")
            passive = are_passive(frame.type_names)[frame.type_ids[moving]]
            return State(
                positions[moving],
                float(self.times[index]),
                int(self.steps[index]),
                velocity=None if velocity is None else velocity.reshape(positions.shape)[moving],
                passive=passive if passive.any() else None,
                quaternions=self._quaternions(index) if self.bodies else None,
                is_rounded=True,
                **self._magnetic(frame),
                **{name: _scalar(frame, f"log/{name}") for name in COUNTERS},
            )

    def _quaternions(self, index: int) -> np.ndarray:
        ids = self._file.read_chunk(index, "particles/body")
        rows = self._file.read_chunk(index, "particles/orientation")[ids == np.arange(len(ids))]
        if not np.allclose(np.linalg.norm(rows, axis=1), 1, atol=1e-3):
            raise ValueError("no rotations")
        return normalised(rows.astype(np.float64))

    def _magnetic(self, frame: GsdFrame) -> dict[str, Any]:
        if (field := _unless_zero(frame, "log/field_direction")) is None:
            return {}
        phase = _unless_zero(frame, "log/field_phase")
        induced = _unless_zero(frame, "log/particles/induced_moment")
        quaternions = self._file.read_chunk(frame.index, "particles/orientation")[frame.moving]
        return {
            "field_direction": field.reshape(3),
            "field_phase": None if phase is None else phase.reshape(3),
            "orientations": directions_of(quaternions),
            "induced_moments": None if induced is None else induced.reshape(-1, 3)[frame.moving],
        }

    def close(self) -> None:
        self._file.close()


def _scalar(frame: GsdFrame, name: str) -> Any:
    chunk = frame.chunk(name)
    return 0 if chunk is None else chunk[0].item()


def _unless_zero(frame: GsdFrame, name: str) -> np.ndarray | None:
    """A chunk in float64, or None. Zeros stand for no value, as before the first step."""
    chunk = frame.chunk(name)
    return chunk.astype(np.float64) if chunk is not None and chunk.any() else None


class TextFrames:
    """The frames of a `.config`. One past the size limit is memory-mapped, and taken as UTF-8."""

    def __init__(self, path: Path, setup: Setup, report: Report) -> None:
        self._content: bytes | mmap.mmap
        if file_size(path) <= MAX_FILE_BYTES:
            self._content = open_source(path).text.encode()
        else:
            with path.open("rb") as file:
                self._content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self._source = Source(str(path), b"", report=report)
        self._frames = config_frames(self._source, self._content, bool(setup.bodies))
        # A truncated file is refused now and not at the end of a movie.
        self.setup = _with_one_structure(setup, len(self._frames[-1]().values), self._source)
        self.steps = np.arange(len(self._frames)) * setup.save_every
        self.times = self.steps * setup.dt

    def read(self, index: int) -> State:
        state = state_of(self._source, self._frames[index](), self.setup)
        moment, step = float(self.times[index]), int(self.steps[index])
        return replace(state, time=moment, step=step, is_rounded=True)

    def close(self) -> None:
        if isinstance(self._content, mmap.mmap):
            self._content.close()


def _with_one_structure(setup: Setup, count: int, source: Source) -> Setup:
    """The setup cut to the kind that has `count` rows: RigidMultiblobsWall writes a file a kind."""
    if not setup.bodies or count in (setup.mover_count, setup.sphere_count):
        return setup
    fitting = [(0, [entry]) for entry in setup.bodies if entry.count == count]
    fitting += [(count, [])] if count == setup.loose_count else []
    if len(fitting) != 1:
        raise source.error(
            f"its {count:,} lines a frame fit {len(fitting)} of the setup's kinds of bodies and "
            "spheres, where one is expected. Keep it beside its input file under the name "
            "OUTPUT_NAME.STRUCTURE.config, or give a setup that has this kind alone."
        )
    source.note(f"taken as the one kind of which the setup has {count:,}. The others are left out.")
    loose = {} if fitting[0][0] else {"particles": 0} | ({"species": ()} if setup.species else {})
    return setup.replace(**loose, bodies=fitting[0][1], periodic=setup.periodic)
