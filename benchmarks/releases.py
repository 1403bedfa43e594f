"""This checkout against the last release, and its newer physics against its plain step."""

import math
from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from microrollers.kernels import create_mobility
from microrollers.sim import Simulation, load_setup

from .cases import among_pillars, far_field_variants, fields_of
from .duel import Contender, duel
from .million import step_at_size
from .serial import step_on_cores
from .yardsticks import seconds

Report = Callable[..., None]

RELEASE = "74616dd"  # 0.3.0
_PAIRS_OF_PROCESSES = 5  # The same program can be 7% faster in one process than in the next.


def against_the_release(report: Report, starts: dict[str, tuple[str, Any]]) -> None:
    """`starts` gives a preset and positions for each case at the paper's size."""
    layer = Simulation(load_setup("dense-layer", device="cpu"))
    layer.step(300)  # until it has its two lanes
    lanes = layer.positions % (*layer.setup.periodic, np.inf)
    cases = {name: (fields_of(preset), start) for name, (preset, start) in starts.items()} | {
        "N = 256": (fields_of("fingering", particles=256), None),
        "N = 2,048": (fields_of("fingering"), None),
        **{name: (fields, None) for name, fields in far_field_variants().items()},
        "among fixed spheres": (among_pillars(), None),
        "dense-layer": (fields_of("dense-layer"), lanes),
        "dense-layer, all images": (fields_of("dense-layer", images="all"), lanes),
        "96 of it, all images": (fields_of("dense-layer", particles=96, images="all"), None),
    }
    outcomes = []
    for _ in range(_PAIRS_OF_PROCESSES):
        with closing(Contender()) as ours, closing(Contender(RELEASE)) as theirs:
            outcomes.append([duel(ours.load(*c), theirs.load(*c), 1) for c in cases.values()])
    for name, (now, then, gain) in zip(cases, np.median(outcomes, axis=0), strict=True):
        value = f"{now * 1e3:.3g} against {then * 1e3:.3g} ms, {gain:.2f} ×"
        report(f"Against {RELEASE}, {name}", value, gain >= 0.97, "0.97 ×")


def threads(report: Report, starts: dict[str, tuple[str, Any]]) -> None:
    with closing(Contender()) as ours:
        for name, (preset, start) in starts.items():
            gain = duel(ours.load(fields_of(preset), start), ours, 1, threads=(2, 1)).ratio
            report(f"Two threads against one, {name}", f"{gain:.2f} ×", gain >= 1.8, "1.8 ×")
            _cores(report, Simulation(load_setup(preset, device="cpu"), start))
        for count in 256, 2048:
            ours.load(fields_of("fingering", particles=count))
            gain = duel(ours, ours, 25, threads=(16, 1)).ratio
            report(f"16 threads on these cores against one, N = {count:,}", f"{gain:.2f} ×")


def _cores(report: Report, simulation: Simulation) -> None:
    simulation.step(2)
    times = {
        cores: np.array([step_on_cores(simulation, cores) for _ in range(5)])
        for cores in (8, 16, math.inf)
    }
    shares = {cores: np.median(t[:, 1] / t[:, 0]) for cores, t in times.items()}
    serial, alone = shares.pop(math.inf), np.median(times[8][:, 0])
    report("  serial share of one thread's step", f"{serial:.1%}", serial < 0.05, "5%")
    for cores, share in shares.items():
        report(
            f"  projected, not measured, on {cores} cores",
            f"{alone * share * 1e3:.0f} ms, {1 / share:.1f} ×",
        )


def lubrication_at_scale(report: Report) -> None:
    sizes = 32_768, 327_680
    (small, _), (large, peak) = (step_at_size("dense-layer", count) for count in sizes)
    value = f"{small:.2f} to {large:.1f} s, {large / small:.1f} ×"
    report("dense-layer from N = 32,768 to 327,680", value, large <= 13 * small, "13 ×")
    report("  memory", f"{peak / 1e9:.2f} GB", peak < 4e9, "4 GB")


def obstacles(report: Report) -> None:
    crowded = among_pillars()
    fixed = len(load_setup("fingering", **crowded).solids.centres)
    with closing(Contender()) as free, closing(Contender()) as among:
        free.load(fields_of("fingering", particles=2048 + fixed))
        cost = duel(free, among.load(crowded), 1).ratio
    report(
        f"2,048 among {fixed:,} fixed spheres, over as many free", f"{cost:.2f} ×", cost <= 4, "4 ×"
    )


def all_images(report: Report) -> None:
    for count in 2048, 32_768:
        setup = load_setup("uniform", particles=count, device="cpu")
        positions = Simulation(setup).positions
        forces = np.random.default_rng(0).normal(size=positions.shape)
        boxes = [{}, *({"periodic": setup.periodic, "images": i} for i in ("all", "nearest"))]
        mobilities = [create_mobility(device="cpu", **box) for box in boxes]
        for mobility in mobilities:
            mobility.set_positions(positions)
        times = np.array(
            [
                [seconds(lambda m=m, f=forces: m.velocity(f), 3) for m in mobilities]
                for _ in range(max(9, 80_000 // count))
            ]
        )
        _, every, nearest = np.median(times / times[:, :1], axis=0)
        value = f"{every:.2f} × (nearest: {nearest:.2f} ×)"
        report(f"All images over an open product, N = {count:,}", value, every <= 1.6, "1.6 ×")
