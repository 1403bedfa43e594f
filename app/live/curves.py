"""The live plots' charts. They are worked out only when a tab asks."""

import math
import time
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from microrollers.app.export.charts import Chart, chart_of, with_measured
from microrollers.sim.observables import OBSERVABLES
from microrollers.sim.observables.front import has_front, has_peclet
from microrollers.sim.observables.measured import Measured
from microrollers.sim.observables.trajectory import DEFAULT_LAG, Moment, Trajectory

from .frames import Frame, Track
from .history import History

_SERIES_POINTS = 128
_SERIES_SECONDS = 0.1
_EFFORT = 200_000  # displacements; more would not show in a plot


class Wanted(NamedTuple):
    """Which observables, and how they are taken."""

    names: tuple[str, ...]
    lag: float = DEFAULT_LAG
    averaged: bool = False
    measured: tuple[Measured, ...] = ()
    """A microscope's tracks, to lay over the run's motion."""


class Analysis:
    """Remembers what it has measured for as long as the history holds the frame. One thread."""

    def __init__(self) -> None:
        self._moments: WeakKeyDictionary[Track, Moment] = WeakKeyDictionary()

    def charts(self, wanted: Wanted, frame: Frame, history: History) -> tuple[list[Chart], bool]:
        """False if frames remain to be measured, so that asking again gives more."""
        if frame.start is not history.head.start:  # The run was replaced just now.
            history = History((frame,))
        deadline, complete, charts = time.monotonic() + _SERIES_SECONDS, True, []
        twins = range(len(history.head.tracks))
        runs = [self._trajectory(wanted, frame, history, twin) for twin in twins]
        if frame.twins:  # One may have been changed later than the other. Compare like with like.
            changed = max(run.unchanged[0].time for run in runs)
            runs = [replace(run, twin_changed=changed) for run in runs]
        fork = next((mark.time for mark in history.marks if mark.fork), 0.0)
        for observable in map(OBSERVABLES.__getitem__, wanted.names):
            chosen = runs if observable.kind == "history" else runs[: len(frame.tracks)]
            if observable.applies in (has_front, has_peclet) and observable.kind == "history":
                chosen = [_measured_by(deadline, run) for run in runs]
                complete &= all(len(c.sampled) == len(runs[0].sampled) for c in chosen)
            chart = chart_of(observable, chosen, fork=fork)
            charts.append(with_measured(chart, wanted.measured, wanted.lag))
        return charts, complete

    def _trajectory(self, wanted: Wanted, frame: Frame, history: History, twin: int) -> Trajectory:
        def moment(of: Frame) -> Moment:
            track = of.track(twin)
            if track not in self._moments:
                state = track.state
                self._moments[track] = Moment.of(
                    track.setup, state.time, state.positions, of.start, state.passive, state.species
                )
            return self._moments[track]

        # A replay shows interpolated positions, on which nothing may be measured.
        now = history.nearest(frame.time)
        return Trajectory(
            [moment(each) for each in history.frames],
            moment(now),
            wanted.lag,
            averaged=wanted.averaged,
            sampled=[moment(each) for each in _samples(history)],
            began=history.frames[0].time if history.frames[0].is_start else 0.0,
            camera=wanted.measured[0].rows.interval if wanted.measured else 0.0,
            effort=_EFFORT,
            changes=[(mark.time, mark.of_twin(twin).values) for mark in history.marks],
        )


def _measured_by(deadline: float, run: Trajectory) -> Trajectory:
    """The trajectory with those samples whose front could be measured in time, and both ends."""
    ends = run.sampled[0], run.sampled[-1]
    ready = [
        moment
        for moment in run.sampled
        if "front" in vars(moment)
        or ((moment in ends or time.monotonic() < deadline) and moment.front)
    ]
    return replace(run, sampled=ready)


def _samples(history: History) -> list[Frame]:
    """Frames on a grid that doubles as the run grows, so most have been measured already."""
    first, last = history.frames[0].time, history.head.time
    if last == first:
        return [history.head]
    spacing = 2.0 ** math.ceil(math.log2((last - first) / _SERIES_POINTS))
    # The last interval is never much shorter than the others, or its speed would be mostly noise.
    grid = np.arange(first, max(last - spacing / 2, first + spacing / 2), spacing)
    return list(dict.fromkeys([*map(history.nearest, grid.tolist()), history.head]))
