"""The paper's stochastic Adams-Bashforth scheme, and Euler-Maruyama."""

import math

from microrollers.kernels.interface import Array
from microrollers.kernels.near.drift import random_finite_difference
from microrollers.kernels.threads import together

from ...state import State
from ..model import Model
from ..solvers.lanczos import velocity_and_noise
from ..streams import step_stream
from .guards import arrive, check_stride


def adams_bashforth(model: Model, state: State) -> State:
    """q′ = q + Δt (3/2 vⁿ − 1/2 vⁿ⁻¹) + √(2kT Δt) M^½ W + Δt kT RFD(W̃), with v = M F + M_C T."""
    setup, mobility = model.setup, model.far
    q, dt, kT = state.positions, setup.dt, setup.kT
    _, loads, thermal = together(
        lambda: mobility.set_positions(q),
        lambda: model.forces(state),
        lambda: _thermal_terms(model, state),
        size=len(q),
    )
    state = model.drive.prepared(state, loads, mobility)
    forces, torques = model.driven(state, loads)
    turning, products = torques if torques.any() else None, 0
    kick: Array | float = 0.0
    if thermal:
        white, rfd = thermal
        velocity, noise, products = velocity_and_noise(
            mobility, forces, turning, white, setup.solver_tolerance
        )
        kick = math.sqrt(2 * kT * dt) * noise + dt * kT * rfd
    else:
        velocity = mobility.velocity(forces, turning)
    check_stride(setup, state, velocity)

    if setup.scheme == "adams_bashforth" and state.velocity is not None and state.history_dt == dt:
        moved = q + dt * (1.5 * velocity - 0.5 * state.velocity)
    else:
        moved = q + dt * velocity
    return arrive(
        model,
        state,
        moved + kick,
        velocity=velocity,
        history_dt=dt,
        lanczos_iterations=products,
        solver_iterations=0,
    )


def _thermal_terms(model: Model, state: State) -> tuple[Array, Array] | None:
    """W and the RFD, if there is noise."""
    setup, q = model.setup, state.positions
    if not (setup.noise and setup.kT):
        return None
    white, probe = step_stream(setup.seed, state.step).standard_normal((2, *q.shape))
    return white, random_finite_difference(model.far, q, probe, setup.rfd_delta)
