"""What a run shows: of the fingering instability, and of how its rollers move."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from microrollers.kernels.errors import warn

from ..observables import OBSERVABLES, Curve
from ..observables.averages import BLOCKS, block_means
from ..observables.catalogue import of_passive
from ..observables.curve import NO_CURVE
from ..observables.growth import peclet_history, power_peak
from ..observables.instability import BAND, Wavenumbers, checked_band
from ..observables.species import SpeciesFigures, species_figures
from ..observables.trajectory import DEFAULT_LAG, Moment, Trajectory, times_of
from ..physics import Physics
from ..setup.notes import strobe_note
from .recording import Recording

HISTORIES = {
    "power": "power",
    "wavelengths": "wavelength",
    "front": "position",
    "mean_heights": "mean_height",
}
"""The observable that each of a summary's histories holds."""
_FEWEST_TURNS = 2


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """Histories with one value per frame, and the figures and curves at t*, in µm and s.

    A figure that the run does not have is NaN.
    """

    times: np.ndarray
    power: np.ndarray
    front: np.ndarray
    wavelengths: np.ndarray
    mean_heights: np.ndarray
    t_star: float
    wavelength: float
    peclet: float
    frame: int
    """The frame at t*, or the last if the run has none."""
    peaked: bool
    """False if t* may be only a lower bound: it is in the run's last tenth, or in the noise."""
    heights: Curve
    density: Curve
    spectrum: Curve
    speed: float = math.nan
    """The mean speed along the drive over `lag`, from the time `since` on, pooled over kinds."""
    lag: float = math.nan
    since: float = math.nan
    motion: dict[str, Curve] = field(default_factory=dict)
    """The in-plane observables by name: `speeds`, `mean_speed` and `msd`."""
    passive: dict[str, Curve] = field(default_factory=dict)
    """The curves of the passive particles, by name, with profiles taken at the last frame. All
    else is of the rollers."""
    band: Wavenumbers = BAND
    """The wavenumbers, in 1/µm, over which the power and the wavelengths were taken."""
    tilt: Curve = NO_CURVE
    """Empty unless some driven bodies have an axis."""
    kind_speeds: dict[str, float] = field(default_factory=dict)
    """The `speed` of each kind of roller, by name, if there are several."""
    height: float = math.nan
    """The mean height of the rollers' centres, from the time `since` on."""
    blocks: dict[str, np.ndarray] = field(default_factory=dict)
    """The height, and each speed that is not zero by symmetry, with a column for each eighth of
    that time and a row for each group of rollers. A trend shows that the run had not settled."""
    too_short: str = ""
    """Why the run could show no such trend, if it could not. It then has no `blocks`."""
    species: dict[str, SpeciesFigures] = field(default_factory=dict)
    """The speed, height, diffusion and curves of each species by name, if there are several."""

    def __repr__(self) -> str:
        parts = [f"{len(self.times):,} frames to t = {self.times[-1]:.4g} s"]
        speeds = self.kind_speeds | {
            n: s.speed.value for n, s in self.species.items() if not s.driven
        }
        figures = {
            f"t* {'=' if self.peaked else '≥'} {self.t_star:.4g} s": self.t_star,
            f"wavelength {self.wavelength:.3g} µm": self.wavelength,
            f"Pe {self.peclet:.3g}": self.peclet,
            f"mean speed {self.speed:.3g} µm/s over a lag of {self.lag:.4g} s": self.speed,
            **{f"{name} {speed:.3g} µm/s": speed for name, speed in speeds.items()},
            f"final mean height {self.mean_heights[-1]:.3g} µm": self.mean_heights[-1],
        }
        parts += [text for text, value in figures.items() if math.isfinite(value)]
        return f"<Summary: {', '.join(parts)}>"


def trajectory_of(
    recording: Recording,
    lag: float = DEFAULT_LAG,
    since: float | None = None,
    band: Wavenumbers = BAND,
) -> Trajectory:
    """A recording as observables take it, at its last frame."""

    def read(index: int) -> np.ndarray:
        return recording[index].positions

    band = checked_band(band)
    changed = sorted(change.step for change in recording.changes)
    setups, moments, first = {}, [], recording[0]
    for index, (step, time) in enumerate(zip(recording.steps, recording.times, strict=True)):
        era = index if recording.setup.protocol else int(np.searchsorted(changed, step, "right"))
        if era not in setups:
            setups[era] = recording.setup_at(int(step))
        reader = partial(read, index)
        own = setups[era], float(time), reader, recording.start, first.passive
        moments.append(Moment(*own, band=band, labels=first.species))
    if note := strobe_note(moments[-1].setup):
        warn(note)
    changes = [(change.time, change.values) for change in recording.changes]
    return Trajectory(moments, moments[-1], lag, since, changes=changes)


def summarize(
    recording: Recording,
    progress: Callable[[int, int], None] | None = None,
    *,
    lag: float = DEFAULT_LAG,
    since: float | None = None,
    band: Wavenumbers = BAND,
) -> Summary:
    """The observables of a saved run, as a `Summary`.

    Motion is taken at the lag nearest to `lag`, by default over the later half of the run.
    t* and the wavelength are sought over the wavenumbers of `band`, by default the paper's.
    """
    return summarize_trajectory(trajectory_of(recording, lag, since, band), progress)


def summarize_trajectory(
    run: Trajectory, progress: Callable[[int, int], None] | None = None
) -> Summary:
    rows = []
    for done, now in enumerate(run.moments, start=1):
        front = now.front
        rows.append((now.time, front.position, front.power, front.wavelength, now.mean_height))
        if progress:
            progress(done, len(run.moments))
    times, fronts, power, wavelengths, mean_heights = np.array(rows, dtype=np.float64).T

    peak = power_peak(OBSERVABLES["power"].measure(run))
    frame, peaked = peak or (len(times) - 1, False)
    then = Trajectory.of(run.moments[frame])
    tilt, too_short = OBSERVABLES["tilt"], _too_short(run)
    return Summary(
        times=times,
        power=power,
        front=fronts,
        wavelengths=wavelengths,
        mean_heights=mean_heights,
        t_star=float(times[frame]) if peak else math.nan,
        wavelength=float(wavelengths[frame]) if peak else math.nan,
        peclet=float(peclet_history(run).y[frame]) if peak else math.nan,
        frame=frame,
        peaked=peaked and run.moments[frame].front.above_noise,
        heights=OBSERVABLES["heights"].measure(then),
        density=OBSERVABLES["density"].measure(then),
        spectrum=OBSERVABLES["spectrum"].measure(then),
        speed=run.travel.speed.value,
        lag=run.travel.lag,
        since=float(run.stretch.times[0]),
        motion={name: each.measure(run) for name, each in OBSERVABLES.items() if each.in_plane},
        passive={o.name: o.measure(run.passive) for o in of_passive(run.now) if run.passive},
        band=run.now.band,
        tilt=tilt.measure(then) if tilt.had_by(then.now) else NO_CURVE,
        kind_speeds={name: part.travel.speed.value for name, part in run.kinds.items()},
        height=float(np.mean([moment.mean_height for moment in run.settled])),
        blocks={} if too_short else _blocks(run),
        too_short=too_short,
        species=species_figures(run),
    )


def _blocks(run: Trajectory) -> dict[str, np.ndarray]:
    physics, times, centres = run.now.setup.physics, times_of(run.settled), _group_centres(run)
    series = {"height": centres[1:, :, 2]}
    if physics.drifts:
        kinds = {f"speed of the {name}": _group_centres(own) for name, own in run.kinds.items()}
        for name, path in ({"speed": centres} | kinds).items():
            along = path[..., :2] @ physics.heading
            series[name] = np.diff(along, axis=0) / np.diff(times)[:, None]
    return {
        name: np.array([block_means(times, group, _turn(physics)) for group in values.T])
        for name, values in series.items()
    }


def _group_centres(run: Trajectory) -> np.ndarray:
    return np.array([moment.group_centres for moment in run.settled])


def _turn(physics: Physics) -> float:
    """The drive's period in s if the motion can vary with it, as a slipping bead's does; or 0."""
    slips = physics.magnet and physics.drive.rate
    return 1 / physics.drive.frequency if slips else physics.lurch_period


def _too_short(run: Trajectory) -> str:
    """Why the run is too short to show a drift, as it then is however unsteady; or ""."""
    setup, times = run.now.setup, times_of(run.settled)
    if any(event.is_ramping(times[-2:][0]) for event in setup.protocol):
        return "It ends on a ramp of its protocol."
    needs = {
        "that the beads take to find their height": setup.physics.tau_height,
        f"of {_FEWEST_TURNS} turns of the drive": _FEWEST_TURNS * _turn(setup.physics),
        "of the lag": run.lag if math.isnan(run.travel.lag) else 0,
    }
    what, least = max(needs.items(), key=lambda need: need[1])
    if (span := times[-1] - times[0]) < least:
        return f"It is averaged over {span:.3g} s, less than the {least:.3g} s {what}."
    if len(times) <= BLOCKS:
        return f"It is averaged over {len(times)} saved frame(s), and the test needs {BLOCKS + 1}."
    return ""
