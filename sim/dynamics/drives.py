"""What turns the rollers. A drive keeps what it must remember in the state."""

import math
from dataclasses import dataclass, replace

import numpy as np

from microrollers.kernels.interface import Array, Mobility

from ..setup import Setup
from ..state import State
from .forces import Loads, check_finite
from .solvers.held_spin import holding_torques


@dataclass(frozen=True)
class Drive:
    """The constant torque 8πηa³ω, and what every other drive offers a scheme."""

    setup: Setup

    def prepared(self, state: State, loads: Loads, mobility: Mobility) -> State:
        """The state with all that the drive settles at the start of a step."""
        return replace(state, torques=None)

    def torques(self, state: State) -> Array:
        setup = self.setup
        torque = [8 * math.pi * setup.viscosity * setup.radius**3 * spin for spin in setup.omega]
        check_finite(np.array(torque))
        return np.tile(torque, (len(state.positions), 1))


class HeldSpin(Drive):
    """The torques that make every roller turn at ω."""

    def prepared(self, state: State, loads: Loads, mobility: Mobility) -> State:
        guess = self.torques(state)
        torques = holding_torques(self.setup, mobility, state.positions, loads.forces, guess)
        return replace(state, torques=torques)

    def torques(self, state: State) -> Array:
        return super().torques(state) if state.torques is None else state.torques


_DRIVES = {"torque": Drive, "angular_velocity": HeldSpin}


def drive_of(setup: Setup) -> Drive:
    return _DRIVES[setup.drive](setup)
