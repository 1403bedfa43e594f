"""A model for what needs runs: a lone bead's curve, times a factor that runs have measured."""

import hashlib
import json
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from microrollers.kernels.errors import InputError, Note
from microrollers.kernels.interface import Array

from ..files import setup_to_toml, write_atomically
from ..files.storage import check_version
from ..prediction.case import case_of
from ..prediction.layer import measure
from ..prediction.work import Progress, span_text
from ..setup import Setup
from .models import Experiment, LoneModel
from .parameters import Parameter

MOST_ROUNDS, USUAL_ROUNDS = 5, 3
PROBE = 0.2
"""How far a short run's parameter is from its round's own, as a share of the whole span."""

_FORMAT_VERSION = 1
_BENDING = 0.03  # the relative error of a straight factor, one probe's length away
_PARTS = 1000  # of one point's runs, in the progress
_TIMED = 0.02, 0.06  # the shares of the first runs between which their pace is taken


class Store:
    """The results of runs, by their setups. With a file, a stopped fit loses none of them."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.results: dict[str, list[list[float]]] = {}
        if path and path.exists():
            try:
                content = json.loads(path.read_bytes())
                version, results = content["format_version"], content["results"]
                self.results = {
                    k: np.array(v, float).reshape(-1, 2).tolist() for k, v in results.items()
                }
            except (OSError, ValueError, LookupError, TypeError, AttributeError):
                raise InputError(f"{path} is damaged. Delete it to make the runs again.") from None
            check_version(str(path), version, _FORMAT_VERSION)

    def keep(self, key: str, results: list[list[float]]) -> None:
        self.results[key] = results
        if self._path:
            content = {"format_version": _FORMAT_VERSION, "results": self.results}
            write_atomically(self._path, json.dumps(content))


class RunsModel(LoneModel):
    """Each round runs every point at one set of values, with a short run for each parameter moved.

    The factor between those and a lone bead is fitted as linear in the places, with the runs near
    the latest values counting most.
    """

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
        self._results: list[Array] = []  # each (points, 2): the values and their errors
        self._began: tuple[float, float] | None = None
        self._is_announced = False

    def __call__(self, places: Array) -> Array:
        return np.asarray(self._guide(places) * (self._factors @ np.r_[1, places - self.centre]))

    def with_values(self, values: Mapping[str, Any]) -> Array:
        places = np.array(
            [
                each.place_of(np.ravel(values[each.name])[each.part])
                if each.name in values
                else own
                for each, own in zip(self.parameters, self.centre, strict=True)
            ]
        )
        alone = super().with_values(values)
        return np.asarray(self(places) / self._guide(places) * _as_a_guide(alone))

    def doubted(self, places: Array) -> Array:
        """A lone bead's relative changes stand for those of the runs."""
        return np.asarray(super().doubted(places) * self(places) / self._guide(places))

    def _guide(self, places: Array) -> Array:
        return _as_a_guide(super().__call__(places))

    def run_at(self, centre: Array, probes: Array) -> None:
        """Make one round. `probes` are the places to which each parameter is moved in turn."""
        trials = [centre, *np.where(np.eye(len(centre), dtype=bool), probes, centre)]
        found = np.array([self._runs(point, trials) for point in range(len(self.experiment.cases))])
        self._places += trials
        self._results += list(found.transpose(1, 0, 2))
        self.rounds, self.centre, self.errors = self.rounds + 1, centre, found[:, 0, 1]

        places = np.array(self._places)
        values, errors = np.transpose(self._results)
        bending = _BENDING * np.sum(((places - centre) / PROBE) ** 2, axis=1)
        weights = 1 / np.hypot(errors + 1e-12, bending * found[:, :1, 0])
        terms = np.column_stack([np.ones(len(places)), places - centre])
        guides = np.transpose([self._guide(each) for each in places])
        self._factors = np.array(
            [
                np.linalg.lstsq(terms * (guide * weight)[:, None], value * weight)[0]
                for guide, value, weight in zip(guides, values, weights, strict=True)
            ]
        )

    def _runs(self, point: int, trials: list[Array]) -> list[list[float]]:
        setup = self.experiment.setups[point]
        cases = [case_of(setup.replace(**self._rounded(each)))[0] for each in trials]
        about = [*map(setup_to_toml, cases), self._accuracy, self.experiment.measured]
        key = hashlib.sha256(repr([*about, self.experiment.direction]).encode()).hexdigest()[:24]
        if len(self._store.results.get(key, ())) != len(cases):
            self._store.keep(key, self._measured(point, cases))
        return self._store.results[key]

    def _rounded(self, places: Array) -> dict[str, object]:
        """So that a fit that is taken up again asks for the very runs that it has."""
        return dict(self.changes(places.round(3)))

    def _measured(self, point: int, cases: list[Setup]) -> list[list[float]]:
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
        if not found.steady:
            self._announce("A run was not seen to be steady. A finer accuracy runs for longer.")
        return results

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


def _as_a_guide(alone: Array) -> Array:
    """A lone bead may stand still where a layer or a body moves."""
    return np.where(np.abs(alone) > 1e-9, alone, 1.0)
