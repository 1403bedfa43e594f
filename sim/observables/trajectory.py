"""What observables are measured on: a run's stored moments, wherever they are kept."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from microrollers.kernels.interface import Array

from ..physics import Species
from ..setup import Setup
from ..setup.settings import BOOKKEEPING
from ..setup.written import with_relatives
from ..state import State
from .averages import FEWEST_VALUES, Estimate
from .curve import Curve
from .estimator import Rows, Spread, Travel
from .front import Front, measure_front
from .headings import headings_between
from .instability import BAND, Wavenumbers
from .kinds import kind_names, kind_numbers, movers_species, tilts_of
from .motion import LAG_SLACK, Frames, mean_speed, nearest_lag, speeds_over_lag

DEFAULT_LAG = 1.0
"""The time over which a speed is taken unless another is chosen, in s."""

FEWEST_POOLED = 20
"""Fewer rollers make no distribution at one moment, so P(h) takes in their past."""

_FEWEST_WITH_BODIES = 10
_MOST_AVERAGED = 32
_GROUPS = 32
_FEWEST_INTERVALS = 8  # between the frames that D is taken from
_USUAL_EFFORT = 4_000_000
_ALONG_X = np.array([1.0, 0.0])


@dataclass(frozen=True, eq=False)
class Moment:
    """One stored frame. It remembers what was measured on it, but holds no positions itself.

    It is given every sphere, and gives out movers' centres, so that a body counts once.
    """

    setup: Setup
    """The setup with which the run went on."""
    time: float
    read: Callable[[], Array]
    whole_start: Array
    flags: np.ndarray | None = None
    """Which spheres are passive. Of a mixture, a moment stands for one kind."""
    of_passive: bool = False
    band: Wavenumbers = BAND
    """Where the front's power and wavelength are sought."""
    kind: int | None = None
    """Its place in `kind_names`, if the moment stands for only those of its movers."""
    labels: np.ndarray | None = None
    """A state's `species`. Without it the spheres are in the setup's order."""
    only: int | None = None
    """A place in `physics.species`, if the moment stands for that species alone."""

    @classmethod
    def of(
        cls,
        setup: Setup,
        time: float,
        positions: Array,
        start: Array | None = None,
        flags: np.ndarray | None = None,
        labels: np.ndarray | None = None,
    ) -> Self:
        start = positions if start is None else start
        return cls(setup, time, lambda: positions, start, flags, labels=labels)

    @property
    def positions(self) -> Array:
        return self._own(self.setup.physics.assembly.centres(np.asarray(self.read(), dtype=float)))

    @property
    def start(self) -> Array:
        return self._own(self.setup.physics.assembly.centres(self.whole_start))

    @cached_property
    def mixed(self) -> bool:
        if self.flags is None or self.only is not None:
            return False
        return bool(self.flags.any() and not self.flags.all())

    @cached_property
    def passive(self) -> "Moment":
        """The same moment, standing for the passive particles."""
        return replace(self, of_passive=True)

    @cached_property
    def kinds(self) -> dict[str, "Moment"]:
        """The same moment for each kind among its movers, by name, if it pools several."""
        if len(self.setup.physics.species[2:]) + bool(self.setup.particles) < 2:
            return {}
        names = kind_names(self.setup)
        present = np.unique(self._own(kind_numbers(self.setup, self.labels)))
        return {names[n]: replace(self, kind=n) for n in present.tolist() if len(present) > 1}

    @cached_property
    def species(self) -> dict[str, "Moment"]:
        """The same moment for each species of the run, driven or not, if there are several."""
        kinds, present = self.setup.physics.species, np.unique(self._species()).tolist()
        return {
            kinds[n].name: replace(self, of_passive=False, kind=None, only=n)
            for n in (present if len(present) > 1 else ())
        }

    @cached_property
    def material(self) -> Species:
        """The species that it stands for, or the first if it pools several."""
        physics = self.setup.physics
        if not physics.is_mixture:
            return physics.species[self.only or 0]
        return physics.species[self._own(self._species()).min()]

    def _species(self) -> np.ndarray:
        """Each mover's place in `physics.species`."""
        physics = self.setup.physics
        state = State(self.whole_start.view(), passive=self.flags, species=self.labels)
        return movers_species(self.setup, physics.species_of(state))

    def _own(self, movers: np.ndarray) -> np.ndarray:
        if self.only is not None:
            return movers[self._species() == self.only]
        chosen = None if self.kind is None else kind_numbers(self.setup, self.labels) == self.kind
        if self.mixed and self.flags is not None:
            passive = self.setup.physics.assembly.over_each(np.logical_or, self.flags)
            flags = passive == self.of_passive
            chosen = flags if chosen is None else chosen & flags
        return movers if chosen is None else movers[chosen]

    @cached_property
    def tilts(self) -> Array:
        """The tilts of its bodies that have an axis, in degrees."""
        tilts = self._own(tilts_of(self.setup, np.asarray(self.read(), dtype=float)))
        return np.asarray(tilts[np.isfinite(tilts)])

    @cached_property
    def front(self) -> Front:
        return measure_front(self.setup, self.positions, self.start, self.band)

    @cached_property
    def group_centres(self) -> Array:
        """The centres of up to 32 groups, to which the movers are dealt in turn, as (groups, 3)."""
        positions = self.positions
        groups = np.arange(len(positions)) % _GROUPS
        sums = np.column_stack([np.bincount(groups, axis) for axis in positions.T])
        return sums / np.bincount(groups)[:, None]

    @cached_property
    def mean_height(self) -> float:
        return float(self.positions[:, 2].mean())


def times_of(moments: Sequence[Moment]) -> Array:
    return np.array([moment.time for moment in moments], dtype=float)


class Stretch(NamedTuple):
    """The frames over which motion is averaged, and the lag that they really have."""

    times: Array
    positions: Frames
    lag: float
    """NaN while the stretch is shorter than the lag that was asked for."""


class Positions(Sequence[Array]):
    """The positions of some moments, read when they are asked for."""

    def __init__(self, moments: Sequence[Moment]) -> None:
        self._moments = moments

    def __len__(self) -> int:
        return len(self._moments)

    def __getitem__(self, index: Any) -> Any:
        return self._moments[index].positions


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A run's moments, oldest first, with the one on show and the choices of the analysis."""

    moments: Sequence[Moment]
    now: Moment
    lag: float = DEFAULT_LAG
    since: float | None = None
    """When averages begin. By default halfway from the last change of a parameter to `now`."""
    averaged: bool = False
    """Whether profiles are averaged over that time too."""
    sampled: Sequence[Moment] = ()
    """The moments at which costly histories are measured. By default all."""
    began: float = 0.0
    """The time of the start."""
    camera: float = field(default=0.0, kw_only=True)
    """The time between a microscope's frames, in s, if D is to be taken as from those; or 0."""
    effort: int = _USUAL_EFFORT
    """About how many displacements a distribution may take."""
    changes: Sequence[tuple[float, Mapping[str, Any]]] = ()
    """The changes made by hand, each with its time."""
    twin_changed: float = -math.inf
    """When its twin was last changed. That counts as a change of its own, to compare like times."""

    @classmethod
    def of(cls, moment: Moment) -> Self:
        return cls([moment], moment)

    @property
    def samples(self) -> Sequence[Moment]:
        return self.sampled or self.moments

    @property
    def start(self) -> "Trajectory":
        """The start alone, measured as `now` is."""
        return Trajectory.of(replace(self.now, time=self.began, read=lambda: self.now.whole_start))

    @cached_property
    def passive(self) -> "Trajectory | None":
        """The trajectory of the passive particles, if they are among rollers."""
        return self._part(lambda moment: moment.passive) if self.now.mixed else None

    @cached_property
    def kinds(self) -> dict[str, "Trajectory"]:
        """The trajectory of each kind of mover, by name, if this one pools several."""
        return {name: self._of_kind(name) for name in self.now.kinds}

    @cached_property
    def species(self) -> dict[str, "Trajectory"]:
        """The trajectory of each species of the run, driven or not, if there are several.

        The keys are the names in `physics.species`. Any observable can be measured on each.
        """
        return {name: self._of_species(name) for name in self.now.species}

    def _of_species(self, name: str) -> "Trajectory":
        return self._part(lambda moment: moment.species[name])

    def _of_kind(self, name: str) -> "Trajectory":
        return self._part(lambda moment: moment.kinds[name])

    def _part(self, of: Callable[[Moment], Moment]) -> "Trajectory":
        moments, sampled = (list(map(of, some)) for some in (self.moments, self.sampled))
        return replace(self, moments=moments, now=of(self.now), sampled=sampled)

    @cached_property
    def past(self) -> list[Moment]:
        return [*(moment for moment in self.moments if moment.time < self.now.time), self.now]

    def until(self, time: float) -> "Trajectory":
        """The trajectory as it was at an earlier time."""
        moments, sampled = (
            [moment for moment in some if moment.time <= time + 1e-9]
            for some in (self.moments, self.sampled)
        )
        return replace(self, moments=moments, now=moments[-1], sampled=sampled)

    @cached_property
    def unchanged(self) -> list[Moment]:
        """The moments since the last change of a parameter. One that has not acted yet is none."""
        earliest = max(self._changed_between_frames(), self.twin_changed) - 1e-9
        past = [moment for moment in self.past if moment.time >= earliest] or [self.now]
        first = max(len(past) - 2, 0)
        while first and _same_physics(past[first - 1].setup, past[first].setup):
            first -= 1
        # A ramp never settles. Along one, the last lag is all that is taken.
        while (
            first
            and past[first].time > self.now.time - self.lag + 1e-9
            and _only_ramped(past[first - 1], past[first])
        ):
            first -= 1
        return past[first:]

    def _changed_between_frames(self) -> float:
        """When that last happened. The frames' setups miss it if it was undone before the next."""
        made = np.array([t for t, values in self.changes if values.keys() - BOOKKEEPING], float)
        made, times = made[made < self.now.time], times_of(self.past)
        following = times[np.searchsorted(times, made - 1e-9)]
        return float(made[following > made + 1e-9].max(initial=-math.inf))

    @cached_property
    def settled(self) -> list[Moment]:
        """The moments that averages are taken over."""
        if self.since is not None:
            return [moment for moment in self.past if moment.time >= self.since - 1e-9] or [
                self.now
            ]
        past = self.unchanged
        since = (past[0].time + self.now.time) / 2
        # A stretch that is too short for the lag reaches back, if that makes it long enough.
        if past[0].time - 1e-9 <= self.now.time - self.lag < since:
            since = self.now.time - self.lag
        return past[int(np.searchsorted(times_of(past), since + 1e-9)) - 1 :]

    @property
    def shown(self) -> list[Moment]:
        """The moments that a profile is taken over."""
        if not self.averaged:
            return [self.now]
        return self.settled[:: -math.ceil(len(self.settled) / _MOST_AVERAGED)][::-1]

    @property
    def pooled(self) -> list[Moment]:
        """The moments that a distribution of one value for each mover is taken over."""
        setup = self.now.setup
        few = len(self.now.whole_start) < FEWEST_POOLED
        if setup.bodies:
            few = setup.mover_count < _FEWEST_WITH_BODIES
        if setup.species or self.now.only is not None:
            few = len(self.now.start) < FEWEST_POOLED
        return self.unchanged if few and not self.averaged else self.shown

    def most_pairs(self, share: float = 1.0) -> int:
        """How many pairs of frames fit in a share of the effort."""
        return max(int(share * self.effort) // len(self.now.start), 8)

    @cached_property
    def stretch(self) -> Stretch:
        moments = self.settled
        times = times_of(moments)
        positions: Frames = Positions(moments)
        if len(moments) * len(self.now.start) <= self.effort // 2:
            positions = np.stack([moment.positions[:, :2] for moment in moments])
        return Stretch(times, positions, nearest_lag(times, self.lag))

    def _headings(self, moments: Sequence[Moment]) -> Array:
        setups = [moment.setup for moment in moments]
        return headings_between(times_of(moments), setups, self.changes)

    def mean_speeds(self, moments: Sequence[Moment]) -> Curve:
        """The mean speed from each moment to the next, along the drive that was then in force."""
        headings = np.append(self._headings(moments), [(1.0, 0.0)], axis=0)
        turned = np.isnan(headings[:, 0])
        headings[turned] = 1.0, 0.0
        x, y = mean_speed(times_of(moments), Positions(moments), headings)
        return Curve(x, np.where(turned[:-1], np.nan, y))

    @cached_property
    def time_averaged_speed(self) -> Estimate | None:
        """The speed over the whole stretch, if that has enough frames for an error in time."""
        rows, heading = self._rows
        if rows is None or len(self.settled) <= FEWEST_VALUES:
            return None
        return rows.overall_speed(heading, self._period)

    @cached_property
    def travel(self) -> Travel:
        """The mean speed over the lag, and what it rests on."""
        (rows, heading), times = self._rows, self.stretch.times
        if rows is None or math.isnan(lag := nearest_lag(np.unique(rows.times), self.lag)):
            return Travel(times[0], times[-1])
        found = rows.travel(rows.apart(lag, LAG_SLACK * lag), heading, self._period)
        return found._replace(since=times[0], until=times[-1])

    @cached_property
    def spread(self) -> Spread | None:
        """D of a sample of the movers. A drive that turns, or a lurch, would pass for diffusion.

        A lurch does so in a camera's tracks too, so beside those it is left in.
        """
        most, count, moments = self.effort // 8, len(self.now.start), self.settled
        if (interval := self.camera_interval) > 0:
            times = times_of(moments)
            shots = np.floor((times - times[0]) / interval + LAG_SLACK)
            moments = [moments[index] for index in np.unique(shots, return_index=True)[1]]
        moments = moments[-(most // min(count, _GROUPS)) :]
        headings = self._headings([m for m in self.settled if m.time >= moments[0].time])
        if (self._period and not self.camera) or not (headings == headings[:1]).all():
            return None
        some = slice(None, None, math.ceil(count * len(moments) / most))
        rows = Rows.of_frames(times_of(moments), np.stack([m.positions[some] for m in moments]))
        return rows.spread() if rows else None

    @cached_property
    def camera_interval(self) -> float:
        """The time between frames nearest to the camera's that the stretch allows; or NaN."""
        times = times_of(self.settled)
        wanted = min(self.camera, float(np.ptp(times)) / _FEWEST_INTERVALS)
        return nearest_lag(times, wanted) if wanted else math.nan

    @cached_property
    def speeds(self) -> Array:
        """The movers' speeds along the drive over the lag: all of them, or an even sample."""
        times, positions, heading = self._along_the_drive(self.stretch.positions)
        if math.isnan(lag := nearest_lag(times, self.lag)):
            return np.empty(0)
        return speeds_over_lag(times, positions, lag, heading, self.most_pairs())

    @property
    def _period(self) -> float:
        return self.now.setup.physics.lurch_period

    @cached_property
    def _rows(self) -> tuple[Rows | None, Array]:
        """The stretch as tracks of groups of movers, and the drive's direction in them.

        A mean speed is linear in the positions, so the groups lose nothing of it.
        """
        centres = np.array([moment.group_centres for moment in self.settled])
        times, path, heading = self._along_the_drive(centres)
        sizes = np.bincount(np.arange(len(self.now.start)) % _GROUPS).astype(float)
        return Rows.of_frames(times, np.asarray(path), sizes), heading

    def _along_the_drive(self, positions: Frames) -> tuple[Array, Frames, Array]:
        """The stretch's times, these positions in it, and the drive's direction.

        If the drive turned, the path is straightened onto +x, less the intervals in which it did.
        """
        times, headings = self.stretch.times, self._headings(self.settled)
        if (headings == headings[:1]).all():
            return times, positions, headings[0] if len(headings) else _ALONG_X
        kept = np.flatnonzero(np.isfinite(headings[:, 0]))
        some = slice(None, None, len(kept) * len(positions[0]) // (4 * _USUAL_EFFORT) + 1)
        straight = np.zeros((len(kept) + 1, len(positions[0][some]), 2))
        for done, index in enumerate(kept.tolist()):
            move = positions[index + 1][some, :2] - positions[index][some, :2]
            straight[done + 1, :, 0] = straight[done, :, 0] + move @ headings[index]
        return np.append(0.0, np.cumsum(np.diff(times)[kept])), straight, _ALONG_X


def _only_ramped(earlier: Moment, later: Moment) -> bool:
    ramped = {
        name
        for event in earlier.setup.protocol
        if event.is_ramping(earlier.time) or event.is_ramping(later.time)
        for name in event.values
    }
    return _same_physics(earlier.setup, later.setup, BOOKKEEPING | with_relatives(ramped))


def _same_physics(one: Setup, other: Setup, ignored: frozenset[str] = BOOKKEEPING) -> bool:
    return one is other or all(
        value == getattr(other, name) for name, value in one if name not in ignored
    )
