"""Running a sweep on Dask. A task is one run; its checkpoint lets any worker take it over."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dask.config
from distributed import Client, Future, KilledWorker, LocalCluster, get_worker

from microrollers.kernels import InputError, MicrorollersError, set_threads
from microrollers.kernels.threads import thread_count
from microrollers.sim.runs import Summary
from microrollers.sim.runs.checkpoint import checkpoint_step
from microrollers.sim.runs.folder import CHECKPOINT_FILE, locked
from microrollers.sim.sweep.outcome import Outcome, check_matches, complete, outcome_of
from microrollers.sim.sweep.plan import Run, Sweep, runs_of
from microrollers.sim.sweep.tables import write_tables

_POLL_SECONDS = 1.0
# Dask's monitors take processor time from the runs, for a dashboard that is not there.
_UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
}
_CONNECT_SECONDS = 10
# A terminal sends Ctrl-C to the workers too. Left to the client, their runs stop in good order.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


def run_sweep(
    sweep: Sweep,
    folder: Path | str,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Outcome]:
    """Complete every run that `folder` lacks, and write the tables there.

    Without a `scheduler` address, `workers` local processes share the cores. `threads` is the
    number of CPU threads in each run: by default its share of the cores, or one on a scheduler.
    `progress(done, total)` counts steps. A run that fails is an outcome with an error.
    """
    root = Path(folder).absolute()
    runs = runs_of(sweep)
    with locked(root):
        for run in runs:
            check_matches(run, root)
        if scheduler is None:
            remaining = sum(_steps_done(run, root) < run.setup.steps for run in runs)
            workers = min(workers or max(thread_count() // (threads or 1), 1), remaining or 1)
            threads = threads or max(thread_count() // workers, 1)
        with _connected(scheduler, workers) as client:
            # Every case gets its first realisation before any gets its second.
            futures = [
                client.submit(_task, run, root, threads or 1, pure=False, priority=-run.realisation)
                for run in runs
            ]
            outcomes = _gather(dict(zip(futures, runs, strict=True)), root, progress)
        write_tables(root, outcomes)
    return outcomes


@contextmanager
def _connected(scheduler: str | None, workers: int | None) -> Iterator[Client]:
    with ExitStack() as stack:
        cluster = None
        if scheduler is None:
            stack.enter_context(dask.config.set(_UNWATCHED))
            cluster = stack.enter_context(_local_cluster(workers))
        # A wrong address should fail soon, but our own cluster may just be on a busy machine.
        patience = _CONNECT_SECONDS * (1 if scheduler else 12)
        try:
            client = Client(cluster or scheduler, timeout=patience, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {scheduler!r} ({error}). "
                "Expected an address such as tcp://HOST:8786."
            ) from None
        # Closing the client cancels its tasks, so the runs stop wherever they are.
        stack.callback(client.close)
        yield client


def _local_cluster(workers: int | None) -> LocalCluster:
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        memory_limit=0,  # a simulation checks its own memory, and Dask has nothing to spill
        preload=[_IGNORE_CTRL_C],
        silence_logs=logging.CRITICAL,
    )


def _task(run: Run, root: Path, threads: int) -> Summary | None:
    if not root.is_dir():
        raise InputError(f"This worker cannot see {root}. Use a file system that all share.")
    set_threads(threads)
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return complete(run, root, stop=lambda: task.state == "cancelled")


def _steps_done(run: Run, root: Path) -> int:
    return min(checkpoint_step(root / run.place / CHECKPOINT_FILE), run.setup.steps)


def _gather(
    runs: dict[Future, Run], root: Path, progress: Callable[[int, int], None] | None
) -> list[Outcome]:
    total = sum(run.setup.steps for run in runs.values())
    outcomes: dict[Future, Outcome] = {}
    while True:
        began = time.monotonic()
        for future, run in runs.items():
            if future not in outcomes and future.done():
                outcomes[future] = _outcome(future, run, root)
        if progress:
            settled = sum(runs[future].setup.steps for future in outcomes)
            pending = (run for future, run in runs.items() if future not in outcomes)
            progress(settled + sum(_steps_done(run, root) for run in pending), total)
        if len(outcomes) == len(runs):
            return [outcomes[future] for future in runs]
        # Reading the checkpoints of a large sweep must not keep a shared file system busy.
        time.sleep(max(_POLL_SECONDS, 10 * (time.monotonic() - began)))


def _outcome(future: Future, run: Run, root: Path) -> Outcome:
    try:
        return outcome_of(run, root, summary=future.result())
    except MicrorollersError as error:
        message = str(error)
    except KilledWorker:
        message = "Each worker that took this run died. It may need more memory."
    except CancelledError:
        message = "The connection to the scheduler was lost."
    except Exception as error:  # whatever one run raises, the others go on
        message = f"{type(error).__name__}: {error}"
    finally:
        future.release()  # or Dask would repeat the task if its worker died later
    return outcome_of(run, root, error=message)
