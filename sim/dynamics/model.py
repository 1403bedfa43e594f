"""The parts of the equation of motion that a setup stands for."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from microrollers.kernels.hydro import Hydro, Loads
from microrollers.kernels.interface import Mobility
from microrollers.kernels.runtime.threads import in_parallel

from ..setup import Setup
from ..state import State
from .barriers import evicted
from .bodies import kinds_of
from .drives import drive_of
from .forces import ExtraForce, terms_of, total
from .streams import step_stream


class Model:
    """It holds nothing of the run's past: a setup and a state always give the same next step."""

    def __init__(
        self, setup: Setup, far: Mobility, extra_forces: Sequence[ExtraForce] = ()
    ) -> None:
        self.setup = setup
        self.terms = terms_of(setup, extra_forces)
        self.drive = drive_of(setup)
        self.hydro = Hydro(
            far,
            lubrication=setup.lubrication,
            obstacles=setup.solids.bodies,
            bodies=kinds_of(setup),
            spins=self.drive.needs_spins,
            shear_rate=setup.shear_rate,
            tolerance=setup.solver_tolerance,
            kT=setup.kT,
            dt=setup.dt,
            rfd_delta=setup.rfd_delta,
        )

    def ready(self, state: State) -> State:
        """The state from which a step sets out."""
        state = self.drive.take_over(state)
        return evicted(self.setup, state) if self.setup.obstacles else state

    def stream(self, state: State) -> np.random.Generator | None:
        """The step's random numbers, unless it is deterministic."""
        setup = self.setup
        return step_stream(setup.seed, state.step) if setup.noise and setup.kT else None

    def loads(self, state: State) -> Loads:
        return total([*self.terms, self.drive], state)

    def place(self, state: State) -> Loads:
        """Put the spheres into the fluid, and meanwhile find their loads."""
        q = state.positions
        jobs = partial(self.hydro.place, q), partial(self.loads, state)
        size = len(q) + len(self.setup.solids.centres)
        return in_parallel(*jobs, size=size, least=self.hydro.fewest_for_a_helper)[1]

    def begin(self, state: State) -> tuple[State, Loads]:
        """`place` the spheres, and let the drive choose the torques of this step."""
        if self.drive.chooses_late and state.history_dt and state.torques is not None:
            return state, self.place(state)
        return self.drive.choose_torques(state, self.place(state), self.hydro)
