"""The mean speed of one bead in a circular field, with no run. docs/predictions.md has the method.

Torques and spins are about the field's axis, and speeds are along the way in which it rolls.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from microrollers.kernels.interface import Array

from ..dynamics.lone_sphere import driven_velocity, rolling_at
from ..observables.averages import Estimate
from ..physics import Physics
from ..physics.drives import HeldSpin
from .chains import Levels
from .result import axes_of

_WEAK_NOISE = 30.0  # kT, which the greatest torque or the drag at the field's rate must exceed
_FORGOTTEN = 0.03  # the share of an induced moment that noise may turn away while it relaxes
_LOCKED = 0.7  # of the step-out rate, below which a permanent moment never slips
_SHORT_LAG = 0.3  # radians, of an induced moment beside a permanent one that slips
_GRID_ERROR = 3e-3
# A slipping moment's error with noise: a share of the field's part of the speed, which triples at
# step-out, and a share of the gain from tipping. scripts/lone_in_field.py holds it against runs.
_SLIPPING_ERROR, _TIPPING_ERROR = 0.0125, 0.13
_BOTH_WAYS = np.array([-1.0, 1.0])
_TILTS = np.sinh(np.linspace(0, 5, 20)) / math.sinh(5)


def reason_to_run(physics: Physics) -> str:
    """Why `speed_in_field` does not hold for a lone bead in this field, or "" if it does."""
    drive, rollers = physics.drive, physics.rollers
    if not physics.magnet:
        return ""
    if physics.pull_per_moment.any():
        return "the field has a gradient"
    if drive.is_shaped and drive.rate:
        return "the field is not circular"
    if not physics.drifts:
        return ""
    if drive.spin[2] or not drive.rolls:
        return "the field does not turn about an axis along the wall"
    pushes = np.array([physics.sliding_force, physics.shear_rate])
    along, across = np.abs(axes_of(physics.heading) @ pushes.T)
    if (across > 1e-6 * along).any():
        return "a slope or a flow acts across the way in which it rolls"
    permanent, induced = _greatest_torques(physics)
    strongest = max(permanent, physics.spin_drag * drive.rate)
    if permanent and strongest < _WEAK_NOISE * physics.kT * physics.noise:
        return f"its moment's energy in the field is under {_WEAK_NOISE:g} kT, and noise turns it"
    if _forgotten(physics) > _FORGOTTEN:
        return "noise turns it before its induced moment has relaxed"
    if permanent and induced:
        contact = np.array([physics.radius + physics.roughness])
        step_out, tau = step_out_rates(physics, contact, permanent)[0], rollers.relaxation_time
        lag = drive.rate * tau / (1 + induced * tau * step_out / permanent)
        if drive.rate > _LOCKED * step_out and lag > _SHORT_LAG:
            return "its permanent moment may slip while its induced moment lags far behind"
    return ""


def speed_in_field(physics: Physics, heights: Array, shares: Array) -> Estimate:
    """The mean speed in µm/s of a bead that spends those shares of its time at those heights."""
    levels = Levels.of(physics, heights, shares)
    permanent, induced = _greatest_torques(physics)
    if permanent:
        ratios = _pull_ratios(physics, levels.rolling(permanent * _BOTH_WAYS)[1])
        if ratios.min() * (_LOCKED if physics.noise else 1) > 1:
            return _locked(physics, heights, shares, float(levels.shares @ ratios))
        if not physics.noise:
            return _slipping_without_noise(physics, levels)
        speed, error = _slipping(physics, levels, float(ratios.max()))
    else:
        speed, error = _of_induced(physics, levels)
    if physics.ceiling:  # The speeds at two walls nearly cancel, and few levels may be too few.
        rate, lag = physics.drive.rate, physics.rollers.relaxation_time
        torque = min(permanent + induced * min(rate * lag, 0.5), 2 * physics.spin_drag * rate)
        fine, coarse = (
            roll(np.array([torque]))[0] for roll in (rolling_at(physics, heights), levels.rolling)
        )
        error += abs(float(shares @ fine[:, 0] - levels.shares @ coarse[:, 0]))
    return Estimate(speed, error)


def method_in_field(physics: Physics, speed: Estimate) -> str:
    """How `speed_in_field` found that speed, for the report."""
    if _greatest_torques(physics)[0]:
        seconds = float(f"{physics.spin_drag / (6 * physics.kT):.1g}")
        tipping = (
            f", and then noise tips the moment out of the field's plane, in about {seconds:,.10g} s"
        )
        tipping = tipping if physics.noise else ""
        return (
            f"The bead's moment follows the field or slips behind it{tipping}. The steady state of "
            "this motion is solved for, and the speed's error covers the difference from long "
            "simulations."
        )
    said = "At each height, the induced moment lags behind the field by a steady angle."
    if speed.error > 2 * _FORGOTTEN * abs(speed.value):
        said += (
            " At this frequency the bead can either follow the field or slip, depending on its "
            "history. The speed given is for following, and its error extends to the speed for "
            "slipping."
        )
    return said


def step_out_rates(physics: Physics, heights: Array, torque: float) -> Array:
    """How fast a torque turns a bead at each height, in rad/s, apart from any slope or flow."""
    _, spins = rolling_at(physics, heights)(torque * _BOTH_WAYS)
    return np.asarray(spins[:, 1] - spins[:, 0]) / 2


def _greatest_torques(physics: Physics) -> tuple[float, float]:
    """mB in pN·µm, of the permanent moment and of the induced one if that lags."""
    rollers, drive = physics.rollers, physics.drive
    induced = rollers.induced_moment(drive.strongest_field) if rollers.relaxation_time else 0.0
    return drive.greatest_torque(rollers.moment), drive.greatest_torque(induced)


def _pull_ratios(physics: Physics, spins: Array) -> Array:
    """β = ω_c/ω at each level, from spins whose extremes are those of the greatest torques."""
    least, most = spins.min(axis=1), spins.max(axis=1)
    return np.asarray((most - least) / (np.abs(2 * physics.drive.rate - most - least) + 1e-100))


# An induced moment alone


def _of_induced(physics: Physics, levels: Levels) -> Estimate:
    """The speed at which the torque of the moment's lag is steady at each height.

    A strong field has two such lags in a band of frequencies. A run starts at the lesser.
    """
    induced, tau = _greatest_torques(physics)[1], physics.rollers.relaxation_time
    lags = np.hstack([np.zeros((len(levels.heights), 1)), *_lags(physics, levels)])
    speeds, _ = levels.rolling(induced * lags / (1 + lags**2))
    free, following, slipping = (levels.shares @ speeds).tolist()
    # A moment that outlasts the height feels the mean drag instead.
    rates = physics.lone_mobility(levels.heights / physics.radius).spin_across
    spread = levels.shares @ (rates / (levels.shares @ rates) - 1) ** 2
    share = _forgotten(physics) + 2 * spread * min(tau * levels.rate, 1)
    error = _GRID_ERROR * max(abs(free), abs(following)) + share * abs(following - free)
    return Estimate(following, float(error + abs(slipping - following)))


def _lags(physics: Physics, levels: Levels) -> tuple[Array, Array]:
    """The least and the greatest x = (ω − Ω)τ that the torque mB x/(1 + x²) keeps, each (L, 1)."""
    induced, tau = _greatest_torques(physics)[1], physics.rollers.relaxation_time

    def lag_under(torques: Array) -> Array:
        return tau * (physics.drive.rate - levels.rolling(torques)[1])

    def excess(stretched: Array) -> Array:
        lags = np.sinh(stretched)
        return np.asarray(lags - lag_under(induced * lags / (1 + lags**2)))

    free = np.arcsinh(lag_under(np.zeros(1)))
    least = np.sinh(_first_root(excess, 0 * free, free))
    # x (1 + K/(1 + x²)) rises all the way unless K > 8.
    is_single = induced * tau < 8 * physics.spin_drag
    return least, least if is_single else np.sinh(_first_root(excess, free, 0 * free))


def _first_root(function: Callable[[Array], Array], start: Array, end: Array) -> Array:
    """In each row, the root that comes first on the way from `start` to `end`, both (L, 1)."""
    for _ in range(3):
        points = start + (end - start) * np.linspace(0, 1, 33)
        values = function(points)
        crossed = np.sign(values[:, 1:]) != np.sign(values[:, :1])
        crossed[:, -1] = True
        pair = crossed.argmax(axis=1)[:, None] + (0, 1)
        start, end = np.hsplit(np.take_along_axis(points, pair, axis=1), 2)
    before, after = np.hsplit(np.abs(np.take_along_axis(values, pair, axis=1)), 2)
    return np.asarray(start + (end - start) * before / (before + after + 1e-300))


def _forgotten(physics: Physics) -> float:
    """2D_r τ, with the τ that the field's own torque has shortened."""
    induced, tau = _greatest_torques(physics)[1], physics.rollers.relaxation_time
    noise = 2 * physics.kT * physics.noise * tau
    return noise / (physics.spin_drag + induced * tau) if induced else 0.0


# A permanent moment, with or without an induced one


def _locked(physics: Physics, heights: Array, shares: Array, ratio: float) -> Estimate:
    """The speed of a held spin, less what the moment's wobble out of the field's plane takes."""
    permanent, _ = _greatest_torques(physics)
    wobble = physics.kT / permanent / math.sqrt(1 - ratio**-2) if physics.noise else 0.0

    def held(share: float) -> float:
        x, y, _ = physics.drive.spin
        turned = replace(physics, drive=HeldSpin((share * x, share * y, 0.0)))
        return float(physics.heading @ driven_velocity(turned, heights) @ shares)

    whole, speed = held(1.0), held(1 - wobble)
    return Estimate(speed, _GRID_ERROR / 10 * abs(speed) + abs(whole - speed) / 2)


def _slipping_without_noise(physics: Physics, levels: Levels) -> Estimate:
    """The mean over one slip. The moment stays in the field's plane, as in Adler's law."""
    angles = np.linspace(0, 2 * math.pi, 2000, endpoint=False)
    speeds, spins, lag = _with_lag(physics, levels, np.sin(angles))
    speed = float(np.average(speeds, weights=1 / (np.abs(physics.drive.rate - spins) + 1e-100)))
    return Estimate(speed, (_GRID_ERROR + lag**2 / 2) * abs(speed))


def _slipping(physics: Physics, levels: Levels, ratio: float) -> Estimate:
    """The speed of a moment in the field's plane, and what it gains as noise tips it out."""
    # The angles by which it lags crowd at 90°, if it is so near step-out that it lingers there.
    even, (permanent, _) = np.linspace(-math.pi, math.pi, 41), _greatest_torques(physics)
    angles = math.pi / 2 + even - 0.7 * min(ratio, 1) ** 2 * np.sin(even)
    speeds, spins, lag = _with_lag(physics, levels, np.sin(angles[:-1]))
    slips, swings = physics.drive.rate - spins, np.ptp(spins, axis=1)
    noise = physics.kT * swings / (2 * permanent)
    shares = levels.steady(np.diff(angles), slips, noise[:, None])
    speed = levels.shares @ (shares * speeds).sum(axis=1)
    own = (shares * speeds).sum(axis=1) - levels.rolling(np.zeros(1))[0][:, 0]
    driven = levels.shares @ np.abs(own)
    # The wall hinders a spin about z less, so the moment tips r times as easily as it lags.
    about_z = physics.lone_mobility(levels.heights / physics.radius).spin_along / physics.spin_drag
    r = 0.5 + about_z * permanent / np.ptp(levels.rolling(permanent * _BOTH_WAYS)[1], axis=1)
    gains = _tipping(physics, levels, spins, noise, (shares * slips).sum(axis=1), r)
    # Near the other wall of a chamber, a faster spin carries it back.
    rows = np.arange(len(spins))
    gains *= (speeds[rows, spins.argmax(axis=1)] - speeds[rows, spins.argmin(axis=1)]) / swings
    near = 1 / (1 + 16 * (1 - np.minimum(_pull_ratios(physics, spins), 9) ** 2) ** 2)
    share = _SLIPPING_ERROR * levels.shares @ (r * (1 + 2 * near)) + lag**2 / 2
    error = _GRID_ERROR * abs(speed) + share * driven
    error += _TIPPING_ERROR * levels.shares @ np.abs(gains)
    return Estimate(float(speed + levels.shares @ gains), float(error))


def _with_lag(physics: Physics, levels: Levels, sines: Array) -> tuple[Array, Array, float]:
    """The speeds and the spins, (L, N), where the permanent moment's lag has those sines, and the
    mean lag of any induced moment. That is short, so its torque is a drag toward the field's spin.
    """
    permanent, induced = _greatest_torques(physics)
    if not induced:
        return *levels.rolling(permanent * sines), 0.0
    lags, rate = _lags(physics, levels)[0], physics.drive.rate
    drag = induced * physics.rollers.relaxation_time / (1 + lags**2)
    totals = induced * lags / (1 + lags**2) + permanent * np.linspace(-1.01, 1.01, 129)
    own = totals - drag * (rate - levels.rolling(totals)[1])
    found = [np.interp(permanent * sines, *rows) for rows in zip(own, totals, strict=True)]
    return *levels.rolling(np.array(found)), float(levels.shares @ np.abs(lags[:, 0]))


def _tipping(
    physics: Physics, levels: Levels, spins: Array, noise: Array, slip: Array, r: Array
) -> Array:
    """What a bead's mean spin gains at each level, as its moment leaves the field's plane.

    A moment that slips goes round one of a family of closed orbits in the field's frame. A Lorentz
    boost by β = ω_c/ω makes them circles, at a height u above the plane. On one of them the slip is
    less by the factor √(1 + β²γ²u²), with γ² = 1/(1 − β²). Noise changes u slowly, changes of the
    height favour a small u, and wherever the moment locks it returns to the plane.

    `noise` is the rotational diffusion coefficient, and `slip` the mean of ω − Ω in the plane.
    """
    permanent, _ = _greatest_torques(physics)
    ratios = _pull_ratios(physics, spins)
    rates, jitter = np.ptp(spins, axis=1) / (2 * ratios), levels.jitter(np.minimum(ratios, 2))
    # Noise and changes of the height each blur the step-out over a range of β.
    blur = (noise / rates) ** (2 / 3) + (jitter / rates) ** (2 / 5) / 2
    gamma2, u2 = 1 / np.hypot(1 - ratios**2, blur), _TILTS**2
    beta = np.minimum(ratios, 1) / np.hypot(np.minimum(ratios, 1), gamma2**-0.5)

    # A height that changes faster than the moment slips is felt only as its mean.
    jitter *= gamma2**2 / (1 + gamma2 * (levels.rate / rates) ** 2)
    wandering = (r * noise * gamma2)[:, None] * (1 + np.outer(beta**2, 1 - u2) / 2)
    wandering += np.outer(jitter / 2, u2)
    returning = r * rates * np.sqrt(np.maximum(ratios**2 - 1, 0))
    drift = -_TILTS * (2 * wandering + np.outer(returning, 1 - u2))
    shares = levels.steady(np.r_[np.diff(_TILTS), math.inf], drift, wandering * (1 - u2))

    # The gain is exact in the plane and on the orbit that is a point. r makes it rise sooner
    # between the two, by a power of γ that was matched to the integrated motion of a moment.
    kept = 1 / np.sqrt(1 + np.outer(beta**2 * gamma2 ** (4 * r - 3), u2))
    flat, tipped = (2 * k / (1 + np.sqrt(1 + 4 * k * (k - 1) * beta**2)) for k in (0.5, r))
    reached = (shares * (1 - kept)).sum(axis=1) / np.maximum(1 - kept[:, -1], 1e-15)
    gain = slip * reached * beta**2 * (tipped - flat) / (1 - beta**2 * flat)
    locked = (1 + (ratios**2 - 1) * gamma2) / 2
    wobble = physics.kT / permanent * ratios * np.sqrt(gamma2)  # as in `_locked`
    lead = physics.drive.rate - (spins.max(axis=1) + spins.min(axis=1)) / 2
    return np.asarray(gain - lead * (np.minimum(ratios, 1) * locked) ** 2 * wobble)
