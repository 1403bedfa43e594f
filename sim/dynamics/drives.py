"""What turns the rollers. A drive keeps what it must remember in the state."""

import math
from dataclasses import dataclass, replace

import numpy as np

from microrollers.kernels.balance import Fluid
from microrollers.kernels.interface import Array, Mobility

from ..setup import Setup
from ..state import State
from .forces import Loads, check_finite
from .solvers.held_spin import holding_torques

_DEEP_IN_THE_WALL = 0.5  # radii


@dataclass(frozen=True)
class Drive:
    """The constant torque 8πηa³ω, and what every other drive offers a scheme."""

    setup: Setup

    def prepared(self, state: State, loads: Loads, fluid: Mobility | Fluid) -> State:
        """The state with all that the drive settles at the start of a step."""
        return replace(state, torques=None, share_at_limit=0.0, ambient=None)

    def torques(self, state: State) -> Array:
        setup = self.setup
        torque = [8 * math.pi * setup.viscosity * setup.radius**3 * spin for spin in setup.omega]
        check_finite(np.array(torque))
        return np.tile(torque, (len(state.positions), 1))


class HeldSpin(Drive):
    """The torques that would turn every roller at ω without noise, up to `max_torque`."""

    def prepared(self, state: State, loads: Loads, fluid: Mobility | Fluid) -> State:
        setup, q = self.setup, state.positions
        # A roller's mobility vanishes as it sinks into the wall, so turning it at the full ω would
        # stir the others without bound.
        omega = np.minimum(q[:, 2:] / setup.radius / _DEEP_IN_THE_WALL, 1.0) * setup.omega
        if isinstance(fluid, Fluid):
            motion = fluid.solve(
                loads.stacked(setup.radius),
                setup.solver_tolerance,
                held_spins=setup.radius * omega,
                ambient=state.ambient,
            )
            torques = setup.radius * fluid.external_loads(motion)[: len(q), 3:] - loads.torques
            state = replace(
                state, ambient=motion.ambient[: len(q)], solver_iterations=motion.iterations
            )
        else:
            torques = holding_torques(setup, fluid, q, omega, loads.forces, self.torques(state))
            state = replace(state, ambient=None)
        if setup.max_torque is None:
            return replace(state, torques=torques, share_at_limit=0.0)
        excess = np.maximum(np.linalg.norm(torques, axis=1, keepdims=True) / setup.max_torque, 1.0)
        return replace(state, torques=torques / excess, share_at_limit=float((excess > 1).mean()))

    def torques(self, state: State) -> Array:
        return super().torques(state) if state.torques is None else state.torques


_DRIVES = {"torque": Drive, "angular_velocity": HeldSpin}


def drive_of(setup: Setup) -> Drive:
    return _DRIVES[setup.drive](setup)
