"""Two simulators timed in turns, so that a change in the machine's speed falls on both."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from microrollers.kernels.runtime.cache import cache_folder
from microrollers.kernels.runtime.threads import thread_count

_LEAST_ROUNDS, _SECONDS = 10, 2.0
_ROOT = Path(__file__).resolve().parents[1]


class Contender:
    """This checkout, or a released commit, in a process of its own."""

    def __init__(self, release: str = "") -> None:
        environment = os.environ | ({"PYTHONPATH": str(packages_of(release))} if release else {})
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(_ROOT / "benchmarks/contender.py")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=environment,
        )

    def load(self, fields: dict[str, Any], positions: np.ndarray | None = None) -> "Contender":
        with tempfile.TemporaryDirectory() as folder:
            start = None if positions is None else str(Path(folder, "start.npy"))
            if start:
                np.save(start, positions)
            self._ask(fields=fields, start=start)
        return self

    def step_seconds(self, steps: int, threads: int | None = None) -> float:
        return self._ask(steps=steps, threads=threads or thread_count())

    def state(self) -> dict[str, Any]:
        return self._ask(state=True)

    def predict(self, fields: dict[str, Any]) -> list[float]:
        """The seconds that a prediction takes, its speed and that speed's error."""
        return self._ask(predict=fields)

    def close(self) -> None:
        self._process.communicate()

    def _ask(self, **command: Any) -> Any:
        print(json.dumps(command), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


class Outcome(NamedTuple):
    first: float
    """The median time of a step, in s."""
    second: float
    ratio: float
    """The median over the rounds of second/first."""


def duel(
    first: Contender, second: Contender, steps: int, threads: tuple[Any, Any] = (None, None)
) -> Outcome:
    """Many short rounds, in alternating order."""
    times, end = [], time.monotonic() + _SECONDS
    while len(times) < _LEAST_ROUNDS or time.monotonic() < end:
        order = (1, 0) if len(times) % 2 else (0, 1)
        taken = {k: (first, second)[k].step_seconds(steps, threads[k]) for k in order}
        times.append((taken[0], taken[1]))
    rounds = np.array(times)
    return Outcome(*np.median(rounds, axis=0), np.median(rounds[:, 1] / rounds[:, 0]))


def packages_of(release: str) -> Path:
    """A release's source from git, in one lasting place so that its kernels compile once."""
    folder = cache_folder() / f"release-{release}"
    if not (folder / "microrollers/sim").exists():
        command = ["git", "archive", release, "assets", "kernels", "sim"]
        archive = subprocess.run(command, cwd=_ROOT, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "microrollers", filter="data")
    return folder
