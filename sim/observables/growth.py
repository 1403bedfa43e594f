"""The front against time."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from .curve import Curve
from .front import has_front, has_peclet, rear_position
from .instability import peclet_number
from .trajectory import Moment, Trajectory, times_of

_CLOSING = 0.1  # the power fluctuates, so a greatest value this near the end may be no peak


def front_history(run: Trajectory, part: str) -> Curve:
    """One field of `Front`, with NaN wherever the run had no front."""
    values = [getattr(m.front, part) if has_front(m.setup) else math.nan for m in run.samples]
    return Curve(times_of(run.samples), np.array(values))


def front_speed(run: Trajectory) -> Curve:
    """The slope over a sixth of a leg, centred where it can be: ρ(x) peaks in one bin."""
    times, position = front_history(run, "position")
    speed = np.full(len(times), np.nan)
    for leg in _legs(run.samples):
        if len(leg) > 1:
            reach = max(len(leg) // 12, 1)
            before = np.maximum(np.minimum(leg - reach, leg[-1] - 2 * reach), leg[0])
            after = np.minimum(before + 2 * reach, leg[-1])
            speed[leg] = (position[after] - position[before]) / (times[after] - times[before])
    return Curve(times, speed)


def peclet_history(run: Trajectory, settling: float = 0.0) -> Curve:
    """Travel counts from the rear of the start, or from where the front was when the drive turned.

    The share `settling` of each leg is left out.
    """
    moments = run.samples
    times, position = front_history(run, "position")
    peclet = np.full(len(times), np.nan)
    for leg in _legs(moments):
        if not has_peclet((first := moments[leg[0]]).setup):
            continue
        origin, began = position[leg[0]], first.time
        if leg[0] == 0:
            origin, began = rear_position(first.setup, first.start), run.began
        for i in leg[times[leg] - began >= settling * (times[leg[-1]] - began)]:
            peclet[i] = peclet_number(moments[i].setup, position[i] - origin, times[i] - began)
    return Curve(times, peclet)


def power_peak(power: Curve) -> tuple[int, bool] | None:
    """The index of t*, and whether it is clear of the run's end. None if there is no power."""
    if not (power.y > 0).any():
        return None
    index, times = int(np.nanargmax(power.y)), power.x
    return index, bool(times[index] < times[-1] - _CLOSING * (times[-1] - times[0]))


def _legs(moments: Sequence[Moment]) -> Iterator[np.ndarray]:
    """The indices of each stretch between turns of the drive, and starts and stops of a flow."""
    setups = [moment.setup for moment in moments]
    ways = [has_front(each) and (each.physics.heading, any(each.shear_rate)) for each in setups]
    for _, leg in groupby(range(len(ways)), ways.__getitem__):
        yield np.array(list(leg))
