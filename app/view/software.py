"""The rasteriser for machines with no OpenGL. Its shading follows assets/shaders/sprite.frag."""

import math

import numpy as np
from PIL import Image, ImageDraw

from microrollers.app.view.camera import Size
from microrollers.app.view.drawing import Shapes, Strokes
from microrollers.app.view.theme import Colour
from microrollers.kernels.runtime.jit import compiled


class SoftwareRasteriser:
    name = "software"

    def draw(self, shapes: Shapes, background: Colour, size: Size) -> Image.Image:
        image = Image.new("RGB", size, background)
        for shape in shapes:
            if isinstance(shape, Strokes):
                draw = ImageDraw.Draw(image)
                for ends in shape.ends.reshape(-1, 4).tolist():
                    draw.line(ends, shape.colour, max(round(shape.width), 1))
            else:
                pixels = np.array(image)
                centres = np.ascontiguousarray(shape.centres, dtype=float)
                _paint_spheres(pixels, centres, shape.colours, shape.radii, shape.squash)
                image = Image.fromarray(pixels)
        return image

    def close(self) -> None:
        pass


@compiled
def _paint_spheres(
    pixels: np.ndarray, centres: np.ndarray, colours: np.ndarray, radii: np.ndarray, squash: float
) -> None:
    height, width = pixels.shape[:2]
    for i in range(len(centres)):
        x, y, radius = centres[i, 0], centres[i, 1], radii[i]
        for row in range(max(int(y - radius), 0), min(int(y + radius) + 1, height)):
            for column in range(max(int(x - radius), 0), min(int(x + radius) + 1, width)):
                u, v = (column + 0.5 - x) / radius, (row + 0.5 - y) / (radius * squash)
                square = u * u + v * v
                cover = min((1.0 - math.sqrt(square)) * radius + 0.5, 1.0) * colours[i, 3] / 255
                if cover <= 0.0:
                    continue
                light = max(-0.36 * u - 0.48 * v + 0.8 * math.sqrt(max(1.0 - square, 0.0)), 0.0)
                gloss = 60.0 * light**32 * (squash == 1.0)
                for channel in range(3):
                    lit = min(colours[i, channel] * (0.55 + 0.55 * light) + gloss, 255.0)
                    behind = pixels[row, column, channel]
                    pixels[row, column, channel] = behind + cover * (lit - behind) + 0.5
