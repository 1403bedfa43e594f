"""What a shear and induced moments add to a step, and how that grows with N."""

from typing import Any

from microrollers.sim import Setup, Simulation, load_setup

from .cases import INDUCED, among_pillars
from .releases import Report
from .yardsticks import step_ratio


def forcing(report: Report) -> None:
    flows = {
        "far field": load_setup("fingering"),
        "deterministic": load_setup("fingering", noise=False),
        "among fixed spheres": Setup(**among_pillars()),
        "dense-layer": load_setup("dense-layer"),
    }
    for name, setup in flows.items():
        cost = step_ratio(*_forked(setup.replace(device="cpu"), 30, {"shear_rate": (-4, 3)}))
        report(f"A shear, over still water, {name}", f"{cost:.2f} ×", cost < 1.1, "1.1 ×")

    for lubrication, noise in (True, True), (False, True), (True, False), (False, False):
        model = ("lubrication" if lubrication else "far field") + ", no noise" * (not noise)
        for covered in 0.1, 0.3:
            fields = {"lubrication": lubrication, "noise": noise, "area_fraction": covered}
            setup = load_setup("walkers", device="cpu", **INDUCED, **fields)
            permanent = {"susceptibility": 0, "moment": setup.moment_per_field * setup.field}
            cost = 1 / step_ratio(*_forked(setup.replace(dt=setup.dt), 60, permanent))
            name = f"Induced over permanent, {model}, φ = {covered}"
            report(name, f"{cost:.2f} ×", cost < 1.5, "1.5 ×")

    sheared = INDUCED | {"shear_rate": 5, "device": "cpu"}
    both = (load_setup("walkers", **sheared | {"particles": n}) for n in (4096, 40960))
    growth = step_ratio(*map(Simulation, both), rounds=5)
    report("With both, from N = 4,096 to 40,960", f"{growth:.1f} ×", growth <= 13, "13 ×")


def _forked(setup: Setup, steps: int, changes: dict[str, Any]) -> tuple[Simulation, Simulation]:
    simulation = Simulation(setup)
    simulation.step(steps)
    return simulation, simulation.fork(**changes)
