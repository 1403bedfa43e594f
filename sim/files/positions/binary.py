"""Positions in NumPy's NPY and NPZ and in HOOMD's GSD."""

import io
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError

import gsd.fl
import numpy as np

from microrollers.kernels.errors import InputError
from microrollers.sim.files.positions.clones import note_last_frame
from microrollers.sim.files.positions.points import Points
from microrollers.sim.files.source import Source, check_size

_DAMAGE = (
    *(OSError, EOFError, ValueError, LookupError, RuntimeError, MemoryError, OverflowError),
    *(TypeError, SyntaxError, TokenError, zipfile.BadZipFile, zlib.error),
)


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged binary file into one clear error."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{name}: truncated, damaged, or not {kind}.") from error


def read_numpy(source: Source) -> Points:
    with reading(source.name, "a NumPy array of numbers"):
        content = np.load(io.BytesIO(source.data), allow_pickle=False)
        if not isinstance(content, np.ndarray):
            check_size(source.name, sum(entry.file_size for entry in content.zip.infolist()))
            if "positions" not in content.files and len(content.files) != 1:
                raise source.error("expected an array named 'positions'.")
            content = content["positions" if "positions" in content.files else content.files[0]]
        array = np.asarray(content)
    if array.ndim != 2 or array.shape[1] not in (2, 3) or array.dtype.kind not in "fiu":
        raise source.error(
            f"expected real numbers of shape (N, 3) or (N, 2), found {array.dtype} {array.shape}."
        )
    return Points(array.astype(np.float64))


def gsd_chunk(file: gsd.fl.GSDFile, frame: int, name: str) -> np.ndarray | None:
    """What a frame lacks, the HOOMD schema takes from frame 0.

    Unlike the library's frames, chunks are never larger than the file, whatever count it claims.
    """
    found = (index for index in (frame, 0) if file.chunk_exists(index, name))
    return next((file.read_chunk(index, name) for index in found), None)


def gsd_positions(file: gsd.fl.GSDFile, frame: int) -> np.ndarray:
    """Unwrapped, in float64."""
    positions, images, box = (
        gsd_chunk(file, frame, name)
        for name in ("particles/position", "particles/image", "configuration/box")
    )
    if positions is None or positions.shape[1:] != (3,):
        raise ValueError("no positions")
    if images is None or box is None or images.shape != positions.shape:
        return positions.astype(np.float64)
    lx, ly, lz, xy, xz, yz = box.astype(np.float64)
    return positions + images @ np.array([[lx, 0, 0], [xy * ly, ly, 0], [xz * lz, yz * lz, lz]])


def read_gsd(source: Source) -> Points:
    """The last frame."""
    # The library reads from a named file only.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "positions.gsd"
        path.write_bytes(source.data)
        with reading(source.name, "a HOOMD GSD file"), gsd.fl.open(str(path), "r") as file:
            positions = gsd_positions(file, file.nframes - 1)
            dimensions = gsd_chunk(file, file.nframes - 1, "configuration/dimensions")
            note_last_frame(source, file.nframes)
    return Points(positions[:, :2] if dimensions is not None and 2 in dimensions else positions)
