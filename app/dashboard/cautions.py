"""Warnings about the run on show."""

import numpy as np

from microrollers.app.labels import counted
from microrollers.app.live.frames import Frame
from microrollers.app.live.history import History
from microrollers.sim.dynamics.contact import are_sunk, is_many_sunk

_RECENT_STEPS = 200
_FEWEST_CROSSINGS = 5
_CROSSING_RATE = 2e-5  # for each roller and step


def crossing_warning(frame: Frame, history: History) -> str:
    """A warning of moves through the wall. Only recent ones count, so a shorter step ends it."""
    earlier = history.nearest(frame.time - _RECENT_STEPS * frame.setup.dt)
    steps = frame.step - earlier.step
    crossings = max(
        track.state.wall_crossings - earlier.track(index).state.wall_crossings
        for index, track in enumerate(frame.tracks)
    )
    if crossings < max(_FEWEST_CROSSINGS, _CROSSING_RATE * _RECENT_STEPS * len(frame.start)):
        return _sinking_warning(frame)
    return (
        f"Rollers stepped through the wall {crossings:,} times in the last {steps:,} steps. Those "
        "moves are refused, which distorts the heights. Lower the time step, or raise “Wall "
        "repulsion” under Advanced."
    )


def _sinking_warning(frame: Frame) -> str:
    own = frame.tracks[0].state.radii
    radii, ceiling = frame.setup.radius if own is None else own, frame.setup.ceiling
    marks = max((are_sunk(t.state.positions, radii, ceiling) for t in frame.tracks), key=np.sum)
    if is_many_sunk(sunk := int(marks.sum()), len(frame.start)):
        return (
            f"{sunk:,} rollers are pressed more than halfway into the wall, where they can hardly "
            "move. That distorts the heights. Raise “Wall repulsion” under Advanced."
        )
    # One cargo is too few for that, but is all of its species.
    physics = frame.setup.physics
    groups = physics.spheres_of(frame.tracks[0].state).groups if sunk and physics.further else ()
    for species, rows in groups:
        if marks[rows].mean() > 0.5:
            return (
                f"The species “{species.name}” is pressed more than halfway into the wall, where "
                "it can hardly move. Raise “Wall repulsion” under Advanced, or switch lubrication "
                "on."
            )
    return ""


def forces_note(frame: Frame) -> str:
    if not (count := frame.tracks[0].state.extra_forces):
        return ""
    forces = counted(count, "extra force")
    return f"This run has {forces} written in Python, which a saved setup cannot include."
