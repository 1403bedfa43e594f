"""What the simulator predicts at each point of a table, as a function of the varied numbers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from microrollers.kernels.errors import InputError, Note
from microrollers.kernels.interface import Array

from ..prediction import lone
from ..prediction.case import case_of, check_steady, grown, is_lone, needs_run
from ..prediction.curve import curve_direction
from ..prediction.result import DEVIATIONS, Averages
from ..setup import Setup
from ..setup.fitted import Doubts, Measured, with_numbers
from .axis import Axis
from .parameters import Parameter, check_effects, check_varied, parameters_of
from .points import Points

_NUDGE = 0.25  # of a doubt's shift, in its derivative


class Experiment:
    """A setup at each of a table's settings, and one quantity that is measured of it."""

    axis: Axis | None = None

    def __init__(
        self, setup: Setup, settings: Sequence[Mapping[str, float]], measured: Measured
    ) -> None:
        self.setup, self.measured = setup, measured
        plain = _exact(setup, setup.doubts).replace(fitted=None)
        self.setups = [_at(plain, each) for each in settings]
        self.cases = [case_of(each)[0] for each in self.setups]
        self.direction = lone.direction_of_travel(self.cases[0].physics)
        if any("frequency" in each for each in settings):
            self.direction = curve_direction(self.cases[0])
        # A fixed step saves choosing one for each of many setups that will never run.
        self._guides = [case.replace(dt=case.dt, duration=None) for case in self.cases]

    @classmethod
    def for_table(cls, setup: Setup, points: Points) -> "Experiment":
        """The settings that the table sets lose their doubts."""
        settings = [points.settings_of(point) for point in range(len(points.means))]
        if "area_fraction" in settings[0]:
            setup = grown(_at(setup, {"area_fraction": settings[0]["area_fraction"]}), settings[0])
        experiment = cls(_exact(setup, settings[0]), settings, points.table.measured)
        check_varied((), points.table.settings)
        check_effects(points.table.settings, experiment.cases)
        experiment.axis = Axis.of(points, setup)
        return experiment

    @property
    def is_one_sphere(self) -> bool:
        return all(is_lone(case.physics) and not case.bodies for case in self.cases)

    def needs_runs(self, changes: Mapping[str, Any]) -> bool:
        return any(needs_run(case.replace(**changes).physics) for case in self._guides)

    def parameters_of(self, name: str) -> Iterator[Parameter]:
        """A setting's numbers, each with the limits within which every point can be predicted."""
        for parameter in parameters_of(name, self.cases):
            refusal = partial(self._refusal, parameter)
            allowed = parameter.narrowed(refusal)
            if refusal(parameter.start) or allowed.low == allowed.high:
                why = refusal(parameter.start) or refusal(parameter.high)
                raise InputError(Note("", f"`{name}` cannot be varied: ") + why)
            yield allowed

    def _refusal(self, parameter: Parameter, value: float) -> str:
        try:
            for case in self._guides:
                check_steady(new := case.replace(**with_numbers(self.setup, [parameter], [value])))
                is_flipped = new.physics.rollers.weight * case.physics.rollers.weight < 0
                if is_flipped and self.measured == "diffusion":
                    return (
                        "diffusion is the same at the floor and at the ceiling, so the fit keeps "
                        "the beads at the wall where the setup puts them."
                    )
        except InputError as error:
            return error.note
        return ""

    def of_one_bead(self, changes: Mapping[str, Any], points: Iterable[int] | None = None) -> Array:
        """The quantity for a lone bead with no run, at all points or some. For anything else that
        is only a guide."""
        guides = self._guides if points is None else [self._guides[point] for point in points]
        cases = [case.replace(**changes) for case in guides]
        for case in cases:
            check_steady(case)
        return np.array([self.of(c, lone.averages(c.physics, coarse=True))[0] for c in cases])

    def of(self, case: Setup, found: Averages) -> tuple[float, float]:
        """The measured quantity among a case's averages, with its error."""
        turned = found.turned(lone.direction_of_travel(case.physics), self.direction)
        value, error = getattr(turned, self.measured)
        return value, error


def _exact(setup: Setup, names: Iterable[str]) -> Setup:
    """The setup without the doubts of these settings."""
    return setup.replace(**{name: getattr(setup, name) for name in names if name in setup.doubts})


def _at(setup: Setup, settings: Mapping[str, float]) -> Setup:
    try:
        return setup.replace(**settings)
    except InputError as error:
        raise InputError(Note("", "A row of the table cannot be used: ") + error.note) from None


class LoneModel:
    """The quantity at each point, from the places of some parameters.

    A search needs hundreds of curves. So a long one is computed at a few knots and interpolated,
    and `anchor` makes that exact where the search has arrived.
    """

    is_steady = True
    """False once any run has ended before it was seen to be steady."""

    def __init__(self, experiment: Experiment, parameters: Sequence[Parameter]) -> None:
        self.experiment, self.parameters = experiment, list(parameters)
        self.doubts = Doubts.of(_exact(experiment.setup, (each.name for each in parameters)))
        """The setup's doubts of the settings that are not varied."""
        self._known: dict[bytes, Array] = {}
        self._offsets = np.zeros(len(experiment.cases))
        self._knots, self._weights = self._knots_for(self._offsets)

    def without(self, index: int) -> "LoneModel":
        fewer = LoneModel(self.experiment, self.parameters[:index] + self.parameters[index + 1 :])
        fewer._knots, fewer._weights, fewer._offsets = self._knots, self._weights, self._offsets
        return fewer

    @property
    def start(self) -> Array:
        return np.array([each.place_of(each.start) for each in self.parameters])

    def changes(self, places: Array) -> dict[str, Any]:
        values = [each.at(place) for each, place in zip(self.parameters, places, strict=True)]
        return with_numbers(self.experiment.setup, self.parameters, values)

    def __call__(self, places: Array) -> Array:
        if (key := np.asarray(places, float).tobytes()) not in self._known:
            try:
                self._known[key] = self._interpolated(self.changes(places))
            except InputError:  # Values that are each allowed may not be so together.
                self._known[key] = np.full(len(self.experiment.cases), 1e9)
        return self._known[key]

    def _interpolated(self, changes: Mapping[str, Any]) -> Array:
        return self._weights @ self.experiment.of_one_bead(changes, self._knots) + self._offsets

    def anchor(self, places: Array) -> None:
        """Move the knots to where the curve bends at these places, and make it exact there."""
        if len(self._knots) < len(self._offsets):
            whole = self.experiment.of_one_bead(self.changes(places))
            self._knots, self._weights = self._knots_for(whole)
            self._offsets, self._known = whole - self._weights @ whole[self._knots], {}

    def _knots_for(self, curve: Array) -> tuple[np.ndarray, Array]:
        axis = self.experiment.axis
        return axis.knots_for(curve) if axis else (np.arange(len(curve)), np.eye(len(curve)))

    def with_values(self, values: Mapping[str, Any]) -> Array:
        """The quantity at each point, with any settings changed."""
        return self.experiment.of_one_bead(values)

    def doubted(self, places: Array) -> Array:
        """How the curve moves with each independent doubt, at one standard deviation."""
        moves = np.zeros((len(self.doubts.numbers), len(self.experiment.cases)))
        for axis, unit in enumerate(np.eye(len(moves))):
            found = {0.0: LoneModel.__call__(self, places)}
            for shift in -_NUDGE, _NUDGE:
                try:
                    values = self.doubts.values(self.experiment.setup, shift * unit)
                    found[shift] = self._interpolated(self.changes(places) | values)
                except InputError:
                    continue
            if (least := min(found)) < (most := max(found)):
                moves[axis] = (found[most] - found[least]) / (most - least) / DEVIATIONS
        return moves
