"""Immutable moments of a run, which every thread may read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from microrollers.kernels.interface import Array
from microrollers.sim import Setup, State
from microrollers.sim.observables.kinds import centre_of
from microrollers.sim.physics.quaternions import normalised
from microrollers.sim.setup.written import differences


@dataclass(frozen=True, eq=False)
class Track:
    """One simulation at one moment: all that is needed to carry on from there."""

    setup: Setup
    state: State

    def centre(self, mover: int) -> Array:
        return centre_of(self.setup, self.state.positions, mover)

    @cached_property
    def nbytes(self) -> int:
        shared = "radii", "species"  # All frames of a run have the same arrays.
        values = (value for name, value in vars(self.state).items() if name not in shared)
        return sum(value.nbytes for value in values if isinstance(value, np.ndarray))


@dataclass(frozen=True, eq=False)
class Frame:
    """One track, or twins. Of those that differ in their noise, the Brownian is first."""

    tracks: tuple[Track, ...]
    start: Array
    """The positions at t = 0. The frames of one run share this very array."""
    differs: frozenset[str] = frozenset()
    """The fields in which twins were set apart."""
    arrived: "Frame | None" = None
    """This moment as the last step left it, if settings were changed by hand since."""

    @property
    def setup(self) -> Setup:
        return self.tracks[0].setup

    @property
    def time(self) -> float:
        return self.tracks[0].state.time

    @property
    def dt(self) -> float:
        """The time to the next frame."""
        return max(track.setup.dt for track in self.tracks)

    @property
    def step(self) -> int:
        return self.tracks[0].state.step

    @property
    def movers(self) -> int:
        return len(self.start) - self.setup.sphere_count + self.setup.mover_count

    @property
    def twins(self) -> bool:
        return len(self.tracks) == 2

    @property
    def is_start(self) -> bool:
        return np.array_equal(self.start, self.tracks[0].state.positions)

    @cached_property
    def nbytes(self) -> int:
        return sum(track.nbytes for track in self.tracks)

    def track(self, index: int) -> Track:
        """A twin's track. Before the fork both twins have the same one."""
        return self.tracks[min(index, len(self.tracks) - 1)]

    def of_twin(self, index: int) -> "Frame":
        """The frame of one twin alone."""
        if not self.twins:
            return self
        track, arrived = self.tracks[index], self.arrived and self.arrived.of_twin(index)
        is_changed = arrived and differences(arrived.setup, track.setup)
        return Frame((track,), self.start, arrived=arrived if is_changed else None)


def blend(before: Frame, after: Frame, time: float) -> Frame:
    """The moment between two frames, with the positions interpolated. For showing only."""
    if time <= before.time:
        return before
    if time >= after.time:
        return after
    share = (time - before.time) / (after.time - before.time)
    tracks = []
    for index, track in enumerate(before.tracks):
        state = _between(track.setup, track.state, after.track(index).state, share)
        tracks.append(Track(track.setup, replace(state, time=time)))
    return replace(before, tracks=tuple(tracks))


def _between(setup: Setup, earlier: State, later: State, share: float) -> State:
    positions = earlier.positions + share * (later.positions - earlier.positions)
    if not setup.bodies:
        return replace(earlier, positions=positions)
    # Spheres that went straight would pass through each other, so a body turns the shorter way.
    assembly = setup.physics.assembly
    one, other = (
        assembly.fitted(state.positions) if state.quaternions is None else state.quaternions
        for state in (earlier, later)
    )
    weights = np.copysign(share, (one * other).sum(axis=1, keepdims=True))
    quaternions = normalised((1 - share) * one + weights * other)
    positions = assembly.placed(assembly.centres(positions), quaternions)
    return replace(earlier, positions=positions, quaternions=quaternions)


def evenly_spaced(frames: Iterable[Frame], interval: float) -> Iterator[Frame]:
    """Moments `interval` apart in simulated time. A reset or a rewind starts the count anew."""
    before = None
    for frame in frames:
        if before is None or frame.start is not before.start or frame.time < before.time:
            before, origin, count = frame, frame.time, 0
        while origin + count * interval <= frame.time + 1e-6 * interval:
            yield blend(before, frame, origin + count * interval)
            count += 1
        before = frame
