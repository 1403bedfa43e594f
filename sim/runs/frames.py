"""Frames read one at a time from a `.gsd` or a `.config` file."""

import mmap
from pathlib import Path
from typing import Any

import gsd.fl
import numpy as np

from microrollers.kernels import InputError
from microrollers.sim.files.positions.binary import gsd_chunk, gsd_positions, reading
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
            self._file = gsd.fl.open(self._name, "r")
            count = self._file.nframes
            ours = self._file.application.startswith("microrollers")
            if ours and count and not self._file.chunk_exists(count - 1, "log/time"):
                count -= 1  # the writer is in the middle of this frame
            if not count:
                raise InputError(f"{path} holds no frames yet.")
            if ours:
                check_version(self._name, self._scalar(0, "log/format_version"), FORMAT_VERSION)
            self.radius = self._scalar(0, "particles/diameter") / 2  # 0 if the file does not say
            self.steps = np.array([self._scalar(i, "configuration/step") for i in range(count)])
            self.times = self.steps * dt
            if self._file.chunk_exists(0, "log/time"):
                self.times = np.array([self._scalar(i, "log/time") for i in range(count)])

    def _scalar(self, frame: int, name: str) -> Any:
        chunk = gsd_chunk(self._file, frame, name)
        return 0 if chunk is None else chunk[0].item()

    def read(self, index: int) -> State:
        with reading(self._name, "a HOOMD GSD file"):
            positions = gsd_positions(self._file, index)
            velocity = gsd_chunk(self._file, index, "particles/velocity")
            if velocity is not None:  # zeros stand for none, as before the first step
                velocity = velocity.reshape(positions.shape) if velocity.any() else None
            return State(
                positions,
                float(self.times[index]),
                int(self.steps[index]),
                velocity=None if velocity is None else velocity.astype(np.float64),
                wall_crossings=self._scalar(index, "log/wall_crossings"),
                lanczos_iterations=self._scalar(index, "log/lanczos_iterations"),
            )

    def close(self) -> None:
        self._file.close()


class TextFrames:
    """A `.config` past the size limit is mapped and not decoded: only programs write those."""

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
