"""Positions in arrays: NumPy's NPY and NPZ, MATLAB's MAT, and DataFrames."""

import io
import subprocess
import sys
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ...physics.quaternions import unturned
from ..archives import MAX_FILE_BYTES, Budget, reading, unzip
from ..points import Box, Points, with_sizes, with_types
from ..signatures import readable_format
from ..source import Source, excerpt
from ..storage import check_version
from . import headings
from .choice import NAME_THEM, Choice
from .sheet import Sheet, one_frame, sheet_of

NPZ_VERSION = 1
_MATRIX_NAMES = ("positions", "position", "pos", "xyz", "xy", "coordinates", "coords")
_MATLAB_SECONDS = 120

Arrays = dict[str, np.ndarray]


def load_arrays(source: Source) -> Arrays:
    """A file's arrays by name."""
    kind = readable_format(source.data) or source.suffix
    if kind == ".mat":
        return _load_matlab(source)
    return _load_numpy(source.name, source.data, is_zip=kind in (".zip", ".npz"))


def _load_numpy(name: str, data: bytes, is_zip: bool) -> Arrays:
    with reading(name, "a NumPy array of numbers"):
        return {
            PurePath(path).stem: np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
            for path, content in (unzip(name, data, Budget()) if is_zip else [("", data)])
        }


def _matlab_as_npz(source: Source) -> bytes:
    """A MAT file as an NPZ, converted in a subprocess: a damaged one can crash SciPy's reader."""
    script = Path(__file__).with_name("matlab_to_npz.py")
    command = [sys.executable, "-P", str(script), str(MAX_FILE_BYTES)]
    try:
        return subprocess.check_output(
            command, input=source.data, stderr=subprocess.DEVNULL, timeout=_MATLAB_SECONDS
        )
    except subprocess.SubprocessError:
        raise source.error(
            f"truncated, damaged, past the limit of {MAX_FILE_BYTES // 2**20} MB once unpacked, "
            "or not a MATLAB file."
        ) from None


def _load_matlab(source: Source) -> Arrays:
    arrays = _load_numpy(source.name, _matlab_as_npz(source), is_zip=True)
    if not arrays:
        raise source.error("it holds no numeric array. Save a MATLAB table with writetable.")
    # MATLAB has no vectors, and its users keep points in columns as often as in rows. Up to a dozen
    # columns may also be those of a table, which `read_arrays` can tell.
    if headings.names_x_and_y(list(arrays)):
        return {name: each.ravel() if 1 in each.shape else each for name, each in arrays.items()}
    return {
        name: array.T if array.ndim == 2 and 2 <= len(array) <= 3 < array.shape[1] > 12 else array
        for name, array in arrays.items()
    }


def read_arrays(source: Source, choice: Choice) -> Points:
    arrays = load_arrays(source)
    if "format_version" in arrays and arrays["format_version"].size == 1 and "run" not in arrays:
        check_version(source.name, arrays["format_version"].item(), NPZ_VERSION)
    if sheet := sheet_in(source, arrays, choice):
        return one_frame(sheet, choice.frame)
    array, is_matlab = _matrix(source, arrays), readable_format(source.data) == ".mat"
    stacked = array.ndim == 3 and array.shape[2] in (2, 3) and len(array) > 0
    if stacked and array.shape[1] in (2, 3) and is_matlab:
        raise source.error(f"in an array of shape {array.shape}, it is not certain what is what.")
    index = choice.frame_in(source, len(array) if stacked else 1)
    array = array[index] if stacked else array
    if array.ndim == 2 and len(array) in (2, 3) and is_matlab:
        if array.shape[1] in (2, 3):
            source.note(f"each row of the {len(array)}×{array.shape[1]} array is one particle.")
        else:
            array = array.T
    if array.ndim != 2 or array.shape[1] not in (2, 3) or array.dtype.kind not in "fiu":
        fix = " Number its columns, as in --columns x=1,y=2." if array.ndim == 2 else ""
        raise source.error(
            "expected real numbers of shape (N, 3) or (N, 2), "
            f"found {array.dtype} {array.shape}.{fix}"
        )
    points = _with_poses(Points(array.astype(np.float64)), arrays)
    if (period := _numbers(arrays, "periodic", 2)) is not None:
        points = points._replace(box=Box((period[0], period[1])))
    if (radius := _numbers(arrays, "radius", 1)) is not None:
        points = points._replace(radius=radius[0])
    for name in filter(headings.is_size, arrays):
        points = with_sizes(points, name, _numbers(arrays, name, len(array)) or [])
    types = arrays.get("types")
    if types is not None and types.shape == (len(array),) and types.dtype.kind == "U":
        return with_types(source, points, types)
    if "passive" not in arrays:
        return points
    passive = _numbers(arrays, "passive", len(array))
    if passive is None or not set(passive) <= {0, 1}:
        raise source.error(f"'passive' must hold true or false for each of {len(array):,} rows.")
    return with_types(source, points, np.where(passive, "passive", "roller"))


def _with_poses(points: Points, arrays: Arrays) -> Points:
    """The points with the array `quaternions`: a row for each position, or for each `body` id."""
    count, given = len(points.values), arrays.get("quaternions")
    if given is None or given.shape[1:] != (4,) or given.dtype.kind not in "fiu":
        return points
    ids = np.array(_numbers(arrays, "body", count) or [-1] * count)
    bodies, owners = np.unique(ids[ids >= 0], return_inverse=True)
    quaternions = unturned(count)
    if len(given) == count:
        quaternions[:] = given
    elif len(given) == len(bodies):
        quaternions[ids >= 0] = given[owners]
    else:
        return points
    return points._replace(quaternions=quaternions, in_bodies=len(owners))


def sheet_in(source: Source, arrays: Arrays, choice: Choice) -> Sheet | None:
    """The table that arrays make, if they have names as columns do or the user numbers them."""
    numbered = choice.columns.get("x", "").isdecimal()
    has_matrix = any(name.lower() in _MATRIX_NAMES for name in arrays)
    if not numbered and (choice.columns or not has_matrix):
        wanted = choice.columns["x"].lower() if "x" in choice.columns else None
        for name, array in arrays.items():
            if array.ndim == 1 and (name.lower() == wanted or headings.axis_of(name)[0] == "x"):
                return _sheet_of_vectors(source, arrays, array.shape, choice)
    if not choice.columns and all(array.dtype.names is None for array in arrays.values()):
        return None
    array = _matrix(source, arrays)
    if array.dtype.names and array.ndim == 1:
        return sheet_of(source, named_columns(array) or [], choice)
    if array.ndim != 2 or array.shape[1] > 1000:
        raise source.error(f"an array of shape {array.shape} has no columns to choose from.")
    return sheet_of(source, [("", column) for column in array.T], choice)


def _sheet_of_vectors(
    source: Source, arrays: Arrays, shape: tuple[int, ...], choice: Choice
) -> Sheet:
    for name, array in arrays.items():
        if headings.axis_of(name)[0] and array.shape != shape:
            raise source.error(f"{excerpt(name)} has shape {array.shape}, and x has {shape}.")
    return sheet_of(source, [item for item in arrays.items() if item[1].shape == shape], choice)


def named_columns(table: Any) -> list[tuple[str, np.ndarray]] | None:
    """The columns of a DataFrame, a structured array or a mapping. None for plain numbers."""
    if isinstance(table, np.ndarray):
        names = table.dtype.names
    else:
        names = list(table) if isinstance(table, dict) else getattr(table, "columns", None)
    if names is None or not any(isinstance(name, str) for name in names):
        return None
    if not hasattr(table, "iloc"):
        return [(str(name), np.asarray(table[name])) for name in names]
    levels = [(name, k) for k, name in enumerate(table.index.names) if name not in (None, *names)]
    return [(str(name), table.iloc[:, k].to_numpy()) for k, name in enumerate(names)] + [
        (str(name), table.index.get_level_values(k).to_numpy()) for name, k in levels
    ]


def _matrix(source: Source, arrays: Arrays) -> np.ndarray:
    """The array that holds the positions: one with a name such as "positions", or the only one."""
    lowered = {name.lower(): array for name, array in arrays.items()}
    found = [lowered[name] for name in _MATRIX_NAMES if name in lowered][:1]
    found = found or [array for array in arrays.values() if array.size > 1 or len(arrays) == 1]
    if len(found) != 1:
        shown = ", ".join(map(excerpt, list(arrays)[:12])) or "none"
        raise source.error(
            f"expected an array named 'positions', or vectors x and y; found {shown}. {NAME_THEM}"
        )
    return found[0]


def _numbers(arrays: Arrays, name: str, count: int) -> list[float] | None:
    array = arrays.get(name)
    if array is None or array.size != count or array.dtype.kind not in "fiub":
        return None
    return [float(value) for value in array.ravel()]
