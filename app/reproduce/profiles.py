"""P(h) and ρ(x) beside the curves of the paper's own figure, if the user has them."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from microrollers.app.export.figures import Labels, add_legend, new_figure, plot_curve
from microrollers.app.export.replay import nearest_frame
from microrollers.app.reproduce.published import LATER_CREDIT, PUBLISHED, read_columns
from microrollers.app.reproduce.report import Picture, Table, number
from microrollers.app.view import run_colour
from microrollers.kernels.interface import Array
from microrollers.sim.observables import Curve
from microrollers.sim.runs import open_recording
from microrollers.sim.sweep import Outcome

HEIGHT = 1.5
"""h_g/a of the Brownian case that the curves show, at its published t*."""
_SMOOTHING = 3.0  # radii, of ρ(x): less than the spacing of the paper's points
_SECOND_LAYER = 4.0  # radii, the dip between the two peaks of P(h)


class PaperCurves(NamedTuple):
    """P(h) and ρ(x) at the points of the paper's figure. Lengths are in radii."""

    heights: Curve
    density: Curve
    """ρ(x), divided by the peak of the paper's curve."""


class Landmarks(NamedTuple):
    mean_x: float
    spread_x: float
    """The standard deviation of x. It and the mean are less noisy than ρ(x)'s width and peak."""
    low_share: float
    high_share: float
    """The share of rollers between the dip in P(h) and the end of the paper's curve."""


def read_paper_curves(folder: Path) -> PaperCurves:
    heights = read_columns(folder / "heights_1.5_brownian.csv", ["h_over_a", "P_times_a"])
    density = read_columns(
        folder / "density_1.5_brownian.csv", ["x_over_a", "density_over_its_peak"]
    )
    return PaperCurves(Curve(*heights.T), Curve(*density.T))


def curves_like(paper: PaperCurves, positions: Array) -> PaperCurves:
    """Our curves at the paper's points, from positions in radii. The strip began at x = 0."""
    h = paper.heights.x
    middles = (h[1:] + h[:-1]) / 2
    edges = np.array([2 * h[0] - middles[0], *middles, 2 * h[-1] - middles[-1]])
    heights = np.histogram(positions[:, 2], edges)[0] / np.diff(edges) / len(positions)
    edges = np.arange(positions[:, 0].min() - 20, positions[:, 0].max() + 20)
    density = gaussian_filter1d(np.histogram(positions[:, 0], edges)[0] * 1.0, _SMOOTHING)
    x = paper.density.x
    density = np.interp(x, edges[1:] - 0.5, density)
    # To the area of the paper's curve, since one run's peak is noisy.
    density *= np.trapezoid(paper.density.y, x) / (np.trapezoid(density, x) or 1.0)
    return PaperCurves(Curve(h, heights), Curve(x, density))


def landmarks(curves: PaperCurves) -> Landmarks:
    x = np.linspace(curves.density.x[0], curves.density.x[-1], 2000)
    density = np.interp(x, *curves.density)
    mean = float(np.average(x, weights=density))
    spread = math.sqrt(np.average((x - mean) ** 2, weights=density))
    h, step = np.linspace(curves.heights.x[0], curves.heights.x[-1], 2000, retstep=True)
    shares = np.interp(h, *curves.heights) * step
    low = h < _SECOND_LAYER
    return Landmarks(mean, spread, shares[low].sum(), shares[~low].sum())


def differences(ours: PaperCurves, paper: PaperCurves) -> tuple[float, float]:
    """The area between the two curves over that under the paper's, for P(h) and for ρ(x)."""
    heights, density = (
        float(np.trapezoid(np.abs(one.y - other.y), other.x) / np.trapezoid(other.y, other.x))
        for one, other in zip(ours, paper, strict=True)
    )
    return heights, density


def beside_the_paper(
    outcomes: Sequence[Outcome], paper: PaperCurves | None
) -> list[str | Table | Picture]:
    runs = [
        o for o in outcomes if o.case.setup.noise and o.case.setup.gravitational_height == HEIGHT
    ]
    if not runs:
        return []
    if paper is None:
        return ["Give --paper DIR to set P(h) and ρ(x) beside the curves of the paper's figure."]
    ours = curves_like(paper, np.concatenate([_positions(run) for run in runs]))
    figure, panels = new_figure(
        [Labels("$h/a$", "$a P(h)$", "log"), Labels("$x/a$", r"$\rho(x)$, scaled to one area")]
    )
    for axes, one, other in zip(panels, ours, paper, strict=True):
        plot_curve(axes, *one, color=run_colour(True), label="here")
        axes.plot(*other, "o", color="0.2", markersize=2.5, label="the paper")
        axes.set_ylim(bottom=0)
    add_legend(panels[0])
    gaps = [f"{gap:.0%}" for gap in differences(ours, paper)]
    caption = (
        f"Brownian, at h_g = {HEIGHT:g}a and the published t*. The paper's points were read off "
        f"its figure by {LATER_CREDIT}, and are good to about 10%."
    )
    header = ["", "mean x/a", "its standard deviation", "share below 4a", "share above"]
    return [
        Table(
            "profiles",
            "All figures are taken over the range that the paper's curves span, and the shares are "
            "fractions of all rollers. A difference is the area between the two curves, divided by "
            "the area under the paper's.",
            [*header, "difference in P(h)", "difference in ρ(x)"],
            [
                ["the paper", *map(number, landmarks(paper)), "", ""],
                ["here", *map(number, landmarks(ours)), *gaps],
            ],
        ),
        Picture("profiles", caption, figure),
    ]


def _positions(run: Outcome) -> Array:
    with open_recording(run.folder) as recording:
        frame = nearest_frame(recording, PUBLISHED[HEIGHT].brownian_t_star)
        return recording[frame].positions / recording.setup.radius
