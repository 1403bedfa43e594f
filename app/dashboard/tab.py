"""One browser tab: a thin subscriber that the browser drives.

The browser asks for every status and acknowledges every picture. The server keeps no timer for a
tab, so one that is hidden, frozen or closed costs nothing and cannot raise.
"""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from microrollers.app.live.jobs import Job
from microrollers.app.live.viewer import Viewer
from microrollers.app.live.worker import Outcome, explain
from microrollers.sim.files import MAX_FILE_BYTES

from .actions import Actions
from .charts import Charts
from .my_experiment import Form
from .services import Services
from .status import status


class Tab:
    """Use it on the server's thread. `deliver` is called on the render loop's."""

    def __init__(
        self, services: Services, charts: Charts, deliver: Callable[[bytes], None]
    ) -> None:
        self._services, self._charts = services, charts
        self._viewer = Viewer(services.lab, services.drawing.wake, deliver)
        self._form = Form()
        self._actions = Actions(services, self._viewer, charts, self._form)
        self._told: dict[str, Any] = {}
        self._pending: list[Outcome] = []
        services.drawing.add(self._viewer)

    def acknowledge(self, pictures: int) -> None:
        self._viewer.acknowledge(pictures)

    def answer(self, commands: list[dict[str, Any]]) -> dict[str, Any]:
        """Carry out the commands, and say what has changed since the last answer."""
        errors, said, downloads = [], [], []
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
        if commands:  # They have had their effect once the worker is through with its step.
            self._pending.append(self._services.lab.worker.submit(lambda: None))
        for future in [future for future in self._pending if future.done()]:
            self._pending.remove(future)
            if failure := future.exception():
                errors.append(explain(failure))
            elif notice := future.result():
                said.append(notice)
        self._charts.refresh(dark=self._viewer.look.dark)
        return {
            "status": self._news(),
            "errors": errors,
            "said": said,
            "downloads": downloads,
            "busy": bool(self._pending),
        }

    def close(self) -> None:
        self._services.drawing.remove(self._viewer)

    def _news(self) -> dict[str, Any]:
        now = status(self._services, self._viewer)
        now |= self._charts.status()
        now |= self._form.status(self._services.predictor.latest)
        now["measurements"] = self._services.measurements.status()
        now["upload"] = {"url": f"upload/{self._services.token}", "limit": MAX_FILE_BYTES}
        news = {key: value for key, value in now.items() if self._told.get(key, ...) != value}
        self._told = now
        return news
