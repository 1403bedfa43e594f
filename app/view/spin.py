"""The spin of rollers, shown by a spot on each pole of the magnetic moment."""

import numpy as np
from scipy.spatial import KDTree

from microrollers.app.view.camera import Camera
from microrollers.app.view.drawing import Shapes, Sprites

_SMALLEST_RADIUS = 4.0  # pixels
_SPOT = 0.3  # of the radius
_NORTH, _SOUTH = (255, 255, 255), (20, 24, 32)
_NEIGHBOURS = 12  # that may hide a spot


def spin_shapes(
    spheres: Sprites, marked: np.ndarray, moments: np.ndarray, camera: Camera
) -> Shapes:
    """The pole that faces the viewer, for each of the `marked` spheres: north is white."""
    if spheres.radius < _SMALLEST_RADIUS or not len(marked):
        return []
    seen = np.einsum("ij,nj->ni", camera.axes, moments)
    north = seen[:, 2] >= 0
    offsets = np.where(north[:, None], seen, -seen)[:, :2] * (1.0, -1.0)
    centres = spheres.centres[marked] + (1 - _SPOT) * spheres.radius * offsets
    # Spheres are listed from back to front, so a later one that covers the spot hides it.
    _, covering = KDTree(spheres.centres).query(
        centres, _NEIGHBOURS, distance_upper_bound=spheres.radius
    )
    shown = ~((covering > marked[:, None]) & (covering < len(spheres.centres))).any(axis=1)
    colours = spheres.colours[marked]
    colours[:, :3] = np.where(north[:, None], _NORTH, _SOUTH)
    return [Sprites(centres[shown], colours[shown], _SPOT * spheres.radius)]
