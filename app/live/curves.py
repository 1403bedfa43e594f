"""The numbers behind the live plots. They are worked out only when a tab asks."""

import itertools
import math
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from microrollers.app.export.plots import CURVES, measure_curves
from microrollers.kernels.interface import Array
from microrollers.sim import Setup, observables
from microrollers.sim.dynamics.sampling import sample_start
from microrollers.sim.observables import Curve

from .frames import Frame, Track
from .history import History

_SERIES_POINTS = 128
_SERIES_SECONDS = 0.1
_MONTE_CARLO_PARTICLES = 8192
_POOLED_BELOW = 20
"""Fewer rollers make no distribution at one moment, so P(h) takes in their past."""


class Line(NamedTuple):
    """`noise` tells whose line it is; None is a reference that belongs to neither twin."""

    x: Array
    y: Array
    noise: bool | None = None
    kind: Literal["data", "start", "mark"] = "data"


class Chart(NamedTuple):
    """One plot's lines, and the figures to print above it as (text, whose)."""

    lines: list[Line]
    figures: list[tuple[str, bool | None]]


class Front(NamedTuple):
    time: float
    power: float
    wavelength: float
    position: float
    peclet: float
    noise: bool


class Analysis:
    """Remembers what it has measured for as long as the history holds the frame. One thread."""

    def __init__(self) -> None:
        self._fronts: WeakKeyDictionary[Track, Front] = WeakKeyDictionary()
        self._start: tuple[Array, dict[str, Curve]] | None = None

    def profiles(self, frame: Frame, history: History) -> dict[str, Chart]:
        """P(h), ρ(x) and the spectrum, now and at t = 0."""
        if self._start is None or self._start[0] is not frame.start:
            self._start = frame.start, _profiles(frame.setup, frame.start, frame.start)
        charts = {name: Chart([Line(*c, kind="start")], []) for name, c in self._start[1].items()}
        if not any(frame.setup.omega) and all(frame.setup.periodic) and frame.setup.kT:
            charts["heights"].lines.append(Line(*_monte_carlo_heights(_at_rest(frame.setup))))
            charts["heights"].figures.append(("— Monte Carlo", None))
        pooled = len(frame.start) < _POOLED_BELOW
        if pooled:
            charts["heights"].figures.append(("over time", None))
        for index, track in enumerate(frame.tracks):
            noise, positions = track.setup.noise, track.state.positions
            curves = _profiles(track.setup, positions, frame.start)
            if pooled:
                past = [f.track(index) for f in history.frames if f.time < frame.time]
                positions = np.concatenate([*(t.state.positions for t in past), positions])
                curves["heights"] = observables.height_distribution(positions, track.setup.radius)
            for name, curve in curves.items():
                charts[name].lines.append(Line(*curve, noise))
            charts["heights"].figures.append((f"⟨h⟩ {positions[:, 2].mean():.2f} µm", noise))
            if len(frame.start) > 1:
                wavelength = observables.dominant_wavelength(curves["spectrum"])
                if math.isfinite(wavelength):
                    _mark(charts["spectrum"], 2 * math.pi / wavelength, curves["spectrum"].y, noise)
                    charts["spectrum"].figures.append((f"λ {wavelength:.0f} µm", noise))
        return charts

    def growth(self, frame: Frame, history: History) -> tuple[dict[str, Chart], bool]:
        """The front against time, and g(r). False if frames remain to be measured."""
        names = ("power", "wavelength", "position", "speed", "peclet", "pairs")
        charts = {name: Chart([], []) for name in names}
        deadline, complete = time.monotonic() + _SERIES_SECONDS, True
        samples = _samples(history)
        for index, head in enumerate(history.head.tracks):
            tracks = [sample.track(index) for sample in samples]
            for track in [tracks[-1], *tracks]:
                if track not in self._fronts and (
                    track is tracks[-1] or time.monotonic() < deadline
                ):
                    self._fronts[track] = _front(track, history.head.start)
            fronts = [self._fronts[track] for track in tracks if track in self._fronts]
            complete &= len(fronts) == len(tracks)
            _chart_fronts(charts, head.setup, np.array(fronts).T, frame.time)
        if frame.time < history.head.time:
            for name in names[:-1]:
                heights = np.concatenate([line.y for line in charts[name].lines])
                _mark(charts[name], frame.time, heights, None)
        for track in frame.tracks:
            setup = track.setup
            curve = observables.pair_correlation(
                track.state.positions, setup.radius, setup.periodic
            )
            charts["pairs"].lines.append(Line(*curve, setup.noise))
        return charts, complete


def _profiles(setup: Setup, positions: Array, start: Array) -> dict[str, Curve]:
    return dict(zip(CURVES, measure_curves(setup, positions, start), strict=True))


def _at_rest(setup: Setup) -> Setup:
    """A larger layer with the same equilibrium, whatever the time step or the noise."""
    kept = ("radius", "kT", "gravitational_height", "weight", "particles", "periodic")
    steric = ("repulsion", "repulsion_range", "wall_repulsion", "wall_repulsion_range")
    same = Setup(**{name: getattr(setup, name) for name in kept + steric}, seed=0)
    return same.replace(particles=_MONTE_CARLO_PARTICLES)


@lru_cache(maxsize=8)
def _monte_carlo_heights(setup: Setup) -> Curve:
    return observables.height_distribution(sample_start(setup), setup.radius)


def _front(track: Track, start: Array) -> Front:
    positions = track.state.positions
    spectrum = observables.front_spectrum(positions, observables.strip_span(track.setup, start))
    position = observables.front_position(positions, track.setup.radius)
    return Front(
        track.state.time,
        observables.spectral_power(spectrum),
        observables.dominant_wavelength(spectrum),
        position,
        observables.peclet_number(track.setup, position - start[:, 0].min(), track.state.time),
        track.setup.noise,
    )


def _samples(history: History) -> list[Frame]:
    """Frames on a grid that doubles as the run grows, so most have been measured already."""
    first, last = history.frames[0].time, history.head.time
    if last == first:
        return [history.head]
    spacing = 2.0 ** math.ceil(math.log2((last - first) / _SERIES_POINTS))
    frames = [history.nearest(moment) for moment in np.arange(first, last, spacing).tolist()]
    return list(dict.fromkeys([*frames, history.head]))


def _chart_fronts(charts: dict[str, Chart], setup: Setup, columns: Array, now: float) -> None:
    times, power, wavelength, position, peclet, noise = columns
    # At first the distance is only where in the strip the peak happens to lie.
    peclet = np.where(times >= times[-1] / 5, peclet, np.nan)
    series: dict[str, tuple[Array, Callable[[float], str] | None]] = {
        "power": (power, None),
        "wavelength": (wavelength, "{:.0f} µm".format),
        "position": (position, "{:.0f} µm".format),
        "speed": (_slope(times, position), "{:.1f} µm/s".format),
        "peclet": (peclet, "{:.1f}".format),
    }
    # Each stretch has the colour of the noise that was then in force.
    switches = [0, *(np.flatnonzero(np.diff(noise)) + 1), len(times)]
    present = np.abs(times - now).argmin()
    for name, (values, label) in series.items():
        for first, last in itertools.pairwise(switches):
            stretch = slice(first, last + 1)
            charts[name].lines.append(Line(times[stretch], values[stretch], bool(noise[first])))
        if label and math.isfinite(values[present]):
            charts[name].figures.append((label(values[present]), setup.noise))
    if power.any():
        peak = observables.characteristic_time(times, power)
        # A maximum near the end is only the largest power so far.
        relation = "=" if peak < 0.9 * times[-1] else "≥"
        _mark(charts["power"], peak, power, setup.noise)
        charts["power"].figures.append((f"t* {relation} {peak:.1f} s", setup.noise))


def _slope(times: Array, values: Array) -> Array:
    """A centred difference over a sixth of the run: the peak of ρ(x) jumps from bin to bin."""
    index, reach = np.arange(len(times)), max(len(times) // 12, 1)
    before, after = np.maximum(index - reach, 0), np.minimum(index + reach, len(times) - 1)
    with np.errstate(invalid="ignore"):
        return (values[after] - values[before]) / (times[after] - times[before])


def _mark(chart: Chart, x: float, heights: Array, noise: bool | None) -> None:
    """A vertical line as tall as the data."""
    heights = heights[np.isfinite(heights)]
    if len(heights):
        span = np.array([min(heights.min(), 0.0), heights.max()])
        chart.lines.append(Line(np.array([x, x]), span, noise, "mark"))
