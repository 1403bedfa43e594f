"""Each part that has a GPU path, timed on the card and on the CPU in turns."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from microrollers.kernels import set_threads
from microrollers.kernels.runtime.threads import thread_count
from microrollers.kernels.self_check import self_check
from microrollers.sim import Setup, Simulation, load_setup
from microrollers.sim.prediction.case import case_of

from . import cases
from .releases import Report
from .yardsticks import PEER_SIZE, peer_seconds, seconds_in_turns, step_seconds

_ROUNDS = 5
_THREADS_OF_THE_FLOORS = 2


class Comparison:
    """No case has more than `largest` moving spheres. One that is cut down has no floor."""

    def __init__(self, report: Report, largest: int) -> None:
        self._report, self._largest = report, largest
        self.curves: dict[str, dict[int, float]] = {}
        report(self_check("single")[0], f"against {thread_count()} threads of the CPU")

    def parts(self) -> dict[str, Callable[[], object]]:
        return {
            "peer": self._usual_runs,
            "scaling": self._scaling,
            "release": self._variants,
            "realistic": self._steps_that_solve,
            "images": self._images,
            "obstacles": self._obstacles,
            "lubrication": self._lubrication,
            "forcing": self._forcing,
            "bodies": self._bodies,
            "predict": self._prediction,
        }

    def _usual_runs(self) -> None:
        self._direct_product()
        self._preset("fingering", 256)
        self._preset("fingering", 2048, floor=1)
        [count] = self._sizes(cases.PAPER_SIZE)
        for name, (preset, start) in cases.paper_starts(count).items():
            floor = 10 if count == cases.PAPER_SIZE else 0
            self._steps(f"{preset}, {name}", load_setup(preset), start, floor)

    def _direct_product(self) -> None:
        [count] = self._sizes(PEER_SIZE)
        setup = load_setup("fingering", particles=count, method="direct")
        forces = np.random.default_rng(0).normal(size=(count, 3))
        with ExitStack() as stack:
            both = _on_both(stack, setup)
            times = seconds_in_turns([partial(s.mobility.velocity, forces) for s in both], _ROUNDS)
        self._tell(f"Direct force product, N = {count:,}", times)
        peer = peer_seconds(both[0].positions)
        gain = f"{peer / np.median(times[:, 1]):.3g} ×" if peer else "skipped: it is not installed"
        self._report("  against PyStokes", gain)

    def _scaling(self) -> None:
        for method, counts in cases.SCALING.items():
            for count in self._sizes(*counts, *([1_000_000] if method == "tree" else [])):
                times = self._preset("fingering", count, method, method=method)
                for device, time in zip(("CPU", "GPU"), times, strict=True):
                    self.curves.setdefault(f"{method}, {device}", {})[count] = time

    def _variants(self) -> None:
        for name, fields in cases.far_field_variants(*self._sizes(2048)).items():
            self._steps(name.capitalize(), Setup(**fields))

    def _steps_that_solve(self) -> None:
        self._preset("dense-layer", 2048, floor=1)
        self._preset("dense-layer", 96, "all images", images="all")

    def _images(self) -> None:
        for count in self._sizes(2048, cases.PAPER_SIZE):
            for images in "nearest", "all":
                self._preset("uniform", count, f"{images} images", images=images)

    def _obstacles(self) -> None:
        self._steps("Among pillars", Setup(**cases.among_pillars(*self._sizes(2048))))

    def _lubrication(self) -> None:
        for count in self._sizes(cases.PAPER_SIZE, 10 * cases.PAPER_SIZE):
            self._preset("dense-layer", count)

    def _forcing(self) -> None:
        self._preset("fingering", 2048, "sheared", shear_rate=(-4, 3))
        for count in self._sizes(2048, 40_960):
            setup = load_setup("walkers", **cases.INDUCED | {"particles": count})
            self._steps("Induced moments", setup)

    def _bodies(self) -> None:
        for count in self._sizes(2048, 81_920):
            self._steps("Dimers", load_setup("dense-layer", **cases.dimers(count // 2)))

    def _prediction(self) -> None:
        layer, _ = case_of(Setup(**cases.MEASURED_BEADS, shape="layer", area_fraction=0.4))
        [count] = self._sizes(layer.particles)
        self._steps("The box that predict runs", layer.replace(particles=count))

    def _sizes(self, *counts: int) -> list[int]:
        return sorted({min(count, self._largest) for count in counts})

    def _preset(
        self, preset: str, count: int, trait: str = "", floor: float = 0, **fields: Any
    ) -> np.ndarray:
        setup = load_setup(preset, particles=min(count, self._largest), **fields)
        name = f"{preset}, {trait}" if trait else preset
        return self._steps(name, setup, floor=floor if count <= self._largest else 0)

    def _steps(
        self, name: str, setup: Setup, start: np.ndarray | None = None, floor: float = 0
    ) -> np.ndarray:
        """The seconds that a step takes on the CPU and on the card."""
        with ExitStack() as stack:
            cpu, gpu = _on_both(stack, setup, start)
            times = step_seconds(cpu, gpu, _ROUNDS)
            self._tell(f"{name}, N = {len(cpu.positions):,}", times)
            if floor:
                stack.callback(set_threads, thread_count())
                set_threads(_THREADS_OF_THE_FLOORS)
                self._tell("  with two threads", step_seconds(cpu, gpu, _ROUNDS), floor)
        return np.median(times, axis=0)

    def _tell(self, name: str, times: np.ndarray, floor: float = 0) -> None:
        (cpu, gpu), gain = 1e3 * np.median(times, axis=0), np.median(times[:, 0] / times[:, 1])
        value = f"{gpu:,.2f} against {cpu:,.2f} ms, {gain:.3g} ×"
        self._report(name, value, gain >= floor, f"{floor} ×" if floor else "")


def _on_both(stack: ExitStack, setup: Setup, start: np.ndarray | None = None) -> list[Simulation]:
    """From one state, on the CPU and on the card."""
    cpu = stack.enter_context(Simulation(setup.replace(device="cpu"), start))
    return [cpu, stack.enter_context(Simulation(cpu.setup.replace(device="cuda"), state=cpu.state))]
