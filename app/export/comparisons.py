"""Measurements beside the model, fitted or not: a figure, a table and a report."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from microrollers.app.export.figures import Labels, add_legend, new_figure, plain, write_figure
from microrollers.app.view import run_colour
from microrollers.sim import Fit, Prediction, Setup
from microrollers.sim.files import csv_text, setup_to_toml, write_atomically
from microrollers.sim.files.measurements.headings import UNITS, labelled
from microrollers.sim.fitting.axis import Axis
from microrollers.sim.fitting.comparison import Comparison
from microrollers.sim.fitting.lines import Line, model_at
from microrollers.sim.fitting.points import Points

FIT_FILES = ("setup.toml", "fit.png", "fit.pdf", "fit.csv", "methods.txt", "report.txt")
RUNS_FILE = "runs.json"
DATA_FILES = ("data-and-model.png", "data-and-model.pdf", "data-and-model.csv", "report.txt")
_COLOURS = ("#c2188f", "#1f6fd0", "#d97706", "#1a9850", "#7b3fbf", "#555555")


def comparison_figure(points: Points, lines: Sequence[Line], setup: Setup, word: str) -> Figure:
    """The data, the model with its band, and the residuals below. `word` names the model."""
    axis, table = Axis.of(points, setup), points.table
    scale = "log" if axis.is_logarithmic else "linear"
    panels = [
        Labels("", labelled(table.measured), scale),
        Labels(labelled(axis.name), "residual (%)", scale),
    ]
    figure, (top, bottom) = new_figure(panels, columns=1)
    figure.set_size_inches(4.6, 4.6)
    top.get_subplotspec().get_gridspec().set_height_ratios([2.6, 1])  # type: ignore[union-attr]
    bottom.sharex(top)
    top.tick_params(labelbottom=False)
    bottom.axhline(0, color="0.6", linewidth=0.8)
    model, band = model_at(points, axis, lines)[0], "95% range" if word == "fit" else "range"
    for line, colour in zip(lines, _COLOURS, strict=False):
        colour = colour if len(lines) > 1 else run_colour(setup.noise)
        ink, own = colour if len(lines) > 1 else "0.15", line.points
        is_first, rows = line is lines[0], np.isin(points.owners, own)
        _draw_model(top, line, colour, plain(line.label) or word, band if is_first else "")
        if points.counts.max() > 1:
            each = axis.values[points.owners[rows]], table.values[rows]
            top.plot(
                *each,
                ".",
                color=ink,
                alpha=0.3,
                ms=4,
                mew=0,
                label=(is_first and "each bead") or "",
            )
        look: dict[str, Any] = {
            "fmt": "o",
            "color": ink,
            "ms": 3,
            "elinewidth": 0.8,
            "capsize": 1.5,
        }
        bars, x = np.nan_to_num(points.bars[own]), axis.values[own]
        top.errorbar(x, points.means[own], bars, label="measured" if is_first else "", **look)
        percent = 100 / points.sizes[own]
        bottom.errorbar(x, (points.means - model)[own] * percent, bars * percent, **look)
    if table.measured == "speed":
        top.update_datalim([(axis.values[0], 0)])
        top.autoscale_view()
    add_legend(top)
    return figure


def _draw_model(axes: Any, line: Line, colour: Any, label: str, of_band: str) -> None:
    order = np.argsort(line.x)
    x, y, low, high = (each[order] for each in (line.x, line.y, line.low, line.high))
    look = {"color": colour, "alpha": 0.2, "label": of_band}
    if line.is_joined and len(x) > 1:
        axes.plot(x, y, color=colour, linewidth=1.3, label=label)
        axes.fill_between(x, low, high, linewidth=0, **look)
    else:
        axes.plot(x, y, "_", color=colour, markersize=10, label=label)
        axes.vlines(x, low, high, linewidth=8, **look)


def _write_comparison(
    paths: Sequence[Path], points: Points, lines: Sequence[Line], setup: Setup, word: str
) -> None:
    """Two pictures and a table, with the model and its range at each of the table's settings."""
    *pictures, table = paths
    figure = comparison_figure(points, lines, setup, word)
    for picture in pictures:
        write_figure(figure, picture)
    measured, unit = points.table.measured, UNITS[points.table.measured]
    names = list(map(labelled, points.table.settings))
    names += [
        f"{name} ({unit})" for name in (measured, "error", "model", "low", "high", "residual")
    ]
    model = model_at(points, Axis.of(points, setup), lines)
    columns = points.conditions, points.means, points.bars, *model, points.means - model[0]
    write_atomically(table, csv_text(names, np.column_stack(columns)))


def write_fit(folder: Path, fit: Fit, lines: Sequence[Line]) -> None:
    setup, *compared, methods, report = (folder / name for name in FIT_FILES)
    write_atomically(setup, setup_to_toml(fit.setup))
    _write_comparison(compared, fit.points, lines, fit.setup, "fit")
    write_atomically(methods, textwrap.fill(fit.paragraph, 96) + "\n")
    write_atomically(report, f"{fit}\n")


def write_data_and_model(folder: Path, comparison: Comparison, found: list[Prediction]) -> None:
    *compared, report = (folder / name for name in DATA_FILES)
    lines = comparison.lines(found)
    _write_comparison(compared, comparison.points, lines, found[0].setup, "as set up, not fitted")
    write_atomically(report, f"{comparison.setups[0]}\n\n{comparison.report(found)}\n")
