"""What `run` and `resume` share: the progress bar, the signals and the closing message."""

import argparse
import os
import shlex
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from microrollers.app.cli.options import COMPILING, positive_int, progress_bar
from microrollers.kernels import DeviceError, SimulationError, set_threads
from microrollers.sim.files import StorageError
from microrollers.sim.runs import RunResult


def add_headless_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--threads", type=positive_int, metavar="N", help="CPU threads (default: every usable core)"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")


def supervise(job: Callable[..., RunResult], folder: str, args: argparse.Namespace) -> int:
    """Call `job(progress=..., stop=...)`, say how it ended, and return the exit code."""
    if args.threads:
        set_threads(args.threads)
    resume = f"microrollers resume {shlex.quote(folder)}"
    begun = False
    with _deferred_signals() as received, progress_bar("run", hint=COMPILING) as show:

        def progress(step: int, steps: int) -> None:
            nonlocal begun
            begun = True
            if not args.quiet:
                show(step, steps)

        try:
            setup, state, finished = job(progress=progress, stop=lambda: bool(received))
        except (SimulationError, DeviceError, StorageError) as error:
            if not begun:
                raise
            change = " --set dt=..." if isinstance(error, SimulationError) else ""
            advice = f"The last checkpoint is whole. Carry on with: {resume}{change}"
            raise type(error)(f"{error}\n{advice}") from error
    where = f"{setup.particles:,} particles at step {state.step:,}, t = {state.time:.6g} s"
    if not finished:
        print(f"Stopped: {where}. Carry on with: {resume}", file=sys.stderr)
        return 128 + received[0]
    print(f"Finished: {where}, in {folder}")
    if state.wall_crossings:
        print(f"Moves through the wall that were refused: {state.wall_crossings:,}")
    return 0


@contextmanager
def _deferred_signals() -> Iterator[list[int]]:
    """Note a request to stop, so that the step can end first. A second Ctrl-C acts at once."""
    received: list[int] = []

    def note(number: int, frame: object) -> None:
        if received and number == signal.SIGINT:
            raise KeyboardInterrupt
        received.append(number)
        if number == signal.SIGINT:
            # Not print, which fails if the signal came in the middle of another.
            os.write(2, b"\nStopping after this step. Ctrl-C again stops at once.\n")

    usual = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield received
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
