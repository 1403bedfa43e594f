"""Calls in a second process. A small box's step is mostly Python, which threads cannot share.

`multiprocessing` would import the user's script again, and with it make the prediction again.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from microrollers.kernels import set_threads

T = TypeVar("T")
Offer = Callable[[Callable[[], T]], Future[T]]


@contextmanager
def second_process(is_wanted: bool) -> Iterator[Offer[Any]]:
    """A function that offers a call to the process, which makes them in turn."""
    if not is_wanted:
        yield lambda call: Future()
        return
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    pipe, waiter = subprocess.PIPE, ThreadPoolExecutor(1)
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)

    def ask(call: Callable[[], Any]) -> Any:
        assert process.stdin and process.stdout
        process.stdin.write(pickle.dumps(call))
        process.stdin.flush()
        return pickle.load(process.stdout)

    try:
        yield lambda call: waiter.submit(ask, call)
    finally:
        process.kill()
        waiter.shutdown(cancel_futures=True)
        process.communicate()


def result_of(offered: Future[T], here: Callable[[], T]) -> T:
    """The second process's result. If it has not begun the call, or failed, it is made `here`."""
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        if not offered.cancel():
            return offered.result()
    return here()


def serve() -> None:
    calls: SimpleQueue[Callable[[], Any]] = SimpleQueue()

    def work() -> None:
        try:
            while True:
                sys.stdout.buffer.write(pickle.dumps(calls.get()()))
                sys.stdout.flush()
        finally:
            os._exit(1)

    set_threads(1)
    threading.Thread(target=work, daemon=True).start()
    try:
        while True:  # Reading ends with the caller, even in the middle of a call.
            calls.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(1)
