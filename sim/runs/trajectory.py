"""Writing `trajectory.gsd`: GSD file format 2.0 with the HOOMD schema 1.4.

The gsd library reads these files but does not write them, for it cannot drop the frames that
are newer than a checkpoint, and it can lose its index when the disk fills. The format is a header,
a list of chunk names, an index, and the chunks.
"""

import os
import struct
from pathlib import Path

import numpy as np

from microrollers.kernels import InputError
from microrollers.sim.files.storage import PROGRAM_VERSION, writing
from microrollers.sim.setup import Setup
from microrollers.sim.state import State

_HEADER = struct.Struct("<5Q2I64s64s80x")
_MAGIC = 0x65DF65DF65DF65DF
_ENTRY = struct.Struct("<QQqIHBx")  # frame, rows, location, columns, name, type
_TYPES = {"|u1": 1, "<u4": 3, "<u8": 4, "|i1": 5, "<i4": 7, "<f4": 9, "<f8": 10}
_NAME_BLOCK = 64
_NAME_BLOCKS = 8

# Readers take a chunk that a frame lacks from frame 0, so constants are stored once.
_CONSTANTS = ("particles/N", "particles/types", "particles/diameter", "log/format_version")
_VARIABLES = (
    *("configuration/step", "configuration/box"),
    *("particles/position", "particles/image", "particles/velocity"),
    *("log/wall_crossings", "log/lanczos_iterations", "log/time"),
)
_NAMES = (*_CONSTANTS, *_VARIABLES)
FORMAT_VERSION = 1


class TrajectoryWriter:
    """Appends frames after the first `frames` in the file, and drops any others."""

    def __init__(self, path: Path, setup: Setup, frames: int) -> None:
        self.frames = frames
        self._path = path
        self._setup = setup
        self._names = [n for n in _NAMES if n != "particles/image" or any(setup.periodic)]
        with writing(path):
            if frames and not path.exists():
                raise InputError(f"{path} is missing, so the run cannot be carried on.")
            self._file = path.open("r+b" if frames else "w+b", buffering=0)
            try:
                self._rewind() if frames else self._begin()
            except BaseException:
                self._file.close()
                raise

    def append(self, state: State) -> None:
        chunks = _chunks(self._setup, state)
        first = len(_CONSTANTS) if self.frames else 0
        with writing(self._path):
            used = self._entries(self.frames)
            if self._entries(self.frames + 1) > self._capacity:
                self._move_index(self._read(self._index, used * _ENTRY.size), 4 * self._capacity)
            entries = b""
            for number, name in list(enumerate(self._names))[first:]:
                chunk = chunks[name].reshape(len(chunks[name]), -1)
                rows, columns = chunk.shape
                kind = _TYPES[chunk.dtype.str]
                entries += _ENTRY.pack(self.frames, rows, self._end, columns, number, kind)
                self._extend(chunk.tobytes())
            # The frame exists only from this write on.
            self._write(self._index + used * _ENTRY.size, entries)
        self.frames += 1

    def sync(self) -> None:
        """Return once the frames so far would survive a power cut."""
        with writing(self._path):
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def _entries(self, frames: int) -> int:
        return frames * (len(self._names) - len(_CONSTANTS)) + (len(_CONSTANTS) if frames else 0)

    def _begin(self) -> None:
        self._end = _HEADER.size
        self._extend("\0".join(self._names).encode().ljust(_NAME_BLOCK * _NAME_BLOCKS, b"\0"))
        self._move_index(b"", 128)

    def _move_index(self, entries: bytes, capacity: int) -> None:
        """The old index stays valid until the header points at a complete new one."""
        location = self._end
        self._extend(entries.ljust(capacity * _ENTRY.size, b"\0"))
        self.sync()
        program = f"microrollers {PROGRAM_VERSION}".encode()
        places = (location, capacity, _HEADER.size, _NAME_BLOCKS)
        self._write(0, _HEADER.pack(_MAGIC, *places, 1 << 16 | 4, 2 << 16, program, b"hoomd"))
        self._index, self._capacity = location, capacity

    def _rewind(self) -> None:
        size = self._file.seek(0, os.SEEK_END)
        used = self._entries(self.frames)
        damaged = InputError(
            f"{self._path} is damaged, or lacks some of the {self.frames:,} frames that the "
            "checkpoint counts, so the run cannot be carried on."
        )
        if size < _HEADER.size:
            raise damaged
        magic, self._index, self._capacity, *_ = _HEADER.unpack(self._read(0, _HEADER.size))
        index_end = self._index + self._capacity * _ENTRY.size
        if magic != _MAGIC or index_end > size or used > self._capacity:
            raise damaged
        last = self._read(self._index + (used - 1) * _ENTRY.size, _ENTRY.size)
        frame, _, location, _, name, _ = _ENTRY.unpack(last)
        self._end = max(index_end, location + 8)  # a frame ends with its time, a float64
        if (frame, name) != (self.frames - 1, len(self._names) - 1) or self._end > size:
            raise damaged
        self._write(self._index + used * _ENTRY.size, bytes((self._capacity - used) * _ENTRY.size))
        self._file.truncate(self._end)

    def _read(self, location: int, size: int) -> bytes:
        self._file.seek(location)
        return self._file.read(size)

    def _write(self, location: int, data: bytes) -> None:
        self._file.seek(location)
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]

    def _extend(self, data: bytes) -> None:
        self._write(self._end, data)
        self._end += len(data)


def _chunks(setup: Setup, state: State) -> dict[str, np.ndarray]:
    """HOOMD's box is centred on the origin. Open axes keep their true coordinates in a box grown
    to hold them, so the wall is the plane z = 0; periodic ones are wrapped, with image counts."""
    positions = np.asarray(state.positions, dtype=np.float64)
    periods = np.array([*setup.periodic, 0.0])
    reach = 2.001 * (np.abs(positions).max(axis=0) + setup.radius)
    # Whole powers of two, so that the box seldom changes while a viewer plays the frames.
    box = np.where(periods > 0, periods, 2 ** np.ceil(np.log2(reach))).astype("<f4")
    images = np.floor(positions / box + 0.5)
    inside = box / 2 - np.spacing(box)  # rounding must not put a particle on a face
    velocity = np.zeros_like(positions) if state.velocity is None else state.velocity
    return {
        "particles/N": np.array([len(positions)], "<u4"),
        "particles/types": np.frombuffer(b"roller\0", "i1")[None],
        "particles/diameter": np.full(len(positions), 2 * setup.radius, "<f4"),
        "log/format_version": np.array([FORMAT_VERSION], "<u4"),
        "configuration/step": np.array([state.step], "<u8"),
        "configuration/box": np.array([*box, 0, 0, 0], "<f4"),
        "particles/position": np.clip(positions - images * box, -inside, inside).astype("<f4"),
        "particles/image": images.astype("<i4"),
        "particles/velocity": velocity.astype("<f4"),
        "log/wall_crossings": np.array([state.wall_crossings], "<u8"),
        "log/lanczos_iterations": np.array([state.lanczos_iterations], "<u4"),
        "log/time": np.array([state.time], "<f8"),
    }
