"""Points, which every reader of positions returns, with their types, sizes and heights."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from microrollers.kernels.errors import Note

from .numbers import to_number
from .source import Source, excerpt

_PASSIVE = {"passive", "cargo", "tracer"}
_ROLLERS = {"roller", "microroller", "active"}
_OBSTACLE = "obstacle"
LARGEST = 1e30  # of a coordinate or a time. Anything larger counts as infinite.


class Box(NamedTuple):
    """A file's lengths in x and y, with 0 for an open axis."""

    periodic: tuple[float, float]
    certain: bool = True  # the file says which axes are periodic, and they are at right angles


class BodyShape(NamedTuple):
    positions: np.ndarray  # (spheres, 3), in the body's own frame
    copies: int
    radius: float | None = None  # the mean of its spheres', if the file's sizes differ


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
    types: np.ndarray | None = None  # (N,) names
    radii: np.ndarray | None = None  # (N,), if they differ. One that is no number is NaN
    radii_unit: float | None = None  # µm per unit, if it is not that of x
    sizes: tuple[str, float, float] | None = None  # the file's word for those, and their extremes
    settings: dict[str, Any] | None = None  # those of a mixture, which our own trajectory has

    def line(self, row: int) -> int:
        return self.lines[row] if self.lines else 0

    def taking(self, rows: np.ndarray) -> "Points":
        """The points at the indices `rows`, in that order."""
        own = {name: getattr(self, name) for name in ("passive", "quaternions", "types", "radii")}
        return self._replace(
            values=self.values[rows],
            lines=self.lines and [self.lines[row] for row in rows],
            **{name: each[rows] for name, each in own.items() if each is not None},
        )

    def in_microns(self, scale: float) -> "Points":
        """The points with their `radii` in µm, if a coordinate with no unit is `scale` µm."""
        unit = self.radii_unit or self.units[0] or scale
        return self if self.radii is None else self._replace(radii=self.radii * unit, radii_unit=1)


def with_types(source: Source, points: Points, types: Sequence[object] | np.ndarray) -> Points:
    """The points with their types, the passive ones marked and the obstacles left out."""
    names = np.asarray(types, dtype=str)
    passive, moving = _kinds_of(source, names)
    points = points._replace(passive=passive if passive.any() else None, types=names)
    return points if moving.all() else points.taking(np.flatnonzero(moving))


def kinds_of(source: Source, types: Sequence[object] | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two (N,) masks, from each particle's type: the passive ones, and all but the obstacles."""
    note_unknown_types(source, names := np.asarray(types, dtype=str))
    return _kinds_of(source, names)


def _kinds_of(source: Source, types: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    names, which = np.unique(types, return_inverse=True)
    moving = ~are_obstacles(names)[which]
    if not moving.all():
        source.note(f"left out {(~moving).sum():,} obstacle sphere(s): a setup places those.")
    return are_passive(names)[which], moving


def note_unknown_types(source: Source, types: np.ndarray, among_species: bool = False) -> None:
    """Note several types that all count as rollers. One type alone is plainly the rollers'."""
    names = np.unique(types)
    kinds = dict(zip(_words(names), names.tolist(), strict=True))
    kinds.pop(_OBSTACLE, None)
    unknown = [excerpt(name) for word, name in kinds.items() if word not in _PASSIVE | _ROLLERS]
    if unknown and len(kinds) > 1:
        others = " beside the setup's species" if among_species else ""
        source.note(
            f"there are {len(kinds):,} types of particle{others}, and {', '.join(unknown[:5])}"
            f"{', ...' if unknown[5:] else ''} count as rollers. Call a type passive to make it so."
        )


def are_rollers(types: np.ndarray) -> np.ndarray:
    return np.isin(_words(types), list(_ROLLERS))


def are_passive(types: np.ndarray) -> np.ndarray:
    return np.isin(_words(types), list(_PASSIVE))


def are_obstacles(types: np.ndarray) -> np.ndarray:
    return np.isin(_words(types), [_OBSTACLE])


def _words(types: np.ndarray) -> list[str]:
    return [name.strip().lower().removesuffix("s") for name in types.tolist()]


def with_sizes(
    points: Points, name: str, sizes: Iterable[object], unit: float | None = None
) -> Points:
    """The points with the radii or diameters of a column of that `name`, if those differ."""
    if not isinstance(sizes, np.ndarray):
        sizes = np.array([to_number(str(size)) for size in sizes], np.float64)
    if len(known := np.unique(sizes[np.isfinite(sizes)])) < 2:
        return points
    radii = sizes / 2 if "diam" in name.lower() else sizes
    return points._replace(radii=radii, radii_unit=unit, sizes=(name, known[0], known[-1]))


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
