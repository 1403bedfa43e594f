"""The simulator's speed and memory against their targets. Exits with 1 if a floor is missed."""

import argparse
import sys
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from microrollers.kernels import set_threads
from microrollers.kernels.runtime.threads import thread_count
from microrollers.sim import Simulation, load_setup

from . import releases
from .bodies import rigid_bodies
from .breakdown import shares
from .forcing import forcing
from .host import host_shares
from .million import step_at_size
from .prediction import predictions
from .realistic import steps_that_solve
from .tracks import tracking_tables
from .yardsticks import PEER_SIZE, peak_multiply_adds, peer_seconds, seconds

PARTS = (
    *("peer", "scaling", "release", "realistic", "threads", "images"),
    *("obstacles", "lubrication", "forcing", "bodies", "predict", "tracks", "host"),
)
PAPER_SIZE = 32_768
PAPER_START = Path("../shared/data/rigidmultiblobs/examples/rollers/rollers.clones")
# Multiplications and multiply-adds that the pair formula needs for both directions of one pair.
MULTIPLIES_PER_PAIR = 72


class Benchmark:
    def __init__(self, device: str) -> None:
        self.device = device
        self.missed = False
        self.peer_positions = self.simulation(particles=PEER_SIZE).positions

    def simulation(self, preset: str = "fingering", start: Any = None, **fields: Any) -> Simulation:
        return Simulation(load_setup(preset, device=self.device, **fields), start)

    def report(self, name: str, value: str, met: bool = True, target: str = "") -> None:
        self.missed |= not met
        verdict = f"{'meets' if met else 'MISSES'} {target}" if target else ""
        print(f"{name:<60}{value:<34}{verdict}", flush=True)

    def direct_product(self) -> None:
        mobility = self.simulation(particles=PEER_SIZE, method="direct").mobility
        forces = np.random.default_rng(0).normal(size=(PEER_SIZE, 3))
        peer = peer_seconds(self.peer_positions)
        ours = seconds(lambda: mobility.velocity(forces), 50)
        self.report("PyStokes force product, N = 4,096", f"{peer * 1e3:.0f} ms")
        value = f"{ours * 1e3:.1f} ms, {peer / ours:.0f} × PyStokes"
        self.report("Direct force product, N = 4,096", value, peer / ours >= 15, "15 ×")
        self.report("  ordered pairs a second", f"{PEER_SIZE**2 / ours:.2e}")
        if self.device == "cpu":
            peak = peak_multiply_adds()
            used = MULTIPLIES_PER_PAIR * PEER_SIZE**2 / 2 / ours / peak
            self.report(
                "  share of the multiply-add peak", f"{used:.0%} of {2e-9 * peak:.0f} GFLOP/s"
            )

    def default_preset(self) -> None:
        simulation = self.simulation()
        rate = 500 / seconds(lambda: simulation.step(500), 1)
        self.report("Default preset, t = 8 to 16 s", f"{rate:.0f} steps/s", rate >= 25, "25")
        small = self.simulation(particles=256)
        speed = 100 * small.setup.dt / seconds(lambda: small.step(100), 3)
        self.report("N = 256", f"{speed:.1f} × real time", speed > 1, "1 ×")

    @cached_property
    def starts(self) -> dict[str, tuple[str, np.ndarray]]:
        """A preset and positions for each case at the paper's size."""
        if PAPER_START.exists():
            name, start = "the paper's start", np.loadtxt(PAPER_START, skiprows=1)[:, :3]
        else:
            name, start = "a sampled start", self.simulation("paper-3.5").positions
        # Eight copies, side by side, of a strip that has run to twice the paper's t*.
        strip = self.simulation(particles=PAPER_SIZE // 8)
        strip.step(1500)
        shifts = np.outer(np.arange(8), (0, strip.setup.cell[1], 0))
        fingered = (strip.positions + shifts[:, None]).reshape(-1, 3)
        return {name: ("paper-3.5", start), "fingers": ("paper-1.5", fingered)}

    def paper_size(self) -> None:
        for (name, (preset, start)), floor in zip(self.starts.items(), (50, 35), strict=True):
            self.whole_step(name, self.simulation(preset, start), floor)

    def whole_step(self, name: str, simulation: Simulation, floor: int) -> None:
        unit = peer_seconds(self.peer_positions) * (PAPER_SIZE / PEER_SIZE) ** 2
        step = seconds(simulation.step, 9)
        value = f"{step * 1e3:.0f} ms, {unit / step:.0f} × the unit"
        self.report(f"Brownian step, N = 32,768, {name}", value, unit / step >= floor, f"{floor} ×")
        self.report("  Lanczos products", str(simulation.state.lanczos_iterations))
        if self.device == "cpu":
            threads = thread_count()
            set_threads(1)
            for part, share in shares(simulation, 5).items():
                self.report(f"  {part}", f"{share:.0%} of one thread's step")
            set_threads(threads)

    def scaling(self, plot: Path | None) -> None:
        sizes = {"direct": [256, 512, 1024, 2048, 8192, 16_384]}
        sizes["tree"] = [256, 512, 1024, 2048, 8192, PAPER_SIZE, 100_000, 10 * PAPER_SIZE]
        times = {
            method: {
                n: seconds(self.simulation(particles=n, method=method).step, 5) for n in counts
            }
            for method, counts in sizes.items()
        }
        for method, curve in times.items():
            print(f"  {method}:", ", ".join(f"{n:,} {t * 1e3:.1f} ms" for n, t in curve.items()))
        # Timed in turns, so that a change in the machine's speed falls on both sizes.
        small, large = (self.simulation(particles=n) for n in (PAPER_SIZE, 10 * PAPER_SIZE))
        growth = np.median([seconds(large.step, 1) / seconds(small.step, 3) for _ in range(5)])
        self.report("Step time from N = 32,768 to 327,680", f"{growth:.1f} ×", growth <= 13, "13 ×")

        step, peak = step_at_size("fingering", 1_000_000, self.device)
        times["tree"][1_000_000] = step
        self.report(
            "N = 1,000,000", f"{step:.1f} s a step, {peak / 1e9:.2f} GB", peak < 4e9, "4 GB"
        )
        if plot:
            draw_scaling(times, plot)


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


def main() -> int:
    parser = argparse.ArgumentParser(prog="./run benchmark", description=__doc__)
    parser.add_argument("--device", choices=["cpu", "cuda"], default="cpu")
    parser.add_argument("--plot", type=Path, help="write the scaling plot to this file")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    arguments = parser.parse_args()
    benchmark = Benchmark(arguments.device)
    report = benchmark.report
    jobs = [
        lambda: (benchmark.direct_product(), benchmark.default_preset(), benchmark.paper_size()),
        lambda: benchmark.scaling(arguments.plot),
        lambda: releases.against_the_release(report, benchmark.starts),
        lambda: steps_that_solve(report),
        lambda: releases.threads(report, benchmark.starts),
        lambda: releases.all_images(report),
        lambda: releases.obstacles(report),
        lambda: releases.lubrication_at_scale(report),
        lambda: forcing(report),
        lambda: rigid_bodies(report),
        lambda: predictions(report),
        lambda: tracking_tables(report),
        lambda: host_shares(report),
    ]
    for part, job in zip(PARTS, jobs, strict=True):
        if part in arguments.only and (arguments.device == "cpu" or part in PARTS[:2]):
            job()
    return int(benchmark.missed)


if __name__ == "__main__":
    sys.exit(main())
