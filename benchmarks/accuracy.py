"""The tree's error, as a fraction of its tolerance, over randomly drawn configurations.

Run it as `.venv/bin/python -m benchmarks.accuracy [CASES [SEED [UNEQUAL]]]`. With UNEQUAL = 1, the
spheres have a spread of sizes, tracers or cargo, and half the time loads that follow their volume.
"""

import sys

import numpy as np

from microrollers.kernels import create_mobility
from tests.support.configurations import CONFIGURATIONS, SIZES, standard_loads, with_gaps_kept
from tests.support.plain_mobility import relative_error


def worst_ratio(rng: np.random.Generator, unequal: bool) -> tuple[float, str]:
    """One configuration, stretched, turned, lifted and perhaps periodic, under every load."""
    name = str(rng.choice(list(CONFIGURATIONS)))
    count = int(10 ** rng.uniform(2.5, 3.8))
    positions = CONFIGURATIONS[name](count, rng)
    stretch, lift = 2 ** rng.uniform(-1, 2, 3), rng.choice([0, 0, 3, 30])
    positions = (positions - (0, 0, 1)) * stretch + (0, 0, 1 + lift)
    turned = (positions[:, 0] + 1j * positions[:, 1]) * np.exp(1j * rng.choice([0, 0, 0.3, 0.8]))
    positions[:, 0], positions[:, 1] = turned.real, turned.imag
    radii, weights = np.ones(count), 1.0
    if unequal:
        sizes = str(rng.choice(list(SIZES)))
        radii, power = SIZES[sizes](count, rng), rng.choice([0, 3])
        positions, weights = with_gaps_kept(positions, radii), radii[:, None] ** power
        name += f", {sizes}, loads as a^{power}"
    box = (np.ptp(positions[:, :2], axis=0) + 2 * radii.max()) * (rng.random(2) < 0.25)
    tolerance = 10 ** rng.uniform(-5, -2)

    options = {"radius": radii, "periodic": tuple(box), "device": "cpu"}
    tree = create_mobility(method="tree", tolerance=tolerance, **options)
    direct = create_mobility(method="direct", precision="double", **options)
    tree.set_positions(positions)
    direct.set_positions(positions)
    errors = {}
    for kind, load in standard_loads(count, rng).items():
        weighted = {key: weights * vector for key, vector in load.items()}
        errors[kind] = relative_error(tree.velocity(**weighted), direct.velocity(**weighted))
    worst = max(errors, key=errors.__getitem__)
    case = f"{name}, N = {count}, stretch {stretch.round(1)}, lift {lift}, box {box.round()}"
    return errors[worst] / tolerance, f"{case}, tolerance {tolerance:.1e}, {worst}"


def main(cases: int = 200, seed: int = 0, unequal: int = 0) -> None:
    results = sorted(
        worst_ratio(np.random.default_rng([seed, case]), bool(unequal)) for case in range(cases)
    )
    print(f"Error over tolerance, worst load of each of {cases} configurations")
    print(f"median {results[cases // 2][0]:.2f}; over 1: {sum(ratio > 1 for ratio, _ in results)}")
    for ratio, case in reversed(results[-12:]):
        print(f"{ratio:5.2f}  {case}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
