"""How fast rollers travel and spread in the plane, as a camera would measure it.

`times` is (F,), increasing but perhaps uneven. `positions` is (F, N, 2 or 3), or any sequence of
such frames, unwrapped, with NaN where a particle was not seen. A displacement is only ever taken
between two frames that lie one lag apart: no position is interpolated.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from microrollers.kernels import InputError
from microrollers.kernels.interface import Array

from .curve import NO_CURVE, Curve

Frames = Array | Sequence[Array]

LAG_SLACK = 1e-4  # of a lag: times are sums of steps, and carry their rounding
_SPEED_BINS = 64
_LAGS = 24
_CHUNK = 2**18  # displacements at a time


def nearest_lag(times: ArrayLike, lag: float) -> float:
    """The interval between two frames that is closest to `lag`, or NaN if they span less."""
    t = np.asarray(times, dtype=float)
    if not 0 < lag < math.inf:
        raise InputError(f"The lag is {lag:g}: it must be a time above 0, in s.")
    if len(t) < 2 or t[-1] - t[0] < lag * (1 - LAG_SLACK):
        return math.nan
    after = np.searchsorted(t, t + lag)
    gaps = np.concatenate([t[np.minimum(after, len(t) - 1)] - t, t[after - 1] - t])
    gaps = gaps[gaps > 0]
    miss = np.abs(gaps - lag)
    # Of two that are equally close the shorter is taken, whatever the rounding.
    return float(f"{gaps[miss <= miss.min() + LAG_SLACK * lag].min():.9g}")


def speeds_over_lag(
    times: ArrayLike,
    positions: Frames,
    lag: float,
    direction: ArrayLike = (1.0, 0.0),
    most_pairs: int | None = None,
) -> Array:
    """The speeds in µm/s of every particle between every two frames `lag` apart, flattened.

    Each is Δq·e/lag, where e is the unit vector along `direction`.
    `most_pairs` limits the work to evenly spread pairs.
    """
    x, y = _unit(direction)
    moves = _displacements(times, positions, lag, most_pairs)
    return np.concatenate([move[:, 0] * x + move[:, 1] * y for move in moves]) / lag


def speed_distribution(
    speeds: Array, edges: ArrayLike | None = None, weights: Array | None = None
) -> Curve:
    """The distribution of speeds P(v), in s/µm. It integrates to the share within `edges`.

    By default the bins hold every speed, end in an empty one on either side and have an edge at 0.
    Their width is a power of two, so that those of similar runs coincide.
    """
    if not len(speeds):
        return NO_CURVE
    if edges is None:
        low, high = float(speeds.min()), float(speeds.max())
        bins = min(_SPEED_BINS, 4 + 2 * math.sqrt(len(speeds)))
        width = 2.0 ** math.ceil(math.log2(max(high - low, 1e-3 * abs(high), 1e-6) / bins))
        edges = width * np.arange(math.floor(low / width) - 1, math.floor(high / width) + 3)
    edges = np.asarray(edges, dtype=float)
    counts = np.histogram(speeds, edges, weights=weights)[0]
    total = len(speeds) if weights is None else weights.sum()
    return Curve((edges[1:] + edges[:-1]) / 2, counts / (total * np.diff(edges)))


def mean_speed(times: ArrayLike, positions: Frames, direction: ArrayLike = (1.0, 0.0)) -> Curve:
    """The mean speed along `direction` from each frame to the next, in µm/s at mid-interval.

    `direction` may also be (F, 2), one for the interval that follows each frame.
    """
    t = np.asarray(times, dtype=float)
    along = np.broadcast_to(_unit(direction), (len(t), 2))
    speeds = np.full(max(len(t) - 1, 0), np.nan)
    after = positions[0] if len(t) else np.empty((0, 2))
    for index in range(len(speeds)):
        before, after = after, positions[index + 1]
        move = _seen(after[:, :2] - before[:, :2])
        if len(move) and t[index + 1] > t[index]:
            speeds[index] = np.einsum("nj,j->", move, along[index]) / len(move)
            speeds[index] /= t[index + 1] - t[index]
    return Curve((t[1:] + t[:-1]) / 2, speeds)


def mean_square_displacement(
    times: ArrayLike,
    positions: Frames,
    lags: ArrayLike | None = None,
    most_pairs: int | None = None,
) -> Curve:
    """The mean square displacement ⟨Δx² + Δy²⟩ in µm² against the lag, drift included.

    The mean is over particles and starting frames.
    By default the lags are those of `spread_lags`.
    """
    chosen = spread_lags(times) if lags is None else np.atleast_1d(np.asarray(lags, dtype=float))
    means = []
    for lag in chosen.tolist():
        total, count = 0.0, 0
        for move in _displacements(times, positions, lag, most_pairs):
            total, count = total + np.einsum("nj,nj->", move, move), count + len(move)
        means.append(total / count if count else math.nan)
    return Curve(chosen, np.array(means))


def spread_lags(times: ArrayLike) -> Array:
    """Up to 24 intervals that the frames have, evenly in the logarithm up to half their span."""
    t = np.asarray(times, dtype=float)
    gaps = np.diff(t)[np.diff(t) > 0]
    if not len(gaps):
        return np.empty(0)
    usual = np.median(gaps)
    multiples = np.geomspace(1, max((t[-1] - t[0]) / 2 / usual, 1), _LAGS).round()
    return np.unique([nearest_lag(t, usual * multiple) for multiple in np.unique(multiples)])


def _displacements(
    times: ArrayLike, positions: Frames, lag: float, most_pairs: int | None
) -> Iterator[Array]:
    """In-plane displacements over `lag`, some rows at a time."""
    t = np.asarray(times, dtype=float)
    if len(t) != len(positions):
        raise InputError(f"There are {len(t)} times for {len(positions)} frames of positions.")
    later = np.minimum(np.searchsorted(t, t + lag * (1 - LAG_SLACK)), len(t) - 1)
    first = np.flatnonzero(np.abs(t[later] - t - lag) < LAG_SLACK * lag)
    if not len(first):
        nearest = nearest_lag(t, lag)
        fix = f"The nearest lag is {nearest:g} s." if nearest > 0 else "The run is too short."
        raise InputError(f"No two frames are {lag:g} s apart. {fix}")
    if most_pairs and len(first) > most_pairs:
        first = first[np.linspace(len(first) - 1, 0, most_pairs).round().astype(int)]
    if isinstance(positions, np.ndarray):
        for some in np.array_split(first, len(first) * positions.shape[1] // _CHUNK + 1):
            yield _seen((positions[later[some], :, :2] - positions[some, :, :2]).reshape(-1, 2))
    else:
        for index in first.tolist():
            yield _seen(positions[int(later[index])][:, :2] - positions[index][:, :2])


def _seen(moves: Array) -> Array:
    moves = np.asarray(moves, dtype=float)
    return moves if math.isfinite(moves.sum()) else moves[np.isfinite(moves).all(axis=1)]


def _unit(direction: ArrayLike) -> Array:
    vector = np.asarray(direction, dtype=float)[..., :2]
    length = np.linalg.norm(vector, axis=-1, keepdims=True)
    if not (length > 0).all():
        raise InputError("The direction must have a part in the plane, as (1, 0) has.")
    return vector / length
