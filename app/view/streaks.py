"""The recent paths of passive spheres, which show the flow as a long exposure does."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from microrollers.app.view.camera import Camera, Size
from microrollers.app.view.drawing import Shapes, Strokes
from microrollers.app.view.scene import Pane, Streaks
from microrollers.app.view.theme import Theme
from microrollers.app.view.wall import project_lines

_PIECES = 8  # of a streak
_MOST = 400  # streaks; more would hide each other


def with_streaks(pane: Pane, seconds: float, positions_at: Callable[[float], np.ndarray]) -> Pane:
    """The pane with streaks over so many seconds.

    They are as seen by one who travels with the rollers, for whom the front's vortex is closed.
    """
    if not seconds or pane.passive is None or not pane.passive.any():
        return pane
    earlier = pane.time - seconds * np.arange(1, _PIECES + 1) / _PIECES
    frames = [pane.positions, *map(positions_at, earlier.tolist())]
    rows = np.flatnonzero(pane.passive)
    rows = rows[:: math.ceil(len(rows) / _MOST)]
    paths = np.array([frame[rows] for frame in frames], dtype=float)
    if not pane.passive.all():
        centres = np.array([frame[~pane.passive, :2].mean(axis=0) for frame in frames])
        paths[..., :2] -= centres[:, None]
    return replace(pane, streaks=Streaks(paths - paths[0] + pane.in_box[rows], seconds))


def streak_shapes(
    streaks: Streaks, camera: Camera, size: Size, colours: Theme, line: float
) -> Shapes:
    """Lines that fade with age, the oldest first."""
    shapes: Shapes = []
    paper, ink = np.array(colours.water), np.array(colours.highlight)
    for age in reversed(range(_PIECES)):
        ends = project_lines(streaks.paths[age : age + 2].swapaxes(0, 1), camera, size)
        share = 1 - age / (_PIECES + 4)
        red, green, blue = (paper + share * (ink - paper)).astype(int).tolist()
        shapes.append(Strokes(ends, (red, green, blue), 1.2 * line))
    return shapes
