"""A microscope's tracks, in the form that observables take."""

import math
from functools import partial

import numpy as np

from microrollers.kernels import InputError
from microrollers.sim.files import Tracks
from microrollers.sim.observables.course import DEFAULT_LAG, Course, Moment
from microrollers.sim.setup import Setup

_JITTER = 0.1  # of a frame: time stamps this close to an even clock are that clock, rounded
_DRIFTING = 5.0  # standard errors of the mean step


def tracks_course(
    tracks: Tracks,
    fps: float | None = None,
    direction: float | None = None,
    lag: float = DEFAULT_LAG,
) -> Course:
    """All of the tracks. Speeds are along `direction`, in degrees from +x toward +y.

    Only the in-plane observables mean anything on it. Its setup holds just the direction.
    """
    clock = tracks.frame if tracks.frame is not None else tracks.time
    assert clock is not None
    ticks, first, which = np.unique(clock, return_index=True, return_inverse=True)
    if len(ticks) < 2:
        raise InputError("The table has one frame, so nothing in it moves.")
    times = _times(tracks, ticks, first, fps)
    particle = np.unique(tracks.particle, return_inverse=True)[1]
    count, order = int(particle.max()) + 1, np.argsort(which, kind="stable")
    rows = np.split(order, np.flatnonzero(np.diff(which[order])) + 1)

    def read(index: int) -> np.ndarray:
        positions = np.full((count, 2), np.nan)
        positions[particle[rows[index]]] = tracks.positions[rows[index], :2]
        return positions

    angle = math.radians(direction or 0.0)
    driven = direction is not None or drift_direction(tracks) is not None
    setup = Setup(omega=(-math.sin(angle), math.cos(angle), 0.0) if driven else 0.0)
    start = read(0)
    moments = [
        Moment(setup, time, partial(read, i), start) for i, time in enumerate(times.tolist())
    ]
    return Course(moments, moments[-1], lag, since=moments[0].time, effort=None)


def drift_direction(tracks: Tracks) -> float | None:
    """Where the particles go on the whole, in degrees, or None if that is lost in the noise."""
    steps = np.diff(tracks.positions[:, :2], axis=0)[np.diff(tracks.particle) == 0]
    if len(steps) < 2:
        return None
    x, y = steps.mean(axis=0)
    error = math.sqrt(steps.var(axis=0).mean() / len(steps))
    return math.degrees(math.atan2(y, x)) if math.hypot(x, y) > _DRIFTING * error else None


def _times(tracks: Tracks, ticks: np.ndarray, first: np.ndarray, fps: float | None) -> np.ndarray:
    if fps is not None:
        if tracks.frame is None:
            raise InputError(
                "The table has times and no frame numbers, so leave --fps out. If that column "
                "counts frames, say so: --columns frame=NAME."
            )
        return (ticks - ticks[0]) / fps
    if tracks.time is None:
        raise InputError("The table counts frames. Give their rate, as in --fps 20.")
    times = tracks.time[first] - tracks.time[first[0]]
    if not (np.diff(times) > 0).all():
        raise InputError("The table's times do not rise with its frames. Give the rate with --fps.")
    gaps = np.diff(times)
    counted = np.append(0, np.cumsum(np.rint(gaps / np.median(gaps))))
    counted = counted if tracks.frame is None else ticks - ticks[0]
    interval = times[-1] / counted[-1]
    even = np.abs(times - counted * interval).max() < _JITTER * interval
    return counted * interval if even and np.diff(counted).all() else times
