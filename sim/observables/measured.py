"""What a microscope's tracks show of the in-plane observables."""

import math
from functools import cached_property

import numpy as np

from microrollers.kernels import InputError
from microrollers.kernels.interface import Array

from ..files import Tracks
from .curve import Curve
from .definition import Remarks
from .estimator import Pairs, Rows, Travel, mean_lag
from .motion import speed_distribution

_JITTER = 0.1  # of a frame: time stamps this close to an even clock are that clock, rounded
_DRIFTING = 5.0  # standard errors of the mean step
_ALIGNED = 0.99  # a cosine: within 8°, speeds along the direction are right to 1%
SAME_RATE = 0.05  # how far two frame rates may differ and be the same
_REPRESENTATIVE = 0.75  # of all the time observed, that in the tracks which a speed rests on
_LAGS, _MOST_TIMES = 24, 4096
_IN_SECONDS = 'its times have no unit, and are taken as s. For ms, name the column "t (ms)".'


class Measured:
    """The tracks of one kind of particle. Speeds are along `direction`, in degrees from +x."""

    def __init__(self, rows: Rows, direction: float | None, passive: bool) -> None:
        self.rows, self.is_passive = rows, passive
        angle = math.radians(direction or 0.0)
        self._heading = np.array([math.cos(angle), math.sin(angle)])
        self._latest: tuple[float, Travel, Curve] | None = None
        self.spread = rows.spread()

    def travel(self, lag: float) -> Travel:
        return self._over(lag)[0]

    def observed(self, name: str, lag: float) -> tuple[Curve, Remarks]:
        """One of the in-plane observables."""
        travel, speeds = self._over(lag)
        if name == "mean_speed":
            return self._history, Remarks()
        if name == "msd":
            said = f"D {self.spread.diffusion} µm²/s" if self.spread else ""
            return self._displacements, Remarks(said)
        if not travel.pairs:
            return speeds, Remarks(f"no track lasts {lag:g} s")
        said = f"⟨v⟩ {travel.speed} µm/s, lag {travel.lag:.4g} s, {travel.tracks:,} track(s)"
        return speeds, Remarks(said, travel.speed.value)

    @property
    def other_direction(self) -> float | None:
        """Where the particles go on the whole, in degrees, if that is clearly another way."""
        _, _, seconds, moves = self.rows.steps
        x, y = drift = moves.sum(axis=0) / seconds.sum()
        error = math.sqrt(((moves - np.outer(seconds, drift)) ** 2).sum() / 2) / seconds.sum()
        drifts = len(seconds) > 1 and math.hypot(x, y) > _DRIFTING * error
        is_other = drifts and drift @ self._heading < _ALIGNED * math.hypot(x, y)
        return math.degrees(math.atan2(y, x)) if is_other else None

    def doubts(self, lag: float) -> list[str]:
        found = []
        if not self.is_passive and (degrees := self.other_direction) is not None:
            found.append(
                "the particles drift in another direction. If the drive rolls them that way, give "
                f"--direction {degrees:.0f}"
            )
        if 0 < (share := self.rows.share_of(self.rows.over(lag))) < _REPRESENTATIVE:
            found.append(
                f"the tracks that last {lag:g} s hold only {share:.0%} of what was observed, so "
                f"speeds are taken over {self.travel(lag).lag:.4g} s."
            )
        return found

    def _over(self, lag: float) -> tuple[Travel, Curve]:
        latest = self._latest
        if latest is None or latest[0] != lag:
            pairs = self._representative(lag)
            speeds = pairs.moves @ self._heading / pairs.seconds
            distribution = speed_distribution(speeds, weights=self.rows.weights(pairs))
            self._latest = latest = lag, self.rows.travel(pairs, self._heading), distribution
        return latest[1:]

    def _representative(self, lag: float) -> Pairs:
        """The pairs at the lag, or at a shorter one that most tracks last: the slow stay longer."""
        while 0 < self.rows.share_of(pairs := self.rows.over(lag)) < _REPRESENTATIVE:
            lag /= 2
        return pairs

    @cached_property
    def _history(self) -> Curve:
        first, _, seconds, moves = self.rows.steps
        middles = self.rows.times[first] + seconds / 2
        width = max(self.rows.interval, float(np.ptp(middles)) / _MOST_TIMES)
        bins = (middles / width + 1e-6).astype(int)
        bins -= bins.min()
        sums = (np.bincount(bins, w) for w in (seconds, seconds * middles, moves @ self._heading))
        observed, when, travelled = sums
        seen = observed > 0
        return Curve(when[seen] / observed[seen], travelled[seen] / observed[seen])

    @cached_property
    def _displacements(self) -> Curve:
        """The MSD, drift included, up to the lag that half of what was observed lasts."""
        rows, points = self.rows, {}
        most = max(rows.durations.max() / 2 / rows.interval, 1)
        for lag in (np.unique(np.geomspace(1, most, _LAGS).round()) * rows.interval).tolist():
            if rows.share_of(pairs := rows.apart(lag, lag / 4)) >= 0.5:
                weights = rows.weights(pairs)
                squares = np.einsum("nj,nj->n", pairs.moves, pairs.moves)
                points[mean_lag(pairs.seconds, weights)] = np.average(squares, weights=weights)
        return Curve(np.array(list(points)), np.array(list(points.values())))


def measured(
    tracks: Tracks, fps: float | None = None, direction: float | None = None
) -> tuple[list[Measured], list[str]]:
    """The rollers' tracks and then any passive ones, with notes on how their times were taken."""
    if direction is not None and not math.isfinite(direction):
        raise InputError("--direction must be an angle in degrees.")
    times, notes = _times(tracks, fps)
    flags = np.zeros(len(times), bool) if tracks.passive is None else tracks.passive
    kinds: list[Measured] = []
    for passive in False, True:
        own = flags == passive
        if (np.diff(tracks.particle[own]) == 0).any():
            rows = Rows(tracks.particle[own], times[own], tracks.positions[own, :2])
            kinds.append(Measured(rows, direction, passive and bool(kinds)))
    if not kinds:
        raise InputError("No track has two rows, so nothing in the table moves.")
    return kinds, notes


def needs_rate(tracks: Tracks) -> bool:
    """Whether the table counts frames, and has no times that say more than those do."""
    if tracks.frame is None or tracks.time is None:
        return tracks.frame is not None
    return not (_times_rise(tracks) and np.ptp(tracks.time - tracks.frame))


def _times_rise(tracks: Tracks) -> bool:
    within = np.diff(tracks.particle) == 0
    return tracks.time is not None and bool((np.diff(tracks.time)[within] > 0).all())


def _times(tracks: Tracks, fps: float | None) -> tuple[Array, list[str]]:
    """Each row's time from the first, in s, and notes on how it was found."""
    frames, times, rises = tracks.frame, tracks.time, _times_rise(tracks)
    if fps is not None and frames is not None:
        return (frames - frames.min()) / fps, _against_own_rate(tracks, fps) if rises else []
    if times is None:
        raise InputError("The table counts frames. Give their rate, as in --fps 20.")
    if name := tracks.counter:
        as_frames = f'--columns "frame={name}" and ' if frames is None else ""
        raise InputError(
            f"The column {name!r} has whole numbers and no unit, so it may count frames. If it "
            f"does, give {as_frames}their rate, as in --fps 20. If it is in seconds, say so: "
            f'--columns "time={name}". Another unit goes in its heading, as in "{name} (ms)".'
        )
    if not rises:
        raise InputError("The table's times do not rise with its frames. Give the rate with --fps.")
    notes = [] if tracks.time_unit else [_IN_SECONDS]
    if fps is not None:
        notes.append("it has times and no frame numbers, so --fps is not used.")
    elif frames is not None and not np.ptp(times - frames):
        notes.append(
            "its times make exactly 1 frame a second, as in a movie that was never calibrated. "
            "If the rate is another, give --fps."
        )
    return _on_an_even_clock(times - times.min()), notes


def _against_own_rate(tracks: Tracks, fps: float) -> list[str]:
    """A note if `fps` is not the table's own rate. An uncalibrated tracker's is often wrong."""
    assert tracks.frame is not None and tracks.time is not None
    last = np.flatnonzero(np.append(np.diff(tracks.particle) != 0, True))
    first = np.append(0, last[:-1] + 1)
    frames, seconds = (clock[last] - clock[first] for clock in (tracks.frame, tracks.time))
    frames, seconds = frames[frames > 0], seconds[frames > 0]
    if not len(frames):
        return []
    # A stamp may be off by a frame, which a short track would take for another rate.
    low, high = ((frames + 1) / seconds).min(), ((frames - 1) / seconds).max()
    if high > low * (1 + SAME_RATE):
        rates = frames / seconds
        raise InputError(
            f"By the table's times, its tracks have from {rates.min():.3g} to {rates.max():.3g} "
            "frames a second, so no one rate holds. Leave --fps out, and each keeps its own."
        )
    own = frames.sum() / seconds.sum()
    differs = not tracks.counter and abs(own / fps - 1) > SAME_RATE
    unit = "" if tracks.time_unit else ", if they are in s,"
    note = f"its own times{unit} make {own:.4g} frames a second, but {fps:g} are used."
    return [note] if differs else []


def _on_an_even_clock(times: Array) -> Array:
    ticks, which = np.unique(times, return_inverse=True)
    if len(ticks) < 2:
        return times
    gaps = np.diff(ticks)
    counted = np.append(0, np.cumsum(np.rint(gaps / np.median(gaps))))
    interval = ticks[-1] / counted[-1]
    even = np.abs(ticks - counted * interval).max() < _JITTER * interval
    return counted[which] * interval if even and np.diff(counted).all() else times
