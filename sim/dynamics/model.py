"""The parts of the equation of motion that a setup stands for."""

from microrollers.kernels.balance import Fluid
from microrollers.kernels.interface import Mobility

from ..setup import Setup
from ..state import State
from .drives import drive_of
from .forces import Loads, terms_of, total


class Model:
    """It holds nothing of the run's past: a setup and a state always give the same next step."""

    def __init__(self, setup: Setup, far: Mobility) -> None:
        self.setup, self.far = setup, far
        self.terms = terms_of(setup)
        self.drive = drive_of(setup)
        self.fluid = Fluid(far, lubrication=True) if setup.lubrication else None
        """What ties the spheres together beyond the far field, if anything does."""

    def forces(self, state: State) -> Loads:
        """All loads but the drive's."""
        return total(self.terms, state)

    def driven(self, state: State, loads: Loads) -> Loads:
        return Loads(loads.forces, loads.torques + self.drive.torques(state))
