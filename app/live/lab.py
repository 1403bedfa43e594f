"""What the user can do to the run. Every tab and the native window share one `Lab`."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from microrollers.kernels import InputError
from microrollers.sim import Setup
from microrollers.sim.setup import LIVE_FIELDS

from .experiment import Experiment
from .frames import Frame
from .history import History
from .playhead import Playhead
from .worker import Worker

_FASTEST_REPLAY = 16.0


class Lab:
    """Methods return at once. A command's future tells whether the worker could carry it out."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        self.experiment = Experiment()
        self.worker = Worker(self.experiment, on_change)
        self.name = ""
        """The preset or file that the run came from."""
        self._on_change = on_change
        self._loaded = Setup()
        self._asked: tuple[Setup, Future[None]] | None = None
        self._playhead: Playhead | None = None
        self._staged: dict[str, Any] = {}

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
    def moving(self) -> bool:
        """Whether the run or its replay is going on."""
        playhead = self.playhead
        return playhead.speed > 0 if playhead else self.worker.playing

    @property
    def setup(self) -> Setup:
        """What the controls show: changes count as soon as they are asked for."""
        if self._asked and not self._asked[1].done():
            return self._asked[0]
        playhead, history = self.playhead, self.experiment.history
        if history is None:
            return self._loaded
        if playhead is None:
            return history.head.setup
        setup = history.nearest(playhead.position()).setup
        return setup.replace(**self._staged) if self._staged else setup

    def start(self, setup: Setup, name: str, *, playing: bool = True) -> Future[None]:
        """Begin a run. If it cannot begin, the present run carries on."""

        def command() -> None:
            self._restart(setup, twins=False)
            self.name, self._loaded, self.worker.playing = name, setup, playing

        return self._ask(setup, command)

    def open(self, history: History, name: str) -> Future[None]:
        """Show a saved run from its beginning, paused."""

        def command() -> None:
            self.worker.playing, self.worker.error = False, ""
            self.experiment.load(history)
            self.name, self._loaded = name, history.frames[0].setup
            self.seek(history.frames[0].time)

        return self.worker.submit(command)

    def change(self, changes: dict[str, Any]) -> Future[None] | None:
        """Set fields. One that is not live restarts the run. In the past they wait for `branch`."""
        before = self.setup
        if changes.get("particles", before.particles) != before.particles:
            changes = {"positions_file": None} | changes
        setup = before.replace(**changes)
        if any(getattr(setup, n) != getattr(before, n) for n in changes.keys() - LIVE_FIELDS):
            twins = self._twins
            return self._ask(setup, lambda: self._restart(setup, twins=twins))
        live = {name: value for name, value in changes.items() if name in LIVE_FIELDS}
        if self.playhead:
            if "gravitational_height" in live:
                self._staged.pop("weight", None)
            self._staged |= live
            return None
        return self._ask(setup, lambda: self.experiment.update(live))

    def reset(self) -> Future[None]:
        """Back to t = 0. After a failure the live changes, its likely cause, are undone too."""
        setup, twins, failed = self.setup, self._twins, bool(self.worker.error)
        if failed:
            setup = setup.replace(**{name: getattr(self._loaded, name) for name in LIVE_FIELDS})

        def command() -> None:
            self._restart(setup, twins=twins)
            self.worker.playing |= failed

        return self._ask(setup, command)

    def play(self, playing: bool) -> None:
        """Run or pause the simulation, or, in the past, the replay."""
        if playhead := self.playhead:
            speed = min(self.worker.pace, _FASTEST_REPLAY) if playing else 0.0
            self._look(playhead.moving_at(speed))
        else:
            self.worker.play(playing)

    def step(self) -> None:
        """Pause and take one step, or, in the past, show the next stored frame."""
        self.play(False)
        if playhead := self.playhead:
            history = self.experiment.past
            self.seek(history.after(playhead.frame(history)).time)
        else:
            self.worker.submit(self.worker.step)

    def set_pace(self, pace: float) -> None:
        """Limit the run and the replay to so many simulated seconds per second."""
        if not pace > 0:
            raise InputError("The pace must be greater than zero.")
        self.worker.pace = pace
        self.play(self.moving)

    def seek(self, time: float) -> None:
        """Pause and show an earlier moment. The end of the history is the present."""
        history = self.experiment.past
        self.worker.play(False)
        at_end = time >= history.head.time
        self._look(None if at_end else Playhead(max(time, history.frames[0].time)))

    def branch(self, *, twins: bool = False) -> Future[None]:
        """Carry on from the moment on show, with the changes made since, or fork it into twins."""
        playhead, staged, setup = self.playhead, self._staged, self.setup
        frame = self.experiment.past.nearest(playhead.position()) if playhead else None

        def command() -> None:
            if frame:
                self.experiment.rewind(frame)
                self._look(None)
                self.experiment.update(staged)
                self.worker.play(True)
            if twins:
                self.experiment.fork()

        return self._ask(setup, command)

    def keep(self, noise: bool) -> Future[None]:
        """End twin mode with the Brownian twin or the deterministic one."""
        return self.worker.submit(lambda: self.experiment.keep(noise))

    @property
    def _twins(self) -> bool:
        history = self.experiment.history
        return history is not None and history.head.twins

    def _restart(self, setup: Setup, *, twins: bool) -> None:
        self.experiment.start(setup, twins=twins)
        self.worker.error = ""
        self._look(None)

    def _ask(self, setup: Setup, command: Callable[[], None]) -> Future[None]:
        future = self.worker.submit(command)
        self._asked = setup, future
        return future

    def _look(self, playhead: Playhead | None) -> None:
        self._playhead = playhead
        if playhead is None:
            self._staged = {}
        self._on_change()
