"""The thread that owns the renderer. macOS allows GL only on the main thread, so it runs there."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any, Protocol, TypeVar

from microrollers.app.view import Renderer

T = TypeVar("T")

DRAWING_SHARE = 0.16
"""The part of the time that live pictures may take while the simulation wants the CPU."""
_SHORTEST_FRAME = 1 / 40
_LONGEST_REST = 0.7
_IDLE_WAIT = 0.25


class Screen(Protocol):
    """Somewhere that live pictures go."""

    @property
    def watching(self) -> bool:
        """Whether it can take a picture now."""

    @property
    def handled(self) -> bool:
        """Whether the user has just done something to it, and so waits for the answer."""

    def draw(self, renderer: Renderer) -> bool:
        """Draw if anything has changed, and say whether it did."""


class RenderLoop:
    """Draws for the screens that are watching, and runs other threads' jobs in between."""

    def __init__(self) -> None:
        self._screens: list[Screen] = []
        self.renderer_name = ""
        self.advice = ""
        self.drawing_since = math.inf
        self._jobs: deque[tuple[Callable[[Renderer], Any], Future[Any]]] = deque()
        self._woken = threading.Event()
        self._stopping = False
        self._rested = 0.0

    def add(self, screen: Screen) -> None:
        self._screens.append(screen)

    def remove(self, screen: Screen) -> None:
        self._screens.remove(screen)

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
                return future.result(_IDLE_WAIT)
            except TimeoutError:
                continue
        raise CancelledError

    def stop(self) -> None:
        self._stopping = True
        self.wake()

    def run(self, renderer: Renderer, simulating: Callable[[], bool]) -> None:
        """Serve until `stop`. While `simulating()`, drawing keeps to its share of the time."""
        self.renderer_name, self.advice = renderer.name, renderer.advice
        while not self._stopping:
            self._woken.clear()
            began = time.monotonic()
            watching = [screen for screen in self._screens.copy() if screen.watching]
            due = [screen for screen in watching if screen.handled or began >= self._rested]
            self.drawing_since = began
            drawn = sum(screen.draw(renderer) for screen in due)
            self.drawing_since = math.inf
            if drawn:
                cost = time.monotonic() - began
                rest = min(cost / DRAWING_SHARE, cost + _LONGEST_REST) if simulating() else 0.0
                self._rested = began + max(rest, _SHORTEST_FRAME)
            if self._jobs:
                self._run_job(renderer)
            elif watching:
                self._woken.wait(max(self._rested - time.monotonic(), 0 if drawn else 0.03))
            else:
                self._woken.wait(_IDLE_WAIT)

    def _run_job(self, renderer: Renderer) -> None:
        job, future = self._jobs.popleft()
        try:
            future.set_result(job(renderer))
        except Exception as error:
            future.set_exception(error)
