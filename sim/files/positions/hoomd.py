"""Positions in HOOMD's GSD."""

import json
import tempfile
from pathlib import Path
from typing import Any

import gsd.fl
import numpy as np

from ...setup.quaternions import matrices_of, normalised, unturned
from ..archives import reading
from ..points import BodyShape, Box, Points, are_obstacles, note_sizes, with_types
from ..source import Source, excerpt
from .choice import Choice

_DEFAULT_DIAMETER = 1.0


def gsd_chunk(file: gsd.fl.GSDFile, frame: int, name: str) -> np.ndarray | None:
    """What a frame lacks, the HOOMD schema takes from frame 0.

    Unlike the library's frames, chunks are never larger than the file, whatever count it claims.
    """
    if file.chunk_exists(frame, name):
        return np.asarray(file.read_chunk(frame, name))
    if not file.chunk_exists(0, name):
        return None
    if name.startswith("particles/") and name not in ("particles/N", "particles/types"):
        # Those of frame 0 do not serve another number of particles.
        now, first = (gsd_chunk(file, index, "particles/N") for index in (frame, 0))
        if now is not None and first is not None and now[0] != first[0]:
            return None
    return np.asarray(file.read_chunk(0, name))


def is_ours(file: gsd.fl.GSDFile) -> bool:
    return bool(file.application.startswith("microrollers"))


def gsd_positions(file: gsd.fl.GSDFile, frame: int) -> np.ndarray:
    """Of every particle, obstacles included: unwrapped, in float64."""
    positions, images, box = (
        gsd_chunk(file, frame, name)
        for name in ("particles/position", "particles/image", "configuration/box")
    )
    if positions is None or positions.shape[1:] != (3,):
        raise ValueError("no positions")
    if images is None or box is None or images.shape != positions.shape:
        return positions.astype(np.float64)
    lx, ly, lz, xy, xz, yz = box.astype(np.float64)
    return positions + images @ np.array([[lx, 0, 0], [xy * ly, ly, 0], [xz * lz, yz * lz, lz]])


def gsd_types(file: gsd.fl.GSDFile, frame: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The names of the types, and each particle's index into them."""
    names = [name[:100] for name in _texts(file, frame, "particles/types")] or ["A"]
    ids = gsd_chunk(file, frame, "particles/typeid")
    return np.array(names), np.zeros(count, int) if ids is None else ids.reshape(count)


def _texts(file: gsd.fl.GSDFile, frame: int, name: str) -> list[str]:
    if (table := gsd_chunk(file, frame, name)) is None:
        return []
    rows = table.reshape(len(table), -1)
    return [row.tobytes().partition(b"\0")[0].decode(errors="replace") for row in rows]


def gsd_moving(file: gsd.fl.GSDFile, frame: int, count: int) -> np.ndarray | slice:
    """An index of the spheres that move: no obstacles, and no bare centres of bodies."""
    names, ids = gsd_types(file, frame, count)
    others = are_obstacles(names)[ids] | _bare_centres(_owners(file, frame, count), ids)
    return np.flatnonzero(~others) if others.any() else slice(None)


def _owners(file: gsd.fl.GSDFile, frame: int, count: int) -> np.ndarray:
    """For each particle of a rigid body as HOOMD has them, the index of its centre. Or else -1."""
    bodies = None if is_ours(file) else gsd_chunk(file, frame, "particles/body")
    owners = np.full(count, -1) if bodies is None else bodies.reshape(count).astype(np.int64)
    owners[(owners < 0) | (owners >= count)] = -1
    has_parts = np.bincount(owners + 1, minlength=count + 1)[owners + 1] > 1
    return np.where(has_parts & (owners[owners] == owners), owners, -1)


def _bare_centres(owners: np.ndarray, type_ids: np.ndarray) -> np.ndarray:
    """Which particles only mark a body's centre: no part of a body has their type."""
    is_centre = owners == np.arange(len(owners))
    return is_centre & ~np.isin(type_ids, type_ids[(owners >= 0) & ~is_centre])


def _type_shapes(file: gsd.fl.GSDFile, frame: int) -> dict[int, Any]:
    """By the index of the type, for those that have one."""
    shapes = (json.loads(text or "{}") for text in _texts(file, frame, "particles/type_shapes"))
    return {index: shape for index, shape in enumerate(shapes) if shape}


def gsd_radii(file: gsd.fl.GSDFile, frame: int) -> np.ndarray:
    """The distinct radii of the moving spheres, in rising order. Other shapes have none."""
    count = len(gsd_positions(file, frame))
    diameters = gsd_chunk(file, frame, "particles/diameter")
    if diameters is None or (diameters == _DEFAULT_DIAMETER).all():
        diameters, (_, ids) = np.full(count, _DEFAULT_DIAMETER), gsd_types(file, frame, count)
        for index, shape in _type_shapes(file, frame).items():
            diameters[ids == index] = shape["diameter"] if shape["type"] == "Sphere" else np.nan
    distinct = np.unique(diameters[gsd_moving(file, frame, count)])
    return np.array([_as_typed(diameter) / 2 for diameter in distinct[~np.isnan(distinct)]])


def gsd_box(file: gsd.fl.GSDFile, frame: int, last: int) -> Box | None:
    """The schema cannot mark an axis as open, so only our own files give a certain box."""
    box = gsd_chunk(file, frame, "configuration/box")
    if box is None:
        return None
    if not is_ours(file):
        return Box((_as_typed(box[0]), _as_typed(box[1])), certain=False)
    if (logged := gsd_chunk(file, frame, "log/periodic")) is not None:
        x, y = logged.ravel().tolist()
        return Box((x, y))
    if gsd_chunk(file, frame, "particles/image") is None:
        return Box((0.0, 0.0))
    frames = {0, frame, last}
    fixed = [not all(_box_has_grown(file, index, axis) for index in frames) for axis in (0, 1)]
    x, y = (_as_typed(box[axis]) if fixed[axis] or not any(fixed) else 0.0 for axis in (0, 1))
    return Box((x, y), certain=any(fixed))


def _box_has_grown(file: gsd.fl.GSDFile, frame: int, axis: int) -> bool:
    """Along an open axis, our box is the least power of two that holds the particles."""
    box = gsd_chunk(file, frame, "configuration/box")
    if box is None:
        raise ValueError("no box")
    reach = 2.001 * (np.abs(gsd_positions(file, frame)[:, axis]).max() + gsd_radii(file, frame)[0])
    return bool(np.log2(box[axis]) % 1 == 0 and 0.9999 * reach <= box[axis] <= 2.0002 * reach)


def _as_typed(value: np.floating) -> float:
    """0.656 and not 0.656000018: the shortest decimal that has these bits."""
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
            frame = choice.frame_in(source, file.nframes)
            positions = gsd_positions(file, frame)
            dimensions = gsd_chunk(file, frame, "configuration/dimensions")
            names, ids = gsd_types(file, frame, len(positions))
            types, radii = names[ids], gsd_radii(file, frame)
            box = gsd_box(file, frame, file.nframes - 1)
            sides = None if is_ours(file) else gsd_chunk(file, frame, "configuration/box")
            bodies = gsd_chunk(file, frame, "particles/body")
            turns = None if bodies is None else gsd_chunk(file, frame, "particles/orientation")
            quaternions = None if turns is None else turns.reshape(len(positions), 4).astype(float)
            owners = _owners(file, frame, len(positions))
            moving = ids[gsd_moving(file, frame, len(positions))]
            for index, shape in _type_shapes(file, frame).items():
                if shape["type"] != "Sphere" and index in moving:
                    source.note(
                        f"the type {excerpt(str(names[index]))} has the shape "
                        f"{excerpt(str(shape['type']))}, but each particle runs as one sphere."
                    )
    note_sizes(source, "radius", radii.tolist())
    points = Points(
        positions[:, :2] if dimensions is not None and 2 in dimensions else positions,
        box=box,
        radius=float(radii[0]) if len(radii) == 1 else None,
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
    """The spheres in a setup's order, loose ones and then body by body, and their rows in the file.

    Bodies with centres of one type have one shape, which the first of them shows.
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
        shapes.append(BodyShape(offsets @ axes[: offsets.shape[1]], len(centres)))
    points = points._replace(values=values, quaternions=turns, shapes=shapes).taking(rows)
    return rows, points._replace(in_bodies=int((owners[rows] >= 0).sum()))
