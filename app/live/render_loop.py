"""The thread that owns the renderer. macOS allows GL only on the main thread, so it runs there."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from microrollers.app.view import Renderer

from .worker import Worker

T = TypeVar("T")

_SHARE = 0.12
"""Of the process's CPU time, what this thread may take while the simulation runs. Software GL
spends about half as much again on threads of its own."""
_SHORTEST_FRAME, _LONGEST_REST = 1 / 40, 0.7
_TICK, _IDLE_TICK = 0.03, 0.25


class Screen(Protocol):
    """Somewhere that live pictures go."""

    @property
    def watching(self) -> bool:
        """Whether it can take a picture now."""

    @property
    def handled(self) -> bool:
        """Whether the user may be waiting for it, so that it must not be kept waiting."""

    def draw(self, renderer: Renderer) -> bool:
        """Draw if anything has changed, and say whether it did."""


@dataclass
class _Turn:
    """A screen draws again between two times, as soon as the simulation has had its due."""

    earliest: float = 0.0
    latest: float = 0.0
    effort: float = 0.0


class RenderLoop:
    """Draws for the screens that are watching, and runs other threads' jobs in between."""

    def __init__(self) -> None:
        self.renderer_name = ""
        self.advice = ""
        self.drawing_since = math.inf
        self._screens: dict[Screen, _Turn] = {}
        self._jobs: deque[tuple[Callable[[Renderer], Any], Future[Any]]] = deque()
        self._woken = threading.Event()
        self._stopping = False

    def add(self, screen: Screen) -> None:
        self._screens[screen] = _Turn()

    def remove(self, screen: Screen) -> None:
        del self._screens[screen]

    def wake(self) -> None:
        """Say that there may be something new to draw."""
        self._woken.set()

    def call(self, job: Callable[[Renderer], T]) -> T:
        """Run `job` with the renderer and wait for its result. Not from the loop's own thread."""
        future: Future[T] = Future()
        self._jobs.append((job, future))
        self.wake()
        while not self._stopping:
            try:
                return future.result(_IDLE_TICK)
            except TimeoutError:
                continue
        raise CancelledError

    def stop(self) -> None:
        self._stopping = True
        self.wake()

    def run(self, renderer: Renderer, worker: Worker) -> None:
        """Serve until `stop`."""
        self.renderer_name, self.advice = renderer.name, renderer.advice
        while not self._stopping:
            self._woken.clear()
            watching = {s: turn for s, turn in self._screens.copy().items() if s.watching}
            for screen, turn in watching.items():
                if screen.handled or _is_due(turn, worker):
                    self._draw(screen, turn, renderer, worker, _SHARE / len(watching))
            if self._jobs:
                self._run_job(renderer)
                continue
            now = time.monotonic()
            waits = [turn.earliest - now for turn in watching.values() if turn.earliest > now]
            self._woken.wait(min(waits, default=_TICK if watching else _IDLE_TICK))

    def _draw(
        self, screen: Screen, turn: _Turn, renderer: Renderer, worker: Worker, share: float
    ) -> None:
        began, used, effort = time.monotonic(), time.thread_time(), _effort(worker)
        self.drawing_since = began
        if screen.draw(renderer):
            turn.earliest, turn.latest = began + _SHORTEST_FRAME, time.monotonic() + _LONGEST_REST
            turn.effort = effort + (time.thread_time() - used) / share
            self.wake()
        self.drawing_since = math.inf

    def _run_job(self, renderer: Renderer) -> None:
        job, future = self._jobs.popleft()
        try:
            future.set_result(job(renderer))
        except Exception as error:
            future.set_exception(error)


def _is_due(turn: _Turn, worker: Worker) -> bool:
    now = time.monotonic()
    paid = not worker.playing or now >= turn.latest or _effort(worker) >= turn.effort
    return now >= turn.earliest and paid


def _effort(worker: Worker) -> float:
    """CPU seconds used, and those that a worker held back by its pace has left unused."""
    return time.process_time() + 2 * worker.rested
