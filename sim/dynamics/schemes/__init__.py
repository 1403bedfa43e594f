"""Time steps. Each is a function from one state to the next, and knows no force and no drive."""

from dataclasses import replace

from microrollers.kernels import InputError, SimulationError

from ...state import State
from ..contact import is_overloaded
from ..forces import UserForce
from ..model import Model
from .adams_bashforth import adams_bashforth
from .trapezoidal import trapezoidal

__all__ = ["advance"]


def advance(model: Model, state: State) -> State:
    scheme = trapezoidal if model.physics.takes_two_stages else adams_bashforth
    state = model.ready(replace(state, solver_iterations=0) if state.solver_iterations else state)
    try:
        state = scheme(model, state)
    except InputError as error:  # The positions are the run's own, and no input.
        raise SimulationError(
            f"Step {state.step + 1}: " + error.note + " The last good state is kept."
        ) from None
    own_forces = [term for term in model.terms if isinstance(term, UserForce)]
    if is_overloaded(model.physics, state, own_forces):
        return replace(state, overloaded_steps=state.overloaded_steps + 1)
    return state
