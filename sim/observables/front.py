"""The front, measured along the drive whichever way that points."""

import math
from typing import NamedTuple

import numpy as np

from microrollers.kernels.interface import Array

from ..setup import Setup
from .curve import Curve
from .instability import (
    BAND,
    Span,
    Wavenumbers,
    dominant_wavelength,
    front_spectrum,
    in_band,
    spectral_power,
    strip_span,
)
from .profiles import density_along_x, front_position

Heading = tuple[float, float]

_FALSE_ALARMS = 0.01  # the share of random strips in which a mode passes for a wavelength
_OVERSHADOWED = 2.0  # a harmonic may be as strong as its mode, but not this much stronger


class Front(NamedTuple):
    """All NaN for a layer that is periodic along the drive."""

    position: float
    power: float
    wavelength: float
    above_noise: bool = False
    """Whether the power is more than random positions would give."""


def has_edge(setup: Setup) -> bool:
    """Whether the layer is open along the drive."""
    pairs = zip(setup.periodic, setup.physics.heading, strict=True)
    return not any(length and part for length, part in pairs)


def has_front(setup: Setup) -> bool:
    many = setup.mover_count > 1
    return setup.physics.drive.rolls and has_edge(setup) and many and not _is_swept_aside(setup)


def has_peclet(setup: Setup) -> bool:
    """In a flow the front's speed is not the rollers' own. And h_g and D are a sphere's."""
    return has_front(setup) and not (any(setup.shear_rate) or setup.bodies)


def _is_swept_aside(setup: Setup) -> bool:
    """Whether a flow carries an open strip out of the span in which its spectrum is taken."""
    (c, s), (x, y) = setup.physics.heading, setup.shear_rate
    return not any(setup.periodic) and abs(c * y - s * x) > 1e-6 * math.hypot(x, y)


def profile_heading(setup: Setup) -> Heading:
    """The heading, unless it crosses a periodic box at a slant, where nothing repeats along it."""
    heading = setup.physics.heading
    return (1.0, 0.0) if all(heading) and any(setup.periodic) else heading


def density_along_drive(setup: Setup, positions: Array) -> Curve:
    heading = profile_heading(setup)
    period = setup.periodic[0 if heading[0] else 1]
    return density_along_x(_turned(positions, heading), setup.radius, period)


def spectrum_across_drive(setup: Setup, positions: Array, start: Array) -> Curve:
    heading = profile_heading(setup)
    if not heading[1]:
        span = strip_span(setup, start)
    elif setup.periodic[0]:
        span = Span(0.0, setup.periodic[0], periodic=True)
    else:
        across = _turned(start, heading)[:, 1]
        span = Span(float(across.min()) - setup.radius, float(np.ptp(across)) + 2 * setup.radius)
    return front_spectrum(_turned(positions, heading), span)


def measure_front(setup: Setup, positions: Array, start: Array, band: Wavenumbers = BAND) -> Front:
    if not has_edge(setup):
        return Front(math.nan, math.nan, math.nan)
    spectrum = spectrum_across_drive(setup, positions, start)
    position = front_position(_turned(positions, setup.physics.heading), setup.radius)
    return Front(
        position,
        spectral_power(spectrum, band),
        resolved_wavelength(spectrum, band),
        stands_out(spectrum, band),
    )


def rear_position(setup: Setup, positions: Array) -> float:
    return float(_turned(positions, setup.physics.heading)[:, 0].min())


def resolved_wavelength(spectrum: Curve, band: Wavenumbers = BAND) -> float:
    """The dominant wavelength, or NaN if it may be noise or the skirt of a peak out of band."""
    if math.isfinite(peak_outside_band(spectrum, band)) or not stands_out(spectrum, band):
        return math.nan
    return dominant_wavelength(spectrum, band)


def stands_out(spectrum: Curve, band: Wavenumbers) -> bool:
    """Whether a mode in the band rises above noise.

    For random positions each of m modes is exponential with mean 1, so their greatest exceeds
    ln(m/p) with probability p.
    """
    modes = spectrum.y[in_band(spectrum, band)]
    return bool(len(modes) and modes.max() > math.log(len(modes) / _FALSE_ALARMS))


def peak_outside_band(spectrum: Curve, band: Wavenumbers) -> float:
    """The wavelength of a peak that dwarfs all in the band, or NaN if there is none."""
    best, inside = int(spectrum.y.argmax()), spectrum.y[in_band(spectrum, band)].max(initial=0.0)
    level = max(_OVERSHADOWED * inside, math.log(len(spectrum.y) / _FALSE_ALARMS))
    return 2 * math.pi / float(spectrum.x[best]) if spectrum.y[best] > level else math.nan


def wavelength_bounds(spectrum: Curve, wavelength: float) -> tuple[float, float]:
    """A strip of length L has only the wavelengths L/n, and each stands for L/(n ± ½)."""
    length = 2 * math.pi / float(spectrum.x[0])
    mode = round(length / wavelength)
    return length / (mode + 0.5), length / (mode - 0.5)


def wavelength_text(spectrum: Curve, band: Wavenumbers = BAND) -> str:
    if math.isfinite(outside := peak_outside_band(spectrum, band)):
        return f"λ – ({outside:.0f} µm is out of band)"
    if math.isnan(wavelength := resolved_wavelength(spectrum, band)):
        return "λ –"
    low, high = wavelength_bounds(spectrum, wavelength)
    return f"λ {wavelength:.0f} µm ({low:.0f}–{high:.0f})"


def _turned(positions: Array, heading: Heading) -> Array:
    """Columns along the heading and across it."""
    (c, s), x, y = heading, positions[:, 0], positions[:, 1]
    # Along ±x, y keeps its sign and so its span: a mirror image has the same spectrum.
    return np.column_stack([c * x + s * y, c * y - s * x if s else y]).astype(float)
