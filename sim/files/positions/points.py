"""What every reader of positions returns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from microrollers.sim.files.source import Source, excerpt

_PASSIVE = {"passive", "cargo", "tracer"}
_KNOWN = {*_PASSIVE, "roller", "microroller", "active"}
OBSTACLE = "obstacle"


class Box(NamedTuple):
    """A file's lengths in x and y, with 0 for an open axis."""

    periodic: tuple[float, float]
    certain: bool = True  # the file says which axes are periodic, and they are at right angles


class Points(NamedTuple):
    """Coordinates as a file gives them, before scaling."""

    values: np.ndarray  # (N, 3), or (N, 2) without heights
    lines: Sequence[int] | None = None  # where each row stands in a text file
    units: Sequence[float | None] = (None, None, None)  # µm per unit, where a column says
    pixels: bool = False  # a column says that it is in pixels
    passive: np.ndarray | None = None  # (N,) booleans, if some particle is known to be passive
    box: Box | None = None
    radius: float | None = None

    def taking(self, rows: np.ndarray) -> "Points":
        """Those at some indices, in that order."""
        return self._replace(
            values=self.values[rows],
            lines=None if self.lines is None else [self.lines[row] for row in rows],
            passive=None if self.passive is None else self.passive[rows],
        )


def with_types(source: Source, points: Points, types: Sequence[object] | np.ndarray) -> Points:
    """Mark the particles whose type says that they are passive, and leave out obstacles."""
    names, which = np.unique(np.asarray(types, dtype=str), return_inverse=True)
    words = [name.strip().lower().removesuffix("s") for name in names.tolist()]
    moving = [(name, w) for name, w in zip(names.tolist(), words, strict=True) if w != OBSTACLE]
    unknown = [excerpt(name) for name, word in moving if word not in _KNOWN]
    if unknown and len(moving) > 1:
        source.note(
            f"there are {len(moving):,} types of particle, and {', '.join(unknown[:5])}"
            f"{', ...' * (len(unknown) > 5)} count as rollers. Call a type passive to make it so."
        )
    passive = np.isin(words, list(_PASSIVE))[which]
    points = points._replace(passive=passive if passive.any() else None)
    if OBSTACLE not in words:
        return points
    kept = np.flatnonzero((np.array(words) != OBSTACLE)[which])
    source.note(f"left out {len(which) - len(kept):,} obstacle sphere(s): a setup places those.")
    return points.taking(kept)


def check_heights(source: Source, points: Points) -> None:
    heights = points.values[:, 2:]
    below = np.flatnonzero(heights <= 0)
    if below.size:
        first = int(below[0])
        raise source.error(
            f"particle {first + 1} has z = {heights[first, 0]:g}, at or below the wall. "
            "z is the height of a particle's centre above the wall.",
            None if points.lines is None else points.lines[first],
        )
