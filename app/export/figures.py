"""The look of every figure, and writing one as PNG, SVG or PDF.

Figures are made without pyplot or global settings, so any thread may draw one.
"""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from microrollers.app.export.targets import checked_suffix
from microrollers.app.view.theme import theme
from microrollers.sim.files import write_atomically

FIGURE_FORMATS = ("png", "svg", "pdf")
START_STYLE: dict[str, Any] = {"linestyle": ":", "linewidth": 1.2, "label": "$t$ = 0"}

_PANEL_INCHES = (3.3, 2.6)


class Labels(NamedTuple):
    x: str
    y: str
    x_scale: str = "linear"
    y_scale: str = "linear"


LABELS = {
    "heights": Labels("$h$ (µm)", "$P(h)$ (1/µm)", "log", "log"),
    "density": Labels("$x$ (µm)", r"$\rho(x)$ (1/µm)"),
    "spectrum": Labels("$k_y$ (1/µm)", r"$|\hat{n}(k_y)|^2$"),
    "power": Labels("$t$ (s)", "spectral power (1/µm)"),
    "front": Labels("$t$ (s)", "front position $x_f$ (µm)"),
    "wavelengths": Labels("$t$ (s)", r"wavelength $\lambda$ (µm)"),
    "mean_heights": Labels("$t$ (s)", "mean height (µm)"),
}


def new_figure(
    panels: Sequence[str | Labels], columns: int | None = None, dark: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure with labelled axes for each panel, named in `LABELS` or described in full."""
    columns = columns or len(panels)
    rows = -(-len(panels) // columns)
    paper, ink = (np.array(colour) / 255 for colour in (theme(dark).water, theme(dark).ink))
    size = columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1]
    figure = Figure(size, layout="constrained", facecolor=tuple(paper))
    FigureCanvasAgg(figure)
    for index, panel in enumerate(panels):
        labels = LABELS[panel] if isinstance(panel, str) else panel
        axes = figure.add_subplot(rows, columns, index + 1, facecolor="none")
        axes.set(xscale=labels.x_scale, yscale=labels.y_scale)
        axes.set_xlabel(labels.x, color=ink)
        axes.set_ylabel(labels.y, color=ink)
        axes.tick_params(which="both", colors=ink, labelsize=9)
        axes.spines[:].set_color(ink)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, figure.axes


def plot_curve(axes: Axes, x: np.ndarray, y: np.ndarray, **style: Any) -> Line2D:
    """A line, with gaps for empty bins on a logarithmic axis."""
    style.setdefault("linewidth", 1.4)
    return axes.plot(x, plottable(axes, y), **style)[0]


def plot_band(axes: Axes, band: tuple[np.ndarray, np.ndarray, np.ndarray], **style: Any) -> Line2D:
    """An ensemble's (x, mean, error) as a line in a shaded band."""
    x, mean, error = band
    line = plot_curve(axes, x, mean, **style)
    low = np.maximum(mean - error, mean / 10) if axes.get_yscale() == "log" else mean - error
    edges = plottable(axes, low), plottable(axes, mean + error)
    axes.fill_between(x, *edges, color=line.get_color(), alpha=0.18, linewidth=0)
    return line


def plottable(axes: Axes, y: np.ndarray) -> np.ndarray:
    return np.where(y > 0, y, np.nan) if axes.get_yscale() == "log" else y


def add_legend(axes: Axes, **options: Any) -> None:
    ink = axes.xaxis.label.get_color()
    axes.legend(frameon=False, fontsize=8, labelcolor=ink, **options)


def figure_bytes(figure: Figure, kind: str, dpi: int = 300) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=dpi)
    return stream.getvalue()


def write_figure(figure: Figure, path: str | Path) -> None:
    """Write in the format that the suffix names."""
    write_atomically(Path(path), figure_bytes(figure, checked_suffix(path, FIGURE_FORMATS)))
