"""P(h), ρ(x) and the spectrum of a scene: as a table, as a figure, and beside a movie's view."""

from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from microrollers.app.export.figures import (
    START_STYLE,
    add_legend,
    new_figure,
    plot_curve,
    plottable,
    write_figure,
)
from microrollers.app.view import Scene, run_colour, run_name
from microrollers.app.view.camera import Size
from microrollers.sim import Setup
from microrollers.sim.files import csv_text, write_atomically
from microrollers.sim.observables import (
    Curve,
    density_along_x,
    front_spectrum,
    height_distribution,
    strip_span,
)

CURVES: tuple[Literal["heights", "density", "spectrum"], ...] = ("heights", "density", "spectrum")
CURVE_COLUMNS = {
    "heights": ("h_um", "P_per_um"),
    "density": ("x_um", "rho_per_um"),
    "spectrum": ("ky_per_um", "n_squared"),
}
_COLUMN_INCHES = 6.2  # the height at which text beside a view matches the view's own


class _Trace(NamedTuple):
    run: str
    time: float
    curves: list[Curve]
    style: dict[str, Any]


def measure_curves(setup: Setup, positions: np.ndarray, start: np.ndarray) -> list[Curve]:
    """The curves named in `CURVES`, in the y window of the start."""
    span = strip_span(setup, start)
    positions = np.asarray(positions, dtype=float)
    return [
        height_distribution(positions, setup.radius),
        density_along_x(positions, setup.radius, setup.periodic[0]),
        front_spectrum(positions, span),
    ]


def write_plot_data(path: str | Path, scene: Scene) -> None:
    """A tidy CSV with a row for each point of each curve."""
    rows = [
        (trace.run, trace.time, x_name, x, y_name, y)
        for trace in _traces(scene)
        for (x_name, y_name), curve in zip(CURVE_COLUMNS.values(), trace.curves, strict=True)
        for x, y in zip(curve.x.tolist(), curve.y.tolist(), strict=True)
    ]
    write_atomically(Path(path), csv_text(("run", "time_s", "x_name", "x", "y_name", "y"), rows))


def save_figure(path: str | Path, scene: Scene) -> None:
    """The three plots in a row, as PNG, SVG or PDF. It is meant for paper, so always light."""
    figure, _ = _plotted(_traces(Scene(scene.panes)), columns=len(CURVES), dark=False)
    figure.suptitle(f"$t$ = {scene.panes[0].time:.2f} s", fontsize=10)
    write_figure(figure, path)


class PlotColumn:
    """The three plots as a picture, frame after frame.

    Axes only ever grow, so that a movie does not jitter and most frames redraw only the lines.
    """

    def __init__(self, size: Size) -> None:
        self._size = size
        self._look: object = None
        self._figure = Figure()
        self._lines: list[list[Line2D]] = []
        self._limits: dict[tuple[int, int], tuple[float, float]] = {}
        self._background: Any = None

    def draw(self, scene: Scene) -> Image.Image:
        traces = _traces(scene)
        look = scene.dark, [trace.run for trace in traces]
        if look != self._look:
            self._build(traces, scene.dark)
            self._look = look
        for lines, trace in zip(self._lines, traces, strict=True):
            for axes, line, curve in zip(self._figure.axes, lines, trace.curves, strict=True):
                line.set_data(curve.x, plottable(axes, curve.y))
        for index, axes in enumerate(self._figure.axes):
            self._grow_limits(index, axes)

        canvas: Any = self._figure.canvas
        if self._background is None:
            canvas.draw()
            self._background = canvas.copy_from_bbox(self._figure.bbox)
        canvas.restore_region(self._background)
        for lines in self._lines:
            for line in lines:
                self._figure.draw_artist(line)
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        return image.crop((0, 0, *self._size))

    def _build(self, traces: list[_Trace], dark: bool) -> None:
        self._figure, self._lines = _plotted(traces, columns=1, dark=dark)
        width, height = self._size
        dpi = max(min(height, 2.2 * width) / _COLUMN_INCHES, 20)
        self._figure.set_dpi(dpi)
        self._figure.set_size_inches((width + 0.5) / dpi, (height + 0.5) / dpi)
        self._figure.set_layout_engine(None)
        inches = self._figure.get_size_inches()
        self._figure.subplots_adjust(
            0.78 / inches[0], 0.52 / inches[1], 1 - 0.2 / inches[0], 0.975, hspace=0.42
        )
        for lines in self._lines:
            for line in lines:
                line.set_animated(True)
        self._limits, self._background = {}, None

    def _grow_limits(self, index: int, axes: Axes) -> None:
        points = np.concatenate([line.get_xydata() for line in axes.lines])
        points = points[np.isfinite(points).all(axis=1)]
        if not len(points):
            return
        for which, axis in enumerate((axes.xaxis, axes.yaxis)):
            old = self._limits.get((index, which))
            low, high = points[:, which].min(), points[:, which].max()
            if old and old[0] <= low and high <= old[1]:
                continue
            if axis.get_scale() == "log":
                new = low / 1.5, high * 2.5
            elif which == 1:
                new = 0.0, 1.5 * high or 1.0
            elif CURVES[index] == "spectrum":
                new = 0.0, high
            else:
                room = (high - low) or 1.0
                new = low - 0.1 * room, high + 0.5 * room
            if old:
                new = (old[0] if old[0] <= low else new[0]), (old[1] if high <= old[1] else new[1])
            axes.set(**{("xlim", "ylim")[which]: new})
            self._limits[index, which], self._background = new, None


def _traces(scene: Scene) -> list[_Trace]:
    traces = []
    first = scene.panes[0]
    if first.start is not None:
        style = START_STYLE | {"color": "0.75" if scene.dark else "0.2"}
        traces.append(
            _Trace("start", 0.0, measure_curves(first.setup, first.start, first.start), style)
        )
    for pane in scene.panes:
        name = run_name(pane.setup.noise)
        style = {"color": run_colour(pane.setup.noise, scene.dark), "label": name}
        start = pane.positions if pane.start is None else pane.start
        curves = measure_curves(pane.setup, pane.positions, start)
        traces.append(_Trace(name, pane.time, curves, style))
    return traces


def _plotted(traces: list[_Trace], columns: int, dark: bool) -> tuple[Figure, list[list[Line2D]]]:
    figure, panels = new_figure(CURVES, columns, dark)
    lines = [
        [
            plot_curve(axes, *curve, **trace.style)
            for axes, curve in zip(panels, trace.curves, strict=True)
        ]
        for trace in traces
    ]
    add_legend(panels[0], loc="upper right")
    return figure, lines
