"""What keeps a step from going where the model has no meaning."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from microrollers.kernels import SimulationError
from microrollers.kernels.interface import MAX_EXTENT, Array

from ...setup import Setup
from ...state import State
from ..barriers import deflect
from ..contact import hold_apart

MAX_STRIDE = 100.0
"""A step that drives a roller farther than this many radii through the flow has blown up."""


def arrive(
    setup: Setup, state: State, moved: Array, quaternions: Array | None = None, **found: Any
) -> State:
    """The state one step later, at `moved` or as near as is allowed, with what was `found`."""
    if not np.abs(moved).max() <= MAX_EXTENT * setup.radius:
        raise _blow_up(setup, state, "a roller would leave the range that can be simulated")
    # Below the wall the mobility is zero and a roller would stay for ever, so it keeps its height.
    crossed = np.flatnonzero(moved[:, 2] <= 0)
    if setup.bodies and len(crossed):
        drops = (state.positions[:, 2] - moved[:, 2]) * (moved[:, 2] <= 0)
        moved[:, 2] += setup.assembly.over_each(np.maximum, drops)[setup.assembly.owners]
    else:
        moved[crossed, 2] = state.positions[crossed, 2]
    contacts = deflect(setup, state, moved, quaternions) if setup.obstacles else 0
    if setup.has_hard_core:
        hold_apart(setup, state.positions, moved)
    return replace(
        state,
        positions=moved,
        quaternions=quaternions,
        time=state.time + setup.dt,
        step=state.step + 1,
        wall_crossings=state.wall_crossings + len(crossed),
        obstacle_contacts=state.obstacle_contacts + contacts,
        **found,
    )


def check_stride(setup: Setup, state: State, velocity: Array) -> None:
    stride = float(np.abs(velocity).max()) * setup.dt / setup.radius
    if not math.isfinite(stride):
        raise _blow_up(setup, state, "a velocity is not finite")
    if stride <= MAX_STRIDE:
        return
    carried = math.hypot(*setup.shear_rate) * state.positions[:, 2].max() * setup.dt / setup.radius
    if stride > MAX_STRIDE + carried:
        raise _blow_up(setup, state, f"a roller would move {stride:.3g} radii at once")


def _blow_up(setup: Setup, state: State, cause: str) -> SimulationError:
    return SimulationError(
        f"Step {state.step + 1} blew up at t = {state.time:.4g} s: {cause}. The last good state is "
        f"kept. Lower dt (now {setup.dt:g} s, with τ_U = {setup.tau_steric:.3g} s) or the drive."
    )
