"""The Bokeh figures. Their axes take the light or dark colours from the page's style sheet."""

import math
from typing import Literal, NamedTuple

import numpy as np
from bokeh.models import (
    BasicTicker,
    ColumnDataSource,
    CustomJSTickFormatter,
    DataRange1d,
    HoverTool,
    LogTicker,
    NoOverlap,
)
from bokeh.plotting import figure

from microrollers.app.live.curves import Line
from microrollers.app.view import run_colour

_ONE_TWO_FIVE = [float(f"{digit}e{power}") for power in range(-6, 7) for digit in (1, 2, 5)]
_DASHES = {"data": "solid", "start": "dotted", "mark": "dashed"}
_WIDTHS = {"data": 2.0, "start": 1.5, "mark": 1.0}


class Axes(NamedTuple):
    tab: str
    title: str
    """HTML."""
    help: str
    x: str
    y: str
    logarithmic: bool = False
    floor: float = math.nan
    """Where the y axis starts, if not with the data."""


PLOTS = {
    "heights": Axes(
        "profiles",
        "<span>Heights</span> <i>P</i>(<i>h</i>)",
        "Distribution of the rollers' heights. A second peak is the layer lifted by the front.",
        "h (µm)",
        "P (µm⁻¹)",
        logarithmic=True,
    ),
    "density": Axes(
        "profiles",
        "<span>Density</span> <i>ρ</i>(<i>x</i>)",
        "Distribution along x. Its peak is the front.",
        "x (µm)",
        "ρ (µm⁻¹)",
        floor=0,
    ),
    "spectrum": Axes(
        "profiles",
        "<span>Spectrum</span> |<i>n̂</i>(<i>k<sub>y</sub></i>)|²",
        "Fourier power along y of the leading 70% of the rollers. The dashed line marks the "
        "dominant wavelength λ, the spacing of the fingers.",
        "k (µm⁻¹)",
        "|n̂|²",
        floor=0,
    ),
    "power": Axes(
        "growth",
        "Spectral power",
        "The spectrum integrated over the fingers' wavenumbers. It is greatest at t*, dashed. "
        "While it still rises, t* is only a lower bound.",
        "t (s)",
        "∫|n̂|² dk",
    ),
    "wavelength": Axes(
        "growth", "Wavelength", "The dominant wavelength of the front.", "t (s)", "λ (µm)"
    ),
    "pairs": Axes(
        "growth",
        "Pairs <i>g</i>(<i>r</i>)",
        "Pair correlation at the moment on show: distances in 3D, normalised in 2D.",
        "r (µm)",
        "g",
    ),
    "position": Axes("growth", "Front position", "Where ρ(x) peaks.", "t (s)", "x (µm)"),
    "speed": Axes(
        "growth",
        "Front speed",
        "The slope of the front's position, over a sixth of the run.",
        "t (s)",
        "v (µm/s)",
    ),
    "peclet": Axes(
        "growth",
        "Péclet number",
        "v (h_g − a) / D, where v is the front's distance from the rear of the start, over t.",
        "t (s)",
        "Pe",
    ),
}


class Plot:
    """All of a figure's lines share one source, so an update is one message."""

    def __init__(self, name: str) -> None:
        axes = PLOTS[name]
        self._logarithmic = axes.logarithmic
        scale: Literal["log", "linear"] = "log" if axes.logarithmic else "linear"
        self.figure = figure(
            sizing_mode="stretch_both",
            tools="",
            toolbar_location=None,
            x_axis_type=scale,
            y_axis_type=scale,
            x_axis_label=axes.x,
            y_axis_label=axes.y,
            # The server has no use for the ranges, which the browser would send at each update.
            x_range=DataRange1d(range_padding=0.02, syncable=False),
            y_range=DataRange1d(start=axes.floor, range_padding=0.08, syncable=False),
            background_fill_color=None,
            border_fill_color=None,
            outline_line_color=None,
            min_border_top=4,
            min_border_right=12,
            min_border_left=56,
        )
        ticker = LogTicker if axes.logarithmic else BasicTicker
        for axis in self.figure.axis:
            axis.update(axis_label_text_font_style="normal", axis_label_text_font_size="11px")
            axis.update(axis_label_standoff=2, major_tick_in=0, major_tick_out=4)
            axis.ticker = ticker(desired_num_ticks=4, num_minor_ticks=0)
        if axes.logarithmic:
            # Heights span too few decades for Bokeh's own logarithmic ticks.
            self.figure.xaxis.update(ticker=_ONE_TWO_FIVE, major_label_policy=NoOverlap())
            self.figure.xaxis.formatter = CustomJSTickFormatter(code="return `${tick}`")
        self._source = ColumnDataSource(self._columns([], dark=False), name=f"{name}-lines")
        self.figure.multi_line(
            "x", "y", color="colour", line_dash="dash", line_width="width", source=self._source
        )
        tooltips = [(axes.x, "$snap_x"), (axes.y, "$snap_y")]
        self.figure.add_tools(HoverTool(tooltips=tooltips, line_policy="nearest"))

    def show(self, lines: list[Line], *, dark: bool) -> None:
        self._source.data = self._columns(lines, dark=dark)

    def _columns(self, lines: list[Line], *, dark: bool) -> dict[str, list]:
        neutral = "#9aa4b5" if dark else "#667085"
        points = [self._visible(line) for line in lines]
        return {
            "x": [x for x, _ in points],
            "y": [y for _, y in points],
            "colour": [neutral if n.noise is None else run_colour(n.noise, dark) for n in lines],
            "dash": [_DASHES[line.kind] for line in lines],
            "width": [_WIDTHS[line.kind] for line in lines],
        }

    def _visible(self, line: Line) -> tuple[np.ndarray, np.ndarray]:
        """Without the points that cannot be seen, which would stretch their ranges."""
        keep = np.isfinite(line.y) & ((line.y > 0) | (not self._logarithmic))
        keep &= keep.sum() > 1
        return line.x[keep].astype(np.float32), line.y[keep].astype(np.float32)
