"""A script's first step with nothing compiled, against the last release."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

from .duel import packages_of
from .releases import RELEASE, Report

_ROUNDS = 3
_SCRIPT = """
from microrollers.sim import Simulation, load_setup
Simulation(load_setup("fingering", device="cpu")).step()
"""


def first_step(report: Report) -> None:
    release = {"PYTHONPATH": str(packages_of(RELEASE))}
    times = np.array([(_seconds({}), _seconds(release)) for _ in range(_ROUNDS)])
    (now, then), gain = np.median(times, axis=0), np.median(times[:, 1] / times[:, 0])
    value = f"{now:.1f} against {then:.1f} s, {gain:.2f} ×"
    report(f"Against {RELEASE}, first step with an empty cache", value, gain >= 0.97, "0.97 ×")


def _seconds(environment: dict[str, str]) -> float:
    """From the start of Python to its end."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as cache:
        environment = os.environ | environment | {"MICROROLLERS_CACHE": cache}
        began = time.perf_counter()
        subprocess.run([sys.executable, "-P", "-c", _SCRIPT], env=environment, check=True)
        return time.perf_counter() - began
