"""The fingering instability: its spectrum, its time and its Péclet number."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from microrollers.kernels import InputError
from microrollers.kernels.interface import Array

from ..setup import Setup
from .curve import Curve

FRONT_FRACTION = 0.7
Wavenumbers = tuple[float, float]
BAND: Wavenumbers = (2.0e-3, 0.26)
"""The band that the paper prints for t*, in 1/µm."""

_LARGEST_WAVENUMBER = 0.5
_MODES = (8, 2**15)


class Span(NamedTuple):
    """The stretch of y over which spectra are taken."""

    low: float
    length: float
    periodic: bool = False


def strip_span(setup: Setup, start_positions: Array) -> Span:
    """The interval of y over which a run's spectra are taken, in µm.

    It is the period, or the setup's cell if the start fills it, or else the extent of the start.
    """
    if setup.periodic[1]:
        return Span(0.0, setup.periodic[1], periodic=True)
    y, cell = start_positions[:, 1], setup.physics.cell[1]
    low, high = float(y.min()), float(y.max())
    if low >= 0 and high <= cell and high - low >= 0.9 * cell:
        return Span(0.0, cell)
    margin = setup.radius
    return Span(low - margin, high - low + 2 * margin)


def front_spectrum(positions: Array, span: Span) -> Curve:
    """The power spectrum of the front's density along y.

    It is |n̂(k)|²/n at k = 2πm/L, m = 1, 2, … up to 0.5 1/µm, where n̂ = Σ exp(−iky).
    The sum is over the n rollers, 70% of all, with the largest x, so that rollers placed at random
    give 1. Those that have left an open span are left out of the sum but stay in n.
    """
    count = max(round(FRONT_FRACTION * len(positions)), 1)
    front = np.argpartition(positions[:, 0], -count)[-count:]
    phase = (positions[front, 1] - span.low) / span.length
    phase = phase % 1 if span.periodic else phase[(phase >= 0) & (phase < 1)]

    modes = int(np.clip(_LARGEST_WAVENUMBER * span.length / (2 * math.pi), *_MODES))
    m = np.arange(1, modes + 1)
    # Each exponential is expanded about the nearest of many bins: a few FFTs, good to 1e-6.
    bins = 1 << (32 * modes).bit_length()
    nearest = np.rint(phase * bins)
    index, offset = nearest.astype(np.int64) % bins, phase - nearest / bins
    transform = np.zeros(modes, complex)
    moment = np.ones_like(offset)
    for order in range(4):
        transform += (-2j * math.pi * m) ** order * np.fft.rfft(np.bincount(index, moment, bins))[m]
        moment = moment * offset / (order + 1)
    return Curve(2 * math.pi * m / span.length, np.abs(transform) ** 2 / count)


def spectral_power(spectrum: Curve, band: Wavenumbers = BAND) -> float:
    """The integral of a spectrum over a band, by default the paper's, in 1/µm."""
    return float(spectrum.y[in_band(spectrum, band)].sum() * spectrum.x[0])


def dominant_wavelength(spectrum: Curve, band: Wavenumbers = BAND) -> float:
    """The wavelength in µm of the band's strongest mode, or NaN if the span is too short."""
    k, power = (part[in_band(spectrum, band)] for part in spectrum)
    return float(2 * math.pi / k[np.argmax(power)]) if len(k) else math.nan


def characteristic_time(times: ArrayLike, powers: ArrayLike) -> float:
    """The characteristic time t* in s, at which the spectral power is greatest."""
    return float(np.asarray(times)[np.argmax(np.asarray(powers))])


def peclet_number(setup: Setup, distance: float, time: float) -> float:
    """The Péclet number of a front that went `distance` in `time`.

    Pe = v (h_g − a)/D, with D = kT/(6πηa).
    """
    weight = abs(setup.physics.rollers.weight)
    return distance / time * setup.physics.drag / weight if time and weight else math.nan


def in_band(spectrum: Curve, band: Wavenumbers) -> np.ndarray:
    low, high = checked_band(band)
    return (spectrum.x >= low) & (spectrum.x <= high)


def checked_band(band: Wavenumbers) -> Wavenumbers:
    try:
        low, high = map(float, band)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 <= low < high <= _LARGEST_WAVENUMBER:
        raise InputError(
            f"band = {band!r}: expected two rising wavenumbers from 0 to {_LARGEST_WAVENUMBER:g} "
            "1/µm, as in 0.15 and 0.25."
        )
    return low, high
