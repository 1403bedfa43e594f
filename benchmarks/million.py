"""A large run, in a process of its own so that the peak of memory is its alone."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from microrollers.sim import Simulation, load_setup

from .yardsticks import seconds


def step_at_size(preset: str, count: int, **fields: Any) -> tuple[float, float]:
    """Seconds for a Brownian step, and the peak of resident memory in bytes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(
            _measure, preset, {"particles": count, "device": "cpu"} | fields
        ).result()


def _measure(preset: str, fields: dict[str, Any]) -> tuple[float, float]:
    with Simulation(load_setup(preset, **fields)) as simulation:
        step = seconds(simulation.step, 3)
    # Linux counts the parent's memory in `ru_maxrss`.
    with suppress(OSError):
        return step, 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return step, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
