"""The pictures and curves of the instability at one gravitational height."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from PIL import Image
from scipy.stats import sem

from microrollers.app.export.figures import (
    START_STYLE,
    Labels,
    add_legend,
    new_figure,
    plot_band,
    plot_curve,
)
from microrollers.app.export.plots import CURVES, measure_curves
from microrollers.app.export.replay import pane_at
from microrollers.app.reproduce.measures import powers, smoothed_spectra
from microrollers.app.reproduce.peaks import Curves, peak_of_mean
from microrollers.app.reproduce.published import PUBLISHED
from microrollers.app.reproduce.report import Picture, number
from microrollers.app.view import Camera, Renderer, Scene, run_colour, run_name
from microrollers.sim.dynamics.sampling import sample_start
from microrollers.sim.runs import open_recording
from microrollers.sim.sweep import Ensemble, Outcome

_VIEW_SIZE = (1500, 520)
_GAP = 8


def view_picture(height: float, outcomes: Sequence[Outcome], renderer: Renderer) -> Picture:
    width, row_height = _VIEW_SIZE
    image = Image.new("RGB", (width, 2 * row_height + _GAP), "white")
    for row in range(2):
        panes = []
        for outcome in outcomes:
            setup = outcome.case.setup
            time = setup.steps * setup.dt if row else PUBLISHED[height].t_star(setup.noise)
            with open_recording(outcome.folder) as recording:
                panes.append(pane_at(recording, time))
        scene = Scene(tuple(panes))
        view = renderer.render(scene, Camera.fit(scene), _VIEW_SIZE, text_scale=1.3)
        image.paste(view, (0, row * (row_height + _GAP)))
    names = " and ".join(run_name(outcome.case.setup.noise) for outcome in outcomes)
    caption = (
        f"h_g = {height:g}a, {names}: the first realisation from above, at the published t* (top) "
        "and at the end (bottom). A long strip is shown in part."
    )
    return Picture(f"fingers-{height:g}", caption, image)


def curves_picture(height: float, cases: Sequence[Ensemble]) -> Picture:
    figure, panels = new_figure(CURVES)
    setup = cases[0].case.setup
    start = sample_start(setup.physics)
    for axes, curve in zip(panels, measure_curves(setup, start, start), strict=True):
        plot_curve(axes, *curve, color="0.2", **START_STYLE)
    for ensemble in cases:
        noise = ensemble.case.setup.noise
        for axes, band in zip(panels, map(ensemble.curve, CURVES), strict=True):
            plot_band(axes, band, color=run_colour(noise), label=run_name(noise), linewidth=1.1)
    add_legend(panels[0])
    caption = (
        f"h_g = {height:g}a: means over realisations at the published t*, with the standard error "
        "shaded."
    )
    return Picture(f"curves-{height:g}", caption, figure)


def peaks_picture(height: float, cases: Sequence[Ensemble]) -> Picture:
    labels = Labels(r"$\lambda$ (µm)", r"$|\hat n|^2$, smoothed", "log")
    figure, (spectrum, power) = new_figure([labels, "power"])
    figure.set_size_inches(9.9, 3.6)
    published = PUBLISHED[height]
    for ensemble in cases:
        noise, runs = ensemble.case.setup.noise, ensemble.summaries
        spectra = smoothed_spectra([run.spectrum for run in runs])
        _plot_peak(spectrum, spectra, noise, published.wavelength if noise else math.nan, "µm")
        _plot_peak(power, powers(runs), noise, published.t_star(noise), "s")
    for axes in spectrum, power:
        axes.set_ylim(bottom=0)
        add_legend(axes, loc="lower left", bbox_to_anchor=(0, 1))
    caption = (
        f"h_g = {height:g}a: the spectrum at the published t*, and its power against time. Thin "
        "lines are single runs, and the thick one is their mean, with its standard error shaded. "
        "A dot marks a clear peak, with its error. Dashed lines are the paper's λ and t*."
    )
    return Picture(f"peaks-{height:g}", caption, figure)


def _plot_peak(axes: Axes, curves: Curves, noise: bool, published: float, unit: str) -> None:
    (x, rows), colour, peak = curves, run_colour(noise), peak_of_mean(curves)
    mean = rows.mean(axis=0)
    error = sem(rows) if len(rows) > 1 else 0 * mean
    axes.plot(x, rows.T, color=colour, linewidth=0.5, alpha=0.3)
    found = peak.doubt or f"{number(peak.at, peak.error)} {unit}"
    label = f"{run_name(noise)}, mean of {len(rows)}: {found}"
    plot_band(axes, (x, mean, error), color=colour, label=label, linewidth=1.8)
    if not peak.doubt:
        axes.errorbar(peak.at, mean.max(), xerr=peak.error, fmt="o", color="0.15", ms=4, capsize=2)
    if math.isfinite(published):
        axes.axvline(published, color=colour, linestyle="--", linewidth=0.8)
