"""What every reader of positions returns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from microrollers.sim.files.source import Source


class Points(NamedTuple):
    """Coordinates as a file gives them, before scaling."""

    values: np.ndarray  # (N, 3), or (N, 2) without heights
    lines: Sequence[int] | None = None  # where each row stands in a text file
    units: Sequence[float | None] = (None, None, None)  # µm per unit, where a column says
    pixels: bool = False  # a column says that it is in pixels


def check_heights(source: Source, points: Points) -> None:
    heights = points.values[:, 2:]
    below = np.flatnonzero(heights <= 0)
    if below.size:
        first = int(below[0])
        fix = (
            "z is the height of a particle's centre above the wall."
            if heights.any()
            else "For a flat table, remove the z column and the heights will be sampled."
        )
        raise source.error(
            f"particle {first + 1} has z = {heights[first, 0]:g}, at or below the wall. {fix}",
            None if points.lines is None else points.lines[first],
        )
