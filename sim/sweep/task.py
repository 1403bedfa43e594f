"""What a worker does with one run, and how it knows a run that keeps killing its workers.

Dask blames a death on every task that a worker was given, begun or not. So a run keeps its own
count, in a file that exists only while it is at work.
"""

import hashlib
import json
import re
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import NamedTuple

from distributed import Status, get_worker
from filelock import FileLock, Timeout

from microrollers.kernels import InputError, MicrorollersError, set_threads
from microrollers.sim.dynamics.forces import ExtraForce
from microrollers.sim.files.storage import PROGRAM_VERSION, write_atomically, writing
from microrollers.sim.runs import Summary
from microrollers.sim.runs.checkpoint import checkpoint_step
from microrollers.sim.runs.folder import CHECKPOINT_FILE
from microrollers.sim.setup import Setup
from microrollers.sim.setup.notes import strobe_note
from microrollers.sim.sweep.cards import needs_card
from microrollers.sim.sweep.outcome import Analysis, complete
from microrollers.sim.sweep.plan import Run

KILLS_ITS_WORKERS = "Each worker that took this run died. It may need more memory."
_MOST_DEATHS = 3  # in a row, with no new checkpoint between them
_HANDOVER_SECONDS = 900  # for a worker that is leaving to end its step, or its compilation
_LEAVING = (Status.closing_gracefully, Status.closing, Status.closed)
# Runs on their last try take turns on a worker's threads, so that none is blamed for another.
_LAST_TRY = threading.Lock()


def _fingerprint() -> str:
    """The version and a hash of the source, since two checkouts can share a version number."""
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    for source in sorted(p for name in ("kernels", "sim") for p in (package / name).rglob("*.py")):
        digest.update(source.read_bytes().replace(b"\r", b""))
    return f"{PROGRAM_VERSION} (source {digest.hexdigest()[:8]})"


_PROGRAM = _fingerprint()


def program() -> str:
    """The version of microrollers that this process has loaded."""
    return _PROGRAM


class Order(NamedTuple):
    """The options that all runs share in one call of `run_sweep`."""

    root: Path
    threads: int
    analysis: Analysis
    extra_forces: Sequence[ExtraForce] | None
    program: str
    ticket: str  # new for each call, so that workers' deaths in earlier calls do not count
    has_cards: bool  # whether some workers are known to have a card, as a resource


def notes_on(setup: Setup) -> list[str]:
    """A setup's warnings. The sweep gives each once, and the workers suppress them."""
    return list(filter(None, (*setup.notes, strobe_note(setup))))


def work(run: Run, order: Order) -> Summary | str | None:
    """The run's summary, why it failed, or None if this worker had to leave it to another."""
    # As text, for Dask never reports a task whose exception it cannot pickle.
    try:
        return _attempt(run, order)
    except MicrorollersError as error:
        return str(error)
    except Exception as error:  # whatever one run raises, the others go on
        return f"{type(error).__name__}: {error}"


def _attempt(run: Run, order: Order) -> Summary | None:
    if program() != order.program:
        raise InputError(
            f"This worker has microrollers {program()}, and the sweep has {order.program}. "
            "Install the same everywhere, and restart the workers."
        )
    if not order.root.is_dir():
        raise InputError(f"This worker cannot see {order.root}. Use a file system that all share.")
    set_threads(order.threads)
    for note in notes_on(run.setup):
        warnings.filterwarnings("ignore", re.escape(note))
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def stop() -> bool:
        return task.state == "cancelled" or worker.status in _LEAVING

    folder = order.root / run.place
    with _taken_over(folder, stop) as taken:
        if not taken:
            return None
        if order.has_cards and not worker.state.total_resources and needs_card(run, order.root):
            return None  # Dask has passed on the run of a card's worker that died.
        with _counting_deaths(folder, order.ticket):
            return complete(run, order.root, stop, order.analysis, order.extra_forces)


@contextmanager
def _taken_over(folder: Path, stop: Callable[[], bool]) -> Iterator[bool]:
    """Wait for the worker that had this run to let go. False if told to stop meanwhile."""
    lock, deadline = FileLock(folder / ".worker.lock"), time.monotonic() + _HANDOVER_SECONDS
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        while not lock.is_locked and not stop():
            if time.monotonic() > deadline:
                raise InputError(f"Another worker still holds {folder}. Stop it, and try again.")
            with suppress(Timeout):
                lock.acquire(timeout=0.5)
    try:
        yield lock.is_locked
    finally:
        lock.release()


@contextmanager
def _counting_deaths(folder: Path, ticket: str) -> Iterator[None]:
    path, place = folder / ".attempt", [ticket, checkpoint_step(folder / CHECKPOINT_FILE)]
    deaths = 0
    with suppress(OSError, ValueError):
        *earlier, count = json.loads(path.read_text())
        deaths = count + 1 if earlier == place else 0
    try:
        if deaths >= _MOST_DEATHS:
            raise MicrorollersError(KILLS_ITS_WORKERS)
        with _LAST_TRY if deaths == _MOST_DEATHS - 1 else nullcontext():
            write_atomically(path, json.dumps([*place, deaths]))
            yield
    finally:
        with suppress(OSError):
            path.unlink()
