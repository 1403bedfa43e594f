"""What is followed against time."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..curve import Curve
from ..definition import Axis, Observable, Remarks
from ..front import has_front, has_peclet, spectrum_across_drive, wavelength_text
from ..growth import front_history, front_speed, peclet_history, power_peak
from ..trajectory import Trajectory, times_of

TIME = Axis("t", "s", "time_s", "$t$")


def present_value(form: str) -> Callable[[Trajectory, Curve], Remarks]:
    """Reads a history at the moment on show."""

    def remark(run: Trajectory, curve: Curve) -> Remarks:
        value = curve.y[np.abs(curve.x - run.now.time).argmin()] if len(curve.x) else math.nan
        return Remarks(form.format(value) if math.isfinite(value) else "–")

    return remark


def _remark_power(run: Trajectory, power: Curve) -> Remarks:
    peak = power_peak(power)
    if peak is None or not run.samples[peak[0]].front.above_noise:
        return Remarks("t* –")
    time = float(power.x[peak[0]])
    return Remarks(f"t* {'=' if peak[1] else '≥'} {time:.1f} s", time)


def _remark_wavelength(run: Trajectory, _: Curve) -> Remarks:
    now = run.now
    if not has_front(now.setup):
        return Remarks("λ –")
    spectrum = spectrum_across_drive(now.setup, now.positions, now.start)
    return Remarks(wavelength_text(spectrum, now.band))


def _mean_heights(run: Trajectory) -> Curve:
    return Curve(times_of(run.moments), np.array([m.mean_height for m in run.moments]))


_of_the_front = partial(Observable, kind="history", x=TIME, applies=has_front)

ALL = (
    _of_the_front(
        "power",
        "Spectral power",
        "The strength of the fingers: the spectrum integrated over the band searched. The dashed "
        "line marks its peak, at the time t*. While the curve still rises, t* is only a lower "
        "bound.",
        y=Axis("∫|n̂|² dk", "1/µm", "spectral_power_per_um", "spectral power"),
        measure=partial(front_history, part="power"),
        remark=_remark_power,
        from_zero=True,
    ),
    _of_the_front(
        "wavelength",
        "Wavelength",
        "The dominant wavelength of the front, shown when it stands out from the noise. It can "
        "only be the strip's length divided by a whole number.",
        y=Axis("λ", "µm", "wavelength_um", r"wavelength $\lambda$"),
        measure=partial(front_history, part="wavelength"),
        remark=_remark_wavelength,
        from_zero=True,
    ),
    _of_the_front(
        "position",
        "Front position",
        "The front's position: where the density peaks along the rolling direction.",
        y=Axis("x", "µm", "front_position_um", "front position $x_f$"),
        measure=partial(front_history, part="position"),
        remark=present_value("{:.0f} µm"),
    ),
    _of_the_front(
        "front_speed",
        "Front speed",
        "The slope of the front's position against time, taken over a sixth of the time since the "
        "drive last changed direction.",
        y=Axis("v", "µm/s", "front_speed_um_per_s", "front speed"),
        measure=front_speed,
        remark=present_value("{:.1f} µm/s"),
    ),
    _of_the_front(
        "peclet",
        "Péclet number",
        "The Péclet number v (h_g − a) / D. Here v is the front's distance from the rear of the "
        "starting region, divided by the time. It restarts when the drive changes direction, and "
        "is not defined in a flow or for rigid bodies.",
        y=Axis("Pe", "", "peclet"),
        # At first the distance is only where in the strip the peak happens to lie.
        measure=partial(peclet_history, settling=0.2),
        remark=present_value("{:.1f}"),
        applies=has_peclet,
    ),
    Observable(
        "mean_height",
        "Height h(t)",
        "The height of the rollers' centres, averaged over all of them.",
        "history",
        TIME,
        Axis("⟨h⟩", "µm", "mean_height_um", "mean height"),
        _mean_heights,
        present_value("{:.2f} µm"),
        passive=True,
    ),
)
