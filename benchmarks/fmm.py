"""A product against FMM3D's Stokeslet sum, a peer whose time is also linear in N.

One sum in free space is less work than a product with a wall and spheres of finite size. So its
time is a floor for any code that is built on it. Its wheels use one thread, and so does ours here.
"""

from functools import partial
from typing import Any

import numpy as np

from microrollers.kernels import create_mobility, set_threads
from microrollers.kernels.runtime.threads import thread_count
from microrollers.sim import Setup

from .releases import Report
from .yardsticks import seconds_in_turns

_TOLERANCE, _SAMPLES = 1e-3, 64


def against_fmm3d(report: Report, starts: dict[str, tuple[str, Any]]) -> None:
    try:
        from fmm3dpy import stfmm3d
    except ImportError:
        return report("FMM3D", "skipped: it is not installed")
    threads = thread_count()
    set_threads(1)
    for name, (_, positions) in starts.items():
        forces = np.random.default_rng(0).normal(size=positions.shape)
        peer = partial(stfmm3d, eps=_TOLERANCE, sources=positions.T, stoklet=forces.T, ifppreg=1)
        ours = partial(_product, positions, forces, method="tree")
        times = seconds_in_turns([ours, peer], 3)
        (now, then), gain = np.median(times, axis=0), np.median(times[:, 1] / times[:, 0])
        value = f"{now * 1e3:.0f} against {then * 1e3:.0f} ms, {gain:.0f} ×"
        report(f"A product with its tree against FMM3D, {name}", value, gain >= 1, "1 ×")
        errors = (
            _error(ours(), _product(positions, forces, method="direct")),
            _error(peer().pot[0].T[:_SAMPLES], _stokeslets(positions, forces)),
        )
        report("  errors at a tolerance of 1e-3", "{:.1e} against {:.1e}".format(*errors))
    return set_threads(threads)


def _product(positions: np.ndarray, forces: np.ndarray, method: Any) -> np.ndarray:
    options = {"radius": Setup().radius, "tolerance": _TOLERANCE, "device": "cpu"}
    with create_mobility(method=method, **options) as mobility:
        mobility.set_positions(positions)
        return mobility.velocity(forces)


def _stokeslets(positions: np.ndarray, forces: np.ndarray) -> np.ndarray:
    """The direct sum at the first few points, for η = 1."""
    offsets = positions[:_SAMPLES, None] - positions
    distances = np.linalg.norm(offsets, axis=2, keepdims=True)
    distances[distances == 0] = np.inf
    along = (offsets * forces).sum(axis=2, keepdims=True)
    return (forces / distances + offsets * along / distances**3).sum(axis=1) / (8 * np.pi)


def _error(found: np.ndarray, truth: np.ndarray) -> float:
    return float(np.linalg.norm(found - truth) / np.linalg.norm(truth))
