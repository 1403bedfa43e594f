"""The peak of a mean over realisations, with its error and a test of whether it is clear."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

FEWEST_RUNS = 3
CONFIDENCE = 0.99  # two-sided; strict, since the points compared are picked for being extreme
AGREEING, NEAR = 0.9, 0.25  # this share of resamples must peak within this share of the peak
RESAMPLES = 2000

TOO_FEW, NO_FALL, UNSTEADY = "too few runs", "no clear peak (no fall)", "no clear peak (unsteady)"


class Curves(NamedTuple):
    """One row of values at `x` for each realisation."""

    x: np.ndarray
    rows: np.ndarray


class Peak(NamedTuple):
    """A peak's position and standard error, or else the reason that there is none."""

    at: float = math.nan
    error: float = math.nan
    doubt: str = ""


def peak_of_mean(curves: Curves) -> Peak:
    """The peak of the mean curve. Its error is from a bootstrap, and includes the `x` spacing."""
    x, rows = curves
    runs = len(rows)
    if runs < FEWEST_RUNS:
        return Peak(doubt=TOO_FEW)
    top = int(rows.mean(axis=0).argmax())
    if not all(_falls(rows[:, top], side) for side in (rows[:, :top], rows[:, top + 1 :])):
        return Peak(doubt=NO_FALL)
    draws = np.random.default_rng(0).multinomial(runs, np.full(runs, 1 / runs), RESAMPLES)
    places = x[(draws @ rows).argmax(axis=1)]
    if np.mean(np.abs(places - x[top]) <= NEAR * x[top]) < AGREEING:
        return Peak(doubt=UNSTEADY)
    variance = places.var() * runs / (runs - 1) + np.gradient(x)[top] ** 2 / 12
    return Peak(float(x[top]), math.sqrt(variance))


def _falls(top: np.ndarray, side: np.ndarray) -> bool:
    """Whether the mean falls on one side, by a paired t test against that side's lowest point."""
    if not side.size:
        return False
    drop = top - side[:, side.mean(axis=0).argmin()]
    errors = stats.t.ppf((1 + CONFIDENCE) / 2, len(drop) - 1)
    return bool(drop.mean() > errors * stats.sem(drop))
