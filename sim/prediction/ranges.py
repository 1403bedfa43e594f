"""The range of each answer, from all that is unknown, and what contributes most to it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from microrollers.kernels.errors import Note
from microrollers.kernels.interface import Array

from ..setup import Setup
from . import lone
from .result import DEVIATIONS, MISFIT, STATISTICS, Averages, Cause, Heading, Ranged, leading
from .search import HEIGHT, PACE, SIDEWAYS, SPEED, STEP_OUT, Search, never_touches
from .unknowns import AS_GIVEN, Surface, Unknown, Unknowns

_SEEN = 0.15  # the relative change that stands out from a short run's noise
_MOST_STRETCH = 20.0
_BENT = 0.25  # of a response's span, between its middle and its chord
_BEYOND = 0.1  # of a lone bead's span of speeds. A surface so far outside the ends gets a run.
_WORTH_NAMING = 0.02  # of the range's width
_ONE_SIGN = 0.05  # the least ratio of two ends between which a quantity scales


class Ranges(NamedTuple):
    estimates: list[Ranged]
    """In the order of `Averages`."""
    step_out: tuple[float, float] | None
    causes: tuple[Cause, ...]
    method: tuple[str, ...]
    limits: tuple[str, ...]


class OfOneBead:
    """The ranges of a bead that needs no run."""

    _statistics = Unknown("the error of the calculation", "")

    def __init__(self, unknowns: Unknowns, direction: Heading) -> None:
        self._unknowns, self._direction = unknowns, direction
        self._search = Search(unknowns, direction)
        self.cases: list[Setup] = []
        """The cases of which `ranges` needs a short run."""

    def ranges(self, found: Averages, others: Sequence[Averages]) -> Ranges:
        """`found` is along the direction. `others` are those of the `cases`, along their own."""
        low, high = np.array(self._search.envelope)[:, :STEP_OUT]
        spreads = self._search.spreads | {STATISTICS: 2 * DEVIATIONS * np.array(found)[:, 1]}
        return self._ranges(found, low, high, spreads, ())

    def _ranges(
        self,
        found: Averages,
        low: Array,
        high: Array,
        spreads: Mapping[str, Array],
        method: tuple[str, ...],
    ) -> Ranges:
        unknowns, column = self._unknowns, leading(zip(low, high, strict=True))
        if (misfits := unknowns.misfits()).any():
            values = np.array(found)[:, 0]
            missed = DEVIATIONS * misfits * np.abs(values)
            low, high = (
                values - np.hypot(values - low, missed),
                values + np.hypot(high - values, missed),
            )
            spreads = {**spreads, MISFIT: 2 * missed}
        sizes = {name: each[column] for name, each in spreads.items()}
        causes = tuple(
            Cause(name, float(size), *self._described(name))
            for name, size in sorted(sizes.items(), key=lambda each: -each[1])
            if size > _WORTH_NAMING * (high[column] - low[column])
        )
        if unknowns.may_float:
            high[HEIGHT] = math.inf
        ends = zip(found, low.tolist(), high.tolist(), strict=True)
        step_out = None
        if self._search.given[STEP_OUT]:
            least, most = (end[STEP_OUT] for end in self._search.envelope)
            step_out = float(least), float(most)
        limits = (*unknowns.cut_short(), *unknowns.beyond_the_fit())
        if any(cause.name in unknowns.silent for cause in causes):
            limits += (
                "For surface properties that you did not give, the range uses bounds that were "
                "chosen to cover known measurements. So a measurement within the range is no test "
                "of the model.",
            )
        if all(each.varied for each in unknowns.doubts.numbers):
            limits += (
                "The range treats your sizes, densities and other numbers as exact. To include an "
                'uncertainty, write the number as in "2.8 ± 0.1 um".',
            )
        estimates = [Ranged(*estimate, least, most) for estimate, least, most in ends]
        return Ranges(estimates, step_out, causes, method, limits)

    def _described(self, name: str) -> Unknown:
        return self._statistics if name == STATISTICS else self._unknowns.described(name)


class _Probe(NamedTuple):
    """A short run: of another surface, or else of one doubted number at a shift."""

    case: Setup
    surface: Surface = AS_GIVEN
    axis: int | None = None
    shift: float = 0.0
    is_mirrored: bool = False
    """Whether it stands for both sides of its doubt."""


class OfRuns(OfOneBead):
    """The ranges of a layer or a body, from few short runs. A lone bead shows which to make."""

    _statistics = Unknown(
        "the runs' statistical error", Note("remedy", "ask for a finer `accuracy`")
    )

    def __init__(self, unknowns: Unknowns, direction: Heading) -> None:
        super().__init__(unknowns, direction)
        case = self._case = unknowns.case_at(unknowns.unmoved)
        probes = [*self._of_surfaces()]
        probes += [probe for axis in range(len(unknowns.doubted)) for probe in self._of_doubt(axis)]
        self._run = [probe for probe in probes if _differs(probe.case, case)]
        self.cases = [probe.case for probe in self._run]

    def _of_surfaces(self) -> Iterator[_Probe]:
        unknowns, answers = self._unknowns, self._search.of_surfaces
        ends = list(dict.fromkeys([unknowns.nearest, unknowns.farthest]))
        slack = _BEYOND * np.ptp([answer[SPEED] for answer in answers.values()])
        for sign in (-1, 1) if self._may_step_out() else ():
            speeds = {surface: sign * answer[SPEED] for surface, answer in answers.items()}
            best = max(speeds, key=speeds.__getitem__)
            if speeds[best] > max(speeds[surface] for surface in (AS_GIVEN, *ends)) + slack:
                ends.append(best)
        yield from (_Probe(unknowns.case_to_run(surface), surface) for surface in ends)

    def _of_doubt(self, axis: int) -> Iterator[_Probe]:
        unknowns, line = self._unknowns, self._search.of_doubt(axis, AS_GIVEN)
        below, given, above = (line[shift][:SIDEWAYS] for shift in (-1.0, 0.0, 1.0))
        spans = np.abs(above - below)
        is_bent = np.abs((above + below) / 2 - given) > _BENT * spans + 1e-3 * np.abs(given)
        is_cut = any(unknowns.allowed(s := unknowns.along(axis, t)) != s for t in (-1.0, 1.0))
        changes = spans[given != 0] / np.abs(given[given != 0]) / 2
        change = max(*changes, unknowns.share_of_value(axis))
        weightless = unknowns.weightless(axis)
        if change > _SEEN or is_bent.any() or is_cut or weightless or self._may_step_out():
            by_speed = sorted(line, key=lambda shift: line[shift][SPEED])
            for shift in dict.fromkeys([-1.0, 1.0, by_speed[0], by_speed[-1], *weightless]):
                yield _Probe(unknowns.case_at(unknowns.along(axis, shift)), AS_GIVEN, axis, shift)
            return
        # A small change would be lost in the noise, so the run makes a larger one.
        stretch = min(_SEEN / change, _MOST_STRETCH)
        sides = (unknowns.allowed(unknowns.along(axis, t * float(stretch))) for t in (1, -1))
        shifts = max(sides, key=lambda each: abs(each[axis]))
        yield _Probe(unknowns.case_at(shifts), AS_GIVEN, axis, shifts[axis], True)

    def _may_step_out(self) -> bool:
        physics = self._case.physics
        is_limited = math.isfinite(physics.drive.greatest_torque(physics.rollers.moment))
        if physics.bodies or physics.dipole_pull:  # which step out sooner than a bead
            return bool(is_limited and physics.drive.rate)
        return any(0 < answer[PACE] < 1.5 for answer in self._search.answers.values())

    def ranges(self, found: Averages, others: Sequence[Averages]) -> Ranges:
        values, errors = np.array(found).T
        results = [
            np.array(other.turned(lone.direction_of_travel(probe.case.physics), self._direction)).T
            for probe, other in zip(self._run, others, strict=True)
        ]
        pairs = list(zip(self._run, results, strict=True))
        surfaces = np.array([(values, errors), *(r for probe, r in pairs if probe.axis is None)])
        # Where it keeps its sign, a quantity changes by factors, which carry over to the ends.
        reached = np.array([values, *(result[0] for result in results)])
        scales = (np.sign(values) * reached).min(axis=0) > _ONE_SIGN * np.abs(reached).max(axis=0)
        scales &= np.abs(values) > 2 * DEVIATIONS * errors
        signs = np.where(scales, np.sign(values), 1.0)

        def stretched(x: Array) -> Array:
            return np.asarray(np.where(scales, signs * np.log(np.where(scales, signs * x, 1)), x))

        def restored(x: Array) -> Array:
            return np.asarray(np.where(scales, signs * np.exp(np.where(scales, signs * x, 0)), x))

        centre = stretched(values)
        moves = np.zeros((2, len(self._unknowns.doubted), len(values)))  # down, and up
        for probe, (other, _) in pairs:
            if probe.axis is not None:
                move = stretched(other) - centre
                both = np.abs(move / probe.shift) if probe.is_mirrored else [-move, move]
                moves[:, probe.axis] = np.maximum(moves[:, probe.axis], both)
        spreads = dict.fromkeys(self._unknowns.silent, np.zeros(len(values)))
        for probe, (other, error) in pairs:
            beyond_noise = np.sqrt(np.maximum((other - values) ** 2 - error**2, 0))
            for name, share in self._shares(probe).items():
                spreads[name] = spreads[name] + share * beyond_noise
        spans = restored(centre + moves[1]) - restored(centre - moves[0])
        for axis, span in enumerate(spans):
            name = self._unknowns.cause_of(axis)
            spreads[name] = np.hypot(spreads.get(name, 0.0), span)

        ends, noise = surfaces[:, 0], DEVIATIONS * surfaces[:, 1]
        at_ends = np.array([ends.argmin(axis=0), ends.argmax(axis=0)])
        spreads[STATISTICS] = np.take_along_axis(noise, at_ends, axis=0).sum(axis=0)
        noise = noise / np.where(scales, np.abs(ends), 1)
        down, up = np.sqrt(noise**2 + (moves**2).sum(axis=1, keepdims=True))
        low, high = restored(stretched(ends) - down), restored(stretched(ends) + up)
        # The first run's own two errors, which the logarithm would shift a little.
        low = np.minimum(low.min(axis=0), values - DEVIATIONS * errors)
        high = np.maximum(high.max(axis=0), values + DEVIATIONS * errors)
        if self._case.lubrication:  # No error takes a bead through a wall.
            cases = self._case, *self.cases
            lowest = min(*(case.radius for case in cases), ends[:, HEIGHT].min())
            highest = max((case.ceiling or math.inf) - case.radius for case in cases)
            low[HEIGHT] = max(low[HEIGHT], lowest)
            high[HEIGHT] = min(high[HEIGHT], max(highest, reached[:, HEIGHT].max()))
        return self._ranges(found, low, high, spreads, tuple(self._method()))

    def _shares(self, probe: _Probe) -> dict[str, Array]:
        """How much of another surface's effect each of its parts has, as for a lone bead."""
        parts = dict(self._unknowns.undone(probe.surface)) if probe.axis is None else {}
        at = partial(self._search.at, self._unknowns.unmoved)
        effects = [
            abs(at(probe.surface) - at(other))[:STEP_OUT] + 1e-12 for other in parts.values()
        ]
        return {
            name: own / np.max(effects, axis=0) for name, own in zip(parts, effects, strict=True)
        }

    def _method(self) -> Iterator[str]:
        doubts = sum(probe.axis is not None for probe in self._run)
        if surfaces := len(self._run) - doubts:
            yield (
                f"For the range, {_runs(surfaces)} tried the extremes of the surface properties "
                "that were not given. The effect is divided among charge, salt, roughness and "
                "friction as it is for one bead."
            )
        if doubts:
            yield f"For the range, {_runs(doubts)} varied the uncertain settings, one at a time."


def _differs(other: Setup, case: Setup) -> bool:
    """Whether a run could show a difference. A floor that is never touched has none."""
    one, two = (each.replace(dt=case.dt).physics for each in (other, case))
    if never_touches(one) and never_touches(two):
        one = replace(one, roughness=two.roughness, friction=two.friction)
    return one != two


def _runs(count: int) -> str:
    return "a short run" if count == 1 else f"{count} short runs"
