"""Running a sweep on Dask. A task is one run; its checkpoint lets any worker take it over."""

import secrets
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import CancelledError
from pathlib import Path

from cloudpickle import dumps
from distributed import Client, Future, KilledWorker

from microrollers.kernels.errors import InputError, warn
from microrollers.kernels.runtime.threads import thread_count
from microrollers.sim.dynamics.forces import ExtraForce
from microrollers.sim.observables.instability import BAND, Wavenumbers
from microrollers.sim.observables.trajectory import DEFAULT_LAG
from microrollers.sim.runs.checkpoint import checkpoint_step
from microrollers.sim.runs.folder import CHECKPOINT_FILE, locked
from microrollers.sim.runs.runner import Progress
from microrollers.sim.sweep.cards import CARD, dealt, needs_card, visible_cards
from microrollers.sim.sweep.connection import connected, is_deserted, leave_if_a_starting_worker
from microrollers.sim.sweep.outcome import Analysis, Outcome, check_matches, outcome_of
from microrollers.sim.sweep.plan import Run, Sweep, runs_of, whole_number
from microrollers.sim.sweep.tables import write_tables
from microrollers.sim.sweep.task import KILLS_ITS_WORKERS, Order, notes_on, program, work

_POLL_SECONDS = 1.0
_MOST_RETRIES = 5  # of one run, while the sweep as a whole gets no further
_DESERTED = "The local workers died and could not be started again. Run the sweep again."


def run_sweep(
    sweep: Sweep,
    folder: Path | str,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    lag: float = DEFAULT_LAG,
    band: Wavenumbers = BAND,
    extra_forces: Sequence[ExtraForce] | None = None,
) -> list[Outcome]:
    """Complete every run that `folder` lacks, and write the tables there.

    Without a `scheduler` address, `workers` local processes share the cores, and each card goes to
    one of them. `threads` is the number of CPU threads in each run: by default its share of the
    cores, or one on a scheduler.
    `progress(done, total)` counts steps. A run that fails is an outcome with an error.
    `lag` and `band` are as in `summarize`. Every run gets the `extra_forces`, as in `Simulation`.
    """
    leave_if_a_starting_worker()
    workers = whole_number("workers", workers) if workers else None
    threads = whole_number("threads", threads) if threads else None
    analysis = Analysis(lag, band).checked()
    try:
        dumps(extra_forces)
    except Exception as error:  # an object fails to pickle in any way it likes
        raise InputError(
            f"extra_forces cannot be sent to the workers ({error}). Use functions of plain data."
        ) from None
    root = Path(folder).absolute()
    runs = runs_of(sweep)
    for note in dict.fromkeys(note for _, setup in sweep.cases for note in notes_on(setup)):
        warn(note)
    with locked(root):
        for run in runs:
            check_matches(run, root)
        cards: list[str] = []
        if scheduler is None:
            workers, cards = _local_workers(runs, root, workers, threads)
            threads = threads or max(thread_count() // workers, 1)
        ticket = secrets.token_hex(8)
        order = Order(root, threads or 1, analysis, extra_forces, program(), ticket, bool(cards))
        with connected(scheduler, workers, cards) as client:
            outcomes = _gather(client, runs, order, progress)
        write_tables(root, outcomes)
    return outcomes


def _local_workers(
    runs: list[Run], root: Path, asked: int | None, threads: int | None
) -> tuple[int, list[str]]:
    """The number of local workers, and the card of each."""
    remaining = [run for run in runs if _steps_done(run, root) < run.setup.steps]
    devices = {run.setup.device for run in remaining}
    cards = visible_cards() if devices - {"cpu"} else []
    only_cards = bool(cards) and devices == {"cuda"}
    usual = len(cards) if only_cards else max(thread_count() // (threads or 1), len(cards), 1)
    workers = min(asked or usual, len(remaining) or 1)
    return workers, dealt(cards, workers, shared=only_cards)


def _steps_done(run: Run, root: Path) -> int:
    return min(checkpoint_step(root / run.place / CHECKPOINT_FILE), run.setup.steps)


def _gather(
    client: Client, runs: list[Run], order: Order, progress: Progress | None
) -> list[Outcome]:
    def submit(index: int) -> Future:
        run = runs[index]
        on_card[index] = order.has_cards and needs_card(run, root)
        needs = CARD if on_card[index] else None
        # Every case gets its first realisation before any gets its second.
        return client.submit(
            work, run, order, pure=False, priority=-run.realisation, resources=needs
        )

    root, total, done = order.root, sum(run.setup.steps for run in runs), -1
    on_card: dict[int, bool] = {}
    pending = {index: submit(index) for index in range(len(runs))}
    outcomes: dict[int, Outcome] = {}
    retries: Counter[int] = Counter()
    while True:
        began = time.monotonic()
        deserted = {with_card: is_deserted(client, with_card) for with_card in (False, True)}
        for index in list(pending):
            # Asked only once, for a result that dies with its worker is pending again.
            if not ((is_done := pending[index].done()) or deserted[on_card[index]]):
                continue
            run, future = runs[index], pending.pop(index)
            if not is_done:
                outcomes[index] = outcome_of(run, root, error=_DESERTED)
            elif outcome := _outcome(future, run, root):
                outcomes[index] = outcome
            elif retries[index] >= _MOST_RETRIES:
                outcomes[index] = outcome_of(run, root, error=KILLS_ITS_WORKERS)
            else:
                retries[index] += 1
                pending[index] = submit(index)
        settled = sum(runs[index].setup.steps for index in outcomes)
        before, done = done, settled + sum(_steps_done(runs[index], root) for index in pending)
        if done != before:
            retries.clear()
        if progress:
            progress(done, total)
        if not pending:
            return [outcomes[index] for index in range(len(runs))]
        # Reading the checkpoints of a large sweep must not keep a shared file system busy.
        time.sleep(max(_POLL_SECONDS, 10 * (time.monotonic() - began)))


def _outcome(future: Future, run: Run, root: Path) -> Outcome | None:
    """A task's outcome, or None if the run was interrupted and should be submitted again."""
    try:
        result = future.result()
        if not isinstance(result, str):
            return None if result is None else outcome_of(run, root, summary=result)
        message = result
    except KilledWorker:
        return None
    except CancelledError:
        message = "The connection to the scheduler was lost."
    except Exception as error:  # such as a worker that cannot load the task
        message = f"{type(error).__name__}: {error}"
    finally:
        future.release()  # or Dask would repeat the task if its worker died later
    return outcome_of(run, root, error=message)
