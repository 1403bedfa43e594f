"""Following a protocol.

A ramp heads straight for its goal from whatever value is in force. So the setup in force and the
time are all that must be remembered, and a change by hand holds until the next entry.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from microrollers.kernels.errors import InputError, Note, warn

from ..units import AUTO, has_unit
from .events import SLACK, Event
from .laboratory import lab_values
from .model import Setup
from .written import with_relatives


class Followed(NamedTuple):
    setup: Setup
    jumped: bool
    """Whether a force changed at once, and not along a ramp."""


def check_protocol(setup: Setup) -> None:
    """Refuse an entry that cannot be applied now, and not hours into the run."""
    stage = setup.replace(protocol=(), dt=setup.dt)
    for number, event in sorted(enumerate(setup.protocol, start=1), key=lambda e: e[1].time):
        try:
            stage = stage.replace(**event.values)
        except InputError as error:
            raise InputError(Note("", f"`protocol`, entry {number}: ") + error.note) from None


def with_steady_step(setup: Setup) -> Setup:
    """The setup with its automatic step fixed if it has a protocol, so that frames stay even."""
    return setup.replace(dt=setup.dt) if setup.protocol and setup.stated["dt"] == AUTO else setup


def at_start(setup: Setup) -> Setup:
    return follow(with_steady_step(setup).as_of(-1.0), -1.0, 0.0).setup


def caught_up(setup: Setup, time: float) -> Setup:
    """The setup with the changes that its protocol has made by `time`.

    A setup that was taken from a run has some of them behind it, and keeps its changes by hand.
    """
    if (since := setup.last_followed) > time * SLACK:
        warn(
            f"The setup is that of a run at t = {setup.followed_to:.4g} s, later than the state. "
            "What its `protocol` had set by then may still hold. Give the setup with which that "
            "run began.",
            code="setup-later-than-state",
        )
        since = -1.0
    setup = with_steady_step(setup)
    return follow(setup, since, time).setup if since < time else setup


def follow(setup: Setup, earlier: float, later: float) -> Followed:
    """The setup in force at a `later` time, from the one in force at an `earlier` time."""
    begun = sorted(
        ((start, event) for event in setup.protocol for start in _starts(event, earlier, later)),
        # Those due within rounding keep the protocol's order, so that changes by hand come last.
        key=lambda occurrence: min(occurrence[0], later),
    )
    # A ramp that is lost in the rounding of its start is a step.
    ramps = [(start, event) for start, event in begun if start + event.ramp > start * SLACK**2]
    steps = [(min(start, later), e) for start, e in begun if start + e.ramp <= start * SLACK**2]
    edges = {edge for start, event in ramps for edge in (start, start + event.ramp)}
    moments = {edge for edge in edges if earlier < edge < later} | {time for time, _ in steps}
    given, now, jumped, done = setup, earlier, False, 0
    for moment in sorted(moments | {later}):
        for start, event in ramps:
            if start <= now < (end := start + event.ramp):
                share = 1.0 if end <= moment * SLACK else (moment - now) / (end - now)
                setup = setup.replace(**_part_way(setup, event.values, share))
        while done < len(steps) and steps[done][0] <= moment:
            before, setup = setup, setup.replace(**steps[done][1].values)
            jumped |= before.physics.forcing != setup.physics.forcing
            done += 1
        now = moment
    return Followed(setup if setup is given else setup.as_of(later), jumped)


def scheduled_values(setup: Setup) -> dict[str, Any]:
    """The present values of all settings that the protocol may have changed."""
    names = with_relatives(name for event in setup.protocol for name in event.values)
    return {name: value for name, value in setup.stated.items() if name in names}


def _starts(event: Event, earlier: float, later: float) -> Iterator[float]:
    """The times at which the event begins, of those that still bear on the values at `later`."""
    last = math.floor(max(later * SLACK - event.time, 0) / event.repeat) if event.repeat else 0
    for turn in range(max(last - 2, 0), last + 2):
        start = event.time + turn * (event.repeat or 0.0)
        due = earlier * SLACK < start + event.ramp and start <= later * SLACK
        if due and (event.repeat or not turn):
            yield start


def _part_way(setup: Setup, goals: dict[str, Any], share: float) -> dict[str, Any]:
    if share == 1:
        return goals
    present = {name: value for name in goals if (value := getattr(setup, name)) is not None}
    if len(present) < len(goals):  # Working those out at every step of a ramp would be slow.
        present = lab_values(setup) | present
    present |= setup.values_in_force
    if has_unit(goals):  # in kT or radii
        goals = {name: value for name, value in setup.replace(**goals) if name in goals}
    return {
        name: (present[name] + share * np.subtract(goal, present[name])).tolist()
        if name in present
        else goal
        for name, goal in goals.items()
    }
