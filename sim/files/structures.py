"""RigidMultiblobsWall's structures: a shape in a `.vertex` file, and its poses in a `.clones`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..physics.assembly import SAME_POINT
from ..physics.bodies import MAX_SPHERES_A_BODY
from ..physics.obstacles import MAX_FIXED_SPHERES
from ..physics.quaternions import matrices_of, unturned
from .clones import as_count, below_title, records, take_rows
from .numbers import read_numbers
from .points import Points
from .poses import check_above_wall, unit_quaternions
from .source import Source


class Structure(NamedTuple):
    line: int  # of the input file
    clones: Source
    shape: np.ndarray  # one blob at the origin for loose spheres
    poses: Points

    @property
    def is_loose(self) -> bool:
        return len(self.shape) == 1

    @property
    def blob_count(self) -> int:
        return len(self.shape) * len(self.poses.values)

    @property
    def entry(self) -> dict[str, Any]:
        """The entry for a setup's `bodies`."""
        positions, count = self.shape.tolist(), len(self.poses.values)
        return {"shape": "spheres", "positions": positions, "count": count, "blobs": True}

    @property
    def quaternions(self) -> np.ndarray:
        if self.is_loose:
            return unturned(self.blob_count)
        return unit_quaternions(self.clones, self.poses)

    def blobs(self) -> np.ndarray:
        """The positions of all blobs, as (bodies, blobs, 3)."""
        levers = self.shape @ matrices_of(self.quaternions).transpose(0, 2, 1)
        return np.asarray(self.poses.values[:, None] + levers)


def read_shape(vertex: Source, radius: float) -> np.ndarray:
    """The (blobs, 3) shape of a moving body."""
    blobs = _read_blobs(vertex, radius)
    if (count := len(blobs.values)) > MAX_SPHERES_A_BODY:
        raise vertex.error(
            f"{count:,} blobs are past the limit of {MAX_SPHERES_A_BODY:,} a body. Use a coarser "
            "shape.",
            blobs.line(MAX_SPHERES_A_BODY),
        )
    if same := _coinciding(blobs.values, SAME_POINT * radius):
        raise vertex.error(
            f"this blob and that of line {blobs.line(same[0])} are at one point, or within "
            f"{SAME_POINT:g} radii of it. Remove one, or check blob_radius.",
            blobs.line(same[1]),
        )
    return blobs.values


def read_poses(clones: Source) -> Points:
    numbers, lines = _counted_rows(clones, (7,), "x y z and a quaternion")
    poses = Points(numbers[:, :3], lines, quaternions=numbers[:, 3:])
    unit_quaternions(clones, poses)
    return poses


def check_places(structures: Sequence[Structure], radius: float) -> None:
    """Refuse blobs that are at or below the wall, or at the same point."""
    blobs = [structure.blobs() for structure in structures]
    for structure, own in zip(structures, blobs, strict=True):
        check_above_wall(structure.clones, own[..., 2].min(axis=1), structure.poses)
    same = _coinciding(np.vstack([own.reshape(-1, 3) for own in blobs]), 1e-3 * radius)
    if same:
        places = [(s.clones, line) for s in structures for line in s.poses.lines for _ in s.shape]
        (other, other_line), (clones, line) = (places[blob] for blob in same)
        raise clones.error(
            f"this puts a blob at the same point as {other.name}, line {other_line}, does. Move or "
            "remove one.",
            line,
        )


def fixed_bodies(vertex: Source, clones: Source, radius: float) -> list[dict[str, Any]]:
    """The entries for a setup's `obstacles`: a copy of the shape in each pose."""
    blobs, poses = _read_blobs(vertex, radius).values, read_poses(clones)
    if len(blobs) * len(poses.values) > MAX_FIXED_SPHERES:
        raise clones.error(f"its obstacles are past the limit of {MAX_FIXED_SPHERES:,} blobs.")
    assert poses.quaternions is not None
    # `Structure.blobs` rounds differently, which would make a stored sweep look changed.
    turns = (
        scipy.spatial.transform.Rotation.from_quat(row, scalar_first=True)
        for row in poses.quaternions
    )
    return [
        {"shape": "spheres", "positions": (origin + turn.apply(blobs)).tolist()}
        for origin, turn in zip(poses.values, turns, strict=True)
    ]


def _read_blobs(vertex: Source, radius: float) -> Points:
    numbers, lines = _counted_rows(vertex, (3, 4), "x y z")
    if len(unequal := np.flatnonzero(np.abs(numbers[:, 3:] - radius) > 1e-3 * radius)):
        raise vertex.error(
            f"a blob with a radius of its own, {numbers[unequal[0], 3]:g}, is not supported. "
            f"Unequal radii cannot be simulated: every blob has blob_radius, {radius:g}.",
            lines[unequal[0]],
        )
    return Points(numbers[:, :3], lines)


def _counted_rows(
    source: Source, widths: tuple[int, ...], expected: str
) -> tuple[np.ndarray, list[int]]:
    """The numbers below a count, and their line numbers. The count's own line may hold more."""
    stream = below_title(records(source.text))
    line, fields = next(stream, (1, []))
    if (count := as_count(fields[:1])) is None or len(fields) in widths:
        raise source.error("expected the number of lines that follow.", line)
    rows = take_rows(source, stream, count, line)
    if (width := len(rows[0][1])) not in widths:
        raise source.error(f"expected {expected}, found {width} values.", rows[0][0])
    if extra := sum(1 for _ in stream):
        source.note(f"ignored {extra:,} line(s) past the count of {count:,}.")
    return read_numbers(source, rows, commas_are_decimal=True), [number for number, _ in rows]


def _coinciding(points: np.ndarray, distance: float) -> list[int]:
    """The indices of two points closer than `distance`, or an empty list."""
    # A tree cannot split a heap of equal points, so those are found by sorting.
    order = np.lexsort(points.T)
    if len(equal := np.flatnonzero(~np.diff(points[order], axis=0).any(axis=1))):
        return sorted(order[equal[0] : equal[0] + 2].tolist())
    distances, nearest = scipy.spatial.KDTree(points).query(points, k=2)
    close = np.flatnonzero(distances[:, 1] < distance)
    return sorted(nearest[close[0]].tolist()) if len(close) else []
