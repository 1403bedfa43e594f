"""The steps that solve, against the last release: their cost, their iterations and their error."""

from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from microrollers.sim import Setup, Simulation

from .cases import among_pillars, fields_of
from .duel import Contender, duel
from .releases import RELEASE, Report

STEADY_LAYER = Path("../shared/data/experiments/rollers_steady.clones")
_PAIRS_OF_PROCESSES, _ROUNDS_OF_COUNTING = 3, 20
_EXACT = {"method": "direct", "precision": "double", "tolerance": 1e-5, "solver_tolerance": 1e-6}


def steps_that_solve(report: Report) -> None:
    layer, box = fields_of("dense-layer"), fields_of("dense-layer", particles=96, images="all")
    if STEADY_LAYER.exists():
        steady = np.loadtxt(STEADY_LAYER, skiprows=1)[:, :3] % (*layer["periodic"], np.inf)
    else:
        steady = _settled(layer, 1000)
    cases = {
        "dense-layer": (layer, steady, 1.5),
        "96 of it, all images": (box, _settled(box, 1000), 0.97),
        "2,048 among 1,220 fixed spheres": (among_pillars(), _settled(among_pillars(), 1), 0.97),
    }
    for name, (fields, start, floor) in cases.items():
        outcomes = []
        for _ in range(_PAIRS_OF_PROCESSES):
            with closing(Contender()) as ours, closing(Contender(RELEASE)) as theirs:
                outcomes.append(duel(ours.load(fields, start), theirs.load(fields, start), 1))
        now, then, gain = np.median(outcomes, axis=0)
        value = f"{now * 1e3:.3g} against {then * 1e3:.3g} ms, {gain:.2f} ×"
        report(f"Against {RELEASE}, {name}", value, gain >= floor, f"{floor} ×")
        report("  over real time", f"{now / Setup(**fields).dt:.1f} ×")
        _iterations_and_error(report, fields, start)


def _iterations_and_error(report: Report, fields: dict[str, Any], start: np.ndarray) -> None:
    """The error is that of the displacement in three steps without noise."""
    quiet = fields | {"noise": False}
    exact = Simulation(Setup(**quiet | _EXACT), start)
    exact.step(3)
    iterations, errors = [], []
    for release in "", RELEASE:
        with closing(Contender(release)) as contender:
            moved = np.array(contender.load(quiet, start).state()["positions"])
            error = np.linalg.norm(moved - exact.positions) / np.linalg.norm(
                exact.positions - start
            )
            errors.append(error)
            contender.load(fields, start)
            counts = []
            for _ in range(_ROUNDS_OF_COUNTING):
                contender.step_seconds(1)
                counts.append(contender.state()["iterations"])
            iterations.append(np.mean(counts))
    report(
        "  iterations a step, of the solves and the noise",
        "{:.1f} against {:.1f}".format(*iterations),
    )
    value = "{:.1e} against {:.1e}".format(*errors)
    report("  error", value, errors[0] <= 1.25 * errors[1], "1.25 × the release's")


def _settled(fields: dict[str, Any], steps: int) -> np.ndarray:
    simulation = Simulation(Setup(**fields))
    simulation.step(steps)
    positions, period = simulation.positions.copy(), simulation.setup.periodic
    if all(period):
        positions[:, :2] %= period
    return positions
