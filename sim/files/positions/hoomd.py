"""Positions in HOOMD's GSD."""

import json
import tempfile
from functools import cached_property
from pathlib import Path
from typing import Any

import gsd.fl
import numpy as np

from ...physics.quaternions import matrices_of, normalised, unturned
from ..archives import reading
from ..points import BodyShape, Box, Points, are_obstacles, with_sizes, with_types
from ..source import Source, excerpt
from .choice import Choice

_DEFAULT_DIAMETER = 1.0
_OF_A_MIXTURE = ("radius", "diameter_spread", "species")


class GsdFrame:
    """One frame of an open file. Its N particles include obstacles and the centres of bodies."""

    def __init__(self, file: gsd.fl.GSDFile, index: int) -> None:
        self._file, self.index = file, index
        self.is_ours = bool(file.application.startswith("microrollers"))

    def chunk(self, name: str) -> np.ndarray | None:
        """A named array. If the frame lacks it, the HOOMD schema takes it from frame 0.

        Unlike the library's frames, a chunk is never larger than the file, whatever N it claims.
        """
        if self._file.chunk_exists(self.index, name):
            return np.asarray(self._file.read_chunk(self.index, name))
        if not self._file.chunk_exists(0, name):
            return None
        if name.startswith("particles/") and name not in ("particles/N", "particles/types"):
            # Frame 0's arrays do not fit another number of particles.
            now, first = self.chunk("particles/N"), GsdFrame(self._file, 0).chunk("particles/N")
            if now is not None and first is not None and now[0] != first[0]:
                return None
        return np.asarray(self._file.read_chunk(0, name))

    def _texts(self, name: str) -> list[str]:
        if (table := self.chunk(name)) is None:
            return []
        rows = table.reshape(len(table), -1)
        return [row.tobytes().partition(b"\0")[0].decode(errors="replace") for row in rows]

    @cached_property
    def positions(self) -> np.ndarray:
        """The unwrapped positions, (N, 3) in float64."""
        positions, images = self.chunk("particles/position"), self.chunk("particles/image")
        box = self.chunk("configuration/box")
        if positions is None or positions.shape[1:] != (3,):
            raise ValueError("no positions")
        if images is None or box is None or images.shape != positions.shape:
            return positions.astype(np.float64)
        lx, ly, lz, xy, xz, yz = box.astype(np.float64)
        return positions + images @ np.array([[lx, 0, 0], [xy * ly, ly, 0], [xz * lz, yz * lz, lz]])

    @cached_property
    def type_names(self) -> np.ndarray:
        return np.array([name[:100] for name in self._texts("particles/types")] or ["A"])

    @cached_property
    def type_ids(self) -> np.ndarray:
        ids, count = self.chunk("particles/typeid"), len(self.positions)
        return np.zeros(count, int) if ids is None else ids.reshape(count)

    def type_shapes(self) -> dict[int, Any]:
        """The shape of each type that has one, by type id."""
        shapes = (json.loads(text or "{}") for text in self._texts("particles/type_shapes"))
        return {index: shape for index, shape in enumerate(shapes) if shape}

    @cached_property
    def owners(self) -> np.ndarray:
        """The index of the centre of each particle's HOOMD rigid body, or -1, as (N,)."""
        bodies, count = None if self.is_ours else self.chunk("particles/body"), len(self.positions)
        owners = np.full(count, -1) if bodies is None else bodies.reshape(count).astype(np.int64)
        owners[(owners < 0) | (owners >= count)] = -1
        has_parts = np.bincount(owners + 1, minlength=count + 1)[owners + 1] > 1
        return np.where(has_parts & (owners[owners] == owners), owners, -1)

    @cached_property
    def moving(self) -> np.ndarray | slice:
        """An index of the spheres that move: no obstacles, and no bare centres of bodies."""
        ids = self.type_ids
        others = are_obstacles(self.type_names)[ids] | _bare_centres(self.owners, ids)
        return np.flatnonzero(~others) if others.any() else slice(None)

    @cached_property
    def diameters(self) -> np.ndarray:
        """Each particle's, (N,). Other shapes than spheres have NaN."""
        diameters = self.chunk("particles/diameter")
        if diameters is None or (diameters == _DEFAULT_DIAMETER).all():
            diameters = np.full(len(self.positions), _DEFAULT_DIAMETER)
            for index, shape in self.type_shapes().items():
                is_sphere = shape["type"] == "Sphere"
                diameters[self.type_ids == index] = shape["diameter"] if is_sphere else np.nan
        return diameters.reshape(len(self.positions))

    def described(self, points: Points) -> Points:
        """The points of all its particles, with their sizes. Only moving spheres have any."""
        radii = np.full(len(self.positions), np.nan)
        radii[self.moving] = self.diameters[self.moving] / 2
        points, stored = with_sizes(points, "radius", radii), self.chunk("log/sizes")
        if points.radii is None and np.isfinite(radii).any():
            points = points._replace(radius=_as_typed(np.nanmax(self.diameters[self.moving])) / 2)
        if self.is_ours and stored is not None:
            settings = json.loads(stored.tobytes())
            return points._replace(settings={name: settings[name] for name in _OF_A_MIXTURE})
        return points

    def box(self, last_frame: int) -> Box | None:
        """The box. The schema cannot mark an axis as open, so it is certain only in our files."""
        if (box := self.chunk("configuration/box")) is None:
            return None
        if not self.is_ours:
            return Box((_as_typed(box[0]), _as_typed(box[1])), certain=False)
        if (logged := self.chunk("log/periodic")) is not None:
            x, y = logged.ravel().tolist()
            return Box((x, y))
        if self.chunk("particles/image") is None:
            return Box((0.0, 0.0))
        frames = [GsdFrame(self._file, index) for index in {0, self.index, last_frame}]
        fixed = [not all(frame._looks_open(axis) for frame in frames) for axis in (0, 1)]
        x, y = (_as_typed(box[axis]) if fixed[axis] or not any(fixed) else 0.0 for axis in (0, 1))
        return Box((x, y), certain=any(fixed))

    def _looks_open(self, axis: int) -> bool:
        """Whether the box is the least power of two that holds the particles, as when open."""
        if (box := self.chunk("configuration/box")) is None:
            raise ValueError("no box")
        reach = 2.001 * (np.abs(self.positions[:, axis]).max() + np.nanmin(self.diameters) / 2)
        return bool(np.log2(box[axis]) % 1 == 0 and 0.9999 * reach <= box[axis] <= 2.0002 * reach)


def _bare_centres(owners: np.ndarray, type_ids: np.ndarray) -> np.ndarray:
    """A mask of the particles that only mark a body's centre: no part of a body has their type."""
    is_centre = owners == np.arange(len(owners))
    return is_centre & ~np.isin(type_ids, type_ids[(owners >= 0) & ~is_centre])


def _as_typed(value: np.floating) -> float:
    """The shortest decimal that has these bits: 0.656 and not 0.656000018."""
    return float(str(value))


def read_gsd(source: Source, choice: Choice) -> Points:
    choice.refuse_columns(source)
    # The library reads from a named file only.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "positions.gsd"
        path.write_bytes(source.data)
        with reading(source.name, "a HOOMD GSD file"), gsd.fl.open(str(path), "r") as file:
            if not file.nframes:
                raise source.error("the file holds no frames.")
            frame = GsdFrame(file, choice.frame_in(source, file.nframes))
            positions, names, ids = frame.positions, frame.type_names, frame.type_ids
            types, owners = names[ids], frame.owners
            points, box = frame.described(Points(positions)), frame.box(file.nframes - 1)
            dimensions = frame.chunk("configuration/dimensions")
            sides = None if frame.is_ours else frame.chunk("configuration/box")
            bodies = frame.chunk("particles/body")
            turns = None if bodies is None else frame.chunk("particles/orientation")
            quaternions = None if turns is None else turns.reshape(len(positions), 4).astype(float)
            for index, shape in frame.type_shapes().items():
                if shape["type"] != "Sphere" and index in ids[frame.moving]:
                    source.note(
                        f"the type {excerpt(str(names[index]))} has the shape "
                        f"{excerpt(str(shape['type']))}, but each particle runs as one sphere."
                    )
    points = points._replace(
        values=positions[:, :2] if dimensions is not None and 2 in dimensions else positions,
        box=box,
        # HOOMD's box is centred on the origin.
        floor=None if sides is None or positions[:, 2].min() > 0 else -_as_typed(sides[2]) / 2,
        quaternions=quaternions,
        in_bodies=0 if bodies is None else int((bodies >= 0).sum()),
    )
    if (owners >= 0).any():
        rows, points = _with_bodies(source, points, owners, ids)
        types = types[rows]
    return with_types(source, points, types)


def _with_bodies(
    source: Source, points: Points, owners: np.ndarray, type_ids: np.ndarray
) -> tuple[np.ndarray, Points]:
    """The rows and the points in a setup's order: loose spheres first, then body by body.

    Bodies whose centres have the same type share a shape, which is taken from the first of them.
    """
    bare = _bare_centres(owners, type_ids)
    kinds = np.where(owners < 0, -1, type_ids[owners].astype(np.int64))
    if bare.any():
        source.note(f"left out {bare.sum():,} particle(s) that only mark a rigid body's centre.")
    rows = np.lexsort((owners, kinds))
    rows = rows[~bare[rows]]
    origins = np.where(owners < 0, np.arange(len(owners)), owners)
    turns = unturned(len(owners)) if points.quaternions is None else points.quaternions[origins]
    values = points.values.copy()
    if points.box and all(sides := points.box.periodic):  # which cuts bodies that have no images
        values[:, :2] -= np.rint((values - values[origins])[:, :2] / sides) * sides
    shapes = []
    for kind in np.unique(kinds[kinds >= 0]):
        centres = np.unique(owners[kinds == kind])
        offsets = values[(owners == centres[0]) & ~bare] - values[centres[0]]
        axes = matrices_of(normalised(turns[centres[:1]]))[0]
        own = None if points.radii is None else points.radii[(kinds == kind) & ~bare]
        if own is not None and np.ptp(own) > 0:
            source.note("a body's spheres must be equal, so they take their mean diameter.")
        radius = float(f"{own.mean():.7g}") if own is not None and (own > 0).all() else None
        shapes.append(BodyShape(offsets @ axes[: offsets.shape[1]], len(centres), radius))
    points = points._replace(values=values, quaternions=turns, shapes=shapes).taking(rows)
    return rows, points._replace(in_bodies=int((owners[rows] >= 0).sum()))
