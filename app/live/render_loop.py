"""The thread that owns the renderer. macOS allows GL only on the main thread, so it runs there."""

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
        self.screens: list[Screen] = []
        self.renderer_name = ""
        self.advice = ""
        self.pictures = 0
        """How many live pictures have been drawn."""
        self._jobs: deque[tuple[Callable[[Renderer], Any], Future[Any]]] = deque()
        self._woken = threading.Event()
        self._stopping = False
        self._rested = 0.0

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
            watching = [screen for screen in self.screens if screen.watching]
            due = [screen for screen in watching if screen.handled or began >= self._rested]
            if drawn := sum(screen.draw(renderer) for screen in due):
                self.pictures += drawn
                cost = time.monotonic() - began
                rest = cost / DRAWING_SHARE if simulating() else 0.0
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
