"""Charts as figures for paper, and as tables."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from microrollers.app.export.charts import Chart, Line
from microrollers.app.export.figures import add_legend, labels_of, new_figure, plain, plot_curve
from microrollers.app.view.styles import tone_colour
from microrollers.sim.files import csv_text, write_atomically

_KINDS: dict[str, dict[str, Any]] = {
    "start": {"linestyle": ":", "linewidth": 1.2},
    "reference": {"linewidth": 2.6, "alpha": 0.45},
    "pinned": {"linewidth": 1.1},
    "measured": {"linewidth": 0.7, "marker": "o", "markersize": 2.5},
}


def charts_figure(charts: Sequence[Chart], time: float | None = None) -> Figure:
    """A figure with a panel for each chart, titled with its readouts."""
    figure, panels = new_figure([labels_of(c.observable.name, c.logarithmic) for c in charts])
    in_a_legend: set[str] = set()
    for axes, chart in zip(panels, charts, strict=True):
        for line in chart.lines:
            drawn = draw_line(axes, chart, line)
            if line.label in in_a_legend or not len(line.x):
                drawn.set_label("")
            else:
                in_a_legend.add(line.label)
        draw_guide(axes, chart)
        finish_axes(axes, chart)
        for x, tone in chart.marks:
            axes.axvline(x, color=tone_colour(tone), linestyle="--", linewidth=0.8)
        # A history's readout is its value at one time, which means nothing unless that is given.
        dated = time is not None or chart.observable.kind != "history" or chart.marks or chart.scope
        readouts = [(text, tone) for text, tone in chart.readouts if dated and text != "–"]
        words = [f"passive: {text}" if tone == "passive" else text for text, tone in readouts]
        words.append(chart.scope)
        joint = "\n" if sum(map(len, words)) > 44 else ", "
        axes.set_title(plain(joint.join(filter(None, words))), fontsize=8, loc="right")
        add_legend(axes)
    if time is not None:
        figure.suptitle(f"$t$ = {time:.2f} s", fontsize=10)
    return figure


def draw_line(axes: Axes, chart: Chart, line: Line, dark: bool = False) -> Line2D:
    label = f"$t$ = {line.time:.4g}" if line.kind == "start" else plain(line.label)
    style = {"color": tone_colour(line.tone, dark), "label": label} | _KINDS.get(line.kind, {})
    x, y = chart.visible(line)
    return plot_curve(axes, x, y, **style)


def draw_guide(axes: Axes, chart: Chart, dark: bool = False) -> None:
    if chart.guide is None:
        return
    label, low, high = chart.guide
    colour = tone_colour("neutral", dark)
    text = partial(axes.annotate, xycoords=axes.get_xaxis_transform(), textcoords="offset points")
    if high > low:
        axes.axvspan(low, high, color=colour, alpha=0.1, linewidth=0)
        text(label, (high, 1), (-3, -3), color=colour, size=7, ha="right", va="top")
    else:
        axes.axvline(low, color=colour, linewidth=0.7)
        text(label, (high, 0), (3, 3), color=colour, size=7)


def finish_axes(axes: Axes, chart: Chart) -> None:
    """Set the y range. An empty chart gets a note in place of ticks with made-up values."""
    if not any(np.isfinite(chart.visible(line).y).any() for line in chart.lines):
        axes.tick_params(which="both", left=False, bottom=False, labelleft=False, labelbottom=False)
        axes.text(0.5, 0.5, "none in this run", color="0.45", ha="center", transform=axes.transAxes)
    elif chart.observable.from_zero and not chart.logarithmic:
        low, high = axes.dataLim.intervaly
        room = 1.2 if chart.guide else 1.08  # for its label
        axes.set_ylim(1.08 * min(low, 0), room * max(high, 0) or None)


def write_charts_table(path: Path, charts: Sequence[Chart]) -> None:
    """Write a tidy CSV with a row for each point of each line."""
    rows = [
        (line.label, line.time, chart.observable.x.column, x, chart.observable.y.column, y)
        for chart in charts
        for line in chart.lines
        for x, y in zip(line.x.tolist(), line.y.tolist(), strict=True)
    ]
    write_atomically(path, csv_text(("run", "time_s", "x_name", "x", "y_name", "y"), rows))
