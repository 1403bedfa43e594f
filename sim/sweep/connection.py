"""Reaching a Dask scheduler, or starting a local one."""

import logging
import multiprocessing
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import dask.config
from distributed import Client, LocalCluster, Nanny, Status

from microrollers.kernels import InputError
from microrollers.sim.sweep.cards import CARD, NO_CARD
from microrollers.sim.sweep.task import program

_LOCAL_SETTINGS = {
    # Dask's monitors take processor time from the runs, for a dashboard that is not there.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    # This long after a death Dask gives the worker up for good, if just then it is restarting.
    "distributed.deploy.lost-worker-timeout": "3650 days",
    # CUDA does not work in a fork of the process that has counted the cards.
    "distributed.worker.multiprocessing-method": "spawn",
}
_CONNECT_SECONDS = 10
# A terminal sends Ctrl-C to the workers too. Left to the client, their runs stop in good order.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


class _TidyClient(Client):
    """A client that is closed at once if it cannot start.

    Left to the garbage collector, it may be closed on the new thread of a later cluster, and wait
    there for a lock that Dask holds until that thread runs.
    """

    def start(self, **options: object) -> None:
        try:
            super().start(**options)
        except BaseException:
            self.close()
            raise


class _CardNanny(Nanny):
    """A nanny that shows its worker one card or none, and the same after a restart."""

    def __init__(self, *arguments: Any, cards: Sequence[str], **options: Any) -> None:
        if cards:
            card = cards[options["name"]]  # A local cluster numbers its workers.
            options["env"] = {"CUDA_VISIBLE_DEVICES": card}
            options["resources"] = None if card == NO_CARD else CARD
        super().__init__(*arguments, **options)


def leave_if_a_starting_worker() -> None:
    """Exit if this is a local worker that, importing an unguarded script, restarts the sweep."""
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        os._exit(1)  # quietly: the sweep that started this worker says why


@contextmanager
def connected(scheduler: str | None, workers: int | None, cards: Sequence[str]) -> Iterator[Client]:
    """A Dask client. `cards` has an entry for each local worker, or is empty if none is used."""
    with ExitStack() as stack:
        cluster = None
        if scheduler is None:
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            cluster = stack.enter_context(_local_cluster(workers, cards))
        # A wrong address should fail soon, but our own cluster may just be on a busy machine.
        patience = _CONNECT_SECONDS * (1 if scheduler else 12)
        try:
            client = _TidyClient(cluster or scheduler, timeout=patience, set_as_default=False)
        except (OSError, TypeError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {scheduler!r} ({error}). "
                "Expected an address such as tcp://HOST:8786."
            ) from None
        # Closing the client cancels its tasks, so the runs stop wherever they are.
        stack.callback(client.close)
        if scheduler is not None:
            _check_versions(client)
        yield client


def is_deserted(client: Client, with_card: bool) -> bool:
    """Whether a local cluster has lost all its workers for good, or all those `with_card`."""
    return client.cluster is not None and all(
        nanny.status in (Status.closed, Status.failed)
        for nanny in list(client.cluster.workers.values())
        if not with_card or nanny.resources
    )


def _local_cluster(workers: int | None, cards: Sequence[str]) -> LocalCluster:
    try:
        return LocalCluster(
            n_workers=workers,
            worker_class=_CardNanny,
            cards=cards,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            memory_limit=0,  # a simulation checks its own memory, and Dask has nothing to spill
            preload=[_IGNORE_CTRL_C],
            silence_logs=logging.CRITICAL,
        )
    except RuntimeError as error:
        raise InputError(
            f"The local workers could not start ({error}). Each imports the script that runs the "
            'sweep, so in a script, call run_sweep under `if __name__ == "__main__":`.'
        ) from None


def _check_versions(client: Client) -> None:
    """Refuse workers with another version. Those that join later are checked by each run."""
    for address, found in client.run(program, on_error="return").items():
        if found != program() and not isinstance(found, OSError):  # one that has just left
            has = f"microrollers {found}" if isinstance(found, str) else "another version, or none"
            raise InputError(
                f"This is microrollers {program()}, but the worker at {address} has {has}. "
                "Install the same everywhere, and restart the workers."
            )
