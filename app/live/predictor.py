"""Predictions for the page. They are made by the command, in a process of its own.

So the page and the command cannot differ, and a prediction never holds up the run or the server.
"""

import json
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from microrollers.app.export.predictions import FILES
from microrollers.kernels import MicrorollersError
from microrollers.sim import Setup
from microrollers.sim.files import setup_to_toml, write_atomically

from .jobs import Job, Jobs


class Request(NamedTuple):
    setup: Setup
    job: Job
    results: list[dict[str, Any]]
    """The command's lines, as they arrive."""
    notes: list[str]
    """What it has said early of the point that is under way."""


class Predictor:
    """One prediction at a time: a new one ends the one before."""

    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self.latest: Request | None = None

    def start(self, setup: Setup, frequencies: Sequence[float], accuracy: float) -> None:
        if self.latest:
            self.latest.job.cancelled = True
        results: list[dict[str, Any]] = []
        notes: list[str] = []
        options = ["--accuracy", repr(accuracy), "--frequencies", *map(repr, frequencies)]
        job = self._jobs.start("Prediction", lambda job: _run(job, setup, options, results, notes))
        self.latest = Request(setup, job, results, notes)


def _run(
    job: Job, setup: Setup, options: list[str], results: list[dict[str, Any]], notes: list[str]
) -> list[Path]:
    path, log = job.folder / "my-experiment.toml", job.folder / "log"
    write_atomically(path, setup_to_toml(setup))
    command = [sys.executable, "-P", "-m", "microrollers.app", "predict", str(path), "--json"]
    command += ["--threads", "1", "--out", str(job.folder), *options]
    with (
        log.open("wb") as errors,
        subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors
        ) as process,
    ):
        try:
            for line in process.stdout or ():
                if "progress" not in (news := json.loads(line)):
                    results.append(news)
                    notes.clear()
                elif not job.cancelled:
                    job.progress = news["progress"]
                    notes += [news["note"]] if "note" in news else []
                else:
                    process.kill()
                    break
        except BaseException:
            process.kill()
            raise
    if process.returncode and not job.cancelled:
        said = log.read_text("utf-8", errors="replace").strip()
        last = said.rpartition("microrollers: error: ")[2] if "error: " in said else ""
        raise MicrorollersError(last or f"It ended with code {process.returncode}. {said[-300:]}")
    # The points that were found before a cancellation are kept.
    return [path, *(job.folder / name for name in FILES)] if results else []
