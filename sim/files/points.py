"""Points, which every reader of positions returns, with their types, sizes and heights."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from microrollers.kernels.errors import Note

from .numbers import to_number
from .source import Source, excerpt

_PASSIVE = {"passive", "cargo", "tracer"}
_KNOWN = {*_PASSIVE, "roller", "microroller", "active"}
_OBSTACLE = "obstacle"
LARGEST = 1e30  # of a coordinate or a time. Anything larger counts as infinite.


class Box(NamedTuple):
    """A file's lengths in x and y, with 0 for an open axis."""

    periodic: tuple[float, float]
    certain: bool = True  # the file says which axes are periodic, and they are at right angles


class BodyShape(NamedTuple):
    positions: np.ndarray  # (spheres, 3), in the body's own frame
    copies: int


class Points(NamedTuple):
    """Coordinates as a file gives them, before scaling."""

    values: np.ndarray  # (N, 3), or (N, 2) without heights
    lines: Sequence[int] = ()  # where each row stands in a text file
    units: Sequence[float | None] = (None, None, None)  # µm per unit, where a column says
    pixels: bool = False  # a column says that it is in pixels
    passive: np.ndarray | None = None  # (N,) booleans, if some particle is known to be passive
    box: Box | None = None
    radius: float | None = None
    unknown_unit: str = ""  # a column's unit that is not known, and so needs a scale
    floor: float | None = None  # the z of the bottom of the file's box
    quaternions: np.ndarray | None = None  # (N, 4), scalar first, and not yet checked
    in_bodies: int = 0  # the number of last rows that the file marks as rigid bodies or their parts
    shapes: Sequence[BodyShape] = ()  # the bodies' shapes in order, if the file gives them

    def line(self, row: int) -> int:
        return self.lines[row] if self.lines else 0

    def taking(self, rows: np.ndarray) -> "Points":
        """The points at the indices `rows`, in that order."""
        return self._replace(
            values=self.values[rows],
            lines=self.lines and [self.lines[row] for row in rows],
            passive=None if self.passive is None else self.passive[rows],
            quaternions=None if self.quaternions is None else self.quaternions[rows],
        )


def with_types(source: Source, points: Points, types: Sequence[object] | np.ndarray) -> Points:
    """The points with the passive ones marked and the obstacles left out, by their types."""
    passive, moving = kinds_of(source, types)
    points = points._replace(passive=passive if passive.any() else None)
    return points if moving.all() else points.taking(np.flatnonzero(moving))


def kinds_of(source: Source, types: Sequence[object] | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two (N,) masks, from each particle's type: the passive ones, and all but the obstacles."""
    names, which = np.unique(np.asarray(types, dtype=str), return_inverse=True)
    kinds = dict(zip(_words(names), names.tolist(), strict=True))
    kinds.pop(_OBSTACLE, None)
    unknown = [excerpt(name) for word, name in kinds.items() if word not in _KNOWN]
    if unknown and len(kinds) > 1:
        source.note(
            f"there are {len(kinds):,} types of particle, and {', '.join(unknown[:5])}"
            f"{', ...' if unknown[5:] else ''} count as rollers. Call a type passive to make it so."
        )
    moving = ~are_obstacles(names)[which]
    if not moving.all():
        source.note(f"left out {(~moving).sum():,} obstacle sphere(s): a setup places those.")
    return are_passive(names)[which], moving


def are_passive(types: np.ndarray) -> np.ndarray:
    return np.isin(_words(types), list(_PASSIVE))


def are_obstacles(types: np.ndarray) -> np.ndarray:
    return np.isin(_words(types), [_OBSTACLE])


def _words(types: np.ndarray) -> list[str]:
    return [name.strip().lower().removesuffix("s") for name in types.tolist()]


def note_sizes(source: Source, name: str, sizes: Iterable[object]) -> None:
    """Note if a file's radii or diameters differ, since a run's cannot."""
    numbers = {to_number(str(size)) for size in set(sizes)}
    if len(known := sorted(size for size in numbers if size is not None)) > 1:
        source.note(
            f"its {name} goes from {known[0]:g} to {known[-1]:g}, but rollers are all equal: they "
            "take the setup's radius."
        )


def check_heights(source: Source, points: Points, wall: float = 0.0) -> None:
    """Refuse a centre at or below the wall. `wall` is its z, in the file's unit."""
    heights = points.values[:, 2:]
    if (below := np.flatnonzero(heights <= wall)).size:
        first, floor = int(below[0]), points.floor
        hint = "--wall Z" if floor is None else f"--wall {floor:g} is the floor of the file's box"
        raise source.error(
            f"particle {first + 1} has z = {heights[first, 0]:g}, at or below the wall. z is the "
            f"height of a particle's centre above the wall. If the wall is not at z = {wall:g}, "
            f"say where it is (" + Note("below-wall", f"`positions_wall`): {hint}."),
            points.line(first),
        )
    if points.floor and not wall and heights.size:
        source.note(
            f"the wall is taken to be z = 0, not the box's floor. If it is that: --wall "
            f"{points.floor:g}."
        )
