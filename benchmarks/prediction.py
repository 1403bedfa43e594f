"""How long a user waits for `predict` and `fit`, with the kernels compiled."""

import json
import subprocess
import sys
import time
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from microrollers.sim import Setup, Simulation, fit, predict
from microrollers.sim.prediction.case import beads_or_layer, case_of
from microrollers.sim.prediction.lone import averages

from .cases import MEASURED_BEADS
from .duel import Contender, duel
from .releases import RELEASE, Report
from .yardsticks import seconds

MEASURED = 32.5  # µm/s
_BEADS = {"diameter": "2.8um", "density": "1.6g/cm3", "temperature": "22C", "frequency": 5}
DOUBTS = {"diameter": "2.8 ± 0.1", "density": "1.6 ± 0.1", "temperature": "22 ± 1 C"}
DOUBTS |= {"max_torque": "3 ± 0.5"}
_INDUCED = {"susceptibility": 1.45, "saturation": 21, "relaxation_time": 1e-3}
IN_A_FIELD = {
    "below step-out": {"moment": 5e-15, "frequency": 1},
    "near step-out": {"moment": 5e-16, "frequency": 2.5},
    "superparamagnetic": {"moment": 0, "frequency": 5, **_INDUCED},
    "with both moments": {"moment": 5e-16, "frequency": 3, **_INDUCED},
}
_FIELD = {"drive": "field", "field": 5}
FITTED: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "with a torque limit": ({}, {"friction": 0.3, "max_torque": 40}),
    "with a permanent moment": (_FIELD, {"moment": 8e-15}),
    "with an induced moment": (
        _FIELD | {"moment": 0, "susceptibility": 1},
        {"relaxation_time": 2e-4},
    ),
}


def predictions(report: Report) -> None:
    layer = Setup(**MEASURED_BEADS, shape="layer", area_fraction=0.4)
    # The peer is the run that a user would otherwise make: 20 s of the preset's 2,048 rollers.
    preset = Simulation("dense-layer")
    preset.step(100)
    peer = preset.setup.steps * seconds(preset.step, 30)
    Simulation(case_of(layer)[0]).step(2)  # which compiles what the command will need

    words = [
        part for name, value in MEASURED_BEADS.items() for part in ("--set", f"{name}={value}")
    ]
    took, found = _command(*words, "--set", "area_fraction=0.4")
    value = f"{took:.0f} s, {took / peer:.2f} × the preset's run"
    report("predict, the dense layer, as a command", value, took < 60, "60 s")
    speed, error = found["speed_um_per_s"], found["speed_error"]
    met = abs(speed / MEASURED - 1) < 0.05 and error < 0.02 * speed
    report("  its speed", f"{speed:.2f} ± {error:.2f} µm/s", met, f"{MEASURED} ± 5%, error 2%")
    took = seconds(lambda: predict(Setup(**MEASURED_BEADS, particles=1)), 3)
    report("predict, one bead", f"{1e3 * took:.0f} ms", took < 0.2, "0.2 s")
    doubted = Setup(**_BEADS | DOUBTS, particles=1)
    whole = seconds(lambda: predict(doubted), 3)
    report("  with four doubts and unknown surfaces", f"{1e3 * whole:.0f} ms", whole < 0.2, "0.2 s")
    for name, fields in IN_A_FIELD.items():
        bead = Setup(particles=1, drive="field", diameter=2.8, density=1.6, field=3, **fields)
        whole, one = seconds(partial(predict, bead), 3), case_of(bead)[0].physics
        value = f"{1e3 * whole:.0f} ms, {whole / took:.1f} × a held spin"
        report(f"  in a field, {name}", value, whole < 0.2, "0.2 s")
        report("    without its range", f"{1e3 * seconds(partial(averages, one), 10):.1f} ms")
    report("  as a command, with Python's start", f"{_command(*words)[0]:.1f} s")

    words = [f"--set={name}={value}" for name, value in _BEADS.items()]
    words += ["--set=salt=0.1mM", "--set=area_fraction=0.1"]
    plain = _command(*words)[0]
    took = _command(*words, "--set=zeta=-40mV", "--set=wall_zeta=-60mV")[0]
    value = f"{took:.0f} s, {took / plain:.2f} × without them"
    report("predict, a layer with zeta potentials", value, took < 3 * plain, "3 ×")


def slow_predictions(report: Report) -> None:
    """One dimer, and a layer of superparamagnetic beads, beside the last release."""
    dimer = _BEADS | {"particles": 0, "bodies": [{"shape": "rod", "spheres": 2}]}
    with closing(Contender()) as ours, closing(Contender(RELEASE)) as theirs:
        ours.predict(dimer)  # These two compile what the next ones need.
        theirs.load(dimer | {"lubrication": True, "drive": "angular_velocity", "dt": "auto"})
        (now, speed, error), (then, *earlier) = ours.predict(dimer), theirs.predict(dimer)
        value = f"{now:.0f} against {then:.0f} s, {then / now:.1f} ×"
        report("predict, one dimer", value, now < 20, "20 s")
        value = "{:.2f} ± {:.2f} against {:.1f} ± {:.1f} µm/s".format(speed, error, *earlier)
        report("  its speed", value, error < 0.03 * speed, "an error of 3%")

        beads = _BEADS | _FIELD | {"field": 10, "moment": 0, "susceptibility": 1.4}
        beads |= {"dipoles": True, "area_fraction": 0.1}
        chains = Simulation(case := case_of(beads_or_layer(beads))[0])
        chains.step(round(0.2 / case.dt))
        start = chains.positions % (*case.periodic, np.inf)
        released = beads | {"shape": "layer", "particles": case.particles, "dt": "auto"}
        released |= {"lubrication": True, "images": "all"}
        ours.load(released | {"model": "realistic"}, start)
        gain = duel(ours, theirs.load(released, start), 20).ratio * case.dt / Setup(**released).dt
        name = "predict's superparamagnetic layer, for a simulated second"
        report(name, f"{gain:.1f} × as fast", gain >= 5, "5 ×")


def fits(report: Report) -> None:
    """Twenty made-up speeds of one bead. The peer is predicting each of them once."""
    hertz = np.arange(2.0, 42, 2).tolist()
    beads = Setup(diameter=4.5, density=1.6, temperature="22 C", salt=1)
    for name, (given, truth) in FITTED.items():
        setups = [beads.replace(**given | truth, roughness=0.05, frequency=f) for f in hertz]
        began = time.perf_counter()
        speeds = np.array([predict(each).speed.value for each in setups])
        peer = time.perf_counter() - began
        noisy = speeds * (1 + 0.03 * np.random.default_rng(0).normal(size=len(hertz)))
        table = {"f (Hz)": hertz, "v (um/s)": noisy}
        took = seconds(partial(fit, beads.replace(**given), table, error="3%"), 1)
        value = f"{took:.1f} s, {took / peer:.1f} × predicting its points"
        report(f"fit, one bead {name}", value, took < 20, "20 s")


def _command(*words: str) -> tuple[float, dict[str, float]]:
    began = time.perf_counter()
    command = [sys.executable, "-m", "microrollers.app", "predict", "--json", "--quiet", *words]
    output = subprocess.run(command, check=True, capture_output=True).stdout
    return time.perf_counter() - began, json.loads(output)
