"""One browser tab: a thin subscriber that the browser drives.

The browser asks for every status and acknowledges every picture. The server keeps no timer for a
tab, so one that is hidden, frozen or closed costs nothing and cannot raise.
"""

from concurrent.futures import Future
from functools import partial
from importlib.resources import files
from typing import Any

import panel as pn
from bokeh.document import Document
from panel.custom import JSComponent

from microrollers.app.live.jobs import Job
from microrollers.app.live.viewer import Viewer
from microrollers.app.live.worker import explain
from microrollers.sim.files import MAX_FILE_BYTES, POSITION_FORMATS
from microrollers.sim.presets import load_preset, preset_names

from .actions import Actions
from .bench import Bench
from .charts import Charts
from .controls import fields, help_for
from .plots import PLOTS
from .status import status

PAGE = files("microrollers.assets") / "page"


class Link(JSComponent):
    """Carries messages between the page's script and its `Tab`. It shows nothing itself."""

    _esm = "export function render({model}) { window.linked.resolve(model) }"

    def send(self, message: dict[str, Any]) -> None:
        self._send_msg(message)


class Tab:
    def __init__(self, bench: Bench, document: Document) -> None:
        self._bench, self._document = bench, document
        self._viewer = Viewer(bench.lab, bench.drawing.wake, self._deliver)
        self._charts = Charts(bench.lab, bench.analyst)
        self._actions = Actions(bench, self._viewer, self._charts)
        self._link = Link(width=0, height=0, margin=0)
        self._link.on_msg(lambda event: self._receive(**event.data))
        self._told: dict[str, Any] = {}
        self._pending: list[Future[None]] = []
        self._open = True
        bench.drawing.screens = [*bench.drawing.screens, self._viewer]
        document.on_session_destroyed(lambda _: self._close())
        document.config.update(reconnect_session=False, notify_connection_status=False)

    def page(self) -> pn.Template:
        plots = {name: pn.pane.Bokeh(plot.figure) for name, plot in self._charts.plots.items()}
        source = "".join((PAGE / name).read_text("utf-8") for name in ("parts.html", "index.html"))
        template = pn.Template(source, items={"link": self._link, **plots})
        variables = {
            "fields": fields(),
            "help_for": help_for,
            "plots": PLOTS,
            "presets": {name: load_preset(name).description for name in preset_names()},
            "position_formats": POSITION_FORMATS,
        }
        for name, value in variables.items():
            template.add_variable(name, value)
        return template

    def _receive(self, seen: int, commands: list[dict[str, Any]], ask: int | None = None) -> None:
        """`seen` is the last picture shown. With `ask`, answer with what has changed."""
        errors, downloads = [], []
        for command in commands:
            try:
                result = getattr(self._actions, command.pop("action"))(**command)
            except Exception as error:
                errors.append(explain(error))
                continue
            if isinstance(result, Job):
                downloads.append(result.number)
            elif isinstance(result, Future):
                self._pending.append(result)
        self._viewer.acknowledge(seen)
        if ask is None:
            return
        for future in [future for future in self._pending if future.done()]:
            self._pending.remove(future)
            if failure := future.exception():
                errors.append(explain(failure))
        self._charts.refresh(dark=self._viewer.look.dark)
        answer = {"answer": ask, "errors": errors, "downloads": downloads}
        self._link.send(answer | {"status": self._news()})

    def _news(self) -> dict[str, Any]:
        upload = {"url": f"upload/{self._bench.token}", "limit": MAX_FILE_BYTES}
        now = status(self._bench, self._viewer) | {
            "figures": self._charts.figures,
            "upload": upload,
        }
        news = {key: value for key, value in now.items() if self._told.get(key, ...) != value}
        self._told = now
        return news

    def _deliver(self, number: int, picture: bytes) -> None:
        """Called by the render loop. Adding a callback is the one thread-safe use of a document."""
        if self._open:
            send = partial(self._link.send, {"number": number, "picture": picture})
            self._document.add_next_tick_callback(send)

    def _close(self) -> None:
        self._open = False
        drawing = self._bench.drawing
        drawing.screens = [screen for screen in drawing.screens if screen is not self._viewer]
