"""A picture as a list of shapes in pixels: all that a rasteriser needs to know."""

from typing import NamedTuple, Protocol

import numpy as np
from PIL import Image

from microrollers.app.view.camera import Size
from microrollers.app.view.theme import Colour


class Strokes(NamedTuple):
    """Straight lines of one colour and width. `ends` is (lines, 2 ends, 2 coordinates)."""

    ends: np.ndarray
    colour: Colour
    width: float


class Sprites(NamedTuple):
    """Shaded spheres from back to front: (N, 2) centres and (N, 4) RGBA bytes.

    With `squash` below 1 they are ellipses, which serve as shadows.
    """

    centres: np.ndarray
    colours: np.ndarray
    radius: float
    squash: float = 1.0
    sizes: np.ndarray | None = None
    """Each sphere's radius as a multiple of `radius`, if they differ."""

    @property
    def radii(self) -> np.ndarray:
        sizes = np.ones(len(self.centres)) if self.sizes is None else self.sizes
        return float(self.radius) * sizes


Shapes = list[Strokes | Sprites]


class Rasteriser(Protocol):
    name: str

    def draw(self, shapes: Shapes, background: Colour, size: Size) -> Image.Image:
        """Paint the shapes in order."""

    def close(self) -> None: ...
