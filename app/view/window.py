"""A native VisPy window with a camera of its own. Its owner calls `update` from the main thread."""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from vispy import app, gloo

from microrollers.app.view.camera import VIEWS, Camera
from microrollers.app.view.opengl import load_program
from microrollers.app.view.renderer import create_renderer
from microrollers.app.view.scene import Scene
from microrollers.kernels import InputError

_VIEW_KEYS = dict(zip("123", VIEWS, strict=True))
_ZOOM_PER_NOTCH = 1.2


class Window:
    """A window on a scene.

    Dragging pans, or orbits in 3D; the right button does the other; the wheel zooms.
    Keys 1, 2 and 3 choose the view and F follows the front. Other keys go to `on_key` by name.
    Use `renderer` for any other pictures too: a thread cannot mix EGL with a window's context.
    """

    def __init__(self, title: str, on_key: Callable[[str], None] | None = None) -> None:
        self._canvas = _open_canvas(title)
        self._on_key = on_key
        self._program = load_program("picture")
        self._program["a_corner"] = np.array([(-1, -1), (1, -1), (-1, 1), (1, 1)], np.float32)
        self._program["u_picture"] = self._texture = gloo.Texture2D(np.zeros((1, 1, 3), np.uint8))
        self.renderer = create_renderer(backends=["glfw"])
        self.closed = False
        self.camera: Camera | None = None
        self._scene: Scene | None = None
        self._drawn: object = None
        self._cursor = np.zeros(2)
        self._clock = time.monotonic()
        for handler in (self.on_draw, self.on_close, self.on_mouse_move, self.on_mouse_wheel):
            self._canvas.connect(handler)
        self._canvas.connect(self.on_key_press)

    def update(self, scene: Scene) -> None:
        """Handle the user's input, and redraw if the scene, the camera or the size changed."""
        if self.closed:
            return
        now = time.monotonic()
        camera = self.camera or Camera.fit(scene)
        self._scene, self.camera = scene, camera.follow(scene, now - self._clock)
        self._clock = now
        self._canvas.app.process_events()
        if self.closed:
            return
        size = self._canvas.physical_size
        wanted = (scene, self.camera, size)
        if wanted != self._drawn and min(size) > 0:
            image = self.renderer.render(scene, self.camera, size, self._canvas.pixel_scale)
            self._texture.set_data(np.asarray(image))
            self._canvas.set_current()
            self._canvas.events.draw(region=None)
            self._drawn = wanted

    def close(self) -> None:
        """Close the window. The renderer stays usable until it is closed itself."""
        if not self.closed:
            self._canvas.close()

    def on_draw(self, _event: Any) -> None:
        gloo.set_viewport(0, 0, *self._canvas.physical_size)
        self._program.draw("triangle_strip")

    def on_close(self, _event: Any) -> None:
        self.closed = True

    def on_mouse_move(self, event: Any) -> None:
        # Not from the press event, whose position GLFW reads late, when events are next polled.
        (dx, dy), self._cursor = (event.pos - self._cursor).tolist(), event.pos
        if not (event.is_dragging and self.camera and self._scene):
            return
        if (event.press_event.button == 1) == (self.camera.view == "3d"):
            self.camera = self.camera.orbit(dx, dy, self._canvas.size)
        else:
            self.camera = self.camera.pan(dx, dy, self._canvas.size, len(self._scene.panes))

    def on_mouse_wheel(self, event: Any) -> None:
        if self.camera and self._scene:
            factor, at = _ZOOM_PER_NOTCH ** event.delta[1], tuple(event.pos)
            self.camera = self.camera.zoom(factor, at, self._canvas.size, len(self._scene.panes))

    def on_key_press(self, event: Any) -> None:
        if event.key is None or not (self.camera and self._scene):
            return
        name = "space" if event.text == " " else (event.text or event.key.name).lower()
        if name in _VIEW_KEYS:
            self.camera = Camera.fit(self._scene, _VIEW_KEYS[name])
        elif name == "f":
            self.camera = replace(self.camera, following=True)
        elif self._on_key:
            self._on_key(name)


def _open_canvas(title: str) -> app.Canvas:
    try:
        import glfw  # noqa: F401
    except ImportError:
        raise InputError("--window needs GLFW: install it with `pip install glfw`.") from None
    try:
        with warnings.catch_warnings(action="ignore"):
            return app.Canvas(title, (1100, 700), app=app.Application("glfw"), show=True, dpi=96)
    except (OSError, RuntimeError) as error:
        raise InputError(
            "--window could not open a window: it needs a display with OpenGL. Leave the flag out "
            f"to use the page alone. ({' '.join(str(error).split())})"
        ) from None
