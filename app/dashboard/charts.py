"""Keeps one tab's plots up to date without holding up the server's loop."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from microrollers.app.live.curves import Analysis, Chart
from microrollers.app.live.frames import Frame
from microrollers.app.live.history import History
from microrollers.app.live.lab import Lab
from microrollers.app.live.worker import explain

from .plots import PLOTS, Plot

_SHORTEST_INTERVAL = 0.3
_SHARE = 0.04
"""The part of the time that analysis may take while the simulation runs."""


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
        self.rested = 0.0

    def submit(
        self, tab: str, frame: Frame, history: History
    ) -> Future[tuple[dict[str, Chart], bool]]:
        def work() -> tuple[dict[str, Chart], bool]:
            began = time.thread_time()
            try:
                if tab == "growth":
                    return self._analysis.growth(frame, history)
                return self._analysis.profiles(frame), True
            finally:
                # The cap is for the call that compiles.
                self.rested = time.monotonic() + min((time.thread_time() - began) / _SHARE, 2.0)

        return self._thread.submit(work)

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)


class Charts:
    """`refresh` shows finished work and asks for more. Unless it is called, nothing is done."""

    def __init__(self, lab: Lab, analyst: Analyst) -> None:
        self.plots = {name: Plot(axes) for name, axes in PLOTS.items()}
        self.figures: dict[str, list[tuple[str, bool | None]]] = {}
        self.tab = "profiles"
        self._lab, self._analyst = lab, analyst
        self._request: _Request | None = None
        self._work: Future[tuple[dict[str, Chart], bool]] | None = None
        self._asked = 0.0

    def refresh(self, *, dark: bool) -> None:
        if self._work and self._work.done():
            self._show(self._work, dark)
            self._work = None
        frame, history, now = self._lab.shown, self._lab.experiment.history, time.monotonic()
        if self._work or frame is None or history is None:
            return
        request = _Request(frame, history.head, self.tab, dark)
        due = self._asked + _SHORTEST_INTERVAL
        if self._lab.worker.playing and self._asked < self._analyst.rested < now + 2:
            due = max(due, min(self._analyst.rested, self._asked + 3))
        restyled = self._request is not None and request[2:] != self._request[2:]
        if restyled or (request != self._request and now >= due):
            self._request, self._asked = request, now
            self._work = self._analyst.submit(self.tab, frame, history)

    def _show(self, work: Future[tuple[dict[str, Chart], bool]], dark: bool) -> None:
        if error := work.exception():
            shown = [name for name, axes in PLOTS.items() if axes.tab == self.tab]
            self.figures = {shown[0]: [(explain(error), None)]}
            return
        charts, complete = work.result()
        for name, chart in charts.items():
            self.plots[name].show(chart.lines, dark=dark)
        self.figures = {name: chart.figures for name, chart in charts.items()}
        if not complete:
            self._request = None
