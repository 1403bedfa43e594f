"""Compiling ahead, and the progress of a start."""

import json
import os
import signal
import subprocess
import sys
from unittest import mock

import pytest

from microrollers.kernels import warm_up
from microrollers.kernels.runtime.progress import (
    Progress,
    compiling,
    counted,
    preparation,
    under_way,
)
from support.runs import launch


def python(program, **environment):
    done = subprocess.run(
        [sys.executable, "-c", program],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


SAME_KIND = """
import json, sys
from microrollers.kernels import warm_up
from microrollers.kernels.runtime import cache
from microrollers.sim import Setup, Simulation, starts

def of_the_fluid():
    modules = [m for name, m in sys.modules.items() if ".farfield." in name or ".hydro." in name]
    found = [(m, k) for m in modules for k in vars(m).values() if hasattr(k, "signatures")]
    kernels = [k for m, k in found if k.__module__ == m.__name__]
    kernels = [k for k in kernels if "nogil" in k.targetoptions]  # The others are inlined.
    return {(k.__name__, str(signature)) for k in kernels for signature in k.signatures}

setup = Setup(device="cpu", dt=0.002, **FIELDS)
warm_up._start_helper = lambda *arguments: asked.append(arguments)
asked = []
starts.prepare_kernels(setup.physics)
cache.on_miss()
warm_up.tiny_step(*asked[0])
ahead = of_the_fluid()
Simulation(setup).step(2)
print(json.dumps([len(ahead), sorted(of_the_fluid() - ahead)]))
"""
PILLAR = {"shape": "pillar", "center": (9, 9), "radius": 2, "height": 2}


@pytest.mark.parametrize(
    "fields",
    [
        {"particles": 1200},
        {"particles": 1200, "lubrication": True},
        {"particles": 100, "noise": False, "obstacles": [PILLAR]},
    ],
    ids=["far field", "lubrication", "obstacles"],
)
def test_the_tiny_step_needs_all_of_the_fluids_kernels_that_the_run_does(fields):
    ahead, left = python(SAME_KIND.replace("FIELDS", repr(fields)))
    assert ahead > 10 and left == []


def test_the_first_miss_starts_another_process_that_fills_the_cache(tmp_path):
    program = """
import json, time
import numpy as np
from microrollers.kernels.farfield.cpu.vectors import dot
from microrollers.kernels.farfield.layout.tiles import sortable_points
from microrollers.kernels.runtime.cache import cache_folder
from microrollers.kernels.warm_up import compile_ahead
compile_ahead("double", noise=False)
dot(*np.zeros((2, 1, 3, 16)))
deadline = time.monotonic() + 60
while not (found := list(cache_folder().glob("*/sortable*.bin"))) and time.monotonic() < deadline:
    time.sleep(0.05)
print(json.dumps([len(found), len(sortable_points.signatures)]))
"""
    usual = {"NUMBA_NUM_THREADS": "2", "MICROROLLERS_COMPILE_AHEAD": ""}
    assert python(program, MICROROLLERS_CACHE=str(tmp_path), **usual) == [1, 0]


@pytest.mark.parametrize(("setting", "started"), [("", 1), ("0", 0)])
def test_that_process_can_be_turned_off(monkeypatch, tmp_path, setting, started):
    monkeypatch.setenv("MICROROLLERS_COMPILE_AHEAD", setting)
    monkeypatch.setenv("MICROROLLERS_CACHE", str(tmp_path))
    monkeypatch.setattr(warm_up, "thread_count", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", start := mock.Mock())
    warm_up._start_helper.__wrapped__("single")
    assert start.call_count == started


def test_compiling_is_shown_with_the_count_so_far():
    with compiling():
        first = preparation()
    with compiling():
        assert preparation() == first._replace(done=first.done + 1) and first.total is None
    assert preparation() is None


def test_progress_is_shown_only_while_the_work_goes_on():
    seen = [under_way() for _ in counted("Counting", 2)]
    assert [*seen, under_way()] == [Progress("Counting", 0, 2), Progress("Counting", 1, 2), None]


def test_sampling_shows_its_progress_and_ends_on_ctrl_c(tmp_path):
    run = launch("run", "monolayer", "--set", "particles=200000", "--out", tmp_path / "run")
    said = ""
    while "Sampling the start" not in said:
        said += (letter := run.stderr.read(1))
        assert letter, said
    run.send_signal(signal.SIGINT)
    assert "Traceback" not in run.communicate()[1]
    assert run.returncode == 130 and not (tmp_path / "run").exists()


_SIGNALLED_IN_A_KERNEL = """
import signal, sys, threading
import numpy as np
from microrollers.app.cli.headless import deferred_signals
from microrollers.kernels.near.cells import sort_into_cells
points = 1000 * np.random.default_rng(1).random((2_000_000, 3))
sort_into_cells(points, (1000.0, 1000.0), 2.0)
try:
    with deferred_signals(lambda: False):
        threading.Timer(0.005, signal.raise_signal, [int(sys.argv[1])]).start()
        sort_into_cells(points, (1000.0, 1000.0), 2.0)
        for _ in range(3000):
            threading.Event().wait(0.01)
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_a_compiled_call_ends_the_run_without_a_crash(number):
    command = [sys.executable, "-c", _SIGNALLED_IN_A_KERNEL, str(int(number))]
    assert subprocess.run(command, check=False).returncode == 128 + number
