"""Tables of what the view shows: velocities, a trail, the flow and whole trajectories.

A particle is a loose sphere or a whole body, at its centre.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from microrollers.app.view import FlowSlice
from microrollers.kernels import InputError
from microrollers.sim import Setup, State
from microrollers.sim.files import csv_text, write_atomically
from microrollers.sim.files.poses import body_ids
from microrollers.sim.files.storage import replacing
from microrollers.sim.observables.kinds import centre_of
from microrollers.sim.runs.recording import frame_numbers

DATA_KINDS = ("velocities", "trail", "flow", "tracks")
_TYPES = ("roller", "passive")
_PLACE = ("x_um", "y_um", "z_um")


def _labels(setup: Setup, state: State, radius: str) -> dict[str, list[Any]]:
    """The columns for passive particles, for bodies and for a mixture, if the run has those.

    `radius` is the heading of the last.
    """
    first = setup.physics.assembly.first if setup.bodies else slice(None)
    labels: dict[str, list[Any]] = {}
    if state.passive is not None:
        labels["type"] = [_TYPES[flag] for flag in state.passive[first].tolist()]
    if setup.bodies:
        labels["body"] = body_ids(setup)[first].tolist()
    if (physics := setup.physics.of(state)).is_mixture:
        labels["species"] = [physics.species[n].name for n in physics.spheres.species[first]]
        labels[radius] = physics.spheres.radii[first].tolist()
    return labels


def write_velocities(path: Path, setup: Setup, state: State) -> None:
    if state.velocity is None:
        raise InputError("There are no velocities before the first step. Take one.")
    header = ("particle", *_PLACE, *(f"v{axis}_um_per_s" for axis in "xyz"))
    numbers = setup.physics.assembly.centres(np.hstack([state.positions, state.velocity]))
    labels = _labels(setup, state, "radius_um")
    rows = zip(range(len(numbers)), *numbers.T.tolist(), *labels.values(), strict=True)
    write_atomically(path, csv_text((*header, *labels), rows))


def write_trail(path: Path, setup: Setup, states: Sequence[State], particle: int) -> None:
    rows = ((s.time, particle, *centre_of(setup, s.positions, particle).tolist()) for s in states)
    write_atomically(path, csv_text(("time_s", "particle", *_PLACE), rows))


def write_flow(path: Path, flow: FlowSlice) -> None:
    header = (*_PLACE, *(f"u{axis}_um_per_s" for axis in "xyz"))
    write_atomically(path, csv_text(header, np.hstack([flow.points, flow.velocity]).tolist()))


def write_tracks(
    path: Path,
    setup: Setup,
    states: Sequence[State],
    steps: Sequence[int] | np.ndarray,
    progress: Callable[[int, int], None],
) -> None:
    """Write the columns that trackpy expects, in µm and s, a frame at a time."""
    centres, labels = setup.physics.assembly.centres, _labels(setup, states[0], "radius")
    ends = [""] * len(centres(states[0].positions))
    for column in labels.values():
        ends = [f"{end},{cell}" for end, cell in zip(ends, column, strict=True)]
    with replacing(path) as file:
        file.write(",".join(["frame,time,particle,x,y,z", *labels]).encode() + b"\n")
        for done, (number, state) in enumerate(zip(frame_numbers(steps), states, strict=True), 1):
            when, rows = f"{number},{state.time:.12g}", enumerate(centres(state.positions).tolist())
            file.writelines(
                f"{when},{i},{x!r},{y!r},{z!r}{ends[i]}\n".encode() for i, (x, y, z) in rows
            )
            progress(done, len(states))
