"""Frames read one at a time from a `.gsd` or a `.config` file."""

import mmap
from pathlib import Path
from typing import Any

import gsd.hoomd
import numpy as np

from microrollers.kernels import InputError
from microrollers.sim.files.positions.binary import reading, unwrapped
from microrollers.sim.files.positions.clones import ConfigFrames
from microrollers.sim.files.source import MAX_FILE_BYTES, Report, Source, file_size, open_source
from microrollers.sim.files.storage import check_version
from microrollers.sim.runs.trajectory import FORMAT_VERSION
from microrollers.sim.setup import Setup
from microrollers.sim.state import State


class GsdFrames:
    def __init__(self, path: Path, dt: float) -> None:
        self._name = str(path)
        file_size(path)
        with reading(self._name, "a HOOMD GSD file"):
            self._trajectory = gsd.hoomd.open(path)
            count = len(self._trajectory)
            ours = self._trajectory.file.application.startswith("microrollers")
            if ours and count and self._scalar(count - 1, "log/time") is None:
                count -= 1  # the writer is in the middle of this frame
            if not count:
                raise InputError(f"{path} holds no frames yet.")
            if ours:
                check_version(self._name, self._scalar(0, "log/format_version"), FORMAT_VERSION)
            steps = [self._scalar(i, "configuration/step") or 0 for i in range(count)]
            self.steps = np.array(steps)
            times = [self._scalar(i, "log/time") for i in range(count)]
            self.times = self.steps * dt if None in times else np.array(times)

    def _scalar(self, frame: int, name: str) -> Any:
        file = self._trajectory.file
        return file.read_chunk(frame, name)[0].item() if file.chunk_exists(frame, name) else None

    @property
    def radius(self) -> float | None:
        diameter = self._scalar(0, "particles/diameter")
        return diameter / 2 if diameter else None

    def read(self, index: int) -> State:
        with reading(self._name, "a HOOMD GSD file"):
            frame = self._trajectory[index]
            velocity = frame.particles.velocity
            return State(
                unwrapped(frame),
                float(self.times[index]),
                int(self.steps[index]),
                velocity=velocity.astype(np.float64) if velocity.any() else None,
                wall_crossings=self._scalar(index, "log/wall_crossings") or 0,
                lanczos_iterations=self._scalar(index, "log/lanczos_iterations") or 0,
            )

    def close(self) -> None:
        self._trajectory.file.close()


class TextFrames:
    def __init__(self, path: Path, setup: Setup, report: Report) -> None:
        self._content: bytes | mmap.mmap
        if file_size(path) <= MAX_FILE_BYTES:
            self._content = open_source(path).text.encode()
        else:
            with path.open("rb") as file:
                self._content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self._frames = ConfigFrames(Source(str(path), b"", report=report), self._content)
        self._frames[-1]  # a truncated file is refused now and not at the end of a movie
        self.steps = np.arange(len(self._frames)) * setup.save_every
        self.times = self.steps * setup.dt

    def read(self, index: int) -> State:
        return State(self._frames[index].values, float(self.times[index]), int(self.steps[index]))

    def close(self) -> None:
        if isinstance(self._content, mmap.mmap):
            self._content.close()
