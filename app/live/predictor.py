"""Predictions and fits for the page. They are made by the command, in a process of its own.

So the page and the command cannot differ, and a prediction never holds up the run or the server.
"""

import json
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from microrollers.app.export.predictions import FILES
from microrollers.kernels.errors import MicrorollersError, Note
from microrollers.sim import Setup
from microrollers.sim.files import setup_to_toml, write_atomically

from .jobs import Job, Jobs


class Command(NamedTuple):
    word: str
    title: str
    files: tuple[str, ...]
    """What it writes for the user."""
    kept: tuple[str, ...] = ()
    """The files that it takes over from the one before, so as not to repeat its work."""


_PREDICT = Command("predict", "Prediction", FILES)


class Request(NamedTuple):
    setup: Setup
    options: list[str]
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

    def start(
        self,
        setup: Setup,
        options: list[str],
        worded: Callable[[Note], str],
        command: Command = _PREDICT,
    ) -> None:
        """`options` are the command's. `worded` puts its remarks and errors in the page's words."""
        if earlier := self.latest:
            earlier.job.cancelled = True
        results: list[dict[str, Any]] = []
        notes: list[str] = []

        def work(job: Job) -> list[Path]:
            for name in command.kept if earlier else ():
                with suppress(OSError):
                    shutil.copy(earlier.job.folder / name, job.folder)  # type: ignore[union-attr]
            return self._run(Request(setup, options, job, results, notes), worded, command)

        self.latest = Request(setup, options, self._jobs.start(command.title, work), results, notes)

    def _run(self, request: Request, worded: Callable[[Note], str], own: Command) -> list[Path]:
        setup, options, job, results, notes = request
        path, log = job.folder / "my-experiment.toml", job.folder / "log"
        write_atomically(path, setup_to_toml(setup))
        command = [sys.executable, "-P", "-m", "microrollers.app", own.word, str(path), *options]
        command += ["--json", "--mark-settings", "--threads", "1", "--out", str(job.folder)]
        is_saving = False

        def end_when_cancelled() -> None:
            """The process may be silent for long, as while it compiles."""
            while process.poll() is None:
                is_replaced = self.latest is not None and self.latest.job is not job
                if job.cancelled and (is_replaced or not is_saving):
                    process.kill()
                time.sleep(0.1)

        with (
            log.open("wb") as errors,
            subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors
            ) as process,
        ):
            threading.Thread(target=end_when_cancelled, name="prediction", daemon=True).start()
            try:
                # A process that is ended may leave half a line.
                for line in (line for line in process.stdout or () if line.endswith(b"\n")):
                    if is_saving := "progress" not in (news := json.loads(line)):
                        _reword(news, lambda text: worded(Note("", text)))
                        results.append(news)
                        notes.clear()
                    else:
                        job.progress = news["progress"]
                        notes += [news["note"]] if "note" in news else []
            except BaseException:
                process.kill()
                raise
        if process.returncode and not job.cancelled:
            said = log.read_text("utf-8", errors="replace").strip()
            if "microrollers: error: " in said:
                last = said.rpartition("microrollers: error: ")[2]
                raise MicrorollersError(worded(Note("", last)))
            raise MicrorollersError(f"It ended with code {process.returncode}. {said[-300:]}")
        # The points that were saved before a cancellation are kept.
        files = [path, *(job.folder / name for name in own.files)]
        return files if all(file.exists() for file in files) else []


def _reword(result: dict[str, Any], worded: Callable[[str], str]) -> None:
    for lines in *result["remarks"].values(), result.get("verdict", []):
        lines[:] = map(worded, lines)
    for row in result["rows"]:
        row[0] = worded(row[0])
    if ranking := result.get("ranking"):
        ranking["advice"] = worded(ranking["advice"])
        for cause in ranking["causes"]:
            cause["words"] = worded(cause["words"])
