"""Check the automatic step and the contact over a grid of beads, fluids and drives.

    .venv/bin/python scripts/step_grid.py

Each case runs with `dt = "auto"`, and for as long again from the same start with half that step.
It exits with 1 if a load presses a sphere too deep, or a speed moves by 3% beyond two errors.
"""

import itertools
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from microrollers.kernels import set_threads
from microrollers.sim import Estimate, Setup, Simulation
from microrollers.sim.dynamics.contact import deepest_overlap
from microrollers.sim.observables.averages import time_average
from microrollers.sim.physics.physics import DEEPEST

GRID = {
    "radius": (0.25, 1.4, 8.0, 50.0),  # µm
    "density": (2.0, 7.9),  # g/cm³
    "viscosity": (1e-3, 1.0),  # Pa·s
    "frequency": (1.0, 30.0),  # Hz
    "mason": (math.inf, 3.0, 0.1),  # the drive's shear 6πηa²ω over the dipoles' pull
}
STEPS, ALLOWED, RESOLVED = 400, 0.03, 0.05


class Result(NamedTuple):
    speeds: list[Estimate]
    depth: float
    is_loaded: bool
    """Whether the loads exceed what the thermal contact bears. If not, noise sets the depth."""


def setup_of(radius: float, density: float, viscosity: float, hertz: float, mason: float) -> Setup:
    setup = Setup().replace(
        shape="layer",
        particles=32,
        area_fraction=0.3,
        radius=radius,
        density=density,
        viscosity=f"{viscosity} Pa s",
        frequency=hertz,
        lubrication=True,
        drive="angular_velocity",
        dt="auto",
    )
    if mason == math.inf:
        return setup
    shear = setup.drag * radius * setup.omega[1]
    moment = math.sqrt(shear / mason * (2 * radius) ** 4 / 6e29)
    # In bulk, this field's step-out is three times the frequency.
    field = 4 * shear * radius / 1e15 / moment
    return setup.replace(drive="field", dipoles=True, moment=moment, field=f"{field} mT")


def check(case: tuple[float, ...]) -> Result:
    set_threads(1)
    setup, speeds, depths = setup_of(*case), [], [0.0]
    settled = Simulation(setup)
    settled.step(150)
    for parts in 1, 2:
        run = settled.fork(dt=setup.dt / parts)
        states = run.step(STEPS * parts, record=parts) or []
        if parts == 1:
            depths += [deepest_overlap(setup.physics, state.positions) for state in states]
        places = [state.positions[:, 0].mean() for state in states[::4]]
        speeds.append(time_average(np.diff(places) / (4 * setup.dt)))
    return Result(speeds, max(depths), setup.has_hard_core)


def main() -> int:
    cases, failed, moves = list(itertools.product(*GRID.values())), 0, []
    print(*GRID, "dt", "speed", "with half", "depth", sep="\t")
    with ProcessPoolExecutor() as pool:
        for case, (speeds, depth, is_loaded) in zip(cases, pool.map(check, cases), strict=True):
            (whole, error), (half, other) = speeds
            moves.append((abs(whole / half - 1), math.hypot(error, other) / abs(half)))
            faults = ["MOVES"] * (moves[-1][0] > ALLOWED + 2 * moves[-1][1])
            faults += ["SINKS"] * (is_loaded and depth > DEEPEST)
            failed += bool(faults)
            depth_text = f"{depth:.4f}" + " (noise)" * (not is_loaded)
            print(*case, setup_of(*case).dt, *speeds, depth_text, *faults, sep="\t", flush=True)
    resolved = [move for move, error in moves if error < RESOLVED * math.sqrt(2)]
    print(f"{failed} of {len(cases)} fail.")
    print(
        f"Of {len(resolved)} speeds known to {RESOLVED:.0%}, none moves over {max(resolved):.1%}."
    )
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
