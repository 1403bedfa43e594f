"""The paper's stochastic Adams-Bashforth scheme, and Euler-Maruyama."""

import math
from dataclasses import replace

from microrollers.kernels.interface import Array
from microrollers.kernels.near.drift import random_finite_difference
from microrollers.kernels.threads import alongside

from ...state import State
from ..forces import Loads
from ..model import Model
from ..solvers.lanczos import correlated_noise
from ..streams import step_stream
from .guards import arrive, check_stride


def adams_bashforth(model: Model, state: State) -> State:
    """q′ = q + Δt (3/2 vⁿ − 1/2 vⁿ⁻¹) + √(2kT Δt) M^½ W + Δt kT RFD(W̃), with v = M F + M_C T."""
    setup, mobility = model.setup, model.far
    q, dt, kT = state.positions, setup.dt, setup.kT
    loads, thermal = alongside(
        lambda: mobility.set_positions(q), lambda: _local_terms(model, state)
    )
    state = model.drive.prepared(state, loads, mobility)
    forces, torques = model.driven(state, loads)
    velocity = mobility.velocity(forces, torques if torques.any() else None)
    check_stride(setup, state, velocity)

    if setup.scheme == "adams_bashforth" and state.velocity is not None and state.history_dt == dt:
        moved = q + dt * (1.5 * velocity - 0.5 * state.velocity)
    else:
        moved = q + dt * velocity

    iterations = 0
    if thermal:
        white, rfd = thermal
        noise, iterations = correlated_noise(mobility, white, setup.solver_tolerance)
        moved += math.sqrt(2 * kT * dt) * noise + dt * kT * rfd

    return replace(
        arrive(model, state, moved),
        velocity=velocity,
        history_dt=dt,
        lanczos_iterations=iterations,
        solver_iterations=0,
    )


def _local_terms(model: Model, state: State) -> tuple[Loads, tuple[Array, Array] | None]:
    """F and, with noise, W and the RFD: all that can be done while the tree is being built."""
    setup, loads = model.setup, model.forces(state)
    if not (setup.noise and setup.kT):
        return loads, None
    white, probe = step_stream(setup.seed, state.step).standard_normal((2, *loads.forces.shape))
    rfd = random_finite_difference(model.far, state.positions, probe, setup.rfd_delta)
    return loads, (white, rfd)
