"""What the page can ask for. Each public attribute is one message, named by its `action`."""

import math
from dataclasses import replace

from microrollers.app.export.data import DATA_KINDS
from microrollers.app.export.movie import MOVIE_FORMATS
from microrollers.app.labels import Spin
from microrollers.app.live.building import TOOLS
from microrollers.app.live.jobs import Job
from microrollers.app.live.shot import Format
from microrollers.app.live.viewer import Viewer
from microrollers.app.live.worker import Outcome
from microrollers.app.view import COLOURINGS, VIEWS
from microrollers.app.view.colouring import fitted_range
from microrollers.app.view.scene import BACKGROUNDS, OVERLAYS, check_colour_range
from microrollers.kernels import InputError
from microrollers.sim import Setup
from microrollers.sim.files import POSITION_FORMATS
from microrollers.sim.observables import OBSERVABLES
from microrollers.sim.presets import load_preset

from .charts import Charts
from .controls import gravity_for, sheared, spun, twin_changes, typed_changes
from .my_experiment import Form, for_the_form
from .plot_choices import TABS
from .services import Services
from .view_tools import ViewTools

_LARGEST_VIEW = 4096

Pending = Outcome | None


class Actions:
    """A returned future is watched for its notice or error, and a returned job is downloaded."""

    def __init__(self, services: Services, viewer: Viewer, charts: Charts, form: Form) -> None:
        lab, exports = services.lab, services.exports
        self._lab, self._exports = lab, exports
        self._viewer, self._charts = viewer, charts
        self._form, self._predictor = form, services.predictor
        self._measurements = services.measurements
        self._tools = tools = ViewTools(lab, viewer)
        # The messages that are passed on as they come.
        self.play = lab.play
        self.step = lab.step
        self.reset = lab.reset
        self.until = lab.run_until
        self.steer = tools.steer
        self.drag = tools.drag
        self.drop = tools.drop
        self.pan = viewer.pan
        self.orbit = viewer.orbit
        self.follow = viewer.follow
        self.lag = charts.choices.set_lag
        self.pin = charts.pin
        self.methods = exports.methods
        self.setup = exports.setup
        self.save = exports.run
        self.forget_measurements = services.measurements.forget

    # The run

    def preset(self, preset: str) -> Pending:
        return self._start(load_preset(preset), preset)

    def set(self, name: str, text: str, drag: float | None = None) -> Pending:
        return self._lab.change(lambda setup: typed_changes(setup, name, text), gesture=drag)

    def spin(
        self,
        hertz: float,
        heading: float,
        lean: float = 0,
        drag: float | None = None,
        moved: str = "",
    ) -> Pending:
        sliders = Spin(hertz, heading, lean)
        return self._lab.change(lambda setup: spun(setup, sliders, moved), gesture=drag)

    def shear(
        self, shear: float, downstream: float, drag: float | None = None, moved: str = ""
    ) -> Pending:
        return self._lab.change(lambda s: sheared(s, shear, downstream, moved), gesture=drag)

    def tilt(self, degrees: float, drag: float | None = None) -> Pending:
        return self._lab.change(lambda s: {"gravity": gravity_for(s, degrees)}, gesture=drag)

    def grab(self, tool: str, x: float, y: float, reach: float, **form: object) -> None:
        self._tools.grab(_one_of(tool, TOOLS), (x, y), reach, form)

    def clear_obstacles(self) -> Pending:
        return self._lab.change({"obstacles": ()}, "removing all obstacles")

    def pace(self, pace: str) -> None:
        self._lab.set_pace(float(pace))

    def seek(self, time: float | None) -> Pending:
        outcome = self._lab.seek(math.inf if time is None else time)
        self._viewer.hurry()
        return outcome

    def go(self, time: float | None) -> Pending:
        if time is None or time < 0:
            raise InputError("Give the time to go to in s, from 0 on.")
        outcome = self._lab.go_to(time)
        self._viewer.hurry()
        return outcome

    def branch(self) -> Pending:
        return self._lab.branch()

    def twins(self, name: str = "noise", text: str = "") -> Pending:
        return self._lab.branch(twin_changes(self._lab.setup, name, text))

    def keep(self, second: bool) -> Pending:
        return self._lab.keep(1 if second else 0)

    def undo(self, redo: bool) -> Pending:
        return self._lab.undo(redo=redo)

    def _start(self, setup: Setup, name: str) -> Pending:
        """With the device and the method that the user chose."""
        present = self._lab.setup
        return self._lab.start(setup.replace(device=present.device, method=present.method), name)

    # "My experiment". The form itself shows why it is refused.

    def draft(self, texts: dict[str, str], dipoles: bool) -> None:
        self._form.read(texts, dipoles)

    def predict(self, texts: dict[str, str], dipoles: bool) -> None:
        if draft := self._form.read(texts, dipoles):
            self._predictor.start(draft.setup, draft.options, for_the_form)

    def compare(
        self, texts: dict[str, str], dipoles: bool, alone: bool, only_if_quick: bool
    ) -> None:
        if draft := self._form.read(texts, dipoles):
            self._measurements.compare(draft, alone, only_if_quick)

    def fit(self, texts: dict[str, str], dipoles: bool, alone: bool, vary: list[str]) -> None:
        if draft := self._form.read(texts, dipoles):
            self._measurements.fit(draft, alone, vary)

    def run_draft(self, texts: dict[str, str], dipoles: bool) -> Pending:
        if draft := self._form.read(texts, dipoles):
            return self._start(draft.live_setup(), "my beads")
        raise InputError(self._form.shown["refusal"])

    # This tab's view

    def resize(self, width: float, height: float, ratio: float) -> None:
        across, up = (min(max(round(side), 16), _LARGEST_VIEW) for side in (width, height))
        self._viewer.resize((across, up), ratio)

    def zoom(self, factor: float, x: float, y: float) -> None:
        self._viewer.zoom(factor, (x, y))

    def face(self, view: str) -> None:
        self._viewer.face(_one_of(view, VIEWS))

    def pick(self, x: float, y: float) -> None:
        self._viewer.select((x, y))

    def select(self, index: int | None) -> None:
        count = self._lab.experiment.head.movers
        if index is not None and (index != int(index) or not 0 <= index < count):
            raise InputError(f"There is no roller {index}. They are numbered 0 to {count - 1}.")
        self._viewer.choose(None if index is None else int(index))

    def theme(self, dark: bool) -> None:
        self._viewer.show(replace(self._viewer.look, dark=bool(dark)))

    def flow(self, shown: bool) -> None:
        self._viewer.show(replace(self._viewer.look, flow=bool(shown)))

    def streaks(self, seconds: float | None) -> None:
        if not 0 <= (seconds or 0) < math.inf:
            raise InputError("A streak's length must be a time in s, or 0 for none.")
        self._viewer.show(replace(self._viewer.look, streaks=float(seconds or 0)))

    def colour(self, colour: str) -> None:
        colour = _one_of(colour, COLOURINGS)
        self._viewer.show(replace(self._viewer.look, colour=colour, colour_range=(None, None)))

    def colour_range(self, low: float | None, high: float | None) -> None:
        check_colour_range((low, high))
        self._viewer.show(replace(self._viewer.look, colour_range=(low, high)))

    def fit_colours(self) -> None:
        scene = self._viewer.look.scene(self._lab.stored, self._lab.experiment.past)
        self.colour_range(*fitted_range(scene))

    # This tab's plots

    def plots(self, tab: str) -> None:
        self._charts.choices.tab = _one_of(tab, tuple(TABS))

    def average(self, averaged: bool) -> None:
        self._charts.choices.averaged = bool(averaged)

    def scale(self, name: str, logarithmic: bool) -> None:
        self._charts.choices.set_scale(_one_of(name, tuple(OBSERVABLES)), bool(logarithmic))

    def clear_tracks(self) -> None:
        self._lab.overlay = None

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
        return self._exports.plots(
            self._charts.capture(), _one_of(kind, ("csv", "png", "svg", "pdf"))
        )

    def table(self, kind: str) -> Job:
        return self._exports.table(self._viewer, _one_of(kind, DATA_KINDS))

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
    hidden = form["hidden"] if isinstance(form["hidden"], list) else []
    return Format(
        (width, height),
        bool(form["plots"]),
        _one_of(form["movie"], MOVIE_FORMATS),
        speed,
        _one_of(form["background"], BACKGROUNDS),
        frozenset(_one_of(name, OVERLAYS) for name in hidden),
    )
