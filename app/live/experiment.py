"""One run, or a pair of twins, with its history. Only the worker's thread calls the methods."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from microrollers.kernels import InputError
from microrollers.sim import Setup, Simulation

from .frames import Frame, Track
from .history import History


class Engine(NamedTuple):
    """What `auto` resolved to, and why."""

    device: str
    method: str
    note: str


class Activity(NamedTuple):
    """Work that may take long enough to be worth a word."""

    text: str
    since: float
    patience: float
    """Seconds after which it is."""


class Experiment:
    """The history's newest frame is the truth: simulations are opened from it when needed."""

    def __init__(self) -> None:
        self.history: History | None = None
        self.engine: Engine | None = None
        self.activity: Activity | None = None
        self._simulations: list[Simulation] = []
        self._step_seconds = 0.0

    @property
    def past(self) -> History:
        if self.history is None:
            raise InputError("No run has started yet. Wait for it, or choose a preset.")
        return self.history

    @property
    def head(self) -> Frame:
        return self.past.head

    def start(self, setup: Setup, *, twins: bool = False) -> None:
        """Begin a new run. If that fails, the present one is untouched."""
        with self._busy("Placing the rollers", 0.5):
            simulation = Simulation(setup)
        self._adopt([simulation])
        state = simulation.state
        frame = Frame((Track(simulation.setup, state),), state.positions)
        self.history = History((frame,))
        if twins:
            self.fork()

    def load(self, history: History) -> None:
        """Carry on from the end of another history."""
        self.close()
        self.history = history

    def step(self) -> None:
        """Advance the run, or both twins. After a failure the last frame still stands."""
        began = time.monotonic()
        with self._busy("Taking a step", 1.5 + 4 * self._step_seconds):
            try:
                for simulation in self._open():
                    simulation.step(1)
            except BaseException:
                self.close()  # One twin may be a step ahead, or the device in a bad state.
                raise
        self._step_seconds = time.monotonic() - began
        self.history = self.past.extended(self._frame())

    def update(self, changes: dict[str, Any]) -> None:
        """Set live fields from the next step on. Each twin keeps its own noise."""
        if self.head.twins:
            changes = {name: value for name, value in changes.items() if name != "noise"}
        before = self.head.setup
        after = before.replace(**changes)
        if after == before:
            return
        for simulation in self._open():
            simulation.update(**changes)
        # Not `changes` itself: setting h_g also clears a weight.
        values = {name: value for name, value in after if value != getattr(before, name)}
        self.history = self.past.amended(self._frame(), values)

    def fork(self) -> None:
        """Split the present state into a Brownian and a deterministic twin."""
        if self.head.twins:
            return
        [present] = self._open()
        other = present.fork(noise=not present.setup.noise)
        self._simulations = [present, other] if present.setup.noise else [other, present]
        self.history = self.past.amended(self._frame(), {}, fork=True)

    def keep(self, noise: bool) -> None:
        """Carry on with the Brownian twin or the deterministic one, and forget the other."""
        if self.head.twins:
            self.load(self.past.of_twin(0 if noise else 1))

    def rewind(self, frame: Frame) -> None:
        """Make an earlier frame the present, and forget what came after it."""
        if frame.start is self.head.start:
            self.load(self.past.until(frame))

    def close(self) -> None:
        """Free the simulations' devices."""
        with ExitStack() as stack:
            while self._simulations:
                stack.callback(self._simulations.pop().close)

    def _open(self) -> list[Simulation]:
        if not self._simulations:
            with ExitStack() as stack:
                opened = [
                    stack.enter_context(Simulation(track.setup, state=track.state))
                    for track in self.head.tracks
                ]
                stack.pop_all()
            self._adopt(opened)
        return self._simulations

    def _adopt(self, simulations: list[Simulation]) -> None:
        self.close()
        self._simulations = simulations
        mobility = simulations[0].mobility
        self.engine = Engine(mobility.device, mobility.method, mobility.note)

    def _frame(self) -> Frame:
        tracks = tuple(Track(s.setup, s.state) for s in self._simulations)
        return Frame(tracks, self.head.start)

    @contextmanager
    def _busy(self, text: str, patience: float) -> Iterator[None]:
        self.activity = Activity(text, time.monotonic(), patience)
        try:
            yield
        finally:
            self.activity = None
