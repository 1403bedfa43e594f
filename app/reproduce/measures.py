"""Measurements of the instability's runs, beyond the summary that every run has."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from microrollers.app.export.plots import measure_curves
from microrollers.app.export.replay import nearest_frame
from microrollers.app.reproduce.peaks import Curves
from microrollers.sim.observables import Curve, peclet_number
from microrollers.sim.observables.instability import BAND, in_band
from microrollers.sim.runs import Recording, Summary
from microrollers.sim.sweep import Band

SPECTRUM_SMOOTHING = 0.01  # 1/µm
_GROWTH_SMOOTHING = 0.05  # of a run's length
_PEAK_PROMINENCE = 1.1  # the factor by which a peak of P(h) must stand out
_PEAK_FLOOR = 0.01  # of the highest peak


def read_at(summary: Summary, recording: Recording, time: float) -> Summary:
    """The summary with its wavelength, Pe and curves taken at `time` rather than at its own t*."""
    frame = nearest_frame(recording, time)
    state = recording[frame]
    heights, density, spectrum = measure_curves(recording.setup, state.positions, recording.start)
    travel = summary.front[frame] - recording.start[:, 0].min()
    return replace(
        summary,
        frame=frame,
        wavelength=float(summary.wavelengths[frame]),
        peclet=peclet_number(recording.setup, travel, state.time),
        heights=heights,
        density=density,
        spectrum=spectrum,
    )


def smoothed_spectra(spectra: Sequence[Curve]) -> Curves:
    """Spectra against wavelength in the paper's band, smoothed as a mode has 100% scatter."""
    k, inside = spectra[0].x, in_band(spectra[0], BAND)
    rows = gaussian_filter1d([np.interp(k, *each) for each in spectra], SPECTRUM_SMOOTHING / k[0])
    return Curves(2 * math.pi / k[inside], rows[:, inside])


def powers(runs: Sequence[Summary]) -> Curves:
    times = runs[0].times
    return Curves(times, np.array([np.interp(times, run.times, run.power) for run in runs]))


def growth_rates(power: Curves) -> Curves:
    """The smoothed time derivative of each run's power. Its peak ends the exponential growth."""
    rates = np.gradient(power.rows, power.x, axis=1)
    return Curves(power.x, gaussian_filter1d(rates, _GROWTH_SMOOTHING * len(power.x)))


def time_to_reach(times: np.ndarray, power: np.ndarray, level: float) -> float:
    """The time at which the power first reaches `level`, or NaN if it never does."""
    reached = np.flatnonzero(power >= level)
    return float(times[reached[0]]) if len(reached) else math.nan


def count_peaks(heights: Band) -> int:
    density = np.convolve(heights.mean, [1, 4, 6, 4, 1], "same")
    level = np.log(np.maximum(density, _PEAK_FLOOR * density.max()))
    return len(find_peaks(level, prominence=math.log(_PEAK_PROMINENCE))[0])
