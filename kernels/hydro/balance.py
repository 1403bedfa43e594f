"""The one solver for lubrication and constraints.

With λ for the loads that the spheres put on the far field,

    U = M λ + slip,      λ = F − ΔR U + constraint forces,

where the constraint forces act on the tied components alone. With none tied that is
(I + M ΔR) U = M F + slip. Units are those of a = 1 and 8πη = 1, and vectors have six numbers a
sphere.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import SimulationError
from ..farfield.base import FarField
from ..interface import Array, Workspace
from ..workspace import inner
from .constraints import Constraint
from .films import Lubrication
from .gmres import gmres
from .preconditioner import local_terms

MAX_ITERATIONS = 400
_RESTART, _RESTART_WITH_BODIES = 40, 200  # A large body whose spheres overlap stalls with fewer.
_TOO_FAST = 3.0  # A guess that is so many times the answer is given up.
# The workspace's vectors. GMRES has those from 0 up, and the corrections follow these two by two.
APPLIED, SLIP, FLOW, PRESCRIBED, MOTION, LOADS = range(-1, -7, -1)


class Problem(NamedTuple):
    """The givens of one solve. Arrays are (N, 6)."""

    applied: Array
    slip: Array
    flow: Array
    """A guess of what each sphere feels of the slip and of the others' λ, or `slip` itself."""
    constraints: Sequence[Constraint]
    tied: np.ndarray
    spins: bool
    """Whether the spins are needed. If not, they are left at zero."""
    is_rehearsal: bool
    """Whether the next solve will have nearly the same λ, as after one that finds a held spin."""


class Balance(ABC):
    """The equations at one placing. GMRES corrects a solution that always keeps the second one.

    A subclass does the sums on one device.
    """

    def __init__(
        self,
        far: FarField,
        centres: Array,
        lubrication: Lubrication | None,
        constraints: Sequence[Constraint],
    ) -> None:
        self._far, self._lubrication, self._restart = far, lubrication, _RESTART
        self.lone_mobility, lone_resistance = far.self_blocks(centres, far.options.sizes)
        for constraint in constraints:
            if constraint.owners is not None:
                lone_resistance[constraint.spheres], self._restart = 0.0, _RESTART_WITH_BODIES
        if lubrication is not None:
            dtype = np.dtype(far.options.dtype)
            self._terms = local_terms(lubrication.films, lone_resistance, dtype)

    def solve(self, problem: Problem, tolerance: float) -> tuple[Array, Array, int]:
        """The motion U, the loads λ on the far field, and the number of iterations."""
        space = self._pose(problem)
        with space.in_use():
            iterations, speed = self._iterate(space, max(tolerance, 4 * space.epsilon))
            motion, loads = self._solution()
        # The tolerance was a share of the guess, which may be from before the loads were cut.
        if problem.flow is not problem.slip and inner(motion, motion) < (speed / _TOO_FAST) ** 2:
            motion, loads, more = self.solve(problem._replace(flow=problem.slip), tolerance)
            iterations += more
        return motion, loads, iterations

    def _iterate(self, space: Workspace, tolerance: float) -> tuple[int, float]:
        """The iterations, and the norm of the U against which they were judged."""
        self._solve_locally(FLOW, MOTION, LOADS)

        def extend(k: int, allowed_error: float) -> None:
            motion, loads = _correction(MOTION, k), _correction(LOADS, k)
            self._solve_locally(k, motion, loads)
            self._mismatch(k + 1, motion, loads, allowed_error)

        iterations = 0
        while True:
            self._mismatch(0, MOTION, LOADS, tolerance)
            size, speed = map(math.sqrt, space.squares([0, MOTION]))
            weights, left = gmres(space, extend, size, tolerance * speed, self._restart)
            iterations += len(weights)
            for whole in (MOTION, LOADS) if weights else ():
                parts = (_correction(whole, k) for k in range(len(weights)))
                space.combine(whole, [whole, *parts], [1.0, *(-weight for weight in weights)])
            if left <= tolerance * speed < math.inf:
                return iterations, speed
            if not left < math.inf or iterations >= MAX_ITERATIONS:
                raise SimulationError(
                    f"The velocities did not converge in {iterations} iterations. The last good "
                    "state is kept. Lower `dt` if rollers overlap deeply, give a body fewer "
                    "spheres if they overlap each other, or raise `solver_tolerance`.",
                    code="no-convergence",
                )

    def constraint_forces(self, problem: Problem, motion: Array, loads: Array) -> Array:
        if self._lubrication is not None:
            loads = loads + self._lubrication.times(motion)
        return np.where(problem.tied, loads - problem.applied, 0.0)

    @abstractmethod
    def _pose(self, problem: Problem) -> Workspace:
        """Put the problem on the device."""

    @abstractmethod
    def _solve_locally(self, flow: int, motion: int, loads: int) -> None:
        """U and λ if each sphere felt `flow` in place of the other spheres' far field.

        Only the first guess, from `FLOW`, has applied loads and motion that is prescribed.
        """

    @abstractmethod
    def _mismatch(self, target: int, motion: int, loads: int, allowed_error: float) -> None:
        """target = U − M λ, and for `MOTION` less the slip.

        Without films nothing depends on a free U, so that is set right and has no mismatch.
        `allowed_error` is a correction's, or for `MOTION` the solver's tolerance.
        """

    @abstractmethod
    def _solution(self) -> tuple[Array, Array]:
        """The vectors `MOTION` and `LOADS`, as (N, 6) arrays on the host."""


def _correction(whole: int, k: int) -> int:
    return whole - 2 * (k + 1)
