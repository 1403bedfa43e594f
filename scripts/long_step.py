"""A layer of superparamagnetic beads at the realistic model's long step and at the short one.

    .venv/bin/python scripts/long_step.py

It takes about five minutes, and prints the figures in docs/validation.md.
"""

import numpy as np

from microrollers.sim import Setup, Simulation

BEADS = {"diameter": 2.8, "density": 1.6, "moment": 0, "susceptibility": 1.4, "dipoles": True}
FIELD = {"drive": "field", "field": 10, "frequency": 10}
LONG = Setup(**BEADS, **FIELD, model="realistic", particles=48, shape="layer", area_fraction=0.1)
SHORT = LONG.replace(model="paper", lubrication=True, images="all", dt="auto")
SEEDS, SECONDS = range(4), 0.24


def speed_and_height(setup: Setup) -> tuple[float, float]:
    simulation = Simulation(setup)
    start, heights = simulation.positions, []
    for _ in range(round(SECONDS / setup.dt)):
        simulation.step()
        heights.append(simulation.positions[:, 2].mean())
    return (simulation.positions - start)[:, 0].mean() / SECONDS, np.mean(heights)


if __name__ == "__main__":
    for seed in SEEDS:
        for setup in LONG, SHORT:
            speed, height = speed_and_height(setup.replace(seed=seed))
            print(f"seed {seed}, dt {setup.dt:g} s: {speed:.2f} µm/s, {height:.3f} µm", flush=True)
