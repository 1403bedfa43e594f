"""The pictures and curves of the instability at one gravitational height."""

from collections.abc import Sequence

from PIL import Image

from microrollers.app.export.figures import (
    START_STYLE,
    add_legend,
    new_figure,
    plot_band,
    plot_curve,
)
from microrollers.app.export.plots import CURVES, measure_curves
from microrollers.app.export.replay import pane_at
from microrollers.app.reproduce.published import PUBLISHED
from microrollers.app.reproduce.report import Picture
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
    caption = (
        f"h_g = {height:g}a: the first realisation from above, at the published t* (top) and "
        "at the end (bottom). A long strip is shown in part."
    )
    return Picture(f"fingers-{height:g}", caption, image)


def curves_picture(height: float, cases: Sequence[Ensemble]) -> Picture:
    figure, panels = new_figure([*CURVES, "power"], columns=2)
    figure.set_figwidth(9)
    setup = cases[0].case.setup
    start = sample_start(setup)
    for axes, curve in zip(panels[:-1], measure_curves(setup, start, start), strict=True):
        plot_curve(axes, *curve, color="0.2", **START_STYLE)
    for ensemble in cases:
        noise = ensemble.case.setup.noise
        colour = run_colour(noise)
        bands = [*map(ensemble.curve, CURVES), ensemble.history("power")]
        for axes, band in zip(panels, bands, strict=True):
            plot_band(axes, band, color=colour, label=run_name(noise), linewidth=1.1)
        panels[-1].axvline(PUBLISHED[height].t_star(noise), color=colour, linestyle="--", lw=0.8)
    add_legend(panels[0])
    caption = (
        f"h_g = {height:g}a: means over realisations at the published t*, with the standard error "
        "shaded. The last panel is the power against time; dashed lines mark the published t*."
    )
    return Picture(f"curves-{height:g}", caption, figure)
