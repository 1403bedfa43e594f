"""The mean of the measurements at each setting, and what is known of their errors."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from microrollers.kernels.errors import InputError
from microrollers.kernels.interface import Array

from ..files.measurements import Measurements

MOST_POINTS = 300
ASSUMED_ERROR = 0.1
"""The relative error of values that are too few to show their own."""

_SMALLEST = 0.05  # of the largest value. An error that is relative stops shrinking there.
_FINEST = 1e-3  # The least relative error, which is about that of the model's arithmetic.
_ENOUGH_FOR_A_TREND = 10  # degrees of freedom


@dataclass(frozen=True)
class Points:
    """A table with the rows at equal settings pooled. Arrays have an entry for each point."""

    table: Measurements
    conditions: Array
    """The settings of each point, (points, settings)."""
    owners: np.ndarray
    """The point of each of the table's rows."""
    beads: np.ndarray
    """The bead of each of the table's rows, counted from 0."""
    means: Array
    errors: Array
    """The part of each mean's error that is independent of the other points."""
    basis: Literal["stated", "scatter", "residuals", "assumed"]
    """Where the errors come from. Those from "residuals" have no size until there is a fit."""
    freedom: float = math.inf
    """The degrees of freedom with which the errors are known."""

    @classmethod
    def of(cls, table: Measurements) -> "Points":
        conditions, owners = np.unique(table.conditions, axis=0, return_inverse=True)
        if len(conditions) > MOST_POINTS:
            raise InputError(
                f"{table.name}: it has {len(conditions):,} different settings, and a fit takes "
                f"{MOST_POINTS} at most. Round them, so that rows at nearly one setting are pooled."
            )
        if not table.values.any():
            raise InputError(
                f"{table.name}: every {table.measured} is 0, so nothing can be fitted."
            )
        owners = owners.ravel()
        beads = _in_turn(owners) if table.beads is None else table.beads
        beads = np.unique(beads, return_inverse=True)[1]
        means, factors = _means_and_factors(table.values, owners, beads)
        points = cls(table, conditions, owners, beads, means, 0 * means, "residuals")
        return points._with_errors(factors)

    @cached_property
    def counts(self) -> np.ndarray:
        return np.bincount(self.owners)

    @property
    def bead_count(self) -> int:
        return int(self.beads.max()) + 1

    @cached_property
    def sizes(self) -> Array:
        """What a relative error is taken of."""
        return np.maximum(np.abs(self.means), _SMALLEST * np.abs(self.table.values).max())

    @cached_property
    def bars(self) -> Array:
        """Each mean's own standard error, for a figure. It is NaN where the table gives none."""
        squares = np.bincount(self.owners, (self.table.values - self.means[self.owners]) ** 2)
        pairs = np.where(self.counts > 1, self.counts * (self.counts - 1.0), np.nan)
        return np.asarray(np.fmax(np.sqrt(squares / pairs), self._stated))

    @property
    def _stated(self) -> Array:
        if self.table.errors is None:
            return np.full(len(self.means), np.nan)
        return np.asarray(np.sqrt(np.bincount(self.owners, self.table.errors**2)) / self.counts)

    def settings_of(self, point: int) -> dict[str, float]:
        return dict(zip(self.table.settings, self.conditions[point].tolist(), strict=True))

    def pulls(self, curve: Array) -> Array:
        """How each bead pulls the means away from a curve, (beads, points).

        Their Gram matrix estimates the means' covariance, however a bead's own errors are
        correlated.
        """
        pulls = np.zeros((self.bead_count, len(curve)))
        misses = (self.table.values - curve[self.owners]) / self.counts[self.owners]
        np.add.at(pulls, (self.beads, self.owners), misses)
        return np.asarray((pulls - pulls.mean(axis=0)) / math.sqrt(1 - 1 / self.bead_count))

    def _with_errors(self, factors: Array) -> "Points":
        repeated = self.counts[self.owners] > 1
        freedom = len(self.owners) - len(self.means) - max(int(np.sum(factors != 1)) - 1, 0)
        if not repeated.any() or freedom < 1:
            if self.table.errors is None:
                return replace(self, errors=ASSUMED_ERROR * self.sizes / np.sqrt(self.counts))
            return replace(self, errors=self._floored(self._stated), basis="stated")
        misses = (self.table.values - self.means[self.owners] * factors[self.beads])[repeated]

        def scatter(power: float) -> Array:
            """That of one measurement, if it grows as such a power of the value."""
            scales = self.sizes**power
            squares = np.sum((misses / scales[self.owners][repeated]) ** 2)
            return self._floored(scales * math.sqrt(squares / freedom))

        powers = (1.0, 0.5, 0.0) if freedom >= _ENOUGH_FOR_A_TREND else (1.0,)
        likeliest = min(map(scatter, powers), key=lambda each: (self.counts - 1) @ np.log(each))
        errors = np.fmax(likeliest / np.sqrt(self.counts), self._stated)
        return replace(self, errors=errors, basis="scatter", freedom=freedom)

    def _floored(self, errors: Array) -> Array:
        return np.maximum(errors, _FINEST * self.sizes)

    def with_relative_errors(self, share: float, freedom: float) -> "Points":
        errors = self._floored(share * self.sizes / np.sqrt(self.counts))
        return replace(self, errors=errors, freedom=freedom)


def _in_turn(owners: np.ndarray) -> np.ndarray:
    """The first row at each setting as one bead, the second as another, and so on.

    If they are all different beads, that only widens the errors a little.
    """
    order = np.argsort(owners, kind="stable")
    turns = np.empty(len(owners), int)
    turns[order] = np.arange(len(owners)) - np.searchsorted(owners[order], owners[order])
    return turns


def _means_and_factors(values: Array, owners: np.ndarray, beads: np.ndarray) -> tuple[Array, Array]:
    """The mean curve, and each bead's factor against it. The curve does not jump where a fast bead
    is missing. A bead that is compared with others at under two settings has a factor of 1."""
    counts = np.bincount(owners)
    means, shared = np.bincount(owners, values) / counts, counts[owners] > 1
    compared = np.bincount(beads, shared * (means[owners] != 0)) > 1
    factors = np.ones(len(compared))
    for _ in range(20 if compared.sum() > 1 else 0):
        signs = shared * np.sign(means[owners])
        own, usual = (np.bincount(beads, signs * v)[compared] for v in (values, means[owners]))
        if (own <= 0).any():  # Values that scatter about 0 have no factor.
            break
        factors[compared] = own / usual / np.mean(own / usual)
        means = np.bincount(owners, values) / np.bincount(owners, factors[beads])
    return means, factors
