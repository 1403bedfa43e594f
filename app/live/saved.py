"""Between a history and a run folder."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from microrollers.sim import Setup, State
from microrollers.sim.runs import Recording, save_run, with_changes_as_protocol

from .frames import Frame, Track
from .history import History, Mark


def save_history(folder: Path, history: History, progress: Callable[[int, int], None]) -> None:
    """Write the history of a single run as a folder that `resume` can carry on."""

    def states() -> Iterator[State]:
        for index, frame in enumerate(history.frames):
            progress(index, len(history.frames))
            yield frame.tracks[0].state

    first, head = history.first_setup, history.head
    save_run(folder, first, states(), history.changes, start=head.start, present=head.setup)


def replaying_setup(history: History) -> Setup:
    """The setup that makes the same run by itself: the changes by hand are in its protocol."""
    setup = with_changes_as_protocol(history.first_setup, history.changes)
    return setup if setup.steps >= history.head.step else setup.replace(steps=history.head.step)


def load_history(recording: Recording) -> History:
    """As many evenly spread frames as fit in memory, ending on the exact checkpoint if any."""
    start = recording.start

    def frame_of(state: State) -> Frame:
        return Frame((Track(recording.setup_at(state.step), state),), start)

    head = frame_of(recording.checkpoint() or recording[len(recording) - 1])
    earlier = int(np.searchsorted(recording.steps, head.step))
    count = min(earlier, History((head,)).capacity - 1)
    indices = np.linspace(0, earlier, count, endpoint=False).astype(int).tolist()
    marks = [Mark(*change) for change in recording.changes if change.step <= head.step]
    frames = (*(frame_of(recording[index]) for index in indices), head)
    return History(frames, tuple(marks), recording.setup)
