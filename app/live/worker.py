"""The thread that owns the simulations, and with them the GPU's context."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from queue import Empty, SimpleQueue

from microrollers.app.labels import for_the_page
from microrollers.kernels import MicrorollersError

from .experiment import Experiment
from .recorder import Recorder

_log = logging.getLogger(__name__)
_RATE_WINDOW = 3.0
_IN_TIME = 0.9  # of the pace

Command = Callable[[], str | None]
Outcome = Future[str | None]
"""What a command has to tell the user, or why it failed."""


def explain(error: BaseException) -> str:
    """What to tell the user. A fault that we did not foresee also goes to the log."""
    if isinstance(error, MicrorollersError):
        return for_the_page(error.note)
    if isinstance(error, OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer particles or a smaller picture."
    _log.error("Unexpected error", exc_info=error)
    return f"Unexpected {type(error).__name__}: {error}. The terminal has the details."


class Worker:
    """Takes commands from a queue between steps. Readers look at `experiment` and never wait."""

    def __init__(self, experiment: Experiment, on_change: Callable[[], None]) -> None:
        self.experiment = experiment
        self.playing = False
        self.pace = 1.0
        """The most simulated seconds to run per second."""
        self.until: float | None = None
        """The time at which the run will pause, until it has come to it."""
        self.error = ""
        """Why the last step failed."""
        self.recorder: Recorder | None = None
        self._on_change = on_change
        self._commands: SimpleQueue[tuple[Command, Outcome]] = SimpleQueue()
        self._step_ends: deque[float] = deque(maxlen=256)
        self._next_step = 0.0
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="worker", daemon=True)
        self._thread.start()

    def submit(self, command: Command) -> Outcome:
        """Run `command` on the worker's thread before the next step."""
        future: Outcome = Future()
        self._commands.put((command, future))
        return future

    def play(self, playing: bool) -> Outcome:
        """Start or stop stepping. Playing again after an error retries the step."""
        self.playing = playing

        def note() -> None:
            self._step_ends.clear()
            if playing:
                self.error = ""

        return self.submit(note)

    def step(self) -> None:
        """One step, on the worker's thread. A failure stops the run and is kept in `error`."""
        try:
            self.experiment.step()
            self.error = ""
        except Exception as error:
            self.error, self.playing = explain(error), False

    def is_short_of(self, moment: float | None) -> bool:
        """Whether another step would come closer to it."""
        head = self.experiment.head
        return moment is not None and head.time + head.dt / 2 < moment

    @property
    def steps_per_second(self) -> float:
        ends = list(self._step_ends)
        if not self.playing or len(ends) < 2:
            return 0.0
        recent = [end for end in ends[:-2] if end > ends[-1] - _RATE_WINDOW] + ends[-2:]
        return (len(recent) - 1) / max(recent[-1] - recent[0], 1e-9)

    @property
    def falls_behind(self) -> bool:
        """Whether the steps of the last few seconds came more slowly than the `pace` asks."""
        if not (rate := self.steps_per_second) or self.experiment.history is None:
            return False
        return rate * self.experiment.head.dt < _IN_TIME * self.pace

    def stop(self, timeout: float | None = None) -> bool:
        """Close the simulations once the present step ends. False if that took too long."""
        self._stopping = True
        self.submit(lambda: None)
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def _run(self) -> None:
        try:
            while not self._stopping:
                self._work()
                self._forget_a_passed_stop()
                if recorder := self.recorder:
                    recorder.take()
                self._on_change()
        finally:
            self.experiment.close()

    def _forget_a_passed_stop(self) -> None:
        if (until := self.until) is not None and not self.is_short_of(until):
            self.until = None

    def _work(self) -> None:
        """Carry out one command, or else the next step when it is due."""
        while True:
            wait = self._until_next_step()
            try:
                command, future = self._commands.get(timeout=min(wait, 1.0))
            except Empty:
                if self._until_next_step() == 0:
                    return self._paced_step()
                continue
            try:
                said = command()
            except Exception as error:
                return future.set_exception(error)
            return future.set_result(said)

    def _until_next_step(self) -> float:
        if not self.playing or self.experiment.history is None:
            return math.inf
        if (recorder := self.recorder) and recorder.congested:
            return 0.01
        return max(self._next_step - time.monotonic(), 0.0)

    def _paced_step(self) -> None:
        began, ahead = time.monotonic(), self.is_short_of(self.until)
        self.step()
        if ahead and self.until is not None and not self.is_short_of(self.until):
            self.playing = False
        self._step_ends.append(time.monotonic())
        # Make up for a short delay, but not for a pause; and never rest for over a second.
        rest = min(self.experiment.head.dt / self.pace, 1.0)
        self._next_step = max(self._next_step, began - 0.05) + rest
