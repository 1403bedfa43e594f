"""Time steps. Each is a function from one state to the next, and knows no force and no drive."""

from ...state import State
from ..model import Model
from .one_stage import adams_bashforth
from .two_stage import trapezoidal

__all__ = ["advance"]


def advance(model: Model, state: State) -> State:
    state = model.ready(state)
    if model.fluid is None:
        return adams_bashforth(model, state)
    return trapezoidal(model, model.fluid, state)
