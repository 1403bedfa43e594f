"""Averages over the realisations of a case, with standard errors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from microrollers.sim.observables import OBSERVABLES, Curve
from microrollers.sim.observables.curve import NO_CURVE
from microrollers.sim.runs import Summary
from microrollers.sim.sweep.outcome import Outcome
from microrollers.sim.sweep.plan import Case
from microrollers.sim.sweep.settling import Settling, settling_of

Scalar = Literal["t_star", "wavelength", "peclet", "speed", "height"]
SpeciesFigure = Literal["speed", "height", "diffusion"]
History = Literal["power", "front", "wavelengths", "mean_heights"]
CurveName = Literal["heights", "density", "spectrum", "tilt"]


class Band(NamedTuple):
    """A mean curve and its standard error, which is NaN for a single realisation."""

    x: np.ndarray
    mean: np.ndarray
    error: np.ndarray


@dataclass(frozen=True)
class Ensemble:
    """The finished realisations of one case."""

    case: Case
    summaries: tuple[Summary, ...]

    @property
    def label(self) -> str:
        return self.case.label

    def scalar(self, name: Scalar) -> tuple[float, float]:
        """The mean and its standard error."""
        return _scalar([getattr(summary, name) for summary in self.summaries])

    @cached_property
    def settling(self) -> Settling:
        """The `verdict` on whether `speed` and `height` are steady values, and its `reason`."""
        return settling_of(self.case.setup, self.summaries)

    @property
    def kinds(self) -> list[str]:
        """The names of the kinds of roller, if there are several."""
        return list(self.summaries[0].kind_speeds)

    def speed_of(self, kind: str) -> tuple[float, float]:
        """The mean speed of one of `kinds` and its standard error, in µm/s. NaN for any other."""
        return _scalar([summary.kind_speeds.get(kind, np.nan) for summary in self.summaries])

    @property
    def species(self) -> list[str]:
        """The names of all species, driven or not, if there are several."""
        return list(self.summaries[0].species)

    def of_species(self, name: str, figure: SpeciesFigure) -> tuple[float, float]:
        """The mean of one of the `species`' figures, and its standard error."""
        values = (getattr(summary.species[name], figure) for summary in self.summaries)
        return _scalar([np.nan if v is None else getattr(v, "value", v) for v in values])

    def curve_of_species(self, name: str, curve: str) -> Band:
        """The mean of one of its curves, such as `heights`, `speeds` or `msd`."""
        return _band([summary.species[name].curves[curve] for summary in self.summaries], curve)

    def history(self, name: History) -> Band:
        """The mean against time, for as long as every realisation ran."""
        times = min((summary.times for summary in self.summaries), key=lambda times: times[-1])
        rows = [np.interp(times, run.times, getattr(run, name)) for run in self.summaries]
        return Band(times, *_mean_and_error(rows))

    def motion(self, name: str) -> Band:
        """An in-plane observable: `speeds`, `mean_speed` or `msd`."""
        return _band([summary.motion[name] for summary in self.summaries], name)

    def passive(self, name: str) -> Band:
        """A curve of the passive particles. It is empty if the case has none."""
        return _band([summary.passive.get(name, NO_CURVE) for summary in self.summaries], name)

    def curve(self, name: CurveName) -> Band:
        """The mean curve, with each realisation taken at its own t*."""
        return _band([getattr(summary, name) for summary in self.summaries], name)


def _scalar(values: Sequence[float]) -> tuple[float, float]:
    mean, error = _mean_and_error([[value] for value in values])
    return float(mean[0]), float(error[0])


def _band(curves: Sequence[Curve], name: str) -> Band:
    x = np.unique(np.concatenate([curve.x for curve in curves]))
    # A density is zero beyond its last particle, but a spectrum is merely unknown there.
    beyond = 0.0 if OBSERVABLES[name].distribution else np.nan
    rows = [np.interp(x, *c, left=beyond, right=beyond) if len(c.x) else x * np.nan for c in curves]
    return Band(x, *_mean_and_error(rows))


def _mean_and_error(rows: Sequence[Sequence[float] | np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the standard error of each column, over its finite values."""
    values = np.array(rows, dtype=np.float64)
    defined = np.isfinite(values)
    count = defined.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.sum(values, axis=0, where=defined) / count
        variance = np.sum((values - mean) ** 2, axis=0, where=defined) / (count - 1)
        return mean, np.sqrt(variance / count)


def ensembles(outcomes: Iterable[Outcome]) -> list[Ensemble]:
    """An ensemble for each case that has a finished run, in the order of the sweep."""
    groups = (
        Ensemble(case, tuple(o.summary for o in group if o.summary is not None))
        for case, group in groupby(outcomes, key=lambda outcome: outcome.case)
    )
    return [ensemble for ensemble in groups if ensemble.summaries]
