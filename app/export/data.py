"""Tables of what the view shows: velocities, a trail, the flow and whole trajectories."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from microrollers.app.view import FlowSlice
from microrollers.kernels import InputError
from microrollers.sim import State
from microrollers.sim.files import csv_text, write_atomically
from microrollers.sim.files.storage import replacing
from microrollers.sim.runs.recording import frame_numbers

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
    """The columns that trackpy expects, in µm and s, written a frame at a time."""
    passive = states[0].passive
    ends = ["\n"] * len(states[0].positions)
    if passive is not None:
        ends = [f",{_TYPES[flag]}\n" for flag in passive.tolist()]
    with replacing(path) as file:
        file.write(b"frame,time,particle,x,y,z" + b",type" * (passive is not None) + b"\n")
        for done, (number, state) in enumerate(zip(frame_numbers(steps), states, strict=True), 1):
            when, rows = f"{number},{state.time:.12g}", enumerate(state.positions.tolist())
            file.writelines(
                f"{when},{i},{x!r},{y!r},{z!r}{ends[i]}".encode() for i, (x, y, z) in rows
            )
            progress(done, len(states))
