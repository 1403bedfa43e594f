"""One million rollers, in a process of their own so that its peak memory is theirs."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

from microrollers.sim import Simulation, load_setup

from .yardsticks import seconds


def step_a_million(device: str) -> tuple[float, float]:
    """Seconds for a Brownian step, and the peak of resident memory in bytes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure, device).result()


def _measure(device: str) -> tuple[float, float]:
    with Simulation(load_setup("fingering", particles=1_000_000, device=device)) as simulation:
        step = seconds(simulation.step, 2)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return step, peak * (1 if sys.platform == "darwin" else 1024)
