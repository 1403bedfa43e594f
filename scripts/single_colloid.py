"""One colloid above a wall, from its lab numbers to a comparison with its measured track.

    .venv/bin/python scripts/single_colloid.py single_colloid.csv.gz

The track is Maxime Lavaud's (eXpensia/Confined-Brownian-Motion, MIT): t, x, y and z in s and µm,
at 60 frames a second. Its z has an arbitrary offset, so only the shape of the heights is compared.
"""

import sys

import numpy as np
import pandas as pd

from microrollers.sim import Estimate, Setup, Simulation, predict

COLLOID = Setup(
    particles=1,
    radius="1.516 um",
    viscosity="1 mPa s",
    kT="4e-21 J",
    weight="7.16 fN",
    wall_repulsion="4.8 kT",
    debye_length="21 nm",
    frequency=0,
)
FRAME = 1 / 60  # s
LAGS = 2, 6  # frames; the slope between them leaves out the camera's blur and noise
BEADS, SECONDS, STRETCHES = 64, 480, 16


def figures(track: np.ndarray) -> dict[str, float]:
    """Of one stretch of one track, (frames, 3)."""
    early, late = (((track[lag:] - track[:-lag]) ** 2).mean(axis=0) for lag in LAGS)
    x, y, z = (late - early) / (2 * (LAGS[1] - LAGS[0]) * FRAME)
    return {"D along the wall (µm²/s)": (x + y) / 2, "D across it (µm²/s)": z}


def summary(stretches: np.ndarray) -> dict[str, Estimate]:
    """Means over stretches that are long enough to be independent."""
    floor = np.percentile(stretches[..., 2], 1)
    above = "Mean height above the lowest 1% (µm)"
    rows = pd.DataFrame(figures(each) | {above: each[:, 2].mean() - floor} for each in stretches)
    return {str(name): Estimate(rows[name].mean(), rows[name].sem()) for name in rows}


def simulated(setup: Setup) -> np.ndarray:
    """Many beads, too far apart to feel each other, filmed as the camera did."""
    apart = setup.replace(shape="layer", particles=BEADS, area_fraction=1e-6, dt=FRAME)
    states = Simulation(apart).step(round(SECONDS / FRAME), record=1) or []
    return np.array([state.positions for state in states]).transpose(1, 0, 2)


def main() -> None:
    track = pd.read_csv(sys.argv[1])[["x", "y", "z"]].to_numpy()
    measured = summary(track[: len(track) // STRETCHES * STRETCHES].reshape(STRETCHES, -1, 3))
    prediction = predict(COLLOID)
    print(prediction.table)
    for name, ours in summary(simulated(prediction.setup)).items():
        theirs = measured[name]
        print(f"{name}: measured {theirs}, run {ours}, {ours.value / theirs.value - 1:+.1%}")


if __name__ == "__main__":
    main()
