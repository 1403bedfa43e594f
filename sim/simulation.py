"""A setup, a state and a mobility, stepped together."""

import dataclasses
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from microrollers.kernels import InputError, create_mobility
from microrollers.kernels.balance.mobility import CorrectedMobility
from microrollers.kernels.interface import Array, Mobility, checked_vectors
from microrollers.kernels.memory import require_memory
from microrollers.kernels.near.neighbours import near_pairs

from .dynamics.model import Model
from .dynamics.sampling import sample_start
from .dynamics.schemes import advance
from .files import read_start
from .setup import LIVE_FIELDS, Setup
from .state import State


class Simulation:
    """Brownian dynamics of rollers above a wall.

    It starts from `positions`, from a saved `state`, from the setup's positions file, or else from
    equilibrium. Create it, use it and close it on one thread: that thread owns any GPU context.
    """

    def __init__(
        self, setup: Setup, positions: ArrayLike | None = None, *, state: State | None = None
    ) -> None:
        if state is not None and positions is not None:
            raise InputError("Give a simulation either positions or a state, not both.")
        if state is not None:
            positions = state.positions
        elif positions is None and setup.positions_file:
            positions = read_start(setup)
        if positions is not None:
            positions = _checked_start(positions)
            setup = setup.replace(particles=len(positions), periodic=setup.periodic)
        require_memory(setup.particles, setup.precision, setup.lubrication)

        self._state = state or State(sample_start(setup) if positions is None else positions.copy())
        self._far = create_mobility(
            radius=setup.radius,
            viscosity=setup.viscosity,
            periodic=setup.periodic,
            device=setup.device,
            method=setup.method,
            precision=setup.precision,
            tolerance=setup.tolerance,
        )
        try:
            self._adopt(setup)
        except BaseException:
            self.close()
            raise

    @property
    def setup(self) -> Setup:
        """The parameters now in force."""
        return self._model.setup

    @property
    def mobility(self) -> Mobility:
        """The mobility of the moving spheres, where `set_positions` or the last step left it."""
        return self._mobility

    @property
    def state(self) -> State:
        """The last good state. It never changes, so it can be kept or shared."""
        return self._state

    @property
    def positions(self) -> Array:
        """Read-only centres in µm, not wrapped into a periodic box."""
        return self._state.positions

    @property
    def time(self) -> float:
        """Simulated time, in s."""
        return self._state.time

    def step(self, count: int = 1) -> None:
        """Take some steps. If one fails, the state stays as the one before it left it."""
        if not isinstance(count, Integral) or count < 0:
            raise InputError(f"The number of steps must be a whole number from 0, not {count!r}.")
        for _ in range(count):
            self._state = advance(self._model, self._state)

    def update(self, **changes: Any) -> None:
        """Change parameters from the next step on. A refused change changes nothing."""
        setup, state = self._changed(changes)
        self._adopt(setup)
        self._state = state

    def fork(self, **changes: Any) -> "Simulation":
        """An independent simulation that carries on from here, with some parameters changed."""
        setup, state = self._changed(changes)
        return Simulation(setup, state=state)

    def close(self) -> None:
        """Release the device."""
        self._far.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _adopt(self, setup: Setup) -> None:
        if setup.lubrication:
            _check_distinct(setup, self.positions)
        model = Model(setup, self._far)
        mobility = self._far if model.fluid is None else CorrectedMobility(model.fluid)
        mobility.set_positions(self.positions)
        self._model, self._mobility = model, mobility

    def _changed(self, changes: dict[str, Any]) -> tuple[Setup, State]:
        old, new = self.setup, self.setup.replace(**changes)
        for name in sorted(changes.keys() - LIVE_FIELDS):
            if getattr(new, name) != getattr(old, name):
                raise InputError(
                    f"{name} cannot change during a run: start a new one. These can: "
                    f"{', '.join(sorted(LIVE_FIELDS))}."
                )
        if _forcing(new) == _forcing(old):
            return new, self._state
        # The last velocity belongs to other forces, so Adams-Bashforth restarts with an Euler step.
        return new, dataclasses.replace(self._state, history_dt=0.0)


def _forcing(setup: Setup) -> tuple[object, ...]:
    return setup.omega, setup.drive, setup.max_torque, setup.mg, setup.steric, setup.wall_steric


def _checked_start(positions: ArrayLike) -> Array:
    array = checked_vectors("positions", positions)
    if (array[:, 2] <= 0).any():
        row = int(np.argmax(array[:, 2] <= 0))
        raise InputError(
            f"positions[{row}] has height {array[row, 2]:g}. Every centre must be above the wall, "
            "which is at z = 0."
        )
    return array


def _check_distinct(setup: Setup, positions: Array) -> None:
    """Other overlaps relax, but nothing tells spheres at one point which way to part."""
    pairs, _ = near_pairs(positions, setup.periodic, 1e-3 * setup.radius, len(positions))
    if len(pairs):
        i, j = sorted(pairs[0])
        raise InputError(
            f"positions[{i}] and positions[{j}] are at the same point, from which lubrication "
            "cannot part them. Remove one, or check the units of the positions."
        )
