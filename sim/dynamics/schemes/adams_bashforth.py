"""The paper's stochastic Adams-Bashforth scheme, and Euler-Maruyama."""

from dataclasses import replace

import numpy as np

from microrollers.kernels.hydro import Noise
from microrollers.kernels.runtime.threads import BRIEF_JOBS, in_parallel, parallel_for

from ...state import State
from ..model import Model
from .guards import arrive, check_stride


def adams_bashforth(model: Model, state: State) -> State:
    """q′ = q + Δt (3/2 vⁿ − 1/2 vⁿ⁻¹) + √(2kT Δt) M^½ W + Δt kT RFD(W̃), with v = M F + M_C T."""
    physics, hydro, stream = model.physics, model.hydro, model.stream(state)
    q, dt = state.positions, physics.dt
    if stream:
        jobs = lambda: model.begin(state), lambda: stream.standard_normal(q.shape)
        (state, loads), white = in_parallel(*jobs, size=len(q), least=hydro.fewest_for_a_helper)
        motion, noise = hydro.solve_and_draw(loads, stream, white)
    else:
        state, loads = model.begin(state)
        motion, noise = hydro.solve(loads), Noise()
    velocity, drift = motion.velocities, hydro.drift(noise, motion)
    remembered = physics.scheme == "adams_bashforth" and state.history_dt == dt
    earlier, moved = state.velocity if remembered else None, np.empty(q.shape)

    def move(start: int, stop: int) -> None:
        some = slice(start, stop)
        check_stride(physics, state, velocity[some])
        mean = velocity[some] if earlier is None else 1.5 * velocity[some] - 0.5 * earlier[some]
        moved[some] = q[some] + dt * (mean + noise.slip[some] + drift[some] if stream else mean)

    parallel_for(move, len(q), BRIEF_JOBS)
    moved_to = arrive(physics, state, hydro.neighbours, moved)
    return replace(moved_to, velocity=velocity, history_dt=dt, lanczos_iterations=noise.products)
