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
from microrollers.kernels.runtime.threads import thread_count

from .worker import Worker

T = TypeVar("T")

_SMOOTH_FRAME = 1 / 24
"""While the simulation runs. More pictures would take cores from it, and hardly show."""
_SPARING_FRAME, _FEW_CORES = 1 / 12, 3
"""While it falls behind on so few cores. Smooth pictures take most of one, with the browser."""
_SHARE, _SHARE_BETWEEN_STEPS = 0.45, 0.12
"""Of one core, the most that this thread may take while the simulation runs: for new steps, and
for a camera that glides on while a slow step is taken."""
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
    """When a screen last drew, what it showed, and how many CPU seconds a picture takes it."""

    began: float = -math.inf
    beat: float = -math.inf
    """When that picture was due, so that one which came late does not delay the next."""
    cost: float = 0.0
    moment: float | None = None

    def due(self, worker: Worker, screens: int) -> float:
        if not worker.playing:
            return self.began + _SHORTEST_FRAME
        share = _SHARE if _present(worker) != self.moment else _SHARE_BETWEEN_STEPS
        rest = min(screens * self.cost / share, self.cost + _LONGEST_REST)
        is_starved = thread_count() <= _FEW_CORES and worker.falls_behind
        return self.beat + max(rest, _SPARING_FRAME if is_starved else _SMOOTH_FRAME)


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
                due, now = turn.due(worker, len(watching)), time.monotonic()
                if screen.handled or due <= now:
                    beat = min(max(due, now - _SMOOTH_FRAME / 2), now)
                    self._draw(screen, turn, renderer, worker, beat)
            if self._jobs:
                self._run_job(renderer)
                continue
            now = time.monotonic()
            dues = [turn.due(worker, len(watching)) for turn in watching.values()]
            waits = [due - now for due in dues if due > now]
            self._woken.wait(min(waits, default=_TICK if watching else _IDLE_TICK))

    def _draw(
        self, screen: Screen, turn: _Turn, renderer: Renderer, worker: Worker, beat: float
    ) -> None:
        began, used, moment = time.monotonic(), time.thread_time(), _present(worker)
        self.drawing_since = began
        if screen.draw(renderer):
            turn.began, turn.beat, turn.moment = began, beat, moment
            turn.cost = time.thread_time() - used
            self.wake()
        self.drawing_since = math.inf

    def _run_job(self, renderer: Renderer) -> None:
        job, future = self._jobs.popleft()
        try:
            future.set_result(job(renderer))
        except Exception as error:
            future.set_exception(error)


def _present(worker: Worker) -> float | None:
    history = worker.experiment.history
    return history.head.time if history else None
