"""Whether a spread of sizes widens the dense layer's distribution of speeds.

    dense_layer_spread.py rollers_measured_speeds.csv SPREAD SEED [DEVICE]

Weights and torque limits follow each sphere's volume. As in `reproduce`, a speed is a displacement
over 1 s, from the second half of 30 s. It prints one row of the table in docs/validation.md.
"""

import sys

import numpy as np

from microrollers.sim import Simulation, load_setup
from microrollers.sim.observables import speed_distribution, speeds_over_lag

STEPS, EVERY, FAST = 1500, 25, 64.0


def main(table: str, spread: str, seed: str, device: str = "auto") -> None:
    centres, density, error = np.loadtxt(table, delimiter=",", skiprows=1).T
    setup = load_setup("dense-layer", diameter_spread=float(spread), seed=int(seed), device=device)
    with Simulation(setup) as simulation:
        simulation.step(STEPS)
        states = simulation.step(STEPS, record=EVERY) or []
    speeds = speeds_over_lag([s.time for s in states], np.array([s.positions for s in states]), 1.0)
    half = (centres[1] - centres[0]) / 2
    ours = speed_distribution(speeds, [*(centres - half), centres[-1] + half]).y
    shares = density / density.sum()
    measured = np.sqrt(shares @ (centres - shares @ centres) ** 2)
    print(
        f"spread {spread}, seed {seed}: mean {speeds.mean():.1f} µm/s, standard deviation "
        f"{speeds.std():.1f} (measured {measured:.1f}), {np.mean(speeds > FAST):.1%} above "
        f"{FAST:g}, {np.sum(np.abs(ours - density) <= error)} of {len(centres)} bins"
    )


if __name__ == "__main__":
    if len(sys.argv) not in (4, 5):
        sys.exit(__doc__)
    main(*sys.argv[1:])
