"""The wall: a grid that shows the camera's motion, a horizon, and the periodic box."""

import itertools
import math

import numpy as np

from microrollers.app.view.camera import Camera, Size
from microrollers.app.view.colouring import round_length
from microrollers.app.view.drawing import Shapes, Strokes
from microrollers.app.view.theme import Theme

_GRAZING = 0.12  # the sine of the elevation below which grid lines would merge


def ruler_length(camera: Camera, size: Size) -> float:
    """The length in µm of the scale bar, which is also the spacing of the grid."""
    return round_length(0.2 * min(size[0], 1.6 * size[1]) / camera.scale(size))


def project_lines(lines: np.ndarray, camera: Camera, size: Size) -> np.ndarray:
    """(lines, 2, 3) ends in µm as (lines, 2, 2) ends in pixels."""
    return camera.project(lines.reshape(-1, 3), size)[:2].T.reshape(-1, 2, 2)


def wall_shapes(
    periodic: tuple[float, float],
    camera: Camera,
    size: Size,
    colours: Theme,
    line: float,
    ruled: bool = True,
) -> Shapes:
    """Shapes to paint over a background of the wall's colour; `line` is a thin line's width."""
    width, height = size
    tilt = math.sin(math.radians(camera.elevation))
    below_centre = np.array([[*camera.centre[:2], 0.0]])
    # The wall ends well behind the centre, so its horizon sinks to z = 0 in the side view.
    horizon = min(camera.project(below_centre, size)[1, 0] - 2 * max(size) * tilt, height + line)
    reach = math.hypot(width, height / tilt) if tilt > _GRAZING else width
    reach /= camera.scale(size)
    spacing = ruler_length(camera, size)
    grid = [_rulings(axis, camera, reach, spacing) for axis in (0, 1)]

    shapes: Shapes = []
    if ruled and tilt > _GRAZING:
        shapes.append(
            Strokes(project_lines(np.concatenate(grid), camera, size), colours.grid, line)
        )
    if horizon > 0:
        sky = np.array([[[width / 2, 0.0], [width / 2, horizon]]])
        shapes.append(Strokes(sky, colours.water, width + 2))
        edge = [[[0.0, horizon], [width, horizon]]]
        if ruled and tilt <= _GRAZING:
            across = grid[int(abs(camera.axes[0, 1]) > abs(camera.axes[0, 0]))]
            marks = camera.project(across.mean(axis=1), size)[0]
            edge += [[[x, horizon], [x, horizon + 6 * line]] for x in marks]
        shapes.append(Strokes(np.array(edge), colours.edge, line))
    box = [
        _ruling(axis, position, *_extent(1 - axis, periodic, camera, reach))
        for axis, length in enumerate(periodic)
        for position in ((0.0, length) if length else ())
    ]
    if box:
        shapes.append(Strokes(project_lines(np.array(box), camera, size), colours.edge, line))
    return shapes


def _rulings(axis: int, camera: Camera, reach: float, spacing: float) -> np.ndarray:
    count = math.ceil(reach / spacing)
    middle = round(camera.centre[axis] / spacing)
    ends = _extent(1 - axis, (0.0, 0.0), camera, reach)
    indices = range(middle - count, middle + count + 1)
    return np.array([_ruling(axis, index * spacing, *ends) for index in indices])


def _extent(
    axis: int, periodic: tuple[float, float], camera: Camera, reach: float
) -> tuple[float, float]:
    if periodic[axis]:
        return 0.0, periodic[axis]
    return camera.centre[axis] - reach, camera.centre[axis] + reach


def _ruling(axis: int, position: float, low: float, high: float) -> list[tuple[float, ...]]:
    """A line on the wall along which coordinate `axis` is constant."""
    pairs = itertools.product([position], (low, high))
    return [(*(pair if axis == 0 else pair[::-1]), 0.0) for pair in pairs]
