"""The dashboard, served from the background of a notebook's kernel."""

import atexit
import html
import math
import os
import re
import secrets
import tempfile
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from microrollers.app.dashboard.server import PageServer
from microrollers.app.dashboard.services import Services
from microrollers.app.view import create_renderer
from microrollers.kernels import InputError
from microrollers.sim import Simulation

from .histories import Showable, history_of

_USUAL_JUPYTER_PORT = 8888
_PATIENCE = 30.0


class Dashboard:
    """A running dashboard, shown in a cell. It serves until it is closed or the kernel ends."""

    def __init__(self, services: Services, url: str, stack: ExitStack, framed: str | None) -> None:
        self.url, self._framed = url, framed or url
        self._services, self._stack = services, stack
        atexit.register(self.close)

    def simulation(self, twin: int = 0) -> Simulation:
        """A new simulation that carries on from the moment on show, with the page's changes."""
        lab = self._services.lab
        track, forces = lab.stored.track(twin), lab.origin.extra_forces
        return Simulation(track.setup, state=track.state, extra_forces=forces or None)

    def close(self) -> None:
        atexit.unregister(self.close)
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Dashboard at {self.url}>"

    def _repr_html_(self) -> str:
        url = html.escape(self._framed)
        return (
            f'<iframe src="{url}" title="microrollers" style="width: 100%; height: 760px">'
            f'</iframe><a href="{url}" target="_blank">Open the dashboard in a tab of its own</a>'
        )


def open_dashboard(
    thing: Showable,
    states: Showable | None = None,
    *,
    playing: bool = False,
    port: int | None = None,
    origins: Sequence[str] = (),
    token: bool = True,
    proxy: str | None = None,
) -> Dashboard:
    """Serve the live page on anything that `show` takes, to this machine only.

    The page carries on from a simulation's present state, on a thread of its own, and leaves that
    object as it is: `Dashboard.simulation()` brings the result back. `origins` names, as
    NAME:PORT, a Jupyter page that is not found by itself, so that it may hold the dashboard.
    Without a `token`, every user of the machine can reach it. `proxy` is the base path, such as
    "/", of a Jupyter server that has jupyter-server-proxy. JupyterHub's is found by itself.
    """
    if isinstance(origins, str):
        raise InputError(f"origins takes a list, as in origins=[{origins!r}].")
    if not isinstance(token, bool):
        raise InputError("token takes True or False. The token itself is random.")
    proxy = os.environ.get("JUPYTERHUB_SERVICE_PREFIX") if proxy is None and token else proxy
    if proxy and not (token and isinstance(proxy, str) and re.fullmatch(r"/(?!/)[^\\?#]*", proxy)):
        raise InputError('proxy takes a base path, as in proxy="/user/me/", and needs the token.')
    history = history_of(thing, states)
    own = next((each for each in (thing, states) if isinstance(each, Simulation)), None)
    with ExitStack() as stack:
        services = Services(Path(tempfile.mkdtemp(prefix="microrollers-")))
        stack.callback(services.close, _PATIENCE, _PATIENCE)
        services.lab.open(history, "notebook", own.extra_forces if own else ()).result()
        services.lab.seek(math.inf)
        services.lab.play(playing)
        secret = secrets.token_urlsafe(24) if token else None
        origins = [*origins, *_jupyter_origins()]
        server = PageServer(services, "127.0.0.1", port, origins, secret, cookies=False)
        stack.callback(server.stop)
        threading.Thread(target=_draw, args=(services,), name="drawing", daemon=True).start()
        framed = proxy and f"{proxy.rstrip('/')}/proxy/{server.port}/{server.folder}"
        return Dashboard(services, server.url, stack.pop_all(), framed)


def _draw(services: Services) -> None:
    # VisPy has one current canvas for the whole process, and the notebook's own cells need it.
    with create_renderer(software=True) as renderer:
        services.drawing.run(renderer, services.lab.worker)


def _jupyter_origins() -> list[str]:
    ports = {_USUAL_JUPYTER_PORT}
    with suppress(ImportError, OSError):
        from jupyter_server.serverapp import list_running_servers

        ports = {server["port"] for server in list_running_servers()} or ports
    return [f"{name}:{port}" for port in sorted(ports) for name in ("localhost", "127.0.0.1")]
