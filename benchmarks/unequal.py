"""What a spread of sizes or one large cargo costs beside equal spheres, and how that grows."""

from typing import Any

from microrollers.sim import Simulation, load_setup

from .cases import PAPER_SIZE
from .million import step_at_size
from .releases import Report
from .yardsticks import step_ratio

_SPREAD: dict[str, Any] = {"diameter_spread": 0.1}
_CARGO = {"name": "cargo", "diameter": "6.56 µm", "density": "1.05 g/cm3", "passive": True}
# The preset, what makes its spheres unequal, the steps in which it settles, and the target.
_CASES: dict[str, tuple[str, dict[str, Any], int, float]] = {
    "A spread of 10%, N = 32,768": ("paper-3.5", _SPREAD, 5, 1.4),
    "A spread of 10%, dense-layer": ("dense-layer", _SPREAD, 100, 1.4),
    "One cargo of 5a among 2,048 rollers": ("fingering", {"species": [_CARGO]}, 100, 1.5),
}


def unequal_spheres(report: Report) -> None:
    for name, (preset, fields, steps, most) in _CASES.items():
        equal = load_setup(preset, device="cpu")
        both = [Simulation(setup) for setup in (equal, equal.replace(**fields))]
        for simulation in both:
            simulation.step(steps)
        cost = step_ratio(*both)
        report(name, f"{cost:.2f} × an equal step", cost <= most, f"{most} ×")

    (_, idle), (small, less), (large, more) = (
        step_at_size("fingering", count, **_SPREAD) for count in (1024, PAPER_SIZE, 10 * PAPER_SIZE)
    )
    value = f"{small:.2f} to {large:.1f} s, {large / small:.1f} ×"
    report("A spread of 10%, from N = 32,768 to 327,680", value, large <= 13 * small, "13 ×")
    growth = (more - idle) / (less - idle)
    value = f"{(less - idle) / 1e9:.2f} to {(more - idle) / 1e9:.2f} GB, {growth:.1f} ×"
    report("  memory beyond that of 1,024", value, growth <= 13, "13 ×")
