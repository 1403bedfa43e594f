"""Keeps one tab's plots up to date without holding up the server's loop."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from bokeh.document import Document

from microrollers.app.live.curves import Analysis, Chart
from microrollers.app.live.frames import Frame
from microrollers.app.live.history import History
from microrollers.app.live.lab import Lab
from microrollers.app.live.worker import explain

from .plots import PLOTS, Plot

_SHORTEST_INTERVAL = 0.15
_INTERVAL_IN_MOTION = 0.6
"""Painting plots is the browser's dearest work, and it often shares the simulation's cores."""
_SHARE = 0.04
"""The part of the time that analysis may take while the run or a replay goes on."""
_LONGEST_REST = _WORTH_A_WORD = 2.0

_Result = tuple[dict[str, Chart], bool]


class _Request(NamedTuple):
    frame: Frame
    head: Frame
    tab: str
    dark: bool


class Analyst:
    """The one thread on which all tabs' curves are worked out."""

    def __init__(self) -> None:
        self._analysis = Analysis()
        self._thread = ThreadPoolExecutor(1, "analysis")
        self.rest = 0.0
        """How long the latest piece of work should be followed by none."""

    def submit(self, tab: str, frame: Frame, history: History) -> Future[_Result]:
        def work() -> _Result:
            began = time.thread_time()
            try:
                if tab == "growth":
                    return self._analysis.growth(frame, history)
                return self._analysis.profiles(frame, history), True
            finally:
                self.rest = min((time.thread_time() - began) / _SHARE, _LONGEST_REST)

        return self._thread.submit(work)

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)


class Charts:
    """`refresh` shows finished work and asks for more. Unless it is called, nothing is done."""

    def __init__(self, lab: Lab, analyst: Analyst, document: Document) -> None:
        self.plots = {name: Plot(name) for name in PLOTS}
        self.figures: dict[str, list[tuple[str, bool | None]]] = {}
        self.tab = "profiles"
        self._lab, self._analyst = lab, analyst
        self._document: Document | None = document
        self._request: _Request | None = None
        self._work: Future[_Result] | None = None
        self._asked = 0.0

    def refresh(self, *, dark: bool) -> None:
        if self._work and self._work.done():
            self._take(self._work, dark)
            self._work = None
        frame, history, now = self._lab.shown, self._lab.experiment.history, time.monotonic()
        if self._work and now > self._asked + _WORTH_A_WORD:
            self._say("working…")
        if self._work or frame is None or history is None:
            return
        request = _Request(frame, history.head, self.tab, dark)
        interval = _SHORTEST_INTERVAL
        if self._lab.moving and self._request and request[2:] == self._request[2:]:
            interval = max(_INTERVAL_IN_MOTION, self._analyst.rest)
        if request != self._request and now >= self._asked + interval:
            self._request, self._asked = request, now
            self._work = self._analyst.submit(self.tab, frame, history)

    def close(self) -> None:
        self._document = None

    def _take(self, work: Future[_Result], dark: bool) -> None:
        if error := work.exception():
            return self._say(explain(error))
        charts, complete = work.result()
        self.figures = {name: chart.figures for name, chart in charts.items()}
        if self._document:
            self._document.add_next_tick_callback(partial(self._show, charts, dark))
        if not complete:
            self._request = None

    def _say(self, text: str) -> None:
        self.figures = {name: [(text, None)] for name in PLOTS if PLOTS[name].tab == self.tab}

    def _show(self, charts: dict[str, Chart], dark: bool) -> None:
        for name, chart in charts.items():
            self.plots[name].show(chart.lines, dark=dark)
