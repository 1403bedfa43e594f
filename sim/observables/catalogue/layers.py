"""Where the rollers are at one moment."""

import math
from collections.abc import Callable

import numpy as np

from microrollers.kernels.interface import Array

from ...physics import Physics
from ..curve import Curve, mean_curve
from ..definition import Axis, Guide, Observable, Remarks, scope_of
from ..front import (
    density_along_drive,
    has_front,
    profile_heading,
    resolved_wavelength,
    spectrum_across_drive,
    wavelength_text,
)
from ..kinds import has_tilt
from ..monte_carlo import monte_carlo_curve
from ..profiles import pair_correlation, resolved_height_distribution, tilt_distribution
from ..trajectory import FEWEST_POOLED, Moment, Trajectory


def _over_shown(profile: Callable[[Moment], Curve]) -> Callable[[Trajectory], Curve]:
    return lambda run: mean_curve([profile(moment) for moment in run.shown])


def _alone(now: Moment) -> Physics:
    return now.setup.physics.with_only(now.material)


def _heights(run: Trajectory) -> Curve:
    positions = np.concatenate([moment.positions for moment in run.pooled])
    physics = _alone(run.now)
    # A few heights do not show how wide their distribution is.
    least_span = _thermal_span(physics) if len(positions) < FEWEST_POOLED else 0.0
    top = physics.ceiling if physics.rises(run.now.material) else None
    return resolved_height_distribution(positions, physics.radius, least_span, top)


def _thermal_span(physics: Physics) -> float:
    """About three standard deviations of a lone roller's height at rest, in µm."""
    force = physics.upright.pressing(physics.upright.rollers)[0]
    length = physics.kT / force if force > 0 else math.inf
    span = 3 * math.sqrt(length * (length + physics.wall_steric[1]))
    return min(span, (physics.ceiling or math.inf) - 2 * physics.radius)


def _remark_heights(run: Trajectory, _: Curve) -> Remarks:
    moments = run.pooled
    mean = np.mean([moment.mean_height for moment in moments])
    reference = monte_carlo_curve(run.now, _heights)
    return Remarks(f"⟨h⟩ {mean:.2f} µm", scope=scope_of(moments), reference=reference)


def _pooled_tilts(run: Trajectory) -> Array:
    return np.concatenate([moment.tilts for moment in run.pooled])


def _tilts(run: Trajectory) -> Curve:
    return tilt_distribution(_pooled_tilts(run))


def _remark_tilts(run: Trajectory, _: Curve) -> Remarks:
    if not len(tilts := _pooled_tilts(run)):
        return Remarks()
    mean, reference = float(tilts.mean()), monte_carlo_curve(run.now, _tilts)
    return Remarks(f"⟨θ⟩ {mean:.1f}°", mean, scope_of(run.pooled), reference)


def _pairs(moment: Moment) -> Curve:
    physics = _alone(moment)
    return pair_correlation(
        moment.positions, physics.radius * physics.body_radius, physics.periodic
    )


def _contact(label: str, radii: float) -> Callable[[Moment], Guide | None]:
    """Where loose spheres touch. A body's centre has no one such place."""

    def guide(now: Moment) -> Guide | None:
        place = radii * now.material.radius
        is_loose = now.setup.loose_count and not now.material.body
        return Guide(label, place, place) if is_loose else None

    return guide


def _wall_contact(now: Moment) -> Guide | None:
    physics, guide = now.setup.physics, _contact("h = a", 1)(now)
    if guide and physics.ceiling and physics.rises(now.material):
        return Guide("h = H − a", *2 * [physics.ceiling - now.material.radius])
    return guide


def _remark_density(run: Trajectory, _: Curve) -> Remarks:
    x, y = profile_heading(run.now.setup)
    turned = "" if x == 1 else f"along {math.degrees(math.atan2(y, x)):.0f}°"
    return Remarks(turned, scope=scope_of(run.shown))


def _remark_spectrum(run: Trajectory, spectrum: Curve) -> Remarks:
    wavelength = resolved_wavelength(spectrum, run.now.band)
    mark = 2 * math.pi / wavelength if math.isfinite(wavelength) else None
    return Remarks(wavelength_text(spectrum, run.now.band), mark, scope_of(run.shown))


ALL = (
    Observable(
        "heights",
        "Heights P(h)",
        "Distribution of the heights of the rollers' centres. At h = a a sphere touches the floor. "
        "A second peak means that a layer has lifted off.",
        "profile",
        Axis("h", "µm", "h_um", "$h$"),
        Axis("P", "1/µm", "P_per_um", "$P(h)$"),
        _heights,
        _remark_heights,
        guide=_wall_contact,
        pools=True,
        passive=True,
        distribution=True,
        from_zero=True,
        logarithmic=True,
        log_x=True,
    ),
    Observable(
        "tilt",
        "Tilt P(θ)",
        "Distribution of the bodies' angles with the wall, from 0° for lying flat to 90° for "
        "upright: of a long body's axis, or of a flat one's plane. The mean is dashed.",
        "profile",
        Axis("θ", "°", "tilt_deg", r"$\theta$"),
        Axis("P", "1/°", "P_per_deg", r"$P(\theta)$"),
        _tilts,
        _remark_tilts,
        applies=has_tilt,
        pools=True,
        passive=True,
        had_by=lambda moment: len(moment.tilts) > 0,
        from_zero=True,
    ),
    Observable(
        "density",
        "Density ρ(x)",
        "Distribution of the rollers along the rolling direction, or without a drive along the "
        "flow. Its peak is the front, if there is one.",
        "profile",
        Axis("x", "µm", "x_um", "$x$"),
        Axis("ρ", "1/µm", "rho_per_um", r"$\rho(x)$"),
        _over_shown(lambda moment: density_along_drive(moment.setup, moment.positions)),
        _remark_density,
        applies=lambda setup: (
            setup.mover_count > 1 and profile_heading(setup) == setup.physics.heading
        ),
        passive=True,
        distribution=True,
        from_zero=True,
    ),
    Observable(
        "spectrum",
        "Spectrum",
        "Fourier spectrum of the density along the front, from the leading 70% of the rollers. The "
        "dashed line is the fingers' wavelength λ, the strongest mode in the shaded band. The "
        "range in brackets is its resolution, set by the strip's length. A dash means that no mode "
        "stands out from the noise.",
        "profile",
        Axis("k", "1/µm", "ky_per_um", "$k_y$"),
        Axis("|n̂|²", "", "n_squared", r"$|\hat{n}(k_y)|^2$"),
        _over_shown(lambda m: spectrum_across_drive(m.setup, m.positions, m.start)),
        _remark_spectrum,
        applies=has_front,
        guide=lambda now: Guide("band searched", *now.band),
        from_zero=True,
    ),
    Observable(
        "pairs",
        "Pairs g(r)",
        "The pair correlation function, from 3D distances and normalised by the density per area. "
        "It need not tend to 1 unless the layer is periodic.",
        "profile",
        Axis("r", "µm", "r_um", "$r$"),
        Axis("g", "", "g", "$g(r)$"),
        _over_shown(_pairs),
        lambda run, _: Remarks(scope=scope_of(run.shown)),
        applies=lambda setup: setup.mover_count > 1,
        guide=_contact("r = 2a", 2),
        from_zero=True,
    ),
)
