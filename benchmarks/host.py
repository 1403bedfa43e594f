"""The host's own share of a far-field step on CUDA, which no card can shorten.

The tests' stand-in driver emulates some steps and records what they download. The same steps are
then timed with no kernel run and the downloads played back, so they take the same iterations. What
a real driver spends on a call is not in the time, so the calls are counted.
"""

import math
import sys
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from microrollers.kernels.farfield.cuda import card
from microrollers.kernels.runtime.threads import set_threads, thread_count
from microrollers.sim import Setup, Simulation, load_setup
from microrollers.sim.dynamics.model import Model
from microrollers.sim.dynamics.schemes import advance
from microrollers.sim.state import State

from .releases import Report

PARTICLES, FLOOR = 2048, 1 / 3
_SETTLING, _STEPS, _TURNS = 200, 2, 100


def host_shares(report: Report) -> None:
    title = f"Host's share of a CUDA step, N = {PARTICLES:,}"
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    try:
        import pytest

        from support import stand_in
    except ImportError as error:
        return report(title, f"skipped: {error}")
    try:
        # As the product allocates, which the tests' stand-in does not.
        usual = patch.object(card, "HEADROOM", card.HEADROOM)
        with stand_in.plugged_in() as driver, usual:
            report(title, "")
            for preset in "fingering", "uniform", "equilibrium":
                _compare(report, preset, _setup(preset), driver)
            _compare(report, "fingering, deterministic", _setup("fingering", noise=False), driver)
    except (pytest.skip.Exception, pytest.fail.Exception) as reason:
        report(title, f"skipped: {reason}")


def _setup(preset: str, **changes: Any) -> Setup:
    """At the preset's own density."""
    setup = load_setup(preset)
    if all(setup.periodic):
        changes["periodic"] = [x * math.sqrt(PARTICLES / setup.particles) for x in setup.periodic]
    return load_setup(preset, particles=PARTICLES, seed=1, device="cpu", **changes)


def _compare(report: Report, name: str, setup: Setup, driver: Any) -> None:
    from support.stand_in import LIVE, RECORD, REPLAY

    with Simulation(setup) as cpu:
        cpu.step(_SETTLING)
        with Simulation(setup.replace(device="cuda"), state=cpu.state) as gpu:
            on_cpu, on_gpu = (Model(each.setup.physics, each.mobility) for each in (cpu, gpu))
            driver.set(tape=RECORD, played=0)
            driver.recount()
            emulated, _ = _steps(on_gpu, cpu.state)
            calls = [driver[call] / _STEPS for call in ("launches", "uploads", "downloads")]
            times, threads = [], thread_count()
            for _ in range(_TURNS):
                driver.set(tape=REPLAY, played=0)
                replayed, host = _steps(on_gpu, cpu.state)
                assert np.array_equal(replayed.positions, emulated.positions)
                whole = _steps(on_cpu, cpu.state)[1]
                set_threads(1)
                times.append((host, whole, _steps(on_cpu, cpu.state)[1]))
                set_threads(threads)
            driver.set(tape=LIVE)
    # Other programs only ever add time, and more often to the longer of the two.
    host, whole, alone = np.min(times, axis=0)
    value = f"{host * 1e3:.2f} of {whole * 1e3:.2f} ms, {host / whole:.2f} ×"
    target = "a third" if setup.noise else ""
    report(f"  {name}", value, host / whole < FLOOR or not target, target)
    report("    of a step on one thread", f"{host / alone:.2f} ×")
    counts = "{:g}, {:g}, {:g}".format(*calls)
    report(
        "    launches, uploads, downloads", f"{counts} ({emulated.lanczos_iterations} iterations)"
    )


def _steps(model: Model, state: State) -> tuple[State, float]:
    """The state some steps later, and the time of one."""
    began = time.perf_counter()
    for _ in range(_STEPS):
        state = advance(model, state)
    return state, (time.perf_counter() - began) / _STEPS
