"""Time averages, with errors that allow for the correlation between successive values."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from microrollers.kernels.interface import Array

FEWEST_VALUES = 8
BLOCKS = 8
_HARMONICS, _LEAST_SWING = 8, 0.4


class Estimate(NamedTuple):
    """A value and its standard error: the truth is within one error about two times in three."""

    value: float
    error: float

    def __str__(self) -> str:
        """To two figures of the error if that begins with 1 or 2, else to one."""
        if not (math.isfinite(self.value) and 0 < self.error < math.inf):
            return f"{self.value:.3g}"
        error = max(self.error, 1e-5 * abs(self.value))
        decimals = max(-math.floor(math.log10(error / 2.95)), 0)
        if decimals > 7:
            return f"{self.value:.3e} ± {error:.0e}"
        return f"{round(self.value, decimals) + 0.0:.{decimals}f} ± {error:.{decimals}f}"


def time_average(series: ArrayLike) -> Estimate:
    """The mean of evenly spaced values. Its error is NaN if there are too few to tell.

    The variance of the mean is the sum of the autocovariances over all lags, over the count. The
    sum stops at the first pair of lags that adds nothing (Geyer's initial monotone sequence).
    """
    values = np.asarray(series, dtype=float)
    count, mean = len(values), float(values.mean())
    if count < FEWEST_VALUES:
        return Estimate(mean, math.nan)
    power = np.abs(np.fft.rfft(values - mean, 2 * count)) ** 2
    covariance = np.fft.irfft(power)[: count // 4 * 2] / count
    pairs = np.minimum.accumulate(covariance[::2] + covariance[1::2])
    pairs = pairs[pairs > 0]
    total = max(2 * pairs.sum() - covariance[0], covariance[0])
    # Taking out the mean lowers every covariance by the very variance that is sought. And an error
    # from few independent stretches is itself uncertain, which Student's t allows for.
    lags = max(4 * len(pairs) - 1, 1)
    variance = total / max(count - lags, count / 4)
    return Estimate(mean, math.sqrt(variance) * (1 + lags / count / 2))


def error_over_turns(speeds: Array, phases: Array, durations: Array) -> float:
    """The error of the mean of speeds that repeat with each turn of a drive, besides their noise.

    Each is taken between two `phases`, in radians. What repeats is not scatter: it counts only by
    what an unfinished turn leaves in the mean.
    """
    orders = np.arange(1, min(_HARMONICS, (len(speeds) - FEWEST_VALUES // 2) // 2) + 1)
    moves = np.diff(np.exp(1j * np.outer(phases, orders)), axis=0)
    # A harmonic that the frames see as a slow beat could stand in for a real, slow wander.
    waves = moves[:, moves.std(axis=0) > _LEAST_SWING] / durations[:, None]
    basis = np.column_stack([np.ones(len(speeds)), waves.real, waves.imag])
    fit, _, rank, _ = np.linalg.lstsq(basis, speeds, rcond=1e-6)
    noise = time_average(speeds - basis @ fit).error
    noise *= math.sqrt((len(speeds) - 1) / (len(speeds) - rank))
    return math.hypot(noise, np.average(speeds, weights=durations) - fit[0])


def block_means(times: Array, values: Array, period: float = 0.0) -> Array:
    """The means over `BLOCKS` equal spans of time, which end with `times`.

    Each value holds from one time to the next. Where a `period` fits into a span, the spans are
    whole periods long, so that what repeats with it does not pass for scatter or for a trend.
    """
    span = (times[-1] - times[0]) / BLOCKS
    if 0 < period <= span:
        span -= span % period
    totals = np.append(0.0, np.cumsum(values * np.diff(times)))
    return np.diff(np.interp(times[-1] - span * np.arange(BLOCKS, -1, -1), times, totals)) / span


def drift(blocks: Array) -> Estimate:
    """The rise of a straight line through block means, from the first's start to the last's end.

    `blocks` has a row for each group of particles. The error is the greater of two, as each has a
    blind spot: the scatter about the line misses a wander that outlasts a block, and the scatter
    between the groups' own lines misses what all of them do together.
    """
    groups, count = blocks.shape
    x, means = (np.arange(count) + 0.5) / count - 0.5, blocks.mean(axis=0)
    rises = blocks @ x / (x @ x)
    residuals = means - means.mean() - rises.mean() * x
    in_time = residuals @ residuals / (count - 2) / (x @ x)
    between_groups = rises.var() / max(groups - 1, 1)
    return Estimate(float(rises.mean()), math.sqrt(max(in_time, between_groups)))
