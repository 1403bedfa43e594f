"""One step of the stochastic Adams-Bashforth or Euler-Maruyama scheme."""

import math

import numpy as np

from microrollers.kernels import SimulationError
from microrollers.kernels.interface import MAX_EXTENT, Array, Mobility
from microrollers.kernels.near.drift import random_finite_difference
from microrollers.kernels.threads import alongside

from ..setup import Setup
from ..state import State
from .drives import drive_of
from .forces import Loads, terms_of, total
from .solvers.lanczos import correlated_noise
from .streams import step_stream

MAX_STRIDE = 100.0
"""A step that drives a roller farther than this many radii has blown up."""


def advance(setup: Setup, mobility: Mobility, state: State) -> State:
    """q′ = q + Δt (3/2 vⁿ − 1/2 vⁿ⁻¹) + √(2kT Δt) M^½ W + Δt kT RFD(W̃), with v = M F + M_C T."""
    q, dt, kT = state.positions, setup.dt, setup.kT
    loads, thermal = alongside(
        lambda: mobility.set_positions(q), lambda: _local_terms(setup, mobility, state)
    )
    drive = drive_of(setup)
    state = drive.prepared(state, loads, mobility)
    forces, torques = loads.forces, loads.torques + drive.torques(state)
    velocity = mobility.velocity(forces, torques if torques.any() else None)
    _check_stride(setup, state, velocity)

    if setup.scheme == "adams_bashforth" and state.velocity is not None and state.history_dt == dt:
        moved = q + dt * (1.5 * velocity - 0.5 * state.velocity)
    else:
        moved = q + dt * velocity

    iterations = 0
    if thermal:
        white, rfd = thermal
        noise, iterations = correlated_noise(mobility, white, setup.solver_tolerance)
        moved += math.sqrt(2 * kT * dt) * noise + dt * kT * rfd

    if not np.abs(moved).max() <= MAX_EXTENT * setup.radius:
        raise _blow_up(setup, state, "a roller would leave the range that can be simulated")
    # Below the wall the mobility is zero and a roller would stay for ever, so it keeps its height.
    crossed = np.flatnonzero(moved[:, 2] <= 0)
    moved[crossed, 2] = q[crossed, 2]

    return State(
        positions=moved,
        time=state.time + dt,
        step=state.step + 1,
        velocity=velocity,
        history_dt=dt,
        torques=state.torques,
        wall_crossings=state.wall_crossings + len(crossed),
        lanczos_iterations=iterations,
    )


def _local_terms(
    setup: Setup, mobility: Mobility, state: State
) -> tuple[Loads, tuple[Array, Array] | None]:
    """F, T and, with noise, W and the RFD: all that can be done while the tree is being built."""
    loads = total(terms_of(setup), state)
    if not (setup.noise and setup.kT):
        return loads, None
    white, probe = step_stream(setup.seed, state.step).standard_normal((2, *loads.forces.shape))
    rfd = random_finite_difference(mobility, state.positions, probe, setup.rfd_delta)
    return loads, (white, rfd)


def _check_stride(setup: Setup, state: State, velocity: Array) -> None:
    stride = float(np.abs(velocity).max()) * setup.dt / setup.radius
    if not math.isfinite(stride):
        raise _blow_up(setup, state, "a velocity is not finite")
    if stride > MAX_STRIDE:
        raise _blow_up(setup, state, f"a roller would move {stride:.3g} radii at once")


def _blow_up(setup: Setup, state: State, cause: str) -> SimulationError:
    return SimulationError(
        f"Step {state.step + 1} blew up at t = {state.time:.4g} s: {cause}. The last good state is "
        f"kept. Lower dt (now {setup.dt:g} s, with τ_U = {setup.tau_steric:.3g} s) or the drive."
    )
