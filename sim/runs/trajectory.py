"""Writing `trajectory.gsd`: GSD file format 2.0 with the HOOMD schema 1.4.

The gsd library reads these files but does not write them, for it cannot drop the frames that
are newer than a checkpoint, and it can lose its index when the disk fills. The format is a header,
a list of chunk names, an index, and the chunks.
"""

import os
import struct
from pathlib import Path

from microrollers.kernels import InputError

from ..files.storage import PROGRAM_VERSION, writing
from ..setup import Setup
from ..state import State
from .chunks import CONSTANTS, SELDOM_CHANGING, chunk_names, frame_chunks

_HEADER = struct.Struct("<5Q2I64s64s80x")
_MAGIC = 0x65DF65DF65DF65DF
_ENTRY = struct.Struct("<QQqIHBx")  # frame, rows, location, columns, name, type
_TYPES = {"|u1": 1, "<u4": 3, "<u8": 4, "|i1": 5, "<i4": 7, "<f4": 9, "<f8": 10}
_NAME_BLOCK = 64
_NAME_BLOCKS = 16


class TrajectoryWriter:
    """A writer that appends after the first `frames` in the file, and drops any later ones."""

    def __init__(self, path: Path, setup: Setup, frames: int) -> None:
        self.frames = frames
        self._path = path
        self._names = chunk_names(setup)
        self._latest: dict[str, tuple[bytes, int]] = {}  # each chunk's content and its location
        with writing(path):
            if frames and not path.exists():
                raise InputError(f"{path} is missing, so the run cannot be carried on.")
            self._file = path.open("r+b" if frames else "w+b", buffering=0)
            try:
                self._rewind() if frames else self._begin()
            except BaseException:
                self._file.close()
                raise

    def append(self, state: State, setup: Setup) -> None:
        """Write one frame. `setup` is the one in force, which places the obstacles."""
        if "particles/typeid" not in self._names:  # Version 1 has no room for them.
            setup = setup.replace(obstacles=())
        chunks = frame_chunks(setup, state)
        first = CONSTANTS if self.frames else 0
        with writing(self._path):
            used = self._entries(self.frames)
            if self._entries(self.frames + 1) > self._capacity:
                self._move_index(self._read(self._index, used * _ENTRY.size), 4 * self._capacity)
            entries = b""
            for number, name in list(enumerate(self._names))[first:]:
                chunk = chunks[name].reshape(len(chunks[name]), -1)
                rows, columns = chunk.shape
                kind = _TYPES[chunk.dtype.str]
                location = self._store(name, chunk.tobytes())
                entries += _ENTRY.pack(self.frames, rows, location, columns, number, kind)
            # The frame exists only from this write on.
            self._write(self._index + used * _ENTRY.size, entries)
        self.frames += 1

    def sync(self) -> None:
        """Return once the frames so far would survive a power cut."""
        with writing(self._path):
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def _store(self, name: str, content: bytes) -> int:
        """The location of a chunk, once written. An unchanged chunk points at its earlier copy."""
        if name in self._latest and self._latest[name][0] == content:
            return self._latest[name][1]
        location = self._end
        self._extend(content)
        if name in SELDOM_CHANGING:
            self._latest[name] = content, location
        return location

    def _entries(self, frames: int) -> int:
        return frames * (len(self._names) - CONSTANTS) + (CONSTANTS if frames else 0)

    def _begin(self) -> None:
        self._end, self._name_blocks = _HEADER.size, _NAME_BLOCKS
        self._extend("\0".join(self._names).encode().ljust(_NAME_BLOCK * _NAME_BLOCKS, b"\0"))
        self._move_index(b"", 128)

    def _move_index(self, entries: bytes, capacity: int) -> None:
        """Write a larger index at the end. The old one stays valid until the header is changed."""
        location = self._end
        self._extend(entries.ljust(capacity * _ENTRY.size, b"\0"))
        self.sync()
        program = f"microrollers {PROGRAM_VERSION}".encode()
        places = (location, capacity, _HEADER.size, self._name_blocks)
        self._write(0, _HEADER.pack(_MAGIC, *places, 1 << 16 | 4, 2 << 16, program, b"hoomd"))
        self._index, self._capacity = location, capacity

    def _rewind(self) -> None:
        size = self._file.seek(0, os.SEEK_END)
        damaged = InputError(
            f"{self._path} is damaged, or lacks some of the {self.frames:,} frames that the "
            "checkpoint counts, so the run cannot be carried on."
        )
        if size < _HEADER.size:
            raise damaged
        header = _HEADER.unpack(self._read(0, _HEADER.size))
        magic, self._index, self._capacity, _, self._name_blocks = header[:5]
        # A file goes on in the format in which it began.
        names = self._read(_HEADER.size, _NAME_BLOCK * min(self._name_blocks, _NAME_BLOCKS))
        stored = names.rstrip(b"\0").decode(errors="replace").split("\0")
        if not set(stored) <= set(self._names) or len(stored) <= CONSTANTS:
            raise damaged
        self._names = stored
        used = self._entries(self.frames)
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
