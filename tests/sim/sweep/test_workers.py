"""Workers that die, leave, differ or cannot start."""

import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import dask.config
import numpy as np
import pytest
from distributed import Future, get_worker

from microrollers.kernels import InputError
from microrollers.sim import Simulation
from microrollers.sim.runs import start_run
from microrollers.sim.sweep import connection, make_sweep, run_sweep, task
from support.cluster import cluster_in_this_process, polled_quickly
from support.runs import content, small_setup, wait_until

BASE = small_setup(steps=12)
FATAL = """
import os
from microrollers.sim.sweep import outcome
from microrollers.sim.sweep import task

def complete(run, *rest):
    if run.setup.dt == 0.004:
        return complete(run, *rest)
    return os._exit(9) if run.setup.dt == 0.001 else outcome.complete(run, *rest)

task.complete = complete
"""


def test_a_run_that_kills_the_only_local_worker_fails_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "_IGNORE_CTRL_C", FATAL)
    sweep = make_sweep(BASE, grid={"dt": [0.002, 0.001, 0.003, 0.004]}, realisations=np.int64(1))
    # With these, each death alone has Dask give up the worker and every run that it was given.
    impatient = {"deploy.lost-worker-timeout": "10ms", "scheduler.allowed-failures": 0}
    with dask.config.set({f"distributed.{key}": value for key, value in impatient.items()}):
        outcomes = run_sweep(sweep, tmp_path, workers=np.int64(1))
    assert [outcome.error for outcome in outcomes[:3]] == [None, task.KILLS_ITS_WORKERS, None]
    assert outcomes[3].error.startswith("RecursionError")  # too deep for Dask to send
    assert outcomes[0].summary and outcomes[2].summary


@pytest.fixture
def client():
    with cluster_in_this_process(2) as client:
        yield client


def test_a_result_that_is_lost_once_it_was_seen_is_waited_for(client, tmp_path, monkeypatch):
    answers, usual = [False, True], Future.done
    monkeypatch.setattr(Future, "done", lambda future: answers.pop() if answers else usual(future))
    (outcome,) = run_sweep(make_sweep(BASE), tmp_path, scheduler=client.scheduler.address)
    assert outcome.error is None and outcome.summary


def test_a_retired_workers_run_is_taken_over(client, tmp_path, monkeypatch):
    start_run(BASE, tmp_path / "compile")  # so that no wait below is for the compiler
    takers, usual = [], Simulation.step

    def step(simulation, count):
        takers.append(get_worker().address)
        if len(takers) == 5:
            leaving = get_worker()
            wait_until(lambda: leaving.status.name != "running", 30)
            time.sleep(2)  # a step that outlasts the wait for a run folder's own lock
        usual(simulation, count)

    with monkeypatch.context() as patch, ThreadPoolExecutor() as pool:
        patch.setattr(Simulation, "step", step)
        address = client.scheduler.address
        running = pool.submit(run_sweep, make_sweep(BASE), tmp_path / "s", scheduler=address)
        wait_until(lambda: len(takers) == 5 or running.done(), 30)
        client.retire_workers(takers[:1])
        (outcome,) = running.result(timeout=30)
    assert outcome.error is None and (takers.count(takers[0]), len(takers)) == (5, 12)
    start_run(BASE.replace(seed=outcome.seed), tmp_path / "unbroken")
    assert content(outcome.folder) == content(tmp_path / "unbroken")


@polled_quickly()
def test_workers_with_another_version_are_noticed(client, tmp_path, monkeypatch):
    address, ours = client.scheduler.address, task.program()

    def other_on_a_worker(dask_worker=None):
        return "0.0.9" if dask_worker else ours

    with (
        monkeypatch.context() as patch,
        pytest.raises(InputError, match=r"has microrollers 0\.0\.9"),
    ):
        patch.setattr(connection, "program", other_on_a_worker)
        run_sweep(make_sweep(BASE), tmp_path, scheduler=address)

    # One that joins later is seen only by the run that it takes.
    monkeypatch.setattr(connection, "_check_versions", lambda client: None)
    monkeypatch.setattr(task, "program", lambda: "0.0.9")
    (outcome,) = run_sweep(make_sweep(BASE), tmp_path, scheduler=address)
    assert "This worker has microrollers 0.0.9" in outcome.error


def test_a_script_without_a_guard_is_told_so_briefly(tmp_path):
    (tmp_path / "study.py").write_text(
        "from microrollers.sim import Setup\n"
        "from microrollers.sim.sweep import make_sweep, run_sweep\n"
        "run_sweep(make_sweep(Setup(particles=4, steps=1)), 'out', workers=1)\n"
    )
    done = subprocess.run(
        [sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    lines = done.stderr.splitlines()
    assert 'if __name__ == "__main__":' in lines[-1] and len(lines) < 25, os.linesep.join(lines)


@polled_quickly()
def test_the_users_forces_and_lag_reach_the_workers(client, tmp_path):
    lone = small_setup(particles=1, steps=12, noise=False, omega=0, gravitational_height=1e3)
    push = np.array([[lone.drag, 0, 0]])  # 1 µm/s, so far from the wall
    options = {"scheduler": client.scheduler.address, "lag": 0.048}
    (outcome,) = run_sweep(make_sweep(lone), tmp_path, extra_forces=[lambda _: push], **options)
    assert (outcome.summary.speed, outcome.summary.lag) == pytest.approx((1, 0.048), rel=0.03)
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent"):
        run_sweep(make_sweep(lone), tmp_path, extra_forces=[lambda _: lock], **options)
