"""A script: a MAT file on standard input, its numeric arrays as an NPZ on standard output.

The argument is the most bytes that the file may unpack to. It imports nothing of ours, to be quick.
"""

import io
import struct
import sys
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat

_HEADER_BYTES = 128
_COMPRESSED = 15


def _check_size(data: bytes, limit: int) -> None:
    tag = struct.Struct("<II" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">II")
    offset = _HEADER_BYTES
    while data.startswith(b"MATLAB") and offset + tag.size <= len(data):
        kind, size = tag.unpack_from(data, offset)
        offset += tag.size + size
        if kind == _COMPRESSED:
            limit -= len(zlib.decompressobj().decompress(data[offset - size : offset], limit + 1))
            if limit < 0:
                sys.exit("too large")


def _numeric(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """A variable's numeric arrays. A struct's fields count as variables, or as columns if many."""
    if not isinstance(value, np.ndarray) or name.startswith("_"):
        return
    if value.dtype.kind in "fiub":
        yield name, value
    for field in value.dtype.names or ():
        parts = value[field].ravel().tolist()
        if len(parts) == 1:
            yield from _numeric(field, parts[0])
        elif all(isinstance(part, np.ndarray) and part.shape[:1] == (1,) for part in parts):
            yield from _numeric(field, np.concatenate(parts))


def as_npz(data: bytes, limit: int) -> bytes:
    _check_size(data, limit)
    arrays: dict[str, Any] = {}
    for variable, value in loadmat(io.BytesIO(data)).items():
        for name, array in _numeric(variable, value):
            # A second x is kept, so that it is refused as ambiguous.
            arrays[f"{name}_" if name in (*arrays, "file", "allow_pickle") else name] = array
    output = io.BytesIO()
    np.savez(output, **arrays)
    return output.getvalue()


if __name__ == "__main__":
    sys.stdout.buffer.write(as_npz(sys.stdin.buffer.read(), int(sys.argv[1])))
