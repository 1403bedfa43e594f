"""The one estimator of speed and diffusion, for a run's frames and for a microscope's tracks.

Its cost is linear in the rows. Lengths are in µm and times in s.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from microrollers.kernels.interface import Array

from .averages import FEWEST_VALUES, Estimate, error_over_turns, time_average

_STRETCHES = 16  # of time, whose scatter gives an error
_STRETCHES_IF_PERIODIC = 64  # enough to fit the harmonics of a turn
_FEWEST_LAGS, _MOST_LAGS = 4, 6  # of the fit for D


class Travel(NamedTuple):
    """The mean speed over a lag, and what it rests on. With no pairs it is NaN, as is the lag."""

    since: float
    until: float
    lag: float = math.nan
    speed: Estimate = Estimate(math.nan, math.nan)
    tracks: int = 0
    pairs: int = 0


class Pairs(NamedTuple):
    """Pairs of rows, each within one track: their indices, and the time and the move between."""

    first: np.ndarray
    second: np.ndarray
    seconds: Array
    moves: Array
    """(pairs, 2), in µm."""


class Spread(NamedTuple):
    """⟨Δx² + Δy²⟩ = 4 D τ + intercept, with each track's drift removed."""

    diffusion: Estimate
    intercept: float
    """In µm². A localisation error σ in each coordinate adds 4σ², and motion blur lowers it."""


class Rows:
    """Tracks as a table: each row's particle, time and (x, y), sorted by particle and then time.

    A track may follow the centre of several particles, whose number is in `sizes`.
    """

    def __init__(
        self, particle: np.ndarray, times: Array, positions: Array, sizes: Array | float = 1.0
    ) -> None:
        self.times, self.positions = times, positions
        begins = np.append(True, np.diff(particle) != 0)
        self.track, self._first = np.cumsum(begins) - 1, np.flatnonzero(begins)
        self._last = np.append(self._first[1:], len(times)) - 1
        self._sizes = np.broadcast_to(sizes, len(self._first))
        self.durations = times[self._last] - times[self._first]
        self.steps = self._pairs(np.flatnonzero(~begins) - 1, np.flatnonzero(~begins))
        self._of_steps = self.track[self.steps.first]
        self.intervals = self._usual_steps()
        """The time from frame to frame in each track, or NaN if it has one row."""
        self.interval = float(np.median(self.intervals[self._of_steps]))
        # On this clock the tracks follow one another, so one search pairs them all.
        offsets = np.cumsum(self.durations + 1) - self.durations - times[self._first]
        self._in_turn = times + offsets[self.track]

    @classmethod
    def of_frames(cls, times: Array, positions: Array, sizes: Array | float = 1.0) -> Self | None:
        """The rows of (frames, tracks, 2 or 3) positions, or None if no time passes in them."""
        later = np.append(True, np.diff(times) > 0)
        if (frames := later.sum()) < 2:
            return None
        count, by_track = positions.shape[1], positions[later, :, :2].transpose(1, 0, 2)
        particle, clock = np.arange(count).repeat(frames), np.tile(times[later], count)
        return cls(particle, clock, by_track.reshape(-1, 2), sizes)

    def apart(self, lags: Array | float, slack: float = math.inf) -> Pairs:
        """The pairs of each row with the one nearest to a lag later. Each track may have its lag.

        A pair is left out if it misses the lag by over `slack`, or by over half a frame.
        """
        rows, track = self.steps.first, self._of_steps
        lag = np.broadcast_to(lags, len(self.durations))[track]
        goal, due = self._in_turn[rows] + lag, self.times[rows] + lag
        after = np.clip(np.searchsorted(self._in_turn, goal), rows + 1, self._last[track])
        before = np.maximum(after - 1, rows + 1)
        early, late = np.abs(self.times[before] - due), np.abs(self.times[after] - due)
        near = np.minimum(early, late) < np.minimum(0.499 * self.intervals[track], slack)
        return self._pairs(rows[near], np.where(early <= late, before, after)[near])

    def over(self, lag: float) -> Pairs:
        """The pairs at each track's own number of frames nearest to the lag; of two, the fewer."""
        return self.apart(np.maximum(np.ceil(lag / self.intervals - 0.5001), 1) * self.intervals)

    def share_of(self, pairs: Pairs) -> float:
        """The share of all the time observed that is in tracks which have some of these pairs."""
        return float(self.durations[self.tracks_of(pairs)].sum() / self.durations.sum())

    def tracks_of(self, pairs: Pairs) -> np.ndarray:
        return np.bincount(self.track[pairs.first], minlength=len(self.durations)) > 0

    def weights(self, pairs: Pairs) -> Array:
        """Each pair's weight. A track counts by its time, however fast it was filmed."""
        return (self.intervals * self._sizes)[self.track[pairs.first]]

    def travel(self, pairs: Pairs, heading: Array, period: float = 0.0) -> Travel:
        """The mean of the pairs' speeds along a unit vector, with the error of `overall_speed`."""
        span = float(self.times.min()), float(self.times.max())
        if not len(pairs.first):
            return Travel(*span)
        mean = float(np.average(pairs.moves @ heading / pairs.seconds, weights=self.weights(pairs)))
        taken = self.tracks_of(pairs)
        overall, error = self.overall_speed(heading, period, taken)
        if period:  # The lag leaves its own part of a turn.
            error = math.hypot(error, mean - overall)
        counts = self._sizes[taken].sum(), self._sizes[self.track[pairs.first]].sum()
        return Travel(*span, mean_lag(pairs.seconds), Estimate(mean, error), *map(int, counts))

    def overall_speed(
        self, heading: Array, period: float = 0.0, tracks: np.ndarray | None = None
    ) -> Estimate:
        """The distance along a unit vector over the time, in all tracks or in those marked.

        The error is from the scatter between tracks or that in time, whichever is greater. What
        repeats with a `period`, in tracks that share one clock, is not counted as scatter.
        """
        taken = slice(None) if tracks is None else tracks[self._of_steps]
        first, _, seconds, moves = (column[taken] for column in self.steps)
        track = self.track[first]
        along, seconds = self._sizes[track] * (moves @ heading), self._sizes[track] * seconds
        mean = float(along.sum() / seconds.sum())
        pulls = (along - mean * seconds) / seconds.sum()
        starts, stretch = self._stretches(first, _STRETCHES)
        by_time, series = _error(pulls, stretch), len(starts) * np.bincount(stretch, pulls)
        if series[1:] @ series[:-1] > 0:  # Successive stretches are alike.
            by_time = np.fmax(by_time, time_average(series).error)
        if period and len(starts) >= FEWEST_VALUES:
            starts, stretch = self._stretches(first, _STRETCHES_IF_PERIODIC)
            edges = np.append(starts, self.times.max())
            speeds = np.bincount(stretch, along) / np.bincount(stretch, seconds)
            in_time = error_over_turns(speeds, 2 * math.pi / period * edges, np.diff(edges))
            by_time = min(in_time, time_average(speeds).error)
        return Estimate(mean, _rounded(np.fmax(_error(pulls, track), by_time)))

    def spread(self) -> Spread | None:
        """D from the first four lags, or from longer ones if the camera's error swamps those."""
        if (found := self._fit(np.arange(1, _FEWEST_LAGS + 1), 0.0)) is None:
            return None
        (diffusion, error), intercept = found
        per_frame = 4 * max(diffusion, error) * self.interval
        swamped = min(max(intercept / per_frame, 0.0), 1e4) if per_frame > 0 else 0.0
        most = 2 + 1.35 * swamped**0.6
        if most <= _FEWEST_LAGS:
            return found
        return self._fit(np.unique(np.geomspace(1, most, _MOST_LAGS).round()), swamped) or found

    def _fit(self, counts: np.ndarray, swamped: float) -> Spread | None:
        """The weighted line through the lags of these `counts` of frames, if there is one.

        Taking a track's drift from its two ends takes some diffusion with it, and brings in the
        errors of those ends. The terms that are fitted allow for both exactly.
        """
        ends = self.positions[self._last] - self.positions[self._first]
        parts = []
        for count in counts.tolist():
            pairs = self.apart(count * self.intervals)
            track = self.track[pairs.first]
            share = pairs.seconds / self.durations[track]
            at_first, at_last = pairs.first == self._first[track], pairs.second == self._last[track]
            own_ends = 1.0 * at_first + at_last
            terms = np.array([4 * pairs.seconds * (1 - share), 1 + share * (share - own_ends)])
            squares = ((pairs.moves - share[:, None] * ends[track]) ** 2).sum(axis=1)
            weights = (count * self.intervals[track] + swamped * self.interval) ** -2 / count
            parts.append((pairs.first, terms, weights, squares))
        normal = np.sum([(terms * weights) @ terms.T for _, terms, weights, _ in parts], axis=0)
        if not normal[0, 1] ** 2 < (1 - 1e-3) * normal[0, 0] * normal[1, 1]:
            return None  # The tracks are too short to tell a slope from an intercept.
        inverse = np.linalg.inv(normal)
        fit = inverse @ np.sum([terms @ (w * squares) for _, terms, w, squares in parts], axis=0)
        pulls = np.zeros(len(self.times))  # of each row's pairs on D
        for first, terms, weights, squares in parts:
            pulls[first] += inverse[0] @ terms * weights * (squares - fit @ terms)
        rows = self.steps.first
        by_track = _error(pulls[rows], self._of_steps)
        by_time = _error(pulls[rows], self._stretches(rows, _STRETCHES)[1])
        diffusion = Estimate(_rounded(fit[0]), _rounded(np.fmax(by_track, by_time)))
        return Spread(diffusion, _rounded(fit[1]))

    def _stretches(self, rows: np.ndarray, most: int) -> tuple[Array, np.ndarray]:
        """The starts of stretches of time that hold equally many rows, and each row's stretch."""
        starts = np.unique(np.quantile(self.times[rows], np.arange(most) / most, method="lower"))
        return starts, np.searchsorted(starts, self.times[rows], "right") - 1

    def _usual_steps(self) -> Array:
        """Each track's time from frame to frame, by the lower median, which gaps do not move."""
        counts = self._last - self._first
        ordered = self.steps.seconds[np.lexsort((self.steps.seconds, self._of_steps))]
        middles = np.cumsum(counts) - counts + (counts - 1) // 2
        usual = np.where(counts > 0, np.append(ordered, np.nan)[middles], np.nan)
        # The mean of the steps near it is free of the rounding and the jitter of their stamps.
        single = np.abs(self.steps.seconds / usual[self._of_steps] - 1) < 0.5
        track, seconds = self._of_steps[single], self.steps.seconds[single]
        total, count = (np.bincount(track, w, len(counts)) for w in (seconds, None))
        return np.where(counts > 0, total / np.maximum(count, 1), np.nan)

    def _pairs(self, first: np.ndarray, second: np.ndarray) -> Pairs:
        moves = self.positions.take(second, axis=0) - self.positions.take(first, axis=0)
        return Pairs(first, second, self.times[second] - self.times[first], moves)


def mean_lag(seconds: Array, weights: Array | None = None) -> float:
    return float(f"{np.average(seconds, weights=weights):.9g}")


def _rounded(value: float) -> float:
    """Exact tracks have no error and no diffusion, and not 1e-34."""
    return round(float(value), 12) + 0.0


def _error(pulls: Array, groups: np.ndarray) -> float:
    """The standard error of an estimate that each item pulls on so, if groups are independent."""
    count = np.count_nonzero(np.bincount(groups))
    squares = (np.bincount(groups, pulls) ** 2).sum()
    return math.sqrt(squares * count / (count - 1)) if count > 1 else math.nan
