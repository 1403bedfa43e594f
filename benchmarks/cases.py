"""What is timed, for the parts that run on the CPU and for their comparison with a card."""

from pathlib import Path
from typing import Any

import numpy as np

from microrollers.sim import Setup, Simulation, load_setup

PAPER_SIZE, FEWEST = 32_768, 16
PAPER_START = Path("../shared/data/rigidmultiblobs/examples/rollers/rollers.clones")
SCALING = {
    "direct": (256, 512, 1024, 2048, 8192, 16_384),
    "tree": (256, 512, 1024, 2048, 8192, PAPER_SIZE, 100_000, 10 * PAPER_SIZE),
}
# Beads of 2.8 µm in 5 mT, which touch with 2,700 kT. They change the preset `walkers`.
INDUCED = {"particles": 2048, "field": 5.0, "relaxation_time": 1e-3, "dt": "auto"}
MEASURED_BEADS = {
    "diameter": "2.031 um",
    "weight": "30.3 fN",
    "temperature": "22 C",
    "frequency": "9 Hz",
    "max_torque": 1.9904,
    "repulsion": "8 kT",
    "wall_repulsion": "8 kT",
    "debye_length": "40.6 nm",
}


def fields_of(preset: str, **changes: Any) -> dict[str, Any]:
    """Those that differ from their defaults, and so have names that the release may know."""
    fields, defaults = (
        load_setup(preset, device="cpu", **changes).model_dump(),
        Setup().model_dump(),
    )
    del fields["from_preset"]
    return {name: value for name, value in fields.items() if value != defaults[name]}


def paper_starts(count: int = PAPER_SIZE) -> dict[str, tuple[str, np.ndarray]]:
    """A preset and positions for each of the paper's cases."""
    if count == PAPER_SIZE and PAPER_START.exists():
        name, start = "the paper's start", np.loadtxt(PAPER_START, skiprows=1)[:, :3]
    else:
        sampled = Simulation(load_setup("paper-3.5", particles=count, device="cpu"))
        name, start = "a sampled start", sampled.positions
    # Eight copies, side by side, of a strip that has run to twice the paper's t*.
    copies = min(8, count // FEWEST)
    strip = Simulation(load_setup("fingering", particles=count // copies, device="cpu"))
    strip.step(1500)
    shifts = np.outer(np.arange(copies), (0, strip.setup.cell[1], 0))
    fingered = (strip.positions + shifts[:, None]).reshape(-1, 3)
    return {name: ("paper-3.5", start), "fingers": ("paper-1.5", fingered)}


def far_field_variants(count: int = 2048) -> dict[str, dict[str, Any]]:
    return {
        "deterministic": fields_of("fingering", particles=count, noise=False),
        "a held spin": fields_of("fingering", particles=count, drive="angular_velocity"),
        "step-out": fields_of("step-out", particles=min(count, 64)),
        "permanent dipoles": fields_of("step-out", particles=count, dipoles=True),
    }


def among_pillars(count: int = 2048) -> dict[str, Any]:
    rows = max(round(10 * count / 2048), 1)
    forest = {"shape": "lattice", "center": (20, 10 * rows), "spacing": 20, "counts": (2, rows)}
    pillars = [forest | {"radius": 3.1, "height": 4}]
    return fields_of("fingering", particles=count, obstacles=pillars)


def dimers(count: int) -> dict[str, Any]:
    bodies = [{"shape": "rod", "spheres": 2, "count": count}]
    return {"particles": 0, "bodies": bodies, "dt": "auto"}
