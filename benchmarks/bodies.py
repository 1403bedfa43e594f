"""What rigid bodies cost beside as many loose spheres, and how that grows with their number."""

from typing import Any

from microrollers.sim import Simulation, load_setup

from .cases import dimers
from .million import step_at_size
from .releases import Report
from .yardsticks import step_ratio

_SETTLED = 1.0  # s
_DRIVES: dict[str, dict[str, Any]] = {
    "held spin": {},
    "passive": {"drive": "torque", "max_torque": None, "omega": 0},
}


def rigid_bodies(report: Report) -> None:
    for name, drive in _DRIVES.items():
        spheres = load_setup("dense-layer", device="cpu", **drive)
        both = [Simulation(setup) for setup in (spheres, spheres.replace(**dimers(1024)))]
        for simulation in both:
            simulation.step(round(_SETTLED / simulation.setup.dt))
        cost = step_ratio(*both)
        report(
            f"1,024 dimers over dense-layer's spheres, {name}", f"{cost:.2f} ×", cost <= 2, "2 ×"
        )

    (_, idle), (small, less), (large, more) = (
        step_at_size("dense-layer", 0, **dimers(count)) for count in (256, 4096, 40_960)
    )
    value = f"{small:.2f} to {large:.1f} s, {large / small:.1f} ×"
    report("From 4,096 dimers to 40,960", value, large <= 13 * small, "13 ×")
    few, many = (step_at_size("dense-layer", count)[0] for count in (8192, 81_920))
    report("  their spheres, loose", f"{few:.2f} to {many:.1f} s, {many / few:.1f} ×")
    growth = (more - idle) / (less - idle)
    value = f"{(less - idle) / 1e9:.2f} to {(more - idle) / 1e9:.2f} GB, {growth:.1f} ×"
    report("  memory beyond that of 256", value, growth <= 13, "13 ×")
