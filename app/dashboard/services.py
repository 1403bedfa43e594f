"""What all tabs share."""

import secrets
import shutil
from pathlib import Path

from microrollers.app.live.exports import Exports
from microrollers.app.live.lab import Lab
from microrollers.app.live.predictor import Predictor
from microrollers.app.live.render_loop import RenderLoop

from .charts import Analyst
from .my_measurements import MyMeasurements


class Services:
    """The lab, the threads around it, and a private folder for uploads and exports."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.drawing = RenderLoop()
        self.lab = Lab(self.drawing.wake)
        self.exports = Exports(self.lab, self.drawing, folder)
        self.predictor = Predictor(self.exports.jobs)
        self.measurements = MyMeasurements(self.exports.jobs)
        self.analyst = Analyst()
        self.token = secrets.token_urlsafe(16)
        """In the addresses of uploads and downloads, so that only our own page can use them."""

    def close(self, patience: float, worker_patience: float) -> bool:
        """Wait so many seconds for each export, and for the worker. False if that is still busy."""
        self.drawing.stop()
        self.analyst.close()
        for job in self.exports.jobs.all:
            job.cancelled = True
        for job in self.exports.jobs.all:
            job.finished.wait(patience)
        stopped = self.lab.worker.stop(worker_patience)
        shutil.rmtree(self.folder, ignore_errors=True)
        return stopped
