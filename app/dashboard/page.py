"""The Panel page of one session, and the socket that carries its pictures and its controls.

They have a socket of their own because a message through the Bokeh document costs both ends
several milliseconds, about as much as drawing the picture. It also lets the view start before
Bokeh has loaded.
"""

import asyncio
import json
import secrets
from contextlib import suppress
from importlib.resources import files
from urllib.parse import urlparse

import panel as pn
from bokeh.server.util import check_allowlist
from tornado.web import HTTPError
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from microrollers.app.export.data import DATA_KINDS
from microrollers.app.view.scene import OVERLAYS
from microrollers.sim.files import POSITION_FORMATS
from microrollers.sim.observables import OBSERVABLES
from microrollers.sim.presets import preset_descriptions

from .charts import Charts
from .controls import fields, twin_choices
from .my_experiment import FOLDS, FORM
from .my_measurements import VARIED
from .plot_choices import TABS
from .services import Services
from .tab import Tab

ASSETS = files("microrollers.assets") / "page"
_TEMPLATE = ("parts.html", "open.html", "experiment.html", "index.html")


def build_page(services: Services, sessions: dict[str, Charts]) -> pn.Template:
    """The page of the session being created, which is noted in `sessions` while it lives."""
    document, key = pn.state.curdoc, secrets.token_urlsafe(16)
    assert document is not None
    document.config.update(reconnect_session=False, notify_connection_status=False)
    charts = sessions[key] = Charts(services.lab, services.analyst, document)
    document.on_session_destroyed(lambda _: sessions.pop(key).close())

    source = "".join((ASSETS / name).read_text("utf-8") for name in _TEMPLATE)
    panes = {name: pn.pane.Bokeh(holder) for name, holder in charts.holders.items()}
    template = pn.Template(source, items=panes)
    variables = {
        "key": key,
        "fields": fields(),
        "form": FORM,
        "folds": FOLDS,
        "varied": VARIED,
        "observables": OBSERVABLES,
        "tabs": TABS,
        "twin_choices": twin_choices(),
        "overlays": OVERLAYS,
        "data_kinds": DATA_KINDS,
        "presets": preset_descriptions(),
        "position_formats": POSITION_FORMATS,
    }
    for name, value in variables.items():
        template.add_variable(name, value)
    return template


class Link(WebSocketHandler):
    """From the page: how many pictures it has shown, or a list of commands, which may be empty.

    To the page: a JPEG, or the answer to a list of commands as JSON.
    """

    def initialize(
        self, services: Services, sessions: dict[str, Charts], origins: list[str]
    ) -> None:
        self._services, self._sessions, self._origins = services, sessions, origins
        self._tab: Tab | None = None

    def check_origin(self, origin: str) -> bool:
        """Bokeh's rule, so that another site cannot steer the run by pointing its name here."""
        return check_allowlist(urlparse(origin).netloc.lower(), self._origins)

    def prepare(self) -> None:
        if self.path_args[0] not in self._sessions:
            raise HTTPError(404)

    def open(self, *args: str, **_: str) -> None:
        self.set_nodelay(True)
        loop = asyncio.get_running_loop()

        def deliver(picture: bytes) -> None:
            with suppress(RuntimeError):  # The server has stopped.
                loop.call_soon_threadsafe(self._send, picture)

        self._tab = Tab(self._services, self._sessions[args[0]], deliver)

    def on_message(self, message: str | bytes) -> None:
        assert self._tab is not None
        content = json.loads(message)
        if isinstance(content, int):
            self._tab.acknowledge(content)
        else:
            self._send(json.dumps(self._tab.answer(content), allow_nan=False))

    def on_close(self) -> None:
        if self._tab:
            self._tab.close()

    def _send(self, message: str | bytes) -> None:
        with suppress(WebSocketClosedError):
            sending = self.write_message(message, binary=isinstance(message, bytes))
            # A tab may close at any moment: that is no error to report.
            sending.add_done_callback(lambda sent: sent.cancelled() or sent.exception())
