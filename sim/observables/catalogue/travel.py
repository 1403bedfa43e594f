"""How the rollers move in the plane."""

import math

import numpy as np

from ..curve import Curve
from ..definition import Axis, Observable, Remarks, scope_of
from ..measured import SAME_RATE
from ..motion import mean_square_displacement, speed_distribution, spread_lags
from ..trajectory import Trajectory
from .fronts import TIME


def _unit_of_speed(run: Trajectory) -> str:
    """With no drive the sign follows the flow, which may be the other way."""
    physics = run.now.setup.physics
    if physics.is_on_ceiling and physics.drive.rolls:  # So is that of a spin on the ceiling.
        x, y = physics.heading
        return f"µm/s along {math.degrees(math.atan2(y, x)):.0f}°"
    return "µm/s downstream" if any(physics.shear_rate) and not physics.drive.rolls else "µm/s"


def _remark_speeds(run: Trajectory, _: Curve) -> Remarks:
    if not len(run.speeds):
        return Remarks(f"appears after {run.lag:g} s at these settings")
    said = f"⟨v⟩ {run.travel.speed.value:.3g} {_unit_of_speed(run)}, lag {run.travel.lag:.4g} s"
    return Remarks(said, run.travel.speed.value, scope_of(run.settled))


def _remark_mean_speed(run: Trajectory, _: Curve) -> Remarks:
    if not (average := run.time_averaged_speed):
        return Remarks("–")
    return Remarks(f"{average} {_unit_of_speed(run)}", scope=scope_of(run.settled))


def _displacements(run: Trajectory) -> Curve:
    times, positions, lag = run.stretch
    lags = np.unique([*spread_lags(times), *([lag] if lag > 0 else [])])
    return mean_square_displacement(times, positions, lags, run.most_pairs(1 / 4))


def _remark_displacements(run: Trajectory, msd: Curve) -> Remarks:
    lag, scope = run.stretch.lag, scope_of(run.settled)
    mark = None if math.isnan(lag) else lag
    if run.camera:  # Measured tracks show only their D, and need the room.
        return Remarks(_diffusion_as_filmed(run), mark, scope)
    said = [f"D {run.spread.diffusion} µm²/s"] if run.spread else []
    said += [f"{np.interp(lag, *msd):.4g} µm² at {lag:.4g} s"] if mark else []
    return Remarks(", ".join(said), mark, scope)


def _diffusion_as_filmed(run: Trajectory) -> str:
    if not run.spread:
        return "D needs more time with the drive in one direction"
    name = "apparent D" if run.now.setup.physics.lurch_period else "D"
    said, interval = f"{name} {run.spread.diffusion} µm²/s", run.camera_interval
    if abs(interval - run.camera) > SAME_RATE * run.camera:
        said += f" (at {1 / interval:.3g} fps, not {1 / run.camera:.3g})"
    return said


ALL = (
    Observable(
        "speeds",
        "Speeds P(v)",
        "Distribution of speeds as a camera measures them: the displacement along the rolling "
        "direction over a lag time, divided by that time. The lag is rounded to the stored frames. "
        "The mean is dashed. Without a drive, speeds are along the flow.",
        "motion",
        Axis("v", "µm/s", "speed_um_per_s", "$v$"),
        Axis("P", "s/µm", "P_s_per_um", "$P(v)$"),
        lambda run: speed_distribution(run.speeds),
        _remark_speeds,
        in_plane=True,
        passive=True,
        distribution=True,
        from_zero=True,
    ),
    Observable(
        "mean_speed",
        "Mean speed",
        "The rollers' mean speed along the rolling direction, from one stored frame to the next. "
        "The number shown is its average over the stated time, with the standard error.",
        "history",
        TIME,
        Axis("⟨v⟩", "µm/s", "mean_speed_um_per_s", "mean speed"),
        lambda run: run.mean_speeds(run.samples),
        _remark_mean_speed,
        in_plane=True,
        passive=True,
        from_zero=True,
    ),
    Observable(
        "msd",
        "Displacement",
        "The mean square displacement in the plane against the lag, drift included. D is a quarter "
        "of its slope over the first few frames, with each roller's own drift removed. Beside "
        "measured tracks, D is taken at their frame rate. D is called apparent when it includes "
        "the changes of speed within each turn of the drive, as a camera's measurement does.",
        "motion",
        Axis("lag", "s", "lag_s"),
        Axis("⟨Δx² + Δy²⟩", "µm²", "msd_um2", r"$\langle\Delta x^2 + \Delta y^2\rangle$"),
        _displacements,
        _remark_displacements,
        in_plane=True,
        passive=True,
        from_zero=True,
        logarithmic=True,
        log_x=True,
    ),
)
