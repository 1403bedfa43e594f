"""The 256 colours of a GIF. They come from the theme, not the frames, so that nothing flickers."""

from functools import cache

import numpy as np
from PIL import Image
from scipy.spatial import KDTree

from microrollers.app.view import Scene
from microrollers.app.view.colouring import OBSTACLE_COLOUR, PASSIVE_COLOURS, colour_table
from microrollers.app.view.styles import KIND_TONES, PASSIVE_TONES, SPECIES_TONES, tone_rgb
from microrollers.app.view.theme import theme

_BITS = 6  # per channel in the look-up table; enough to tell the wall from the water
_TONES = ("brownian", "deterministic", "other")


def indexed(image: Image.Image, scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's palette index, and the palette as ARGB bytes."""
    nearest, argb = _palette(scene.colour, scene.dark, any(p.mixture for p in scene.panes))
    return nearest.take(_cell(np.asarray(image))), argb


@cache
def _palette(quantity: str, dark: bool, is_mixture: bool) -> tuple[np.ndarray, np.ndarray]:
    """The nearest entry for each cell of the look-up table, and the entries."""
    colours = theme(dark)
    wall = np.array(colours.wall)
    if quantity == "kind":  # It has a few tones, and no scale.
        names, shades = (SPECIES_TONES, 2) if is_mixture else (KIND_TONES, 9)
        tones = np.array([tone_rgb(tone, dark=True) for tone in names])
        curves = [tone_rgb(tone, dark) for tone in names]
        lights = np.linspace(1, 0.9 if is_mixture else 0.75, shades)
        hues = np.concatenate([*(tones * light for light in lights), curves])
    else:
        hues = colour_table(quantity, dark)[::8, :3].astype(float)
    lines = [tone_rgb(tone, dark) for tone in _TONES]
    entries = [
        np.array(colours),
        *(hues * light for light in (1.0, 0.85, 0.68)),
        *(wall + (0.8 * hues - wall) * cover for cover in (0.35, 0.7)),
        np.minimum(1.1 * hues[::2] + 30, 255),
        np.linspace(wall, colours.ink, 22),
        np.linspace(wall, 0.5 * wall, 8),
        *(np.linspace(colours.water, line, 7) for line in (*lines, colours.highlight)),
        *(
            np.minimum(np.outer(np.linspace(0.6, 1.15, 6), colour), 255)
            for colour in (OBSTACLE_COLOUR, PASSIVE_COLOURS[quantity])
        ),
        np.array([tone_rgb(tone, dark) for tone in PASSIVE_TONES]),
    ]
    if is_mixture:  # for the curves beside the view
        entries.append(np.array([tone_rgb(tone, dark) for tone in KIND_TONES]))
    # No colour may appear twice: FFmpeg 7 writes the first entry in place of a repeated one.
    used = dict.fromkeys(map(tuple, np.concatenate(entries).round().astype(int).tolist()))
    # The rest stay free: the encoder takes one to mark unchanged pixels.
    spare = [(0, 0, blue) for blue in range(256) if (0, 0, blue) not in used]
    argb = np.array([(255, *colour) for colour in [*used, *spare][:256]], np.uint8)
    rgb = argb[: len(used), 1:]
    levels = (np.arange(2**_BITS) + 0.5) * 2 ** (8 - _BITS)
    cells = np.stack(np.meshgrid(levels, levels, levels, indexing="ij"), axis=-1)
    nearest = KDTree(rgb).query(cells.reshape(-1, 3))[1].astype(np.uint8)
    nearest[_cell(np.array(colours))] = [list(used).index(colour) for colour in colours]
    return nearest, argb


def _cell(rgb: np.ndarray) -> np.ndarray:
    red, green, blue = (rgb[..., channel].astype(np.int32) >> (8 - _BITS) for channel in range(3))
    return (red << 2 * _BITS) | (green << _BITS) | blue
