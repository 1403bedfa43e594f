"""Positions in NumPy's NPY and NPZ and in HOOMD's GSD."""

import io
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError

import gsd.hoomd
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


def unwrapped(frame: gsd.hoomd.Frame) -> np.ndarray:
    lx, ly, lz, xy, xz, yz = frame.configuration.box.astype(np.float64)
    edges = np.array([[lx, 0, 0], [xy * ly, ly, 0], [xz * lz, yz * lz, lz]])
    return frame.particles.position + frame.particles.image @ edges


def read_gsd(source: Source) -> Points:
    """The last frame."""
    # The library reads from a named file only.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "positions.gsd"
        path.write_bytes(source.data)
        with reading(source.name, "a HOOMD GSD file"), gsd.hoomd.open(path) as trajectory:
            frame = trajectory[-1]
            note_last_frame(source, len(trajectory))
            return Points(unwrapped(frame)[:, : frame.configuration.dimensions])
