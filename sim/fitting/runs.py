"""A model for what needs runs: it makes them in rounds, keeps them, and interpolates."""

import hashlib
import json
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from microrollers.kernels.errors import InputError, Note
from microrollers.kernels.interface import Array

from ..files import setup_to_toml, write_atomically
from ..files.storage import check_version
from ..prediction.case import case_of
from ..prediction.layer import measure
from ..prediction.work import Progress, span_text
from ..setup import Setup
from .emulator import Emulator
from .models import Experiment, LoneModel
from .parameters import Parameter
from .region import Model

MOST_ROUNDS, USUAL_ROUNDS = 5, 3

_FORMAT_VERSION = 1
_PARTS = 1000  # of one point's runs, in the progress
_TIMED = 0.02, 0.06  # the shares of the first runs between which their pace is taken


class _Result(NamedTuple):
    rows: list[list[float]]
    """The value and its error for the whole prediction, and then for each short run."""
    is_steady: bool


class Store:
    """The results of runs, by their setups. With a file, a stopped fit loses none of them."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.results: dict[str, _Result] = {}
        if path and path.exists():
            try:
                content = json.loads(path.read_bytes())
                version = content["format_version"]
                for key, (rows, is_steady) in content["results"].items():
                    self.results[key] = _Result(np.array(rows, float).tolist(), bool(is_steady))
            except (OSError, ValueError, LookupError, TypeError, AttributeError):
                raise InputError(f"{path} is damaged. Delete it to make the runs again.") from None
            check_version(str(path), version, _FORMAT_VERSION)

    def keep(self, key: str, result: _Result) -> None:
        self.results[key] = result
        if self._path:
            content = {"format_version": _FORMAT_VERSION, "results": self.results}
            write_atomically(self._path, json.dumps(content))


class RunsModel(LoneModel):
    """Each round runs every point at one set of values, and makes short runs at a few others."""

    def __init__(
        self,
        experiment: Experiment,
        parameters: Sequence[Parameter],
        accuracy: float,
        store: Store,
        progress: Progress,
        announce: Callable[[str], None],
    ) -> None:
        super().__init__(experiment, parameters)
        self._accuracy, self._store = accuracy, store
        self._progress, self._announce = progress, announce
        self.rounds = 0
        self._places: list[Array] = []
        self._results: list[Array] = []  # each (points, runs, 2): the values and their errors
        self._began: tuple[float, float] | None = None
        self._is_announced = False

    def __call__(self, places: Array) -> Array:
        return self._emulator.at(places, self._guide(places))

    def errors_at(self, places: Array) -> Array:
        """How well the runs so far fix the model there."""
        return self._emulator.error_at(places, self._guide(places))

    def cautious(self, best: Array, errors: Array) -> Model:
        """The model with its change from `best` counted only as far as runs have shown it."""
        curve, known = self(best), self.errors_at(best)

        def model(places: Array) -> Array:
            unknown = np.maximum(self.errors_at(places) ** 2 - known**2, 0.0)
            return curve + (self(places) - curve) * errors / np.sqrt(errors**2 + unknown)

        return model

    def with_values(self, values: Mapping[str, Any]) -> Array:
        places = self.start
        for index, each in enumerate(self.parameters):
            if each.name in values:
                places[index] = each.place_of(np.ravel(values[each.name])[each.part])
        return self(places) + self._as_for_runs(
            super().with_values(values) - self._guide(places), places
        )

    def doubted(self, places: Array) -> Array:
        return self._as_for_runs(super().doubted(places), places)

    def _as_for_runs(self, changes: Array, places: Array) -> Array:
        """A lone bead's relative changes stand for those of the runs."""
        alone = self._guide(places)
        return np.asarray(changes * self(places) / np.where(np.abs(alone) > 1e-9, alone, np.inf))

    def _guide(self, places: Array) -> Array:
        return super().__call__(places)

    def run_at(self, trials: Array) -> None:
        """Make one round: a whole prediction at the first places, and short runs at the rest."""
        # Rounded, so that a fit that is taken up again asks for the very runs that it has.
        trials = trials.round(3)
        found = [self._runs(point, trials) for point in range(len(self.experiment.cases))]
        self._places.append(trials)
        self._results.append(np.array(found))
        self.rounds += 1
        places, results = np.vstack(self._places), np.hstack(self._results)
        guides = np.transpose([self._guide(each) for each in places])
        self._emulator = Emulator(places, results[..., 0], results[..., 1], guides)

    def _runs(self, point: int, trials: Array) -> list[list[float]]:
        setup = self.experiment.setups[point]
        cases = [case_of(setup.replace(**self.changes(each)))[0] for each in trials]
        about = [*map(setup_to_toml, cases), self._accuracy, self.experiment.measured]
        key = hashlib.sha256(repr([*about, self.experiment.direction]).encode()).hexdigest()[:24]
        kept = self._store.results.get(key)
        if not kept or np.shape(kept.rows) != (len(cases), 2):
            self._store.keep(key, kept := self._measured(point, cases))
        self.is_steady &= kept.is_steady
        return kept.rows

    def _measured(self, point: int, cases: list[Setup]) -> _Result:
        found = measure(
            cases[0],
            cases[1:],
            self._accuracy,
            lambda done, total: self._tick(point, done / total),
            self._announce,
        )
        pairs = zip(cases, [found.averages, *found.others], strict=True)
        results = [list(self.experiment.of(case, averages)) for case, averages in pairs]
        if not np.isfinite(results).all():
            said = " ".join(found.doubts[:1]) or "Ask for a finer accuracy."
            raise InputError(Note("no-speed", "The runs are too short to fit. ") + said)
        return _Result(results, found.steady)

    def _tick(self, point: int, share: float) -> None:
        points = len(self.experiment.cases)
        done, whole = (
            self.rounds * points + point + share,
            max(USUAL_ROUNDS, self.rounds + 1) * points,
        )
        if self._began is None and share > _TIMED[0]:
            self._began = time.monotonic(), done
        elif self._began and not self._is_announced and done > self._began[1] + _TIMED[1]:
            self._is_announced = True
            pace = (time.monotonic() - self._began[0]) / (done - self._began[1])
            self._announce(
                f"This fit needs runs: usually {USUAL_ROUNDS} rounds at each of {points} "
                f"setting(s). At this pace that takes about {span_text(pace * (whole - done))}. "
                "Finished runs are kept if it is stopped."
            )
        self._progress(int(_PARTS * done), _PARTS * whole)
