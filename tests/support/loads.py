"""The forces of a setup at a state, without its drive."""

from microrollers.sim.dynamics.forces import total
from microrollers.sim.dynamics.model import Model, far_field


def loads_of(setup, state):
    physics = setup.physics.of(state)
    model = Model(physics, far_field(physics, device="cpu"))
    return total(model.terms, model.ready(state), model.hydro.neighbours_at(state.positions))
