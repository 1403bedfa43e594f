"""The figures on `fit` in docs/validation.md.

check_fit.py halves FOLDER   fit half of each measured table's frequencies, and predict the rest
check_fit.py coverage        how often the ranges hold the truth, on made-up tables
check_fit.py swarm           calibrate on made-up single beads, and predict a layer and a dimer
"""

import sys
import warnings
from pathlib import Path

import numpy as np

from microrollers.sim import Setup, fit, load_setup, predict
from microrollers.sim.files.measurements import read_measurements

EXAMPLES = Path(__file__).parents[1] / "examples"
BEADS = Setup(diameter=4.5, density=1.6, temperature="22 C", salt=1, frequency=5)
TRUTH = {"roughness": 0.06, "friction": 0.4}
HERTZ = [1, 2, 4, 6, 8, 12, 16]
TRIALS = 200


def halves(folder: str) -> None:
    for diameter in 5, 20:
        setup = Setup(diameter=diameter, density=2, temperature="22 C")
        table = read_measurements(Path(folder) / f"spheres-{diameter}um.xlsx", units="Hz um/s")
        hertz = table.conditions[:, 0]
        parts = {"all": hertz > 0, "odd": hertz % 2 == 1, "1 to 10": hertz <= 10}
        for name, used in parts.items():
            columns = {"f (Hz)": hertz, "v (um/s)": table.values, "bead": table.beads}
            found = fit(
                setup, {key: np.asarray(v)[used] for key, v in columns.items()}, list(TRUTH)
            )
            others = np.unique(hertz if used.all() else hertz[~used])
            means = np.array([table.values[hertz == f].mean() for f in others])
            speeds = [predict(found.setup.replace(frequency=f)).speed for f in others]
            values, low, high = np.transpose([(each.value, each.low, each.high) for each in speeds])
            print(f"\n{diameter} µm, fitted to {name}", *str(found).split("\n\n")[:2], sep="\n")
            print(
                f"The others: {np.sqrt(np.mean((values / means - 1) ** 2)):.1%} rms, "
                f"{np.sum((low <= means) & (means <= high))} of {len(means)} in a range of "
                f"±{np.median((high - low) / values / 2):.0%}"
            )


def made_up(random: np.random.Generator, beads: int, truth: Setup) -> dict[str, list[float]]:
    """Beads that differ by 15% in their gap and 0.05 in friction, each measured to 2.5%."""
    columns: dict[str, list[float]] = {"f (Hz)": [float(f) for f in HERTZ]}
    for number in range(beads):
        own = {"roughness": TRUTH["roughness"] * np.exp(0.15 * random.normal())}
        bead = truth.replace(**own, friction=TRUTH["friction"] + 0.05 * random.normal())
        speeds = np.array([predict(bead.replace(frequency=f)).speed.value for f in HERTZ])
        columns[f"bead {number} (um/s)"] = list(
            speeds * (1 + 0.025 * random.normal(size=len(HERTZ)))
        )
    return columns


def coverage() -> None:
    random = np.random.default_rng(0)
    for name, setup in ("exact", BEADS), ("doubted", BEADS.replace(density="1.6 ± 0.05")):
        held, poor = [], 0
        for _ in range(TRIALS):
            density = 1.6 + setup.doubts.get("density", 0) * random.normal()
            truth = BEADS.replace(**TRUTH, density=density)
            found = fit(setup, made_up(random, 5, truth), list(TRUTH))
            ranged = [found.values[key] for key in TRUTH]
            ranged.append(predict(found.setup.replace(frequency=30)).speed)
            truths = [*TRUTH.values(), predict(truth.replace(frequency=30)).speed.value]
            held.append([r.low <= t <= r.high for r, t in zip(ranged, truths, strict=True)])
            poor += found.is_poor
        print(name, "roughness, friction, speed at 30 Hz:", np.mean(held, axis=0), "poor:", poor)


def swarm() -> None:
    beads = load_setup(EXAMPLES / "beads.toml")
    fitted = fit(beads, EXAMPLES / "made-up-speeds.csv", list(TRUTH)).setup
    truth = beads.replace(roughness=0.02, friction=0.3, wall_repulsion="4 kT", repulsion="4 kT")
    setups = {"before": beads, "fitted": fitted, "truth": truth.replace(seed=7)}
    dimer = {"bodies": [{"shape": "rod", "spheres": 2}], "drive": "field", "field": 5}
    samples = {"30 Hz": {"frequency": 30}, "layer": {"area_fraction": 0.2}}
    for sample, changes in (samples | {"dimer": dimer | {"moment": 2e-13}}).items():
        for name, setup in setups.items():
            print(sample, name, predict(setup.replace(**changes)).rows[0], flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    checks = {"halves": halves, "coverage": coverage, "swarm": swarm}
    if len(sys.argv) < 2 or sys.argv[1] not in checks:
        sys.exit(__doc__)
    checks[sys.argv[1]](*sys.argv[2:])
