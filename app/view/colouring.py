"""Colour scales. Their ends come from the setup or the start, so a colour keeps its meaning."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from matplotlib import colormaps

from microrollers.app.view.scene import Pane, Scene

_MAPS = {"height": "viridis", "speed": "plasma", "start": "turbo"}
_UNKNOWN = (140, 146, 156, 255)
_LIFTED_HEIGHT = 30.0  # radii; few rollers are carried higher


@dataclass(frozen=True)
class ColourScale:
    quantity: str
    label: str
    low: float
    high: float
    logarithmic: bool
    dark: bool

    def fraction(self, values: np.ndarray) -> np.ndarray:
        """Where values lie on the scale, from 0 to 1."""
        values = np.clip(values, self.low, self.high)
        if self.logarithmic:
            return np.log(values / self.low) / math.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)

    def ticks(self) -> list[float]:
        if not self.logarithmic:
            step = round_length((self.high - self.low) / 2)
            first, last = math.ceil(self.low / step), math.floor(self.high / step)
            return [step * index for index in range(first, last + 1)]
        decades = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
        digits = (1, 2, 5) if self.high < 50 * self.low else (1,)
        ticks = (digit * 10.0**decade for decade in decades for digit in digits)
        return [tick for tick in ticks if self.low <= tick <= self.high]

    def colours(self, pane: Pane, indices: np.ndarray) -> np.ndarray:
        """RGBA bytes of the chosen particles; grey where the pane lacks the quantity."""
        if self.quantity == "height":
            values = pane.positions[indices, 2]
        elif self.quantity == "speed" and pane.velocity is not None:
            values = np.linalg.norm(pane.velocity[indices], axis=1)
        elif self.quantity == "start" and pane.start is not None:
            values = pane.wrap(pane.start[indices])[:, 0]
        else:
            return np.full((len(indices), 4), _UNKNOWN, np.uint8)
        table = colour_table(self.quantity, self.dark)
        return table.take((self.fraction(values) * 255).astype(np.intp), axis=0, mode="clip")


def colour_scale(scene: Scene) -> ColourScale:
    pane = scene.panes[0]
    setup = pane.setup
    rim_speed = math.hypot(*setup.omega) * setup.radius
    if scene.colour == "height":
        lifted = rim_speed > 0 and len(pane.positions) > 1
        thermal = max(1 + 5 * (setup.gravitational_height - 1), 4.0)
        top = max(thermal, _LIFTED_HEIGHT) if lifted else thermal
        label, low, high = "height (µm)", setup.radius, top * setup.radius
    elif scene.colour == "speed":
        settling = setup.mg / setup.drag
        high = max(2 * rim_speed, 5 * settling) or 1.0
        label, low = "speed (µm/s)", high / 200
    else:
        x = pane.wrap(pane.positions if pane.start is None else pane.start)[:, 0]
        label, low, high = "starting x (µm)", x.min() - setup.radius, x.max() + setup.radius
    logarithmic = scene.colour != "start"
    return ColourScale(scene.colour, label, float(low), float(high), logarithmic, scene.dark)


@cache
def colour_table(quantity: str, dark: bool) -> np.ndarray:
    """256 RGBA colours, without the end of the map that would vanish into the background."""
    span = (0.22, 1.0) if dark else (0.06, 0.95)
    return colormaps[_MAPS[quantity]](np.linspace(*span, 256), bytes=True)


def round_length(limit: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is at most `limit`."""
    decade = 10.0 ** math.floor(math.log10(limit))
    return decade * max((digit for digit in (2, 5) if digit * decade <= limit), default=1)
