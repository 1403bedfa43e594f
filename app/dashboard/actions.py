"""What the page can ask for. Each public method is one message, named by its `action`."""

import math
from concurrent.futures import Future
from dataclasses import replace

from microrollers.app.live.jobs import Job
from microrollers.app.live.shot import Format
from microrollers.app.live.viewer import Viewer
from microrollers.app.view import COLOURINGS, VIEWS
from microrollers.kernels import InputError
from microrollers.sim.files import POSITION_FORMATS
from microrollers.sim.presets import load_preset

from .bench import Bench
from .charts import Charts
from .controls import omega_for, typed_value

_LARGEST_VIEW = 4096

Pending = Future[None] | None


class Actions:
    """A returned future is watched for its error, and a returned job is delivered as a download."""

    def __init__(self, bench: Bench, viewer: Viewer, charts: Charts) -> None:
        self._lab, self._exports = bench.lab, bench.exports
        self._viewer, self._charts = viewer, charts

    # The run

    def preset(self, preset: str) -> Pending:
        """Load a preset, and keep the device and method that the user chose."""
        present = self._lab.setup
        engine = {"device": present.device, "method": present.method}
        return self._lab.start(load_preset(preset).replace(**engine), preset)

    def set(self, name: str, text: str) -> Pending:
        return self._lab.change({name: typed_value(name, text)})

    def spin(self, hertz: float, heading: float) -> Pending:
        return self._lab.change({"omega": omega_for(self._lab.setup, hertz, heading)})

    def play(self, playing: bool) -> None:
        self._lab.play(playing)

    def step(self) -> None:
        self._lab.step()

    def reset(self) -> Pending:
        return self._lab.reset()

    def pace(self, pace: str) -> None:
        self._lab.set_pace(float(pace))

    def seek(self, time: float | None) -> None:
        self._lab.seek(math.inf if time is None else time)
        self._viewer.hurry()

    def branch(self, twins: bool) -> Pending:
        return self._lab.branch(twins=twins)

    def keep(self, noise: bool) -> Pending:
        return self._lab.keep(noise)

    # This tab's view

    def resize(self, width: float, height: float, ratio: float) -> None:
        across, up = (min(max(round(side), 16), _LARGEST_VIEW) for side in (width, height))
        self._viewer.resize((across, up), ratio)

    def pan(self, dx: float, dy: float) -> None:
        self._viewer.pan(dx, dy)

    def orbit(self, dx: float, dy: float) -> None:
        self._viewer.orbit(dx, dy)

    def zoom(self, factor: float, x: float, y: float) -> None:
        self._viewer.zoom(factor, (x, y))

    def face(self, view: str) -> None:
        self._viewer.face(_one_of(view, VIEWS))

    def follow(self, following: bool) -> None:
        self._viewer.follow(following)

    def pick(self, x: float, y: float) -> None:
        self._viewer.select((x, y))

    def select(self, index: int | None) -> None:
        count = len(self._lab.experiment.head.start)
        if index is not None and (index != int(index) or not 0 <= index < count):
            raise InputError(f"There is no roller {index}. They are numbered 0 to {count - 1}.")
        selected = None if index is None else int(index)
        self._viewer.show(replace(self._viewer.look, selected=selected))

    def look(self, colour: str, dark: bool, flow: bool) -> None:
        colour = _one_of(colour, COLOURINGS)
        self._viewer.show(replace(self._viewer.look, colour=colour, dark=dark, flow=flow))

    def plots(self, tab: str) -> None:
        self._charts.tab = tab

    # Files

    def snapshot(self, **form: object) -> Job:
        return self._exports.snapshot(self._viewer, _format(form))

    def still(self, **form: object) -> Job:
        return self._exports.still(self._viewer, _format(form))

    def record(self, recording: bool, **form: object) -> Job | None:
        if recording:
            return self._exports.record(self._viewer, _format(form))
        return self._exports.stop_recording()

    def movie(self, first: float | None, last: float | None, **form: object) -> Job:
        stretch = first or 0.0, math.inf if last is None else last
        return self._exports.stretch(self._viewer, _format(form), *stretch)

    def positions(self, kind: str) -> Job:
        return self._exports.positions(_one_of(kind, POSITION_FORMATS))

    def curves(self, kind: str) -> Job:
        return self._exports.plots(self._viewer, _one_of(kind, ("csv", "png", "svg", "pdf")))

    def setup(self) -> Job:
        return self._exports.setup()

    def save(self) -> Job:
        return self._exports.run()

    def cancel(self, number: int) -> None:
        if job := self._exports.jobs.find(number):
            job.cancelled = True


def _one_of(choice: object, choices: tuple[str, ...]) -> str:
    if choice not in choices:
        raise InputError(f"{choice!r} is not one of {', '.join(choices)}.")
    return str(choice)


def _format(form: dict[str, object]) -> Format:
    width, height, speed = form["width"], form["height"], form["speed"]
    if not (isinstance(width, int) and isinstance(height, int)):
        raise InputError("Under Export, give the picture's width and height in whole pixels.")
    if not (isinstance(speed, int | float) and 1e-3 <= speed <= 1e6):
        raise InputError("Under Export, give a movie speed between 0.001 and 1,000,000.")
    return Format(
        (width, height), bool(form["plots"]), _one_of(form["movie"], ("mp4", "gif")), speed
    )
