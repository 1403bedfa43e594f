"""The fluid's flow in a vertical slice, sampled over what the camera shows and drawn as arrows."""

import numpy as np

from microrollers.app.view.camera import Camera, Size
from microrollers.app.view.drawing import Shapes, Strokes
from microrollers.app.view.scene import FlowSlice
from microrollers.app.view.theme import Theme
from microrollers.app.view.wall import project_lines
from microrollers.kernels.farfield.flow import fluid_velocity
from microrollers.sim.setup import Setup

_COLUMNS, _ROWS = 48, 16


def flow_slice(
    setup: Setup,
    positions: np.ndarray,
    forces: np.ndarray,
    torques: np.ndarray,
    camera: Camera,
    y: float | None = None,
    radii: np.ndarray | float | None = None,
) -> FlowSlice:
    """The fluid's velocity in the x–z plane at `y`, by default through the camera's centre.

    `radii` are those of the spheres at the `positions`, unless all have the setup's.
    """
    width = camera.window[0] if camera.view == "side" else camera.window[1]
    spacing = max(width, 1.7 * min(camera.window)) / _COLUMNS
    x = camera.centre[0] + spacing * (np.arange(_COLUMNS) - (_COLUMNS - 1) / 2)
    z = spacing * (np.arange(_ROWS) + 0.5)
    points = np.stack(np.meshgrid(x, camera.centre[1] if y is None else y, z), axis=-1)
    points = points.reshape(-1, 3)
    velocity = fluid_velocity(
        points,
        positions,
        forces,
        torques,
        radius=setup.radius if radii is None else radii,
        viscosity=setup.viscosity,
        periodic=setup.periodic,
        images=setup.images,
    )
    velocity[:, :2] += points[:, 2:] * setup.shear_rate
    return FlowSlice(points, velocity, spacing)


def full_arrow_speed(flow: FlowSlice) -> float:
    """The speed of the longest arrows. The few faster points, next to spheres, are clipped."""
    return float(np.quantile(np.hypot(flow.velocity[:, 0], flow.velocity[:, 2]), 0.98))


def flow_shapes(flow: FlowSlice, camera: Camera, size: Size, colours: Theme, line: float) -> Shapes:
    """Arrows of the flow within the slice. Length goes as √speed, so the far field shows too."""
    velocity = flow.velocity * (1.0, 0.0, 1.0)
    speed = np.linalg.norm(velocity, axis=1, keepdims=True)
    fastest = full_arrow_speed(flow)
    if fastest == 0:
        return []
    length = 1.1 * flow.spacing * np.sqrt(np.minimum(speed / fastest, 1.0))
    arrow = velocity * length / np.maximum(speed, np.finfo(float).tiny)
    normal = np.cross(arrow, (0.0, 1.0, 0.0))
    tip = flow.points + arrow / 2
    tails = [tip - arrow, tip - 0.32 * arrow + 0.17 * normal, tip - 0.32 * arrow - 0.17 * normal]
    lines = np.concatenate([np.stack([tail, tip], axis=1) for tail in tails])
    return [Strokes(project_lines(lines, camera, size), colours.ink, line)]
