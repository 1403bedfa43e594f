"""The simulator's speed and memory against their targets. Exits with 1 if a floor is missed."""

import argparse
import sys
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from microrollers.kernels import DeviceError, set_threads
from microrollers.kernels.runtime.threads import thread_count
from microrollers.sim import Simulation, load_setup

from . import releases
from .bodies import rigid_bodies
from .breakdown import shares
from .card import Comparison
from .cases import FEWEST, PAPER_SIZE, SCALING, paper_starts
from .chamber import chambers
from .fmm import against_fmm3d
from .forcing import forcing
from .host import host_shares
from .million import step_at_size
from .prediction import fits, predictions, slow_predictions
from .realistic import steps_that_solve
from .start import first_step
from .tracks import tracking_tables
from .unequal import unequal_spheres
from .yardsticks import PEER_SIZE, peak_multiply_adds, peer_seconds, seconds

# Multiplications and multiply-adds that the pair formula needs for both directions of one pair.
MULTIPLIES_PER_PAIR = 72


class Benchmark:
    """The report, and the parts that time the CPU against its yardsticks."""

    def __init__(self) -> None:
        self.missed = False
        self.curves: dict[str, dict[int, float]] = {}

    @cached_property
    def peer_positions(self) -> np.ndarray:
        return self.simulation(particles=PEER_SIZE).positions

    def simulation(self, preset: str = "fingering", start: Any = None, **fields: Any) -> Simulation:
        return Simulation(load_setup(preset, device="cpu", **fields), start)

    def report(self, name: str, value: str, met: bool = True, target: str = "") -> None:
        self.missed |= not met
        verdict = f"{'meets' if met else 'MISSES'} {target}" if target else ""
        print(f"{name:<60}{value:<34} {verdict}", flush=True)

    def direct_product(self) -> None:
        mobility = self.simulation(particles=PEER_SIZE, method="direct").mobility
        forces = np.random.default_rng(0).normal(size=(PEER_SIZE, 3))
        peer = peer_seconds(self.peer_positions)
        ours = seconds(lambda: mobility.velocity(forces), 50)
        value = f"{peer * 1e3:.0f} ms" if peer else "skipped: it is not installed"
        self.report("PyStokes force product, N = 4,096", value)
        self.against_the_peer("Direct force product, N = 4,096", ours, peer, "PyStokes", 15)
        self.report("  ordered pairs a second", f"{PEER_SIZE**2 / ours:.2e}")
        peak = peak_multiply_adds()
        used = MULTIPLIES_PER_PAIR * PEER_SIZE**2 / 2 / ours / peak
        self.report("  share of the multiply-add peak", f"{used:.0%} of {2e-9 * peak:.0f} GFLOP/s")

    def against_the_peer(
        self, name: str, ours: float, peer: float | None, called: str, floor: int
    ) -> None:
        if peer is None:
            return self.report(name, f"{ours * 1e3:.1f} ms")
        value = f"{ours * 1e3:.1f} ms, {peer / ours:.0f} × {called}"
        self.report(name, value, peer / ours >= floor, f"{floor} ×")

    def default_preset(self) -> None:
        simulation = self.simulation()
        rate = 500 / seconds(lambda: simulation.step(500), 1)
        self.report("Default preset, t = 8 to 16 s", f"{rate:.0f} steps/s", rate >= 25, "25")
        small = self.simulation(particles=256)
        speed = 100 * small.setup.dt / seconds(lambda: small.step(100), 3)
        self.report("N = 256", f"{speed:.1f} × real time", speed > 1, "1 ×")

    @cached_property
    def starts(self) -> dict[str, tuple[str, np.ndarray]]:
        return paper_starts()

    def paper_size(self) -> None:
        for (name, (preset, start)), floor in zip(self.starts.items(), (50, 35), strict=True):
            self.whole_step(name, self.simulation(preset, start), floor)

    def whole_step(self, name: str, simulation: Simulation, floor: int) -> None:
        peer = peer_seconds(self.peer_positions)
        unit = peer and peer * (PAPER_SIZE / PEER_SIZE) ** 2
        step = seconds(simulation.step, 9)
        self.against_the_peer(f"Brownian step, N = 32,768, {name}", step, unit, "the unit", floor)
        self.report("  Lanczos products", str(simulation.state.lanczos_iterations))
        threads = thread_count()
        set_threads(1)
        for part, share in shares(simulation, 5).items():
            self.report(f"  {part}", f"{share:.0%} of one thread's step")
        set_threads(threads)

    def scaling(self) -> None:
        self.curves = times = {
            method: {
                n: seconds(self.simulation(particles=n, method=method).step, 5) for n in counts
            }
            for method, counts in SCALING.items()
        }
        for method, curve in times.items():
            print(f"  {method}:", ", ".join(f"{n:,} {t * 1e3:.1f} ms" for n, t in curve.items()))
        # Timed in turns, so that a change in the machine's speed falls on both sizes.
        small, large = (self.simulation(particles=n) for n in (PAPER_SIZE, 10 * PAPER_SIZE))
        growth = np.median([seconds(large.step, 1) / seconds(small.step, 3) for _ in range(5)])
        self.report("Step time from N = 32,768 to 327,680", f"{growth:.1f} ×", growth <= 13, "13 ×")

        step, peak = step_at_size("fingering", 1_000_000)
        times["tree"][1_000_000] = step
        self.report(
            "N = 1,000,000", f"{step:.1f} s a step, {peak / 1e9:.2f} GB", peak < 4e9, "4 GB"
        )

    def parts(self) -> dict[str, Callable[[], object]]:
        report = self.report
        return {
            "peer": lambda: (self.direct_product(), self.default_preset(), self.paper_size()),
            "fmm": lambda: against_fmm3d(report, self.starts),
            "scaling": self.scaling,
            "release": lambda: releases.against_the_release(report, self.starts),
            "realistic": lambda: steps_that_solve(report),
            "threads": lambda: releases.threads(report, self.starts),
            "images": lambda: releases.all_images(report),
            "obstacles": lambda: releases.obstacles(report),
            "lubrication": lambda: releases.lubrication_at_scale(report),
            "forcing": lambda: forcing(report),
            "bodies": lambda: rigid_bodies(report),
            "unequal": lambda: unequal_spheres(report),
            "chamber": lambda: chambers(report),
            "predict": lambda: (predictions(report), slow_predictions(report)),
            "fit": lambda: fits(report),
            "tracks": lambda: tracking_tables(report),
            "host": lambda: host_shares(report),
            "start": lambda: first_step(report),
        }


def draw_scaling(times: dict[str, dict[int, float]], path: Path) -> None:
    figure = Figure(figsize=(6, 3.8), layout="constrained")
    axes = figure.subplots()
    for method, curve in times.items():
        axes.loglog(list(curve), list(curve.values()), "o-", label=method)
    axes.axhline(load_setup("fingering").dt, color="grey", linestyle=":", label="real time")
    axes.set(xlabel="rollers N", ylabel="time for one Brownian step (s)")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=130)


def main(words: list[str] | None = None) -> int:
    benchmark = Benchmark()
    parts = list(benchmark.parts())
    parser = argparse.ArgumentParser(prog="./run benchmark", description=__doc__)
    parser.add_argument(
        "--device", choices=["cpu", "cuda"], default="cpu", help="cuda: the card beside the CPU"
    )
    parser.add_argument("--plot", type=Path, help="write the scaling plot to this file")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="default: all")
    parser.add_argument(
        "--largest", type=int, metavar="N", help="with cuda: cut each case down to N spheres"
    )
    arguments = parser.parse_args(words)
    if arguments.largest is not None and (arguments.device == "cpu" or arguments.largest < FEWEST):
        parser.error(f"--largest needs --device cuda, and at least {FEWEST} spheres")
    timer: Benchmark | Comparison = benchmark
    try:
        if arguments.device == "cuda":
            timer = Comparison(benchmark.report, arguments.largest or sys.maxsize)
        for part in sorted(set(arguments.only), key=parts.index):
            if job := timer.parts().get(part):
                job()
            else:
                benchmark.report(part, "skipped: it does not use a card")
    except DeviceError as error:
        sys.exit(str(error))
    if arguments.plot and timer.curves:
        draw_scaling(timer.curves, arguments.plot)
    return int(benchmark.missed)


if __name__ == "__main__":
    sys.exit(main())
