"""What the user can do to the run. Every tab and the native window share one `Lab`."""

import math
from collections.abc import Callable, Container, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext
from typing import Any

from microrollers.app.labels import changes_text
from microrollers.app.view.presentation import Presentation, presentation_of
from microrollers.kernels import InputError
from microrollers.sim import Setup
from microrollers.sim.dynamics.forces import ExtraForce
from microrollers.sim.setup import LIVE_FIELDS
from microrollers.sim.setup.protocol import scheduled_values
from microrollers.sim.setup.written import differences, stated_values, with_relatives

from .experiment import Experiment
from .frames import Frame
from .history import History
from .overlay import Overlay
from .playhead import Playhead
from .undo import Edits, Origin, ReplacedRun, ReplacedRuns
from .worker import Worker

_FASTEST_REPLAY = 16.0


class Lab:
    """Methods return at once. A command's future tells whether the worker could carry it out."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        self.experiment = Experiment()
        self.worker = Worker(self.experiment, on_change)
        self.origin = Origin("", Setup(), Presentation())
        self.replaced_runs, self.edits = ReplacedRuns(), Edits()
        self.overlay: Overlay | None = None
        """Measured tracks. They stay through other runs, to be compared with each."""
        self._on_change = on_change
        self._asked: tuple[Setup, Future[None]] | None = None
        self._playhead: Playhead | None = None
        self._staged: dict[str, Any] = {}
        self._staged_edits = Edits()
        self._starting: tuple[str, Future[None]] | None = None

    @property
    def name(self) -> str:
        """That of a run that is being prepared counts as soon as it is asked for."""
        starting = self._starting
        return starting[0] if starting and not starting[1].done() else self.origin.name

    @property
    def staged(self) -> frozenset[str]:
        """The fields that were changed in the past, and wait for `branch`."""
        return frozenset(self._staged)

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

    @property
    def setup(self) -> Setup:
        """What the controls show: changes count as soon as they are asked for."""
        if self._asked and not self._asked[1].done():
            return self._asked[0]
        playhead, history = self.playhead, self.experiment.history
        if history is None:
            return self.origin.setup
        if playhead is None:
            return history.head.setup
        setup = history.nearest(playhead.position()).setup
        return setup.replace(**self._staged) if self._staged else setup

    def start(self, setup: Setup, name: str, *, playing: bool = True) -> Future[None]:
        """Begin a run. If it cannot begin, the present run carries on."""

        def command() -> None:
            self._restart(setup, f"starting {name}", afresh=True)
            self._came_from(name, self.experiment.head.setup)
            self.worker.playing = playing

        self._starting = name, self._ask(setup, command)
        return self._starting[1]

    def open(
        self, history: History, name: str, extra_forces: tuple[ExtraForce, ...] = ()
    ) -> Future[None]:
        """Show a saved run from its beginning, paused."""

        def command() -> None:
            self.worker.playing, self.worker.error = False, ""
            with self._replacing(f"opening {name}"):
                self.experiment.load(history)
            self._came_from(name, history.frames[0].setup, extra_forces)
            self.seek(history.frames[0].time)

        return self.worker.submit(command)

    def change(
        self, changes: dict[str, Any], action: str = "", gesture: object = None
    ) -> Future[None] | None:
        """Set fields. One that is not live restarts the run. In the past they wait for `branch`.

        Undo names the change by its `action`, and takes back all those of one `gesture` at once.
        """
        before, asked = self.setup, changes
        if "bodies" in changes or changes.get("particles", before.particles) != before.particles:
            changes = {"positions_file": None} | changes
        changes = _with_box(before, changes)
        setup = before.replace(**changes)
        if any(value != getattr(before, n) for n, value in setup if n not in LIVE_FIELDS):
            twin, setup = self._second_twin(), self._rewound(before).replace(**changes)
            action = f"the restart with {changes_text(stated_values(setup, asked))[0]}"
            return self._ask(setup, lambda: self._restart(setup, action, twin))
        live = {name: value for name, value in changes.items() if name in LIVE_FIELDS}
        action = action or f"the change to {', '.join(changes_text(stated_values(setup, live)))}"
        if self.playhead:
            self._staged = differences(self.stored.setup, setup)
            self._staged_edits = self._staged_edits.with_change(action, before, setup, gesture)
            return None

        def command() -> None:
            earlier = self.experiment.head.setup
            self.experiment.update(live)
            later = self.experiment.head.setup
            self.edits = self.edits.with_change(action, earlier, later, gesture)

        return self._ask(setup, command)

    def reset(self) -> Future[None]:
        """Back to t = 0. After a failure the live changes, its likely cause, are undone too."""
        setup, twin, failed = self.setup, self._second_twin(), bool(self.worker.error)
        if failed:
            changes, live = differences(self.origin.setup, setup), with_relatives(LIVE_FIELDS)
            setup = self.origin.setup.replace(**{n: v for n, v in changes.items() if n not in live})
        setup = self._rewound(setup)

        def command() -> None:
            self._restart(setup, "Reset", twin)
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

    def go_to(self, time: float) -> None:
        """Show a moment of the past, or run on to one that is still to come."""
        if self.worker.is_short_of(time):
            self.run_until(time)
        else:
            self.seek(time)

    def run_until(self, time: float | None) -> None:
        """Play, and pause at the step nearest to `time`. None lifts that stop."""
        if time is not None and not (math.isfinite(time) and self.worker.is_short_of(time)):
            raise InputError(
                f"The run is already at {self.experiment.head.time:.4g} s. Give a later time, or "
                "type an earlier one beside the timeline to see it."
            )
        self.worker.until = time
        if time is not None:
            self._look(None)
            self.worker.play(True)

    def branch(self, twin: dict[str, Any] | None = None) -> Future[None]:
        """Carry on from the moment on show, with the changes made since.

        With `twin`, fork it too: the new twin has those live fields changed.
        """
        frame, staged, setup = self.stored if self.playhead else None, self._staged, self.setup
        if twin is not None and not differences(setup, setup.replace(**twin)):
            raise InputError("The twins would be the same. Give the second another value.")

        def command() -> None:
            if frame:
                with self._replacing("the branch"):
                    self.experiment.rewind(frame)
                self._look(None)
                self.experiment.update(staged)
                self.worker.play(True)
            if twin:
                with nullcontext() if frame else self._replacing("starting twins"):
                    self.experiment.fork(twin)

        return self._ask(setup, command)

    def keep(self, twin: int) -> Future[None]:
        """End twin mode with the first twin or the second."""

        def command() -> None:
            with self._replacing("dropping a twin"):
                self.experiment.keep(twin)

        return self.worker.submit(command)

    def next_undone(self, *, redo: bool = False) -> str | None:
        """The name of what `undo` would take back, or bring back."""
        tops = (each.top(redo) for each in (self._staged_edits, self.edits, self.replaced_runs))
        return next((top.action for top in tops if top), None)

    def undo(
        self, *, redo: bool = False, say: Callable[[str], None] = lambda text: None
    ) -> Future[None]:
        """Take back the last thing done. If that replaced a run, the run comes back, paused."""

        def command() -> None:
            if not (action := self.next_undone(redo=redo)):
                return
            if edit := self._staged_edits.top(redo):
                setup = self.stored.setup.replace(**self._staged)
                self._staged_edits = self._staged_edits.taken(redo, edit)
                self._staged = differences(self.stored.setup, setup.replace(**edit.values(redo)))
            elif edit := self.edits.top(redo):
                self.experiment.update(edit.values(redo))
                self.edits = self.edits.taken(redo, edit)
                self._look(None)
            elif run := self.replaced_runs.top(redo):
                present = ReplacedRun(self.experiment.past, self.origin, action, self.edits)
                self.replaced_runs = self.replaced_runs.taken(redo, present)
                self.worker.playing, self.worker.error = False, ""
                self.experiment.load(run.history)
                self.origin, self.edits = run.origin, run.edits
                self.experiment.extra_forces = self.origin.extra_forces
                self._look(None)
            say(f"{'Redid' if redo else 'Took back'} {action}.")

        return self.worker.submit(command)

    def _second_twin(self) -> dict[str, Any]:
        """What sets it apart, if twins are on show."""
        frame = self.shown
        if frame is None or not frame.twins:
            return {}
        present = _stated(frame.track(1).setup, frame.differs)
        # The protocol may since have changed it, or made the twins alike.
        forks = [mark.of_twin(1).values for mark in self.experiment.past.marks if mark.fork]
        scheduled = present.keys() & scheduled_values(frame.setup).keys()
        return present | {name: at[name] for at in forks for name in scheduled & at.keys()}

    def _rewound(self, setup: Setup) -> Setup:
        """With the fields that the protocol sets as they were before it began."""
        history = self.experiment.history
        if history is None or not setup.protocol or setup.protocol != history.first_setup.protocol:
            return setup
        first = history.first_setup
        step = _stated(first, {"dt"}) if setup.dt == first.dt else {}  # which may be "auto"
        return setup.replace(**step | scheduled_values(first))

    def _came_from(self, name: str, setup: Setup, forces: tuple[ExtraForce, ...] = ()) -> None:
        self.origin = Origin(name, setup, presentation_of(setup), forces)
        self.experiment.extra_forces, self.worker.until = forces, None

    def _restart(
        self, setup: Setup, action: str, twin: dict[str, Any] | None = None, afresh: bool = False
    ) -> None:
        with self._replacing(action):
            self.experiment.start(setup, () if afresh else self.origin.extra_forces)
        self.worker.error = ""
        self._look(None)
        if twin:
            self.experiment.fork(twin)

    @contextmanager
    def _replacing(self, action: str) -> Iterator[None]:
        """Keep the history for Undo, if the block puts another in its place."""
        history, origin = self.experiment.history, self.origin
        yield
        if history is not None and self.experiment.history is not history:
            run = ReplacedRun(history, origin, action, self.edits)
            self.replaced_runs = self.replaced_runs.with_run(run)
            self.edits = Edits()

    def _ask(self, setup: Setup, command: Callable[[], None]) -> Future[None]:
        future = self.worker.submit(command)
        self._asked = setup, future
        return future

    def _look(self, playhead: Playhead | None) -> None:
        self._playhead = playhead
        if playhead is None:
            self._staged, self._staged_edits = {}, Edits()
        self._on_change()


def _stated(setup: Setup, names: Container[str]) -> dict[str, Any]:
    return {name: value for name, value in setup.stated.items() if name in names}


def _with_box(setup: Setup, changes: dict[str, Any]) -> dict[str, Any]:
    """The changes, with the periodic box that keeps or gives a sampled start's area fraction."""
    x, y = setup.periodic
    asked = changes.keys() & {"radius", "diameter", "area_fraction"}
    if not (asked and y) or setup.positions_file or setup.shape == "layer" or "periodic" in changes:
        return changes
    covered = setup.physics.covered
    opened = setup.replace(**{"area_fraction": min(covered, 3)} | changes, periodic=(0, 0))
    larger = opened.radius / setup.radius
    more = opened.sphere_count / setup.sphere_count
    growth = larger**2 * covered / opened.area_fraction * more
    box = (x * math.sqrt(growth), y * math.sqrt(growth)) if x else (0.0, y * growth / larger)
    return {"area_fraction": opened.area_fraction} | changes | {"periodic": box}
