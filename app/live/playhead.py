"""Which moment of the history is on show."""

import time
from typing import NamedTuple

from .frames import Frame
from .history import History


class Playhead(NamedTuple):
    """A place in the past, at rest or moving at `speed` simulated seconds per second."""

    time: float
    speed: float = 0.0
    since: float = 0.0

    def position(self) -> float:
        return self.time + self.speed * (time.monotonic() - self.since)

    def moving_at(self, speed: float) -> "Playhead":
        return Playhead(self.position(), speed, time.monotonic())

    def frame(self, history: History) -> Frame:
        """At rest this is a stored frame, so that numbers read from it are the run's own."""
        return history.at(self.position()) if self.speed else history.nearest(self.time)
