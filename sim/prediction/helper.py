"""One call in a second process. A small box's step is mostly Python, which threads cannot share.

`multiprocessing` would import the user's script again, and with it make the prediction again.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from microrollers.kernels import set_threads

T = TypeVar("T")


@contextmanager
def meanwhile(call: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """A function that waits for the call's result. If the process fails, it makes the call."""
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as process:
        assert process.stdin and process.stdout
        answers = process.stdout

        def result() -> T:
            with suppress(EOFError, pickle.UnpicklingError):
                return pickle.load(answers)
            return call()

        try:
            with suppress(OSError):
                os.write(process.stdin.fileno(), pickle.dumps(call))  # small enough for one write
            yield result
        finally:
            process.kill()


def serve() -> None:
    call = pickle.load(sys.stdin.buffer)

    def end_with_the_caller() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(1)

    threading.Thread(target=end_with_the_caller, daemon=True).start()
    set_threads(1)
    sys.stdout.buffer.write(pickle.dumps(call()))
    sys.stdout.flush()
