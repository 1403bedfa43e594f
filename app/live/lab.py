"""What the user can do to the run. Every tab and the native window share one `Lab`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from microrollers.app.labels import changes_text, listed, name_and_unit
from microrollers.app.view.presentation import Presentation, presentation_of
from microrollers.kernels import InputError
from microrollers.sim import Setup
from microrollers.sim.dynamics.forces import ExtraForce
from microrollers.sim.setup import LIVE_FIELDS
from microrollers.sim.setup.written import differences, patch_between

from .edits import Changes, Edit, change_to, edit_of, rewound, second_twin, without_live_changes
from .history import History
from .overlay import Overlay
from .player import Player
from .undo import Act, Acts, Origin, Place, Run, Settings
from .worker import Command, Outcome


class Lab(Player):
    """A player whose run can be changed. Each change is one act, which Undo takes back."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        super().__init__(on_change)
        self.origin = Origin("", Setup(), Presentation())
        self.acts = Acts()
        self.overlay: Overlay | None = None
        """Measured tracks. They stay through other runs, to be compared with each."""
        self._asked: tuple[Setup, Outcome] | None = None
        self._starting: tuple[str, Outcome] | None = None

    @property
    def name(self) -> str:
        """That of a run that is being prepared counts as soon as it is asked for."""
        starting = self._starting
        return starting[0] if starting and not starting[1].done() else self.origin.name

    @property
    def setup(self) -> Setup:
        """What the controls show: changes count as soon as they are asked for."""
        asked = self._asked
        return asked[0] if asked and not asked[1].done() else self._in_force

    @property
    def _in_force(self) -> Setup:
        playhead, history = self.playhead, self.experiment.history
        if history is None:
            return self.origin.setup
        return playhead.setup(history) if playhead else history.head.setup

    def start(self, setup: Setup, name: str, *, playing: bool = True) -> Outcome:
        """Begin a run. If it cannot begin, the present run carries on."""

        def command() -> None:
            with self._replacing(f"starting {name}"):
                self.experiment.start(setup)
            self._came_from(name, self.experiment.head.setup)
            self.worker.playing = playing

        self._starting = name, self._ask(setup, command)
        return self._starting[1]

    def open(
        self, history: History, name: str, extra_forces: tuple[ExtraForce, ...] = ()
    ) -> Outcome:
        """Show a saved run from its beginning, paused."""

        def command() -> None:
            with self._replacing(f"opening {name}"):
                self.experiment.load(history)
            self._came_from(name, history.frames[0].setup, extra_forces)
            self._seek(history.frames[0].time)

        return self._submit(command)

    def change(self, changes: Changes, action: str = "", gesture: object = None) -> Outcome:
        """Change settings. If one is not live, the run restarts. In the past they await `branch`.

        Undo names the change by its `action`, and takes back all those of one `gesture` at once.
        """

        def command() -> str | None:
            edit = edit_of(before := self._in_force, changes)
            if edit.restarts:
                return self._restart_with(edit, before)
            name, run = action or change_to(edit.asked), self._run()
            if run.playhead:
                if edit.setup == before:
                    return None
                staged = patch_between(self.stored.setup, edit.setup)
                self._look(run.playhead._replace(staged=staged))
                back: Place | Settings = Place(run.playhead)
            else:
                self.experiment.update(edit.changes)
                back = Settings.of(run.history.head)
            if differences(before, self._in_force):
                self.acts = self.acts.with_act(Act(name, back, gesture), run)
            return None

        return self._ask(edit_of(self.setup, changes).setup, command)

    def reset(self) -> Outcome:
        """Back to t = 0. After a failure the live changes, its likely cause, are undone too."""

        def command() -> None:
            setup, failed = self._in_force, bool(self.worker.error)
            if failed:
                setup = without_live_changes(setup, self.origin.setup)
            self._restart(rewound(setup, self.experiment.history), "Reset")
            self.worker.playing |= failed

        return self._submit(command)

    def branch(self, twin: dict[str, Any] | None = None) -> Outcome:
        """Carry on from the moment on show, with the changes made there.

        With `twin`, fork it too: the new twin has those live settings changed.
        """
        if twin is not None and vars(self.setup) == vars(self.setup.replace(**twin)):
            raise InputError("The twins would be the same. Give the second another value.")

        def command() -> None:
            playhead, frame = self.playhead, self.stored
            name = f"the branch at t = {frame.time:.4g} s" if playhead else "starting twins"
            with self._replacing(name):
                if playhead:
                    self.experiment.rewind(frame)
                    self.experiment.update(dict(playhead.staged))
                if twin:
                    self.experiment.fork(twin)
            if playhead:
                self.worker.play(True)

        return self._submit(command)

    def keep(self, twin: int) -> Outcome:
        """End twin mode with the first twin or the second."""

        def command() -> None:
            playhead = self.playhead
            with self._replacing("dropping a twin"):
                self.experiment.keep(twin)
            self._look(playhead)

        return self._submit(command)

    def next_undone(self, *, redo: bool = False) -> str | None:
        """The name of what `undo` would take back, or bring back."""
        act = self.acts.next(redo)
        return act.name if act else None

    def undo(self, *, redo: bool = False) -> Outcome:
        """Take back the last thing done, or with `redo` the last Undo, and say what happened."""

        def command() -> str | None:
            if (act := self.acts.next(redo)) is None:
                return None
            back, remark = self._go_back(act.back)
            self.acts = self.acts.taken(redo, back)
            return f"{'Redid' if redo else 'Took back'} {act.name}. {remark}".strip()

        return self._submit(command)

    def _ask(self, setup: Setup, command: Command) -> Outcome:
        """Submit a command, and show its setup until it is done."""
        self._asked = setup, self._submit(command)
        return self._asked[1]

    # The rest is called in a command's turn.

    def _seek(self, time: float) -> str | None:
        left, staged = self._run(), self.staged
        super()._seek(time)
        if staged == self.staged:
            return None
        name = change_to(staged)
        self.acts = self.acts.with_act(Act(f"dropping {name}", Place(left.playhead)), left)
        return f"Dropped {name}, which waited for Resume here. Undo brings it back."

    def _restart_with(self, edit: Edit, before: Setup) -> str | None:
        name = f"the restart with {changes_text(edit.asked)[0]}"
        self._restart(rewound(before, self.experiment.history).replace(**edit.changes), name)
        if not edit.asked.keys() <= LIVE_FIELDS:
            return None
        also = listed([f"“{name_and_unit(setting)[0]}”" for setting in edit.restarts])
        return (
            f"{changes_text(edit.asked)[0]} also changes {also}, so the run has restarted. "
            "Undo brings the last one back."
        )

    def _restart(self, setup: Setup, action: str) -> None:
        twin = second_twin(self.shown, self.experiment.history)
        with self._replacing(action):
            self.experiment.start(setup, self.origin.extra_forces)
            if twin:
                self.experiment.fork(twin)

    def _came_from(self, name: str, setup: Setup, forces: tuple[ExtraForce, ...] = ()) -> None:
        self.origin = Origin(name, setup, presentation_of(setup), forces)
        self.experiment.extra_forces, self.worker.until = forces, None

    @contextmanager
    def _replacing(self, action: str) -> Iterator[None]:
        """Keep the run for Undo if the block puts another in its place, or put it back if the
        block fails half way."""
        left = self.experiment.history and self._run()
        try:
            yield
        except BaseException:
            if left and self.experiment.history is not left.history:
                self.experiment.load(left.history)
            raise
        if left and self.experiment.history is left.history:
            return
        if left:
            self.acts = self.acts.with_act(Act(action, left), left)
        self.worker.error = ""
        self._look(None)

    def _run(self) -> Run:
        """The run as it is, at rest."""
        playhead = self.playhead
        return Run(self.experiment.past, self.origin, playhead and playhead.moving_at(0.0))

    def _go_back(self, way: Settings | Place | Run) -> tuple[Settings | Place | Run, str]:
        """Take a way back. Returns the way back from there, and what the user may not expect."""
        left = self._run()
        if isinstance(way, Settings):
            head = left.history.head
            self.experiment.put(way.by(head))
            self.worker.error = ""
            if not differences(head.setup, self.experiment.head.setup):
                why = ", as the protocol has since replaced it" if head.setup.protocol else ""
                return Settings.of(head), f"Nothing changes{why}."
            later = f"That change applies from the latest moment, t = {head.time:.4g} s."
            return Settings.of(head), later if left.playhead else ""
        self.worker.play(False)
        if isinstance(way, Place):
            self._look(way.playhead)
            return Place(left.playhead), ""
        self.experiment.load(way.history)
        self.origin, self.experiment.extra_forces = way.origin, way.origin.extra_forces
        self.worker.error, self.worker.until = "", None
        self._look(way.playhead)
        return left, f"Now showing {way.origin.name}, paused at t = {self.stored.time:.4g} s."
