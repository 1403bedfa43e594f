"""Tables of what the view shows: velocities, a trail, the flow and whole trajectories."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from microrollers.app.view import FlowSlice
from microrollers.kernels import InputError
from microrollers.sim import State
from microrollers.sim.files import csv_text, write_atomically
from microrollers.sim.files.storage import writing

DATA_KINDS = ("velocities", "trail", "flow", "tracks")
_TYPES = ("roller", "passive")
_PLACE = ("x_um", "y_um", "z_um")


def write_velocities(
    path: Path,
    positions: np.ndarray,
    velocity: np.ndarray | None,
    passive: np.ndarray | None = None,
) -> None:
    if velocity is None:
        raise InputError("There are no velocities before the first step. Take one.")
    header = ("particle", *_PLACE, *(f"v{axis}_um_per_s" for axis in "xyz"))
    rows = [(i, *row) for i, row in enumerate(np.hstack([positions, velocity]).tolist())]
    if passive is not None:
        header = (*header, "type")
        rows = [(*row, _TYPES[flag]) for row, flag in zip(rows, passive.tolist(), strict=True)]
    write_atomically(path, csv_text(header, rows))


def write_trail(path: Path, states: Sequence[State], particle: int) -> None:
    rows = ((state.time, particle, *state.positions[particle].tolist()) for state in states)
    write_atomically(path, csv_text(("time_s", "particle", *_PLACE), rows))


def write_flow(path: Path, flow: FlowSlice) -> None:
    header = (*_PLACE, *(f"u{axis}_um_per_s" for axis in "xyz"))
    write_atomically(path, csv_text(header, np.hstack([flow.points, flow.velocity]).tolist()))


def write_tracks(
    path: Path,
    states: Sequence[State],
    steps: Sequence[int] | np.ndarray,
    progress: Callable[[int, int], None],
) -> None:
    """The columns that trackpy expects, in µm and s, written a frame at a time.

    Frames are numbered on the coarsest even grid of steps, so that uneven saving shows as gaps
    and a difference of frame numbers is always the same number of steps.
    """
    elapsed = np.asarray(steps, dtype=np.int64) - steps[0]
    numbers = elapsed // max(int(np.gcd.reduce(elapsed)), 1)
    if (np.diff(numbers) <= 0).any():  # another program's file, which does not count steps
        numbers = np.arange(len(states))
    passive = states[0].passive
    ends = ["\n"] * len(states[0].positions)
    if passive is not None:
        ends = [f",{_TYPES[flag]}\n" for flag in passive.tolist()]
    partial = path.with_name(f".{path.name}.partial")
    try:
        with writing(path):
            with partial.open("w", encoding="utf-8", newline="") as file:
                file.write("frame,time,particle,x,y,z" + ",type" * (passive is not None) + "\n")
                for done, (number, state) in enumerate(zip(numbers, states, strict=True), start=1):
                    when = f"{number},{state.time:.12g}"
                    rows = enumerate(state.positions.tolist())
                    file.writelines(
                        f"{when},{i},{x!r},{y!r},{z!r}{ends[i]}" for i, (x, y, z) in rows
                    )
                    progress(done, len(states))
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
