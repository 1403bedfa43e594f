"""The threads that share a CPU kernel's work.

Helpers sleep between kernels instead of spinning, so a dashboard or a browser on the same cores
slows a simulation only by the time that it really takes.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any, TypeVar

import numba
import numpy as np

from .errors import InputError

_Own = TypeVar("_Own")
_Other = TypeVar("_Other")

_count: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


@lru_cache(maxsize=1)
def _helpers(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads - 1, thread_name_prefix="microrollers-kernel")


def thread_count() -> int:
    """The number of threads that CPU kernels use: `NUMBA_NUM_THREADS`, or else every core."""
    return _count


def set_threads(count: int) -> None:
    """Set the number of threads for CPU kernels. Results do not depend on it."""
    global _count
    if count < 1:
        raise InputError(f"threads must be at least 1, not {count}.")
    _count = count


def together(own: Callable[[], _Own], other: Callable[[], _Other]) -> tuple[_Own, _Other]:
    """The results of two jobs, the first done on this thread and the second beside it."""
    if _count == 1:
        return own(), other()
    helper = _helpers(_count).submit(other)
    first = own()
    return first, other() if helper.cancel() else helper.result()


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
