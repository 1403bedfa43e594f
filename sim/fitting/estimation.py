"""Weighted least squares, with errors that allow for what the points have in common.

A model takes the parameters' places, each from 0 to 1, and gives a value for each point.
docs/predictions.md has the method.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from microrollers.kernels.interface import Array

from ..prediction.result import DEVIATIONS
from .points import Points
from .region import PULL, Model, Region, least, slopes_of

POOR = 0.01
"""A fit is poor if a right model would miss by so much less often than this."""
WORST_SCATTER, _FAINT_TREND = 0.25, 0.02  # relative, for values that have no errors
_SCANNED = 8  # points for each parameter, in the search for a start


def best_places(model: Model, points: Points, start: Array, scan: bool = True) -> Array:
    """The least squares. With `scan` it looks all over first, since wide regions are flat."""

    def misses(places: Array) -> Array:
        return np.r_[(model(places) - points.means) / points.errors, PULL * (places - start)]

    tried = [start]
    if scan:
        spread = scipy.stats.qmc.Halton(len(start), seed=0).random(_SCANNED * len(start))
        tried += sorted(spread, key=lambda each: np.sum(misses(each) ** 2))[:2]
    best = min((least(misses, each, 1e-4) for each in tried), key=lambda found: found[1])[0]
    return np.where(np.abs(best - 0.5) > 0.4999, best.round(), best)


@dataclass(frozen=True)
class Solution:
    """The best places, how well they fit, and how closely the data fix them."""

    model: Model
    points: Points
    places: Array
    doubted: Array
    """How the curve moves with each independent doubt of the setup, at one standard deviation:
    (doubts, points)."""
    misfit: float = 0.0
    """The relative error that was added to every point, since the fit is poor."""

    @cached_property
    def curve(self) -> Array:
        return self.model(self.places)

    @cached_property
    def errors(self) -> Array:
        return np.hypot(self.points.errors, self.misfit * self.points.sizes)

    @cached_property
    def _misses(self) -> Array:
        return np.asarray((self.points.means - self.curve) / self.errors)

    @cached_property
    def _slopes(self) -> Array:
        return np.asarray(slopes_of(self.model, self.places) / self.errors[:, None])

    @cached_property
    def _span(self) -> Array:
        """The ways in which the parameters can move the curve, as orthonormal columns."""
        return _basis(self._slopes)

    @property
    def freedom(self) -> int:
        """A point at rest, which any values would fit, does not count."""
        return int(np.sum((self.curve != 0) | (self.points.means != 0))) - self._span.shape[1]

    @property
    def scatter(self) -> float:
        """The root mean square of the residuals, relative to the measured means."""
        return float(np.sqrt(np.mean(((self.points.means - self.curve) / self.points.sizes) ** 2)))

    @cached_property
    def chi_square(self) -> float:
        """It allows for a level that is off because few beads were measured, or a stated doubt."""
        level = self.points.means / self.errors
        ways = _basis(np.column_stack([self._slopes, level / np.linalg.norm(level)]))
        shared = np.vstack([self._of_beads(ways), self.doubted / self.errors])
        return float(np.sum((_whitening(shared) @ self._misses) ** 2))

    @property
    def chance(self) -> float:
        """How often a right model gives so large a χ². NaN if the table has no errors."""
        if self.points.basis in ("residuals", "assumed"):
            return math.nan
        freedom = max(self.freedom, 1)
        return float(scipy.stats.f.sf(self.chi_square / freedom, freedom, self._known_with))

    @property
    def _known_with(self) -> float:
        return min(self.points.freedom, 1e9)

    @property
    def is_poor(self) -> bool:
        if not math.isnan(self.chance):
            return self.chance < POOR
        if self.points.basis == "assumed":
            return self.chi_square > DEVIATIONS**2 * len(self.curve)
        return self.scatter > WORST_SCATTER or (self.scatter > _FAINT_TREND and self._has_trend)

    @property
    def _has_trend(self) -> bool:
        """Whether neighbouring residuals are too alike, by von Neumann's ratio."""
        count = len(misses := self._misses)
        ratio = np.sum(np.diff(misses) ** 2) / np.sum(misses**2)
        return bool(count > 4 and scipy.stats.norm.cdf(ratio, 2, 2 / math.sqrt(count + 2)) < POOR)

    def with_misfit(self) -> "Solution":
        """The same with just enough error added to every point to explain its residuals."""

        def excess(misfit: float) -> float:
            return replace(self, misfit=misfit).chi_square - max(self.freedom, 1)

        most = 2 * self.scatter * math.sqrt(len(self.curve))
        is_needed = excess(0.0) > 0 > excess(most)
        misfit = scipy.optimize.brentq(excess, 0.0, most, rtol=1e-3) if is_needed else 0.0
        return replace(self, misfit=misfit)

    def _of_beads(self, ways: Array) -> Array:
        """The error that points share since they are of the same few beads, within some `ways` of
        moving the curve. Its rows are independent parts, in units of the points' own errors."""
        if (count := self.points.bead_count) == 1:
            return np.empty((0, len(ways)))
        _, sizes, axes = np.linalg.svd(self.points.pulls(self.curve) / self.errors @ ways, False)
        own = np.sum((self.points.errors / self.errors * (axes @ ways.T)) ** 2, axis=1)
        beyond = np.sqrt(np.maximum(sizes**2 - own, 0.0)) * _student(count - 1)
        return np.asarray(beyond[:, None] * axes @ ways.T)

    @cached_property
    def common_share(self) -> float:
        """The share of stated errors' variance that is common to all points. It shows as residuals
        that are far smaller than the errors, as when those are the scatter of a few beads."""
        if self.points.basis != "stated" or self.freedom < 1 or self.chance < 0.95:
            return 0.0
        return 1 - self.chi_square / self.freedom

    @cached_property
    def _whitened(self) -> Array:
        """The matrix that turns a change of the curve into independent standard deviations."""
        common = np.full(len(self.curve), math.sqrt(self.common_share))
        shared = np.vstack([common, self.doubted / self.errors]) @ self._span @ self._span.T
        own = _student(self._known_with)
        return _whitening(np.vstack([self._of_beads(self._span), shared]) / own) / (
            own * self.errors
        )

    @cached_property
    def _covariance(self) -> Array:
        """That of the places, for a straight model and places that are unknown within 0 to 1."""
        slopes = self._whitened @ (self._slopes * self.errors[:, None])
        return np.asarray(np.linalg.inv(slopes.T @ slopes + np.eye(len(self.places))), float)

    @property
    def correlations(self) -> Array:
        """Those of the independent doubts, and then the parameters."""
        normal = self._slopes.T @ self._slopes + np.eye(len(self.places))
        followed = -np.linalg.solve(normal, self._slopes.T @ (self.doubted / self.errors).T)
        unit = np.eye(len(self.doubted))
        # What is left of the parameters' covariance, for known doubts, cannot be negative.
        sizes, axes = np.linalg.eigh(self._covariance - followed @ followed.T)
        left = axes * np.maximum(sizes, np.linalg.eigvalsh(np.linalg.inv(normal))[0]) @ axes.T
        whole = np.block([[unit, followed.T], [followed, left + followed @ followed.T]])
        deviations = np.sqrt(np.diag(whole))
        return np.asarray(whole / np.outer(deviations, deviations))

    @cached_property
    def region(self) -> Region:
        """The places that the data allow."""
        return Region(self.model, self.places, self._whitened, self._covariance)


def _basis(vectors: Array) -> Array:
    """Orthonormal columns that span those of the `vectors` that are not negligible."""
    axes, sizes, _ = np.linalg.svd(vectors, full_matrices=False)
    return axes[:, sizes > 0.1]


def _whitening(shared: Array) -> Array:
    """C^−½ for the covariance C of unit errors with these rows as errors in common."""
    _, sizes, axes = np.linalg.svd(shared, full_matrices=False)
    return np.asarray(np.eye(shared.shape[1]) + axes.T * ((1 + sizes**2) ** -0.5 - 1) @ axes)


def _student(freedom: float) -> float:
    """By how much an error from so few values must grow, for two of them to hold 95%."""
    return float(scipy.stats.t.isf(scipy.stats.norm.sf(DEVIATIONS), freedom)) / DEVIATIONS


def solve(
    model: Model, points: Points, places: Array, doubted: Callable[[Array], Array]
) -> tuple[Solution, Solution]:
    """From the best places: the solution by the table's own errors, which says how good the fit
    is, and the one that gives the ranges. They differ if the fit is poor."""
    first = Solution(model, points, places, doubted(places))
    if points.basis == "residuals":
        if first.freedom < 1:
            first = replace(first, points=replace(points, basis="assumed"))
        else:
            squares = np.sum(points.counts * ((points.means - first.curve) / points.sizes) ** 2)
            share = math.sqrt(squares / first.freedom)
            first = replace(first, points=points.with_relative_errors(share, first.freedom))
            return first, replace(first, misfit=share) if first.is_poor else first
    if not first.is_poor:
        return first, first
    # The added error changes the weights, so that no point with a small one rules a poor fit.
    errors = first.with_misfit().errors
    places = best_places(model, replace(first.points, errors=errors), places, scan=False)
    first = Solution(model, first.points, places, doubted(places))
    return first, first.with_misfit()
