"""The values that the data allow: those that move the fitted curve by under two errors.

A model takes the parameters' places, each from 0 to 1, and gives a value for each point.
"""

import itertools
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy

from microrollers.kernels.interface import Array

from ..prediction.result import DEVIATIONS

Model = Callable[[Array], Array]

PULL = 0.1
"""Errors over a whole span, toward a search's start. It decides only where the data do not."""
_STEP = 2e-3  # of a place, in a derivative
_LOOSE = 0.3  # a standard deviation of a place
_STRIDE = 0.2  # the longest step toward an end, so that a curved valley is not lost
_TRIALS = 7  # in the search for one end


def least(misses: Model, start: Array, tolerance: float) -> tuple[Array, float]:
    """The places of the least sum of squares, and that sum."""
    if not len(start):
        return start, float(np.sum(misses(start) ** 2))
    found = scipy.optimize.least_squares(
        misses,
        np.clip(start, 1e-6, 1 - 1e-6),
        lambda places: slopes_of(misses, places),
        bounds=(0, 1),
        ftol=tolerance,
        xtol=1e-4,
        max_nfev=25,
    )
    return found.x, 2 * found.cost


def slopes_of(model: Model, places: Array) -> Array:
    """The Jacobian, (points, parameters). Its step is long, since a model's grids make it rough."""
    steps = np.where(places > 0.5, -_STEP, _STEP)
    moved = np.array([model(places + step) for step in np.diag(steps)])
    return np.asarray((moved - model(places)).T / steps)


class Region:
    """`whitened` turns a change of the curve into independent standard deviations. `covariance` is
    that of the places, as if the model were straight."""

    def __init__(self, model: Model, best: Array, whitened: Array, covariance: Array) -> None:
        self._model, self._best, self._curve = model, best, model(best)
        self._whitened, self._covariance = whitened, covariance
        self._loose = np.diag(covariance) > _LOOSE**2
        self._inside = [best]

    def has_effect(self, index: int) -> bool:
        """Whether a parameter can move the curve by a standard deviation, here or where the loosely
        fixed ones are elsewhere. A friction does nothing until the floor is rough enough."""
        own = np.arange(len(self._best)) == index
        for places in self._best, *self._far_places(self._loose & ~own):
            low, high = (self._model(np.where(own, end, places)) for end in (0, 1))
            if np.linalg.norm(self._whitened @ (high - low)) > 1:
                return True
        return False

    @cached_property
    def ends(self) -> Array:
        """The least and the greatest place of each parameter, (parameters, 2)."""
        for places in self._far_places(self._loose):
            self._refitted(places, self._loose)
        ends = np.array([[self._end(k, 0), self._end(k, 1)] for k in range(len(self._best))])
        # The search for one parameter's end may have taken another beyond its own.
        reached = np.vstack([ends.T, self._inside])
        return np.transpose([reached.min(axis=0), reached.max(axis=0)])

    @property
    def extremes(self) -> Array:
        """The places at those ends, with the other parameters refitted: (2 × parameters, …)."""
        found = []
        for index, ends in enumerate(self.ends):
            for end in ends:
                near = min(self._inside, key=lambda each: abs(each[index] - end))
                found.append(np.where(np.arange(len(near)) == index, end, near))
        return np.array(found)

    def _far_places(self, moved: np.ndarray) -> list[Array]:
        levels = (0.0, 0.5, 1.0) if moved.sum() < 3 else (0.0, 1.0)
        choices = [levels if m else (own,) for m, own in zip(moved, self._best, strict=True)]
        return list(map(np.array, itertools.product(*choices))) if moved.any() else []

    def _refitted(self, start: Array, held: np.ndarray) -> float:
        """By how many errors the curve moves, once those not `held` have made up for the rest."""

        def whole(free: Array) -> Array:
            places = start.copy()
            places[~held] = free
            return places

        def moved(free: Array) -> Array:
            change = self._whitened @ (self._model(whole(free)) - self._curve)
            return np.r_[change, PULL * (free - self._best[~held])]

        free, squares = least(moved, start[~held], 0.02)
        if squares < DEVIATIONS**2:
            self._inside.append(whole(free))
        return math.sqrt(squares)

    def _end(self, index: int, limit: float) -> float:
        own, column = np.arange(len(self._best)) == index, self._covariance[index]
        inner = float(min((each[index] for each in self._inside), key=lambda x: abs(x - limit)))
        known = {inner: -DEVIATIONS if inner == self._best[index] else -0.1}

        def excess(place: float) -> float:
            if place not in known:
                near = min(self._inside, key=lambda each: abs(each[index] - place))
                start = near + column / column[index] * (place - near[index])
                known[place] = self._refitted(np.where(own, place, start), own) - DEVIATIONS
            return known[place]

        # Each stride aims a little beyond where a straight model would end.
        stride = 1.2 * DEVIATIONS * math.sqrt(column[index])
        while abs(limit - inner) > 1e-9:
            stride = min(stride, _STRIDE)
            if excess(outer := inner + min(max(limit - inner, -stride), stride)) >= 0:
                close = 0.02 * abs(outer - self._best[index])
                search = {"bracket": (inner, outer), "xtol": close, "maxiter": _TRIALS}
                return float(scipy.optimize.root_scalar(excess, **search).root)
            gone = abs(outer - self._best[index])
            inner, stride = outer, gone * (1.2 * DEVIATIONS / (excess(outer) + 2.001) - 1)
        return limit
