"""What the spheres do to the fluid at one moment, from which its flow follows."""

from dataclasses import replace

from microrollers.kernels.interface import Array

from ..physics import Physics
from ..state import State
from .model import Model, far_field

_GOOD_FOR_A_PICTURE = 1e-2


def flow_sources(physics: Physics, state: State) -> tuple[Array, Array, Array]:
    """The centres of all spheres, fixed ones last, and the forces and torques that they exert.

    Noise and forces written in Python are left out. It is safe beside a running simulation.
    """
    physics = physics.of(state)
    quick = replace(physics, method="auto", precision="single", tolerance=1e-3)
    model = Model(physics, far_field(quick, device="cpu"))
    state = model.ready(state)
    lacks_floor = model.floor and state.floor_forces is None
    if lacks_floor or (physics.drive.holds_spin and state.torques is None):  # as in a saved frame
        state, loads = model.begin(state)
    elif physics.takes_two_stages:
        loads = model.place(state)
    else:
        return state.positions, *model.loads(state, model.hydro.neighbours_at(state.positions))
    model.hydro.tolerance = _GOOD_FOR_A_PICTURE
    return model.hydro.centres, *model.hydro.solve(loads).exerted
