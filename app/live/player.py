"""Moving in a run's time: playing, pausing, looking back and replaying."""

import math
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from microrollers.kernels import InputError

from .edits import change_to
from .experiment import Experiment
from .frames import Frame
from .history import History
from .playhead import Playhead
from .worker import Command, Outcome, Worker

_FASTEST_REPLAY = 16.0


class Player:
    """Methods return at once. Commands take effect in the order in which they were given, and each
    acts on what the earlier ones have left."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        self.experiment = Experiment()
        self.worker = Worker(self.experiment, on_change)
        self._on_change = on_change
        self._playhead: Playhead | None = None
        self._order = threading.RLock()
        self._last: Outcome | None = None

    @property
    def staged(self) -> dict[str, Any]:
        """The changes that were made in the past, and wait for `branch`."""
        playhead = self._playhead
        return dict(playhead.staged) if playhead else {}

    @property
    def playhead(self) -> Playhead | None:
        """Where in the past the user is looking, or None at the present."""
        playhead, history = self._playhead, self.experiment.history
        if playhead and playhead.speed and history and playhead.position() >= history.head.time:
            self._look(None)
            return None
        return playhead

    @property
    def shown(self) -> Frame | None:
        """The frame that the view and the plots show."""
        playhead, history = self.playhead, self.experiment.history
        if history is None:
            return None
        return playhead.frame(history) if playhead else history.head

    @property
    def stored(self) -> Frame:
        """The stored frame that is nearest to the one on show: never an interpolated one."""
        playhead, history = self.playhead, self.experiment.past
        return history.nearest(playhead.position()) if playhead else history.head

    @property
    def moving(self) -> bool:
        """Whether the run or its replay is going on."""
        playhead = self.playhead
        return playhead.speed > 0 if playhead else self.worker.playing

    def play(self, playing: bool) -> Outcome:
        """Run or pause the simulation, or, in the past, the replay."""

        def command() -> None:
            if not (playhead := self.playhead):
                self.worker.play(playing)
                return
            if playing:
                self._check_nothing_waits()
            speed = min(self.worker.pace, _FASTEST_REPLAY) if playing else 0.0
            self._look(playhead.moving_at(speed))

        return self._in_turn(command)

    def step(self) -> Outcome:
        """Pause and take one step, or, in the past, show the next stored frame."""

        def command() -> str | None:
            self.worker.playing = False
            if playhead := self.playhead:
                history = self.experiment.past
                return self._seek(history.after(playhead.frame(history)).time)
            self.worker.step()
            return None

        return self._submit(command)

    def set_pace(self, pace: float) -> None:
        """Limit the run and the replay to so many simulated seconds per second."""
        if not pace > 0:
            raise InputError("The playback speed must be greater than zero.")
        self.worker.pace = pace
        if self.playhead and self.moving:
            self.play(True)

    def seek(self, time: float) -> Outcome:
        """Pause and show an earlier moment. The end of the history is the present."""
        return self._in_turn(lambda: self._seek(time))

    def go_to(self, time: float) -> Outcome:
        """Show a moment of the past, or run on to one that is still to come."""
        return self._in_turn(
            lambda: self._run_until(time) if self.worker.is_short_of(time) else self._seek(time)
        )

    def run_until(self, time: float | None) -> Outcome:
        """Play, and pause at the step nearest to `time`. None lifts that stop."""
        return self._in_turn(lambda: self._run_until(time))

    def settled(self) -> Callable[[], History]:
        """A function that waits for the history as all commands so far leave it."""
        found: list[History] = []
        taken = self._in_turn(lambda: found.append(self.experiment.past))

        def history() -> History:
            taken.result()
            return found[0]

        return history

    def _seek(self, time: float) -> str | None:
        history = self.experiment.past
        self.worker.play(False)
        goal = None if time >= history.head.time else Playhead(max(time, history.frames[0].time))
        if goal and self.staged:
            with suppress(InputError):  # They may clash with that moment's settings.
                (carried := goal._replace(staged=self.staged)).setup(history)
                goal = carried
        self._look(goal)
        return None

    def _run_until(self, time: float | None) -> None:
        if time is not None:
            self._check_nothing_waits()
            if not (math.isfinite(time) and self.worker.is_short_of(time)):
                raise InputError(
                    f"The run is already at {self.experiment.head.time:.4g} s. Give a later time, "
                    "or type an earlier one beside the timeline to see it."
                )
            self._look(None)
        self.worker.until = time
        if time is not None:
            self.worker.play(True)

    def _check_nothing_waits(self) -> None:
        if staged := self.staged:
            raise InputError(
                f"You made {change_to(staged)} in the past. Press Resume here to run on with it, "
                "or Latest to drop it."
            )

    def _look(self, playhead: Playhead | None) -> None:
        self._playhead = playhead
        self._on_change()

    def _submit(self, command: Command) -> Outcome:
        with self._order:
            self._last = outcome = self.worker.submit(command)
        return outcome

    def _in_turn(self, command: Command) -> Outcome:
        """For a command that needs no simulation, and so waits for others but not for a step."""
        with self._order:
            if self._last and not self._last.done():
                return self._submit(command)
            outcome = Outcome()
            outcome.set_result(command())
        return outcome
