"""The look of every figure, and writing one as PNG, SVG or PDF.

Figures are made without pyplot or global settings, so any thread may draw one.
"""

import base64
import io
import math
import textwrap
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullFormatter

from microrollers.app.export.targets import checked_suffix
from microrollers.app.view.theme import theme
from microrollers.sim.files import write_atomically
from microrollers.sim.observables import OBSERVABLES
from microrollers.sim.runs.summary import HISTORIES

FIGURE_FORMATS = ("png", "svg", "pdf")
START_STYLE: dict[str, Any] = {"linestyle": ":", "linewidth": 1.2, "label": "$t$ = 0"}

LEGEND_ENTRIES = 30

_PANEL_INCHES = (3.3, 2.6)
_LEGEND_ROW_INCHES = 0.19
_LEGEND_INCHES = 7.2  # wide enough for two columns
_SAVING = threading.Lock()


class Labels(NamedTuple):
    x: str
    y: str
    x_scale: str = "linear"
    y_scale: str = "linear"


def labels_of(name: str, logarithmic: bool | None = None) -> Labels:
    """The axis labels and scales of an observable, or of a `Summary`'s history of one."""
    observable = OBSERVABLES[HISTORIES.get(name, name)]
    log = observable.logarithmic if logarithmic is None else logarithmic
    x_scale, y_scale = ("log" if on else "linear" for on in (log and observable.log_x, log))
    return Labels(observable.x.tex_label, observable.y.tex_label, x_scale, y_scale)


class _LogTicks(Locator):
    """Ticks for a log axis, few enough to label at any range. Matplotlib's own labels overlap."""

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        if high < 4 * low:
            return MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high)
        first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
        digits = (1, 2, 5) if high < 150 * low else (1,)
        powers = range(first, last + 1, (last - first) // 8 + 1)
        return [digit * 10.0**power for power in powers for digit in digits]

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        if not 0 < v0 <= v1 < math.inf:
            return 1.0, 10.0
        return (v0 / 2, v1 * 2) if v1 < 1.001 * v0 else (v0, v1)


def _log_label(tick: float, _: object) -> str:
    if 1e-3 <= tick < 1e4:
        return f"{tick:g}"
    digits, power = f"{tick:.2e}".split("e")
    factor = "" if float(digits) == 1 else f"{float(digits):g}×"
    return f"{factor}$10^{{{int(power)}}}$"


def new_figure(
    panels: Sequence[str | Labels], columns: int | None = None, dark: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, one for each panel: an observable's name, or its own labels."""
    columns = columns or (2 if len(panels) == 4 else min(len(panels), 3))
    rows = math.ceil(len(panels) / columns)
    paper, ink = (np.array(colour) / 255 for colour in (theme(dark).water, theme(dark).ink))
    size = columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1]
    figure = Figure(size, layout="constrained", facecolor=tuple(paper))
    FigureCanvasAgg(figure)
    for index, panel in enumerate(panels):
        labels = labels_of(panel) if isinstance(panel, str) else panel
        axes = figure.add_subplot(rows, columns, index + 1, facecolor="none")
        axes.set(xscale=labels.x_scale, yscale=labels.y_scale)
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                axis.set(major_locator=_LogTicks(), major_formatter=FuncFormatter(_log_label))
                axis.set_minor_formatter(NullFormatter())
            else:
                axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.set_xlabel(labels.x, color=ink)
        axes.set_ylabel(labels.y, color=ink)
        axes.tick_params(which="both", colors=ink, labelsize=9)
        axes.spines[:].set_color(ink)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, figure.axes


def plot_curve(axes: Axes, x: np.ndarray, y: np.ndarray, **style: Any) -> Line2D:
    """A line. Empty bins are gaps on a logarithmic axis, and a point between gaps is a dot."""
    y = _plottable(axes, y)
    style.setdefault("linewidth", 1.4)
    if "marker" not in style and (alone := isolated(y)).any():
        style.update(marker="o", markersize=2, markevery=alone)
    return axes.plot(x, y, **style)[0]


def isolated(y: np.ndarray) -> np.ndarray:
    """A mask of the finite points that have no finite neighbour."""
    drawn = np.pad(np.isfinite(y), 1)
    return drawn[1:-1] & ~drawn[:-2] & ~drawn[2:]


def plot_band(axes: Axes, band: tuple[np.ndarray, np.ndarray, np.ndarray], **style: Any) -> Line2D:
    """An ensemble's (x, mean, error) as a line in a shaded band."""
    x, mean, error = band
    line = plot_curve(axes, x, mean, **style)
    low = np.maximum(mean - error, mean / 10) if axes.get_yscale() == "log" else mean - error
    edges = _plottable(axes, low), _plottable(axes, mean + error)
    axes.fill_between(x, *edges, color=line.get_color(), alpha=0.18, linewidth=0)
    return line


def _plottable(axes: Axes, y: np.ndarray) -> np.ndarray:
    return np.where(y > 0, y, np.nan) if axes.get_yscale() == "log" else y


def add_legend(axes: Axes, **options: Any) -> None:
    ink = axes.xaxis.label.get_color()
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize=8, labelcolor=ink, **options)


def legend_below(figure: Figure, handles: Sequence[Any]) -> None:
    """Add one legend under all the panels, and enlarge the figure to hold it."""
    if not handles:
        return
    width, height = figure.get_size_inches()
    width = max(width, _LEGEND_INCHES) if len(handles) > 4 else width
    letters = int((width - 0.8) / 0.06)
    labels = [textwrap.fill(handle.get_label(), letters) for handle in handles]
    columns = max(int(width / (0.06 * max(map(len, labels)) + 0.7)), 1)
    rows = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
    figure.set_size_inches(width, height + _LEGEND_ROW_INCHES * rows)
    look: dict[str, Any] = {"frameon": False, "fontsize": 8, "handlelength": 3}  # to show dashes
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, **look)


def plain(text: str) -> str:
    """The text with dollar signs escaped, which Matplotlib would read as mathematics."""
    return text.replace("$", r"\$")


def figure_bytes(figure: Figure, kind: str, dpi: int = 300) -> bytes:
    stream = io.BytesIO()
    # Journals refuse Type 3 fonts, the default. Only a global setting embeds TrueType instead.
    with _SAVING, rc_context({"pdf.fonttype": 42}):
        figure.savefig(stream, format=kind, dpi=dpi)
    return stream.getvalue()


def data_url(data: bytes, kind: str = "image/png") -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def write_figure(figure: Figure, path: str | Path) -> None:
    """Write in the format that the suffix names."""
    write_atomically(path, figure_bytes(figure, checked_suffix(path, FIGURE_FORMATS)))
