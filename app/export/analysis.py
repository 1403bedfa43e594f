"""Tables and publication figures of a saved run."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from microrollers.app.export.figures import (
    LABELS,
    START_STYLE,
    Labels,
    add_legend,
    new_figure,
    plot_curve,
    write_figure,
)
from microrollers.app.export.plots import CURVE_COLUMNS, CURVES, measure_curves
from microrollers.app.export.replay import nearest_frame
from microrollers.app.view import run_colour
from microrollers.sim.files import csv_text, write_atomically
from microrollers.sim.files.storage import writing
from microrollers.sim.observables import Curve
from microrollers.sim.runs import Recording, Summary, summarize

_HISTORY_COLUMNS = {
    "power": "spectral_power_per_um",
    "wavelengths": "wavelength_um",
    "front": "front_position_um",
    "mean_heights": "mean_height_um",
}
_MOST_FRAMES = 300  # of curves; more would not show in a figure
_MAP_ROWS = 400
_MAP_DECADES = 3


def write_analysis(
    recording: Recording,
    folder: Path,
    formats: Sequence[str],
    times: Sequence[float] = (),
    progress: Callable[[int, int], None] | None = None,
) -> Summary:
    """Curves are drawn at `times`, by default the start, t* and the end."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    summary = summarize(recording, progress)
    last = len(recording) - 1
    drawn = sorted({nearest_frame(recording, time) for time in times} or {0, summary.frame, last})
    frames = sorted({*range(0, last, last // _MOST_FRAMES + 1), last, *drawn})
    measured = [
        measure_curves(recording.setup, recording[frame].positions, recording.start)
        for frame in frames
    ]

    def save(name: str, figure: Figure) -> None:
        for kind in formats:
            write_figure(figure, folder / f"{name}.{kind}")

    for name, curves in zip(CURVES, zip(*measured, strict=True), strict=True):
        by_frame = dict(zip(frames, curves, strict=True))
        rows = (
            (summary.times[frame], *point)
            for frame, curve in by_frame.items()
            for point in np.column_stack(curve).tolist()
        )
        write_atomically(folder / f"{name}.csv", csv_text(("time_s", *CURVE_COLUMNS[name]), rows))
        save(name, _curve_figure(name, by_frame, drawn, summary))

    history = zip(
        summary.times, *(getattr(summary, name) for name in _HISTORY_COLUMNS), strict=True
    )
    write_atomically(
        folder / "history.csv", csv_text(("time_s", *_HISTORY_COLUMNS.values()), history)
    )
    save("history", _history_figure(summary, run_colour(recording.setup.noise)))
    results = {
        "t_star_s": summary.t_star,
        "wavelength_um": summary.wavelength,
        "peclet": summary.peclet,
        "peaked": str(summary.peaked).lower(),
    }
    write_atomically(folder / "summary.csv", csv_text(list(results), [results.values()]))
    return summary


def _curve_figure(
    name: str, curves: dict[int, Curve], drawn: list[int], summary: Summary
) -> Figure:
    labels = LABELS[name]
    figure, (chosen, history) = new_figure([name, Labels(labels.x, "$t$ (s)", labels.x_scale)])
    shades = colormaps["plasma"](np.linspace(0.0, 0.75, len(drawn)))
    start = START_STYLE | {"color": "0.2"}
    for frame, shade in zip(drawn, shades, strict=True):
        time = summary.times[frame]
        symbol = "$t^*$" if summary.peaked and frame == summary.frame else "$t$"
        style = {"color": shade, "label": f"{symbol} = {time:.4g} s"} if time else start
        plot_curve(chosen, curves[frame].x, curves[frame].y, **style)
    add_legend(chosen)
    _draw_map(history, summary.times[list(curves)], list(curves.values()), labels)
    return figure


def _draw_map(axes: Axes, times: np.ndarray, curves: list[Curve], labels: Labels) -> None:
    """Every curve as a row of colours. Their bins may differ, so they are put on common ones."""
    x = np.unique(np.concatenate([curve.x for curve in curves]))
    if len(x) > _MAP_ROWS and labels.x_scale == "linear":
        x = np.linspace(x[0], x[-1], _MAP_ROWS)
    values = np.array([np.interp(x, *curve, left=0.0, right=0.0) for curve in curves])
    filled = np.flatnonzero(values.any(axis=0))
    if not len(filled):
        return
    kept = slice(max(filled[0] - 1, 0), filled[-1] + 2)
    norm = LogNorm(values.max() / 10**_MAP_DECADES, values.max())
    mesh = axes.pcolormesh(x[kept], times, values[:, kept], norm=norm, cmap="magma_r")
    mesh.set_rasterized(True)
    axes.figure.colorbar(mesh, ax=axes, label=labels.y).ax.tick_params(labelsize=9)


def _history_figure(summary: Summary, colour: str) -> Figure:
    figure, panels = new_figure(list(_HISTORY_COLUMNS), columns=2)
    for axes, name in zip(panels, _HISTORY_COLUMNS, strict=True):
        plot_curve(axes, summary.times, getattr(summary, name), color=colour)
    if summary.peaked and math.isfinite(summary.t_star):
        label = f"$t^*$ = {summary.t_star:.4g} s"
        for axes in panels:
            axes.axvline(summary.t_star, color="0.4", linestyle="--", linewidth=0.8, label=label)
        add_legend(panels[0])
    return figure
