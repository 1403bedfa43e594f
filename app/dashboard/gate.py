"""What every request passes first: the Host header, the token, and the rule on framing."""

import hmac
import re
import secrets
from fnmatch import fnmatchcase
from typing import Any

from tornado.escape import xhtml_escape
from tornado.httputil import HTTPHeaders, HTTPMessageDelegate, HTTPServerRequest
from tornado.web import Application, OutputTransform, RequestHandler, stream_request_body

_PAGE = """<!doctype html><html lang="en"><meta charset="utf-8"><title>microrollers</title>
<meta name="viewport" content="width=device-width"><meta name="color-scheme" content="light dark">
<link rel="icon" href="data:,">
<body style="font: 16px/1.5 system-ui; max-width: 34em; margin: 15vh auto; padding: 0 1em">
<h1 style="font-size: 1.3em">microrollers</h1>{}</body></html>"""
_VS_CODE = ["vscode-webview:", "vscode-file:", "https://*.vscode-cdn.net"]
_ASK_FOR_TOKEN = """<p>{}Open the address that you were given, or enter its token.</p>
<form><input name="token" type="password" aria-label="Token" size="36" autofocus>
<button>Open</button></form>"""


class Gate:
    def __init__(
        self, names: set[str], framers: list[str], token: str | None, cookie: str | None
    ) -> None:
        """`names` are those of this server. `framers` are other sites that may show its page.

        With no `cookie`, which a frame in a notebook may not be allowed, the token is exchanged
        for a secret folder of the address. A proxy may then pass the page on under any name.
        """
        self._names, self._token, self._cookie = {name.lower() for name in names}, token, cookie
        sites = [f"{scheme}://{site}" for site in framers for scheme in ("http", "https")]
        sites += _VS_CODE if token and not cookie else []
        self._ancestors = " ".join(["'self'", *(["*"] if "*" in framers else sites)])
        # A browser sends cookies to every port of a host, so this one is not the token itself.
        self._pass = secrets.token_urlsafe(24)
        self._tickets: set[str] = set()

    @property
    def folder(self) -> str:
        """What follows the server's root in the page's own address."""
        return f"{self._pass}/" if self._token and not self._cookie else ""

    def ticket(self) -> str:
        """A token that works once."""
        self._tickets.add(ticket := secrets.token_urlsafe(24))
        return ticket

    def guard(self, application: Application) -> None:
        """Stand before all its routes, Panel's and Bokeh's included."""
        route, ancestors = application.find_handler, self._ancestors

        def find_handler(request: HTTPServerRequest, **options: Any) -> HTTPMessageDelegate:
            if self._is_in_folder(request) or (answer := self._answer(request)) is None:
                return route(request, **options)
            return application.get_handler_delegate(request, _Answer, answer)

        class Framing(OutputTransform):
            def transform_first_chunk(
                self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
            ) -> tuple[int, HTTPHeaders, bytes]:
                headers["Content-Security-Policy"] = f"frame-ancestors {ancestors}"
                return status_code, headers, chunk

        application.find_handler = find_handler  # type: ignore[method-assign, assignment]
        application.add_transform(Framing)

    def _is_in_folder(self, request: HTTPServerRequest) -> bool:
        """If so, that is taken off its path. No other site knows it, so its origin may be any."""
        if not (self.folder and _same(request.path[1 : len(self.folder) + 1], self.folder)):
            return False
        request.path = request.path[len(self.folder) :]
        request.headers.pop("Origin", None)
        return True

    def _answer(self, request: HTTPServerRequest) -> dict[str, Any] | None:
        """What to say in place of serving the request."""
        # Any site can point its own name at this machine, and then read the page as its own.
        host = request.headers.get("Host", "")
        name = re.sub(r":\d+$", "", host.lower()).strip("[]")
        if not any(fnmatchcase(name, known) for known in self._names):
            fix = f"If that name is yours, start it with --allow-origin {xhtml_escape(host)}"
            return {"text": f"<p>This server does not go by the name in the address. {fix}</p>"}
        if self._token is None:
            return None
        offered = request.query_arguments.get("token", [b""])[-1].decode(errors="replace").strip()
        if request.path == "/" and (_same(offered, self._token) or offered in self._tickets):
            self._tickets.discard(offered)
            cookie = (self._cookie, self._pass) if self._cookie else None
            return {"onward": f"./{self.folder}", "cookie": cookie}
        given = request.cookies.get(self._cookie or "")
        header = request.headers.get("Authorization", "")
        if _same(offered, self._token) or _same(header, f"token {self._token}"):
            return None
        if given and _same(given.value, self._pass):
            return None
        return {"text": _ASK_FOR_TOKEN.format("That token is not right. " if offered else "")}


def _same(offered: str, secret: str) -> bool:
    return hmac.compare_digest(*(text.encode(errors="replace") for text in (offered, secret)))


@stream_request_body
class _Answer(RequestHandler):
    """Answers on the headers alone, so that a stranger's upload is never held in memory."""

    def initialize(
        self, text: str = "", onward: str = "", cookie: tuple[str, str] | None = None
    ) -> None:
        self._text, self._onward, self._cookie = text, onward, cookie

    def prepare(self) -> None:
        self.set_header("Cache-Control", "no-store")
        if self._cookie:
            self.set_cookie(*self._cookie, httponly=True, samesite="Lax")
        if self._onward:
            self.redirect(self._onward)  # which takes the token out of the address bar
        else:
            self.set_status(403)
            self.finish(_PAGE.format(self._text))

    def data_received(self, chunk: bytes) -> None:
        pass
