"""A picture or a movie with its plots, which shows itself in a notebook."""

import math
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from microrollers.app.export import Movie
from microrollers.app.export.figures import data_url, figure_bytes
from microrollers.app.export.plots import profile_names
from microrollers.app.export.printing import charts_figure
from microrollers.app.export.targets import check_size
from microrollers.app.labels import population_text
from microrollers.app.live.curves import Analysis, Wanted
from microrollers.app.live.frames import Frame, evenly_spaced
from microrollers.app.live.history import History
from microrollers.app.live.scenes import Look
from microrollers.app.view import Camera, Renderer, Scene, create_renderer
from microrollers.app.view.camera import Size
from microrollers.app.view.presentation import presentation_of
from microrollers.app.view.renderer import encode
from microrollers.kernels import InputError
from microrollers.sim.observables import OBSERVABLES

from .histories import Showable, history_of

_FPS, _MOST_FRAMES = 20, 160
_LARGEST_SIDE = 4096
_DPI = 110


@dataclass(frozen=True, repr=False)
class Shown:
    """The result of `show`. It displays itself as the last value of a cell."""

    picture: Image.Image
    movie: bytes | None
    """An MP4, if there was more than one moment."""
    figure: Figure | None
    caption: str

    def __repr__(self) -> str:
        return f"<{self.caption}>"

    def _repr_html_(self) -> str:
        fitted, still = 'style="display: block; max-width: 100%"', data_url(self._repr_png_())
        parts = [f'<img {fitted} alt="{self.caption}" src="{still}">']
        if self.movie:
            movie = data_url(self.movie, "video/mp4")
            parts = [f'<video {fitted} controls loop muted poster="{still}" src="{movie}"></video>']
        if self.figure:
            plots = data_url(figure_bytes(self.figure, "png", _DPI))
            parts.append(f'<img {fitted} alt="Plots" src="{plots}">')
        return "".join(parts)

    def _repr_png_(self) -> bytes:
        """The picture, for a front end without HTML, such as a notebook's PDF."""
        return encode(self.picture, "PNG")


def show(
    thing: Showable,
    states: Showable | None = None,
    *,
    time: float | None = None,
    view: str | None = None,
    colour: str | None = None,
    plots: Sequence[str] | None = None,
    lag: float | None = None,
    size: Size = (960, 480),
) -> Shown:
    """A picture of a setup or a simulation, or a movie of a run, with plots.

    A run is a `Recording`, a run folder, or a simulation with the `states` that it recorded; `time`
    picks one moment of it. `plots` names observables. What is left out is chosen as on the page.
    """
    check_size(size, _LARGEST_SIDE)
    history = history_of(thing, states)
    first, last = history.frames[0].time, history.head.time
    if time is not None and not first - 1e-9 <= time <= last * (1 + 1e-3):
        raise InputError(f"time is {time:g}, but the frames run from {first:g} to {last:g} s.")
    frame = history.head if time is None else history.nearest(time)
    setup = frame.setup
    presentation = presentation_of(setup)
    look = Look().presenting(presentation)
    aim = presentation.camera if view is None else partial(Camera.fit, view=view)
    if colour and colour != look.colour:
        look = replace(look, colour=colour, colour_range=(None, None))
    if plots is None:
        plots = presentation.plots_for(setup) if first < last else profile_names([setup])
    figure = _figure(plots, presentation.lag if lag is None else lag, frame, history)

    filmed = time is None and first < last
    with create_renderer() as renderer:
        scene = look.scene(frame, history)
        picture = renderer.render(scene, aim(scene), size)
        movie = _film(history, look, aim, renderer, size) if filmed else None
    when = f"from t = {first:.4g} to {last:.4g} s" if filmed else f"at t = {frame.time:.4g} s"
    return Shown(picture, movie, figure, f"{population_text(setup)} {when}")


def _figure(names: Sequence[str], lag: float, frame: Frame, history: History) -> Figure | None:
    names = [names] if isinstance(names, str) else list(names)
    setups = [each.setup for each in history.frames]
    had = [name for name, observable in OBSERVABLES.items() if observable.applies_to(setups)]
    for name in names:
        if name not in had:
            raise InputError(f"This run has no plot {name!r}. It has: {', '.join(had)}.")
    analysis, wanted = Analysis(), Wanted(tuple(names), lag)
    while not (result := analysis.charts(wanted, frame, history))[1]:
        pass
    charts = result[0]
    if len(history.frames) == 1:  # The start is either this very moment, or not known.
        charts = [c._replace(lines=[n for n in c.lines if n.kind != "start"]) for c in charts]
    return charts_figure(charts) if charts else None


def _film(
    history: History, look: Look, aim: Callable[[Scene], Camera], renderer: Renderer, size: Size
) -> bytes:
    span = history.head.time - history.frames[0].time
    interval, camera = span / (min(len(history.frames), _MOST_FRAMES) - 1), None
    with tempfile.TemporaryDirectory() as folder:
        with Movie(path := Path(folder, "movie.mp4"), size, _FPS) as movie:
            for frame in evenly_spaced(history.frames, interval):
                scene = look.scene(frame, history)
                seconds = max(interval, 1 / _FPS) if camera else math.inf
                camera = (camera or aim(scene)).follow(scene, seconds)
                movie.add(renderer.render(scene, camera, movie.view_size), scene)
        return path.read_bytes()
