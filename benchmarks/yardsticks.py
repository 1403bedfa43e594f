"""What speeds are compared with, measured in the same run: PyStokes, and the processor's peak."""

import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from microrollers.kernels.runtime.jit import compiled
from microrollers.kernels.runtime.memory import empty_tiles
from microrollers.kernels.runtime.simd import claim, load, store, width
from microrollers.kernels.runtime.threads import parallel_tasks
from microrollers.sim import Simulation

PEER_SIZE = 4096


def seconds(job: Callable[[], object], repeats: int) -> float:
    """The median time of a job, after one run to warm it up."""
    job()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def seconds_in_turns(jobs: Sequence[Callable[[], object]], rounds: int) -> np.ndarray:
    """(rounds, 2): the times of two jobs, in alternating order, after a round to warm them up."""
    times = np.empty((rounds + 1, 2))
    for turn, row in enumerate(times):
        for k in (1, 0) if turn % 2 else (0, 1):
            start = time.perf_counter()
            jobs[k]()
            row[k] = time.perf_counter() - start
    return times[1:]


def peer_seconds(positions: np.ndarray) -> float | None:
    """One force product of PyStokes, if that is installed."""
    try:
        import pystokes
    except ImportError:
        return None
    peer = pystokes.wallBounded.Rbm(radius=0.656, particles=len(positions), viscosity=1e-3)
    flat = positions.T.ravel().copy()
    forces, velocities = np.random.default_rng(0).normal(size=flat.shape), np.zeros_like(flat)
    return seconds(lambda: peer.mobilityTT(velocities, flat, forces), 5)


def peak_multiply_adds() -> float:
    """Single-precision multiply-adds a second on all threads, in a loop that does nothing else."""
    tasks, turns = 64, 1_000_000
    numbers = empty_tiles(tasks, 10, np.float32)
    numbers[:] = np.random.default_rng(0).random(numbers.shape)

    def rate(chains: int) -> float:
        kernel = _multiply_add(chains)
        elapsed = seconds(lambda: parallel_tasks(kernel, tasks, turns, numbers), 5)
        return tasks * turns * chains * _lanes(numbers) / elapsed

    # Independent chains hide each other's latency. Without AVX-512, the registers hold only five.
    return max(rate(5), rate(10))


@compiled
def _lanes(numbers: np.ndarray) -> int:
    return width(numbers)


def _multiply_add(chains: int) -> Callable[..., None]:
    def kernel(ticket: np.ndarray, tasks: int, turns: int, numbers: np.ndarray) -> None:
        while True:
            task = claim(ticket)
            if task >= tasks:
                return
            a, b = load(numbers, task, 0, 0), load(numbers, task, 1, 0)
            c, d = load(numbers, task, 2, 0), load(numbers, task, 3, 0)
            e, f = load(numbers, task, 4, 0), load(numbers, task, 5, 0)
            g, h = load(numbers, task, 6, 0), load(numbers, task, 7, 0)
            i, j = load(numbers, task, 8, 0), load(numbers, task, 9, 0)
            for _ in range(turns):
                a, b, c, d, e = a * 0.7 + 1, b * 0.7 + 1, c * 0.7 + 1, d * 0.7 + 1, e * 0.7 + 1
                if chains == 10:
                    f, g, h, i, j = f * 0.7 + 1, g * 0.7 + 1, h * 0.7 + 1, i * 0.7 + 1, j * 0.7 + 1
            store(numbers, task, 0, 0, a + b + c + d + e + f + g + h + i + j)

    return compiled(kernel)


def step_ratio(first: Simulation, second: Simulation, rounds: int = 20) -> float:
    """The median of the second's step over the first's, timed in turns."""
    times = step_seconds(first, second, rounds)
    return float(np.median(times[:, 1] / times[:, 0]))


def step_seconds(first: Simulation, second: Simulation, rounds: int) -> np.ndarray:
    """As `seconds_in_turns`. Each is the mean of two steps, as only one may sum distant dipoles."""
    return seconds_in_turns([partial(each.step, 2) for each in (first, second)], rounds) / 2
