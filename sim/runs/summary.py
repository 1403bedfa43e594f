"""What a run shows of the fingering instability."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from microrollers.sim.observables import (
    Curve,
    characteristic_time,
    density_along_x,
    dominant_wavelength,
    front_position,
    front_spectrum,
    height_distribution,
    peclet_number,
    spectral_power,
    strip_span,
)
from microrollers.sim.runs.recording import Recording

_CLOSING = 0.1  # the power fluctuates, so a greatest value this near the end may be no peak


@dataclass(frozen=True, eq=False)
class Summary:
    """Histories with one value per frame, and the figures and curves at t*, in µm and s."""

    times: np.ndarray
    power: np.ndarray
    front: np.ndarray
    wavelengths: np.ndarray
    mean_heights: np.ndarray
    t_star: float
    wavelength: float
    peclet: float
    frame: int
    """The frame at t*, or the last if the strip is too short to have one."""
    peaked: bool
    """False if t* is in the last tenth of the run, and so perhaps only a lower bound."""
    heights: Curve
    density: Curve
    spectrum: Curve


def summarize(recording: Recording, progress: Callable[[int, int], None] | None = None) -> Summary:
    """One pass over the frames. Pe counts the front's travel from the rear of the start."""
    setup, times = recording.setup, recording.times
    span = strip_span(setup, recording.start)
    rows = []
    for index, state in enumerate(recording):
        spectrum = front_spectrum(state.positions, span)
        front = front_position(state.positions, setup.radius)
        height = state.positions[:, 2].mean()
        rows.append((spectral_power(spectrum), front, dominant_wavelength(spectrum), height))
        if progress:
            progress(index + 1, len(recording))
    power, fronts, wavelengths, mean_heights = np.array(rows, dtype=np.float64).T

    t_star = characteristic_time(times, power) if power.any() else math.nan
    frame = int(np.abs(times - t_star).argmin()) if math.isfinite(t_star) else len(times) - 1
    state = recording[frame]
    travel = fronts[frame] - recording.start[:, 0].min()
    peclet = peclet_number(recording.setup_at(state.step), travel, state.time)
    return Summary(
        times=times,
        power=power,
        front=fronts,
        wavelengths=wavelengths,
        mean_heights=mean_heights,
        t_star=t_star,
        wavelength=float(wavelengths[frame]) if math.isfinite(t_star) else math.nan,
        peclet=peclet if math.isfinite(t_star) else math.nan,
        frame=frame,
        peaked=bool(times[frame] < times[-1] - _CLOSING * (times[-1] - times[0])),
        heights=height_distribution(state.positions, setup.radius),
        density=density_along_x(state.positions, setup.radius, setup.periodic[0]),
        spectrum=front_spectrum(state.positions, span),
    )
