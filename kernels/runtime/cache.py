"""Compiled kernels on disk, shared safely by any number of processes and kinds of CPU.

Numba's own cache numbers its files through an index, which two writers can cross for good. Here an
entry is one file, named by all that it was compiled for and sealed with a checksum.
"""

import gc
import hashlib
import os
import pickle
import re
import sys
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from filelock import FileLock
from platformdirs import user_cache_path

from .frames import call_with_room
from .progress import compiling

try:  # Numba does not promise to keep any of these.
    from numba.core.caching import NullCache
    from numba.core.compiler import CompileResult
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import cpu_target
    from numba.core.serialize import dumps

    _MOVED = ""
except ImportError as error:
    NullCache, _MOVED = object, str(error)  # type: ignore[misc, assignment]

_IMPORT = re.compile(r"^from (\.+|microrollers\.kernels\.?)([\w.]*) import (\([^)]*|.*)", re.M)
_NEVER_COMPILED = ("cache", "errors", "interface", "limits", "memory", "threads", "workspace")
_SEAL_BYTES = hashlib.sha256().digest_size
_PATIENCE = 120  # seconds to wait for another process's compilation, which may be suspended

on_miss: Callable[[], None] = lambda: None  # noqa: E731
"""Called before each kernel that the cache lacks is compiled."""


def cache_folder() -> Path:
    """Where compiled code is kept between runs."""
    return Path(os.environ.get("MICROROLLERS_CACHE") or user_cache_path("microrollers"))


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@cache
def _machine() -> str:
    """Names the CPU, with its instruction sets, and the tools that compile for it."""
    tools = numba.__version__, llvmlite.__version__, np.__version__, sys.version
    return _digest(cpu_target.target_context.codegen().magic_tuple(), tools)


@cache
def _source_stamp(file: str) -> bytes:
    """Changes with a kernel's own file or any that it imports, whose code it may take in."""
    sources, waiting = set(), [Path(file), Path(__file__).with_name("jit.py")]
    while waiting:
        if (source := waiting.pop()) not in sources:
            sources.add(source)
            waiting += _imported(source)
    return hashlib.sha256(b"".join(source.read_bytes() for source in sorted(sources))).digest()


@cache
def _imported(source: Path) -> list[Path]:
    """The files of this package that one imports, but for those that only Python code uses."""
    paths = []
    for start, module, names in _IMPORT.findall(source.read_text(encoding="utf-8")):
        base = source.parents[len(start) - 1] if start[0] == "." else Path(__file__).parents[1]
        target = base.joinpath(*module.split("."))
        paths.append(target.with_suffix(".py"))
        paths += [target / f"{name}.py" for name in re.findall(r"\w+", names)]
    return [path for path in paths if path.is_file() and path.stem not in _NEVER_COMPILED]


@cache
def _warn_once(folder: Path, cause: str | None) -> None:
    warnings.warn(
        f"Compiled kernels cannot be kept in {folder} ({cause}), so every run compiles them again. "
        "Set MICROROLLERS_CACHE to a folder that you can write.",
        RuntimeWarning,
        stacklevel=1,
    )


@cache
def _warn_of_numba() -> None:
    warnings.warn(
        f"Numba {numba.__version__} has moved parts that the cache of kernels needs, so every run "
        "compiles them again. The results are the same. Upgrade microrollers, or install the Numba "
        "of its constraints.txt.",
        RuntimeWarning,
        stacklevel=1,
    )


@contextmanager
def _unless_numba_differs() -> Iterator[None]:
    try:
        yield
    except (AttributeError, ImportError, TypeError):
        _warn_of_numba()


def keep_on_disk(kernel: Any) -> None:
    """Give it a `KernelCache`, unless this Numba has no place for one."""
    with _unless_numba_differs():
        if _MOVED or not isinstance(kernel._cache, NullCache):
            raise ImportError(_MOVED)
        load_or_compile, own = kernel.compile, KernelCache(kernel.py_func)

        def compile_in_turn(signature: Any) -> Any:
            # Numba's lock comes first, or two threads could each hold what the other waits for.
            with global_compiler_lock, _without_garbage_collection():
                if own.holds(signature):
                    return load_or_compile(signature)
                with compiling(), own.turn(signature):
                    on_miss()
                    return call_with_room(load_or_compile, signature)

        kernel._cache, kernel.compile = own, compile_in_turn


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes so many objects that searching them would take a good part of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class KernelCache(NullCache):
    """The compiled forms of one function. A cache that cannot be used costs only time."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._file = function.__code__.co_filename
        # Read now: the file may be edited while the program that loaded it still runs.
        self._stamp = _source_stamp(self._file) if Path(self._file).is_file() else None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with _unless_numba_differs():
            target_context.refresh()
            payload = self._payload(sig)
            return payload and CompileResult._rebuild(target_context, *pickle.loads(payload))

    def holds(self, sig: Any) -> bool:
        with _unless_numba_differs():
            return self._payload(sig) is not None
        return False

    def _payload(self, sig: Any) -> bytes | None:
        try:
            stored = self._path(sig).read_bytes()
        except OSError:
            return None
        seal, payload = stored[:_SEAL_BYTES], stored[_SEAL_BYTES:]
        if self._stamp is None or seal != self._seal(sig, payload):
            return None  # damaged or stale: it is compiled again and replaced
        return payload

    @_unless_numba_differs()
    def save_overload(self, sig: Any, cres: Any) -> None:
        if self._stamp is None or cres.library.has_dynamic_globals:
            return
        path, payload = self._path(sig), dumps(cres._reduce())
        partial = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(self._seal(sig, payload) + payload)
            partial.replace(path)
        except OSError as error:
            _warn_once(cache_folder(), error.strerror)
            with suppress(OSError):
                partial.unlink()

    @contextmanager
    def turn(self, sig: Any) -> Iterator[None]:
        """Of processes that need one entry at once, the first compiles and the rest load it."""
        with ExitStack() as stack:
            # A timeout, or no locks on this disk.
            with _unless_numba_differs(), suppress(OSError, NotImplementedError):
                path = self._path(sig)
                path.parent.mkdir(parents=True, exist_ok=True)
                stack.enter_context(FileLock(path.with_suffix(".lock"), timeout=_PATIENCE))
            yield

    def _path(self, sig: Any) -> Path:
        function = self._function
        captured = dumps([cell.cell_contents for cell in function.__closure__ or ()])
        key = _digest(self._file, function.__qualname__, str(sig), captured)
        return cache_folder() / f"kernels-{_machine()}" / f"{function.__name__}-{key}.bin"

    def _seal(self, sig: Any, payload: bytes) -> bytes:
        path = self._path(sig)
        name = f"{path.parent.name}/{path.name}".encode()
        return hashlib.sha256((self._stamp or b"") + name + payload).digest()
