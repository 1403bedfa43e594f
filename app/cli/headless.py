"""The progress bar, signal handling and closing message that `run` and `resume` share."""

import argparse
import os
import shlex
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from tqdm import tqdm

from microrollers.app.cli.options import note, positive_int, progress_bar
from microrollers.app.program import program
from microrollers.kernels import DeviceError, SimulationError, set_threads
from microrollers.kernels.runtime.progress import preparation
from microrollers.sim.files import StorageError
from microrollers.sim.runs import RunResult

_BAR = "{desc}: {bar} {n_fmt}/{total_fmt} [{elapsed}]"
_COUNT = "{desc}: {n_fmt} so far [{elapsed}]"


def add_headless_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--threads", type=positive_int, metavar="N", help="CPU threads (default: every usable core)"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")


def supervise(job: Callable[..., RunResult], folder: str, args: argparse.Namespace) -> int:
    """Call `job(progress, stop, announce)` by name, say how it ended, and return the exit code."""
    if args.threads:
        set_threads(args.threads)
    resume = f"{program()} resume {shlex.quote(folder)}"
    begun = False
    with (
        deferred_signals(lambda: begun) as received,
        _preparation_shown(args.quiet) as prepared,
        progress_bar("run") as show,
    ):

        def progress(step: int, steps: int) -> None:
            nonlocal begun
            # The first step may still compile, so the run's own bar waits for it.
            if not args.quiet and (begun or step == steps):
                prepared.set()
                show(step, steps)
            begun = True

        try:
            setup, state, finished = job(
                progress=progress,
                stop=lambda: bool(received),
                announce=None if args.quiet else note,
            )
        except (SimulationError, DeviceError, StorageError) as error:
            if not begun:
                raise
            change = " --set dt=..." if isinstance(error, SimulationError) else ""
            advice = f"The last checkpoint is intact. Carry on with: {resume}{change}"
            raise type(error)(f"{error}\n{advice}") from error
    counts = {"particles": setup.loose_count, "bodies": setup.body_count}
    movers = " and ".join(f"{count:,} {name}" for name, count in counts.items() if count)
    where = f"{movers} at step {state.step:,}, t = {state.time:.6g} s"
    if not finished:
        print(f"Stopped: {where}. Carry on with: {resume}", file=sys.stderr)
        return 128 + received[0]
    print(f"Finished: {where}, in {folder}")
    if state.wall_crossings:
        print(f"Moves that were refused because they crossed a wall: {state.wall_crossings:,}")
    if state.obstacle_contacts:
        print(f"Moves that were cut short at an obstacle: {state.obstacle_contacts:,}")
    return 0


@contextmanager
def _preparation_shown(quiet: bool) -> Iterator[threading.Event]:
    """Show progress bars for slow compiling and sampling, until the event is set."""
    prepared = threading.Event()

    def watch() -> None:
        bar = None
        while not prepared.wait(0.5):
            if not (work := preparation()):
                continue
            if bar is not None and work.text != bar.desc:
                bar.close()
                bar = None
            if bar is None:
                bar = tqdm(
                    desc=work.text,
                    total=work.total,
                    mininterval=0.2 if sys.stderr.isatty() else 5,
                    leave=False,
                    bar_format=_BAR if work.total else _COUNT,
                )
            bar.update(work.done - bar.n)
        if bar is not None:
            bar.close()

    watcher = threading.Thread(target=watch, daemon=True)
    if not quiet:
        watcher.start()
    try:
        yield prepared
    finally:
        prepared.set()
        if not quiet:
            watcher.join()


@contextmanager
def deferred_signals(begun: Callable[[], bool]) -> Iterator[list[int]]:
    """Collect SIGINT and SIGTERM in a list, so that the step can end first. A second Ctrl-C acts
    at once, as does a signal that comes before there is anything to save."""
    received: list[int] = []

    def receive(number: int, frame: FrameType | None) -> None:
        if begun() and not (number == signal.SIGINT and received):
            received.append(number)
            if number == signal.SIGINT:
                # Not print, which fails if the signal came in the middle of another.
                os.write(2, b"\nStopping after this step. Ctrl-C again stops at once.\n")
        elif frame and frame.f_globals.get("__name__") == "numba.core.serialize":
            # Numba is handing back a result, and an exception here would crash it.
            threading.Timer(0.01, signal.raise_signal, [number]).start()
        elif number == signal.SIGINT:
            raise KeyboardInterrupt
        else:
            sys.exit(128 + number)

    usual = {number: signal.signal(number, receive) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield received
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
