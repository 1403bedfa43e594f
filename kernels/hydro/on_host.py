"""`Balance` in plain arrays, for any mobility and any constraint."""

import math

import numpy as np

from ..interface import Array, Workspace
from ..runtime.jit import compiled
from ..workspace import HostWorkspace, inner
from .balance import FLOW, LOADS, MOTION, Balance, Problem
from .preconditioner import ENOUGH, diagonal_blocks, each_alone, invert_blocks, solve_locally

_NO_ROWS = np.zeros((0, 6))
# A change of λ moves the spheres together up to so many times as fast as it would each alone.
_TOGETHER = 4.0


class HostBalance(Balance):
    _known: tuple[Array, Array] | None = None
    """λ and M λ of a rehearsal's first guess, which the next solve corrects cheaply."""

    def _pose(self, problem: Problem) -> Workspace:
        self._problem = problem
        self._space = HostWorkspace(self._far.times, self._far.options.epsilon)
        self._vectors = self._space.vectors
        self._vectors[FLOW] = problem.flow
        if self._lubrication is not None:
            blocks, order = diagonal_blocks(self._terms), self._terms.order
            ties = (constraint.ties(blocks, order) for constraint in problem.constraints)
            self._ties = next(filter(None, ties), None)
            self._inverses = invert_blocks(blocks, order, problem.tied)
        return self._space

    def _solve_locally(self, flow: int, motion: int, loads: int) -> None:
        felt, constraints = self._vectors[flow], self._problem.constraints
        applied = self._problem.applied if flow == FLOW else None
        tied_motion = None
        for constraint in constraints:
            rows = constraint.spheres
            own = constraint.motion(felt[rows], None if applied is None else applied[rows])
            if own is not None:
                tied_motion = np.zeros_like(felt) if tied_motion is None else tied_motion
                tied_motion[rows] += own
        moving, pushing = self._free_solution(felt, applied, tied_motion)
        for constraint in constraints:
            rows = constraint.spheres
            constraint.hold(moving[rows] - felt[rows], pushing[rows])
        self._vectors[motion], self._vectors[loads] = moving, pushing

    def _free_solution(
        self, flow: Array, applied: Array | None, tied_motion: Array | None
    ) -> tuple[Array, Array]:
        """The whole of U, and λ without the constraint forces. None stands for zeros."""
        if (excess := self._lubrication) is None:
            motion = np.zeros_like(flow) if tied_motion is None else tied_motion
            return motion, np.zeros_like(flow) if applied is None else applied.copy()
        springs, pull = applied is None, _NO_ROWS if applied is None else applied
        if tied_motion is not None:
            flow, pull = flow - tied_motion, excess.less_times(pull, tied_motion)
        local = self._terms, self._inverses, self._ties
        motion = solve_locally(*local, springs, ENOUGH[springs], flow, pull)
        if tied_motion is not None:
            motion += tied_motion
        return motion, excess.less_times(_NO_ROWS if applied is None else applied, motion)

    def _mismatch(self, target: int, motion: int, loads: int, allowed_error: float) -> None:
        moving, pushing = self._vectors[motion], self._vectors[loads]
        if motion == MOTION:
            product, slip = self._whole_product(pushing, allowed_error), self._problem.slip
        else:
            product, slip = self._product(pushing, allowed_error), _NO_ROWS
        kept = self._problem.tied if self._lubrication is None else self._problem.tied[:0]
        self._vectors[target] = _residual(moving, product, slip, kept)

    def _whole_product(self, loads: Array, tolerance: float) -> Array:
        known, self._known = self._known, None
        if self._problem.is_rehearsal:
            self._known = loads.copy(), self._product(loads)
            return self._known[1]
        if known is None:
            return self._product(loads)
        change, motion = loads - known[0], self._vectors[MOTION]
        effect = each_alone(self.lone_mobility, change)
        share = math.sqrt(inner(motion, motion) / (inner(effect, effect) or math.inf))
        product = self._product(change, tolerance * share / _TOGETHER)
        return product + known[1][:, : product.shape[1]]

    def _product(self, loads: Array, allowed_error: float = 0.0) -> Array:
        allowed_error = max(allowed_error, self._space.epsilon)  # Any at all says that more follow.
        return self._far.times(loads, allowed_error, self._problem.spins)

    def _solution(self) -> tuple[Array, Array]:
        solution = self._vectors[MOTION], self._vectors[LOADS]
        self._vectors.clear()
        return solution


@compiled
def _residual(motion: Array, product: Array, slip: Array, kept: np.ndarray) -> Array:
    """U − M λ − slip. A component that is not `kept` is set right in `motion` instead.

    A `slip` with no rows is zero, and a `kept` with no rows keeps all.
    """
    residual = np.zeros_like(motion)
    for i in range(len(motion)):
        for k in range(product.shape[1]):
            found = product[i, k] + (slip[i, k] if len(slip) else 0.0)
            if len(kept) and not kept[i, k]:
                motion[i, k] = found
            residual[i, k] = motion[i, k] - found
    return residual
