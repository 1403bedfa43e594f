"""The threads that share a CPU kernel's work.

Helpers sleep between kernels instead of spinning, so a dashboard or a browser on the same cores
slows a simulation only by the time that it really takes.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any, TypeVar

import numba
import numpy as np

from .errors import InputError
from .limits import usable_cores

_Result = TypeVar("_Result")

_asked: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
_count = _asked if os.environ.get("NUMBA_NUM_THREADS") else usable_cores()


@lru_cache(maxsize=1)
def _helpers(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads - 1, thread_name_prefix="microrollers-kernel")


if hasattr(os, "register_at_fork"):
    # A child inherits the pool but not its threads, so tasks would queue there for ever.
    os.register_at_fork(after_in_child=_helpers.cache_clear)


def thread_count() -> int:
    """The threads that CPU kernels use: `NUMBA_NUM_THREADS`, or else one for each usable core."""
    return _count


def set_threads(count: int) -> None:
    """Set the number of threads for CPU kernels. Results do not depend on it."""
    global _count
    if count < 1:
        raise InputError(f"threads must be at least 1, not {count}.")
    _count = count


def alongside(own: Callable[[], None], other: Callable[[], _Result]) -> _Result:
    """Do `own` on this thread and `other` beside it, and return what `other` gives."""
    helper = _helpers(_count).submit(other) if _count > 1 else None
    own()
    return other() if helper is None or helper.cancel() else helper.result()


def share(kernel: Callable[..., None], tasks: int, *arguments: Any) -> None:
    """Run `kernel(ticket, tasks, *arguments)` on all threads; each takes tasks with `claim`."""
    if not tasks:
        return
    ticket = np.zeros(1, np.int64)
    helpers = [
        _helpers(_count).submit(kernel, ticket, tasks, *arguments)
        for _ in range(min(_count, tasks) - 1)
    ]
    try:
        kernel(ticket, tasks, *arguments)
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
