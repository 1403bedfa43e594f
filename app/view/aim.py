"""A camera that is turned, zoomed or placed otherwise than a view would have it."""

import math
from dataclasses import replace
from typing import NamedTuple

from microrollers.app.view.camera import Camera
from microrollers.app.view.scene import Scene


class Aim(NamedTuple):
    """Changes to the camera that would frame the run."""

    azimuth: float | None = None
    elevation: float | None = None
    zoom: float = 1.0
    centre: tuple[float, float, float] | None = None
    following: bool = True

    def first(self, scene: Scene, view: str) -> Camera:
        camera = Camera.fit(scene, view)
        azimuth = camera.azimuth if self.azimuth is None else self.azimuth
        elevation = camera.elevation if self.elevation is None else self.elevation
        turned = replace(camera, azimuth=azimuth, elevation=elevation).follow(scene, math.inf)
        return replace(turned, following=self.following and self.centre is None)

    def applied(self, camera: Camera) -> Camera:
        window = camera.window[0] / self.zoom, camera.window[1] / self.zoom
        # The wall keeps its place in a side view, or zooming in would show only water.
        x, y, z = camera.centre
        return replace(camera, window=window, centre=self.centre or (x, y, z / self.zoom))
