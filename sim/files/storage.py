"""Writing files so that a crash or a full disk never leaves half of one."""

import csv
import errno
import io
import math
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import BinaryIO

import numpy as np

from microrollers.kernels.errors import InputError, MicrorollersError

PROGRAM_VERSION = version("microrollers")


class StorageError(MicrorollersError):
    """A file could not be written. What was saved before is whole."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's errors into ones that say what to do."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            cause = f"the disk is full or a quota is reached ({error.strerror}). Free some space."
        else:
            cause = f"{error.strerror or error}."
        raise StorageError(f"Cannot write {path}: {cause}") from error


def write_atomically(path: Path | str, data: bytes | str) -> None:
    """Replace a file, so that it holds either all of the old content or all of the new."""
    with replacing(Path(path)) as file:
        file.write(data.encode() if isinstance(data, str) else data)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with writing(path):
            with partial.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            _rename(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink()


def _rename(partial: Path, path: Path) -> None:
    # Windows refuses while a reader, such as a sweep's progress bar, has the old file open.
    for _ in range(20):
        with suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(0.05)
    partial.replace(path)


def check_version(name: str, found: object, supported: int) -> None:
    if type(found) is not int or found < 1:
        raise InputError(f"{name}: format_version must be a whole number such as {supported}.")
    if found > supported:
        raise InputError(
            f"{name} has format version {found}, and microrollers {PROGRAM_VERSION} reads up to "
            f"version {supported}. Upgrade microrollers."
        )


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A CSV table. Numbers are exact, NaN and None are empty, and text is never a formula."""
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return output.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value
