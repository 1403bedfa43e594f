"""Runs that a restart, a branch or a dropped twin replaced, kept for Undo and Redo."""

from typing import NamedTuple

from microrollers.app.view.presentation import Presentation
from microrollers.sim import Setup
from microrollers.sim.dynamics.forces import ExtraForce

from . import history as past
from .history import History

_MOST_KEPT = 16
_BUDGETS = 1.5
"""Of one history's, so that a full one outlasts a few short runs that came after it."""


class Origin(NamedTuple):
    """The preset or file that a run came from."""

    name: str
    setup: Setup
    presentation: Presentation
    extra_forces: tuple[ExtraForce, ...] = ()
    """Those of a simulation that was handed over from Python."""


class Shelved(NamedTuple):
    history: History
    origin: Origin
    action: str
    """What replaced it."""


class Shelf(NamedTuple):
    """Immutable, like a history. The last of each row is the next to come back."""

    undo: tuple[Shelved, ...] = ()
    redo: tuple[Shelved, ...] = ()

    def with_replaced(self, run: Shelved) -> "Shelf":
        """What could be redone stays within reach of Undo, since it may be hours of work."""
        kept = [*self.undo, *self.redo, run]
        if len(kept) > _MOST_KEPT:
            kept.remove(min(kept[:-1], key=lambda each: len(each.history.frames)))
        while len(kept) > 1 and Shelf(tuple(kept)).nbytes() > _BUDGETS * past.BUDGET_BYTES:
            del kept[0]
        return Shelf(tuple(kept))

    def undone(self, present: Shelved) -> "Shelf":
        return Shelf(self.undo[:-1], (*self.redo, present))

    def redone(self, present: Shelved) -> "Shelf":
        return Shelf((*self.undo, present), self.redo[:-1])

    def nbytes(self, beside: History | None = None) -> int:
        """Branches share their past, which counts once, or not at all if `beside` has it."""
        tracks = {t for run in self.undo + self.redo for f in run.history.frames for t in f.tracks}
        if beside:
            tracks -= {track for frame in beside.frames for track in frame.tracks}
        return sum(track.nbytes for track in tracks)
