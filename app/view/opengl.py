"""The rasteriser that uses OpenGL, through VisPy's gloo, with or without a screen."""

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib.resources import files

import numpy as np
from PIL import Image
from vispy import app, gloo
from vispy.gloo import gl

from microrollers.app.view.camera import Size
from microrollers.app.view.drawing import Shapes, Sprites, Strokes
from microrollers.app.view.theme import Colour

_TILE = 2048  # pixels; a larger picture is drawn in parts, which any driver can hold
_LARGEST_POINT = 60  # pixels across; some drivers stop at 63
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, -1), (1, 1), (-1, 1)], np.float32)


def load_program(name: str) -> gloo.Program:
    shaders = files("microrollers.assets") / "shaders"
    return gloo.Program(
        *((shaders / f"{name}.{kind}").read_text("utf-8") for kind in ("vert", "frag"))
    )


@contextmanager
def _without_a_screen() -> Iterator[None]:
    """Let EGL start with no display, and leave the environment as other programs need it."""
    before = {name: os.environ.get(name) for name in ("EGL_PLATFORM", "DISPLAY")}
    os.environ.setdefault("EGL_PLATFORM", "surfaceless")
    try:
        yield
    finally:
        # VisPy unsets DISPLAY behind the back of os.environ, and does not restore it if EGL fails.
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


class OpenGLRasteriser:
    """An off-screen rasteriser, in the context of a hidden canvas of the given VisPy back end."""

    def __init__(self, backend: str) -> None:
        with _without_a_screen() if backend == "egl" else nullcontext():
            application = app.Application(backend)
        self._canvas = app.Canvas(app=application, size=(16, 16), show=False, dpi=96)
        self._canvas.set_current()
        self.name = f"OpenGL ({gl.glGetParameter(gl.GL_RENDERER)})"
        self._sprites, self._strokes = load_program("sprite"), load_program("stroke")
        self._buffers: dict[str, gloo.VertexBuffer] = {}
        self._frame = gloo.FrameBuffer(gloo.RenderBuffer((16, 16, 4)))

    def draw(self, shapes: Shapes, background: Colour, size: Size) -> Image.Image:
        self._canvas.set_current()
        tile = min(size[0], _TILE), min(size[1], _TILE)
        if tile == size:
            return self._draw_tile(shapes, background, (0, 0), tile)
        image = Image.new("RGB", size)
        for left, top in itertools.product(range(0, size[0], _TILE), range(0, size[1], _TILE)):
            image.paste(self._draw_tile(shapes, background, (left, top), tile), (left, top))
        return image

    def close(self) -> None:
        self._canvas.close()

    def _draw_tile(
        self, shapes: Shapes, background: Colour, corner: Size, size: Size
    ) -> Image.Image:
        if self._frame.shape != size[::-1]:
            self._frame.resize(size[::-1])
        # A point whose centre leaves the viewport vanishes whole, so the viewport overhangs.
        extent = np.array(size) + 2 * _LARGEST_POINT
        to_clip = (*(2 / extent), *(2 * (_LARGEST_POINT - np.array(corner)) / extent - 1))
        with self._frame:
            gloo.set_viewport(-_LARGEST_POINT, -_LARGEST_POINT, *extent)
            gloo.set_state(blend=True, blend_func=("src_alpha", "one_minus_src_alpha"))
            gloo.clear(color=(*np.array(background) / 255, 1.0), depth=False, stencil=False)
            self._sprites["u_to_clip"] = self._strokes["u_to_clip"] = to_clip
            for shape in shapes:
                if len(shape[0]) == 0:
                    continue
                if isinstance(shape, Strokes):
                    self._draw_strokes(shape)
                else:
                    self._draw_sprites(shape)
            pixels = gloo.read_pixels((0, 0, *size))[::-1]
        return Image.frombytes("RGB", size, pixels.data, "raw", "RGBX")

    def _draw_sprites(self, sprites: Sprites) -> None:
        program, radii = self._sprites, sprites.radii
        is_point = 2 * radii.max() + 1 <= _LARGEST_POINT
        corners = np.zeros((1, 2), np.float32) if is_point else _CORNERS
        colours = sprites.colours * np.float32(1 / 255)
        self._upload(program, "a_centre", sprites.centres.repeat(len(corners), axis=0))
        self._upload(program, "a_colour", colours.repeat(len(corners), axis=0))
        self._upload(program, "a_corner", np.tile(corners, (len(colours), 1)))
        self._upload(program, "a_radius", radii.repeat(len(corners)))
        program["u_squash"], program["u_is_point"] = sprites.squash, float(is_point)
        program.draw("points" if is_point else "triangles", check_error=False)

    def _draw_strokes(self, strokes: Strokes) -> None:
        reach = strokes.width / 2 + 0.5
        half = (strokes.ends[:, 1] - strokes.ends[:, 0])[:, None] / 2
        normal = half[..., ::-1] * (-1, 1) / (np.linalg.norm(half, axis=2, keepdims=True) + 1e-9)
        along, across = _CORNERS[:, :1], reach * _CORNERS[:, 1:]
        vertices = np.empty((len(half), len(_CORNERS), 3), np.float32)
        vertices[..., :2] = strokes.ends[:, :1] + half * (1 + along) + normal * across
        vertices[..., 2:] = across
        program = self._strokes
        self._upload(program, "a_vertex", vertices.reshape(-1, 3))
        program["u_colour"], program["u_reach"] = np.array(strokes.colour) / 255, reach
        program.draw("triangles", check_error=False)

    def _upload(self, program: gloo.Program, name: str, values: np.ndarray) -> None:
        values = np.ascontiguousarray(values, dtype=np.float32)
        if name in self._buffers:
            self._buffers[name].set_data(values)
        else:
            program[name] = self._buffers[name] = gloo.VertexBuffer(values)
