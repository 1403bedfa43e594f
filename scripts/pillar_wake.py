"""Is a roller caught behind a pillar? After van der Wee et al., arXiv:2204.04995.

    .venv/bin/python scripts/pillar_wake.py

Many lone rollers, each with a pillar of its own and far from the rest, run as one simulation.
"""

import itertools

import numpy as np

from microrollers.sim import Setup, Simulation

PILLAR_RADIUS, PILLAR_HEIGHT, SPACING = 3.0, 5.5, 100.0  # µm, for rollers of radius 1
WEIGHT, RANGE = 0.0303, 0.1
SECONDS, WAKE = 60.0, 8.0
"""A roller is in the wake when it is downstream of the axis and within this many µm of it."""
STARTS = {
    "upstream": [(-8.0, y) for y in np.linspace(0.05, 1.5, 16)],
    "behind": [(x, 0.1) for x in (4.3, 4.6, 5.0, 5.5)],
}


def seconds_in_the_wake(
    starts: list[tuple[float, float]], height: float, noise: bool
) -> tuple[np.ndarray, int]:
    """For each roller, and how many are still there at the end."""
    axes = np.outer(np.arange(len(starts)), (0, SPACING))
    pillar = {"shape": "pillar", "radius": PILLAR_RADIUS, "height": PILLAR_HEIGHT}
    # The wall's repulsion bears the weight at this height.
    wall = WEIGHT * RANGE * np.exp((height - 1) / RANGE)
    setup = Setup(radius=1.0, weight=WEIGHT, wall_repulsion=wall, dt=0.04, noise=noise)
    setup = setup.replace(obstacles=[pillar | {"center": axis.tolist()} for axis in axes])
    simulation = Simulation(setup, np.column_stack([axes + starts, np.full(len(axes), height)]))
    states = simulation.step(round(SECONDS / setup.dt), record=1)
    offsets = np.array([state.positions[:, :2] for state in states]) - axes
    in_wake = (offsets[..., 0] > 0) & (np.linalg.norm(offsets, axis=-1) < WAKE)
    return in_wake.sum(axis=0) * setup.dt, int(in_wake[-1].sum())


def main() -> None:
    for height, noise in itertools.product((1.4, 1.2), (False, True)):
        for name, starts in STARTS.items():
            seconds, left = seconds_in_the_wake(starts, height, noise)
            print(f"h = {height}, noise {noise}, from {name}: {left} of {len(starts)} stay.")
            print("  seconds there:", *np.sort(seconds).round(1), flush=True)


if __name__ == "__main__":
    main()
