"""Unpacking zip and gzip within a limit on the real size, as the declared size may be false."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from tokenize import TokenError
from typing import IO

from microrollers.kernels.errors import InputError

MAX_FILE_BYTES = 256 * 2**20
_MOST_MEMBERS = 10_000
_CHUNK = 2**20
_DAMAGE = (
    *(OSError, EOFError, ValueError, LookupError, RuntimeError, MemoryError, OverflowError),
    *(TypeError, AttributeError, SyntaxError, TokenError, zipfile.BadZipFile, zlib.error),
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


class Budget:
    """The bytes left for unpacking, shared by files that are opened together."""

    def __init__(self) -> None:
        self._left = MAX_FILE_BYTES

    def spend(self, name: str, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise InputError(
                f"{name}: unpacked, that is past the limit of {MAX_FILE_BYTES // 2**20} MB for "
                "files opened together. Keep only the frame and the columns that you need."
            )

    def read(self, name: str, stream: IO[bytes] | gzip.GzipFile) -> bytes:
        content = io.BytesIO()
        while chunk := stream.read(_CHUNK):
            self.spend(name, len(chunk))
            content.write(chunk)
        return content.getvalue()


def gunzip(name: str, data: bytes, budget: Budget) -> bytes:
    with reading(name, "a gzip file"), gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        return budget.read(name, stream)


def members(name: str, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The files in an archive, without folders and hidden files."""
    entries = [e for e in archive.infolist() if base_name(e.filename)[:1] not in ("", ".")]
    if len(entries) > _MOST_MEMBERS:
        raise InputError(f"{name} holds more than {_MOST_MEMBERS:,} files. Zip one run.")
    for entry in entries:
        if entry.flag_bits & 1:
            raise InputError(f"{name} is protected by a password. Unpack it first.")
        # Python unpacks the other methods a whole block at once, however large that turns out.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{name} is not compressed with Deflate. Unpack it, or zip it again.")
    return entries


def unzip(
    name: str, data: bytes, budget: Budget, kind: str = "a zip archive"
) -> list[tuple[str, bytes]]:
    """The path and the content of each file."""
    files = []
    with reading(name, kind), zipfile.ZipFile(io.BytesIO(data)) as archive:
        for entry in members(name, archive):
            with archive.open(entry) as stream:
                files.append((entry.filename, budget.read(name, stream)))
    return files


def base_name(name: str) -> str:
    """The last part of a path written on any system."""
    return name.replace("\\", "/").rpartition("/")[2]
