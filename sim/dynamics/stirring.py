"""What the spheres do to the fluid at one moment, from which its flow follows."""

from microrollers.kernels.interface import Array

from ..setup import Setup
from ..state import State
from .drives import drive_of
from .forces import terms_of, total


def stirring(setup: Setup, state: State) -> tuple[Array, Array, Array]:
    """The centres of all spheres, and the forces and torques that they exert, without noise."""
    loads = total(terms_of(setup), state)
    return state.positions, loads.forces, loads.torques + drive_of(setup).torques(state)
