"""What a plot holds, apart from how it is drawn. The page and printed figures both draw these."""

import itertools
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from microrollers.app.view.styles import (
    KIND_TONES,
    PASSIVE_TONES,
    Style,
    noise_tone,
    run_name,
    styles_of,
)
from microrollers.kernels.interface import Array
from microrollers.sim.observables import Curve
from microrollers.sim.observables.definition import Guide, Observable, Remarks
from microrollers.sim.observables.measured import Measured
from microrollers.sim.observables.trajectory import Trajectory


class Line(NamedTuple):
    x: Array
    y: Array
    label: str
    tone: str
    time: float
    kind: Literal["data", "start", "reference", "pinned", "measured"] = "data"


class Chart(NamedTuple):
    observable: Observable
    lines: list[Line]
    logarithmic: bool
    guide: Guide | None = None
    marks: Sequence[tuple[float, str]] = ()
    """Vertical lines, each with its tone."""
    readouts: Sequence[tuple[str, str]] = ()
    """Texts, each with its tone."""
    scope: str = ""

    def visible(self, line: Line) -> Curve:
        """Empty bins are gaps on a logarithmic axis, and a distribution's empty ends are cut."""
        x, y = line.x, line.y
        if self.observable.distribution and len(filled := np.flatnonzero(y)):
            kept = slice(max(filled[0] - 1, 0), filled[-1] + 2)
            x, y = x[kept], y[kept]
        return Curve(x, np.where(y > 0, y, np.nan) if self.logarithmic else y)


def chart_of(
    observable: Observable, runs: Sequence[Trajectory], *, start: bool = True, remarks: bool = True
) -> Chart:
    """One observable of a run, or of runs that are shown together.

    A single run with a few kinds of rollers has a curve for each, in place of the pooled one.
    """
    first = runs[0]
    lines, told, scope = [], [], ""

    def remark(run: Trajectory, curve: Curve) -> Remarks:
        return observable.remark(run, curve) if remarks else Remarks()

    apart = len(runs) == 1 and len(first.now.kinds) <= len(KIND_TONES)
    kinds = _kinds_in(observable, first) if apart else {}
    if start and observable.kind == "profile" and len(kinds) < 2 and observable.had_by(first.now):
        curve = observable.measure(first.start)
        lines.append(Line(*curve, "start", "neutral", first.began, "start"))
    # Twins have a history as soon as there are two of them, even seen from before their fork.
    moments = [c.moments[-1] if observable.kind == "history" else c.now for c in runs]
    for run, style in zip(runs, styles_of([m.setup for m in moments]), strict=True):
        said = remark(run, curve := observable.measure(run))
        scope = scope or said.scope
        if said.reference and run is first:
            name, reference = said.reference
            lines.append(Line(*reference, name, "neutral", run.now.time, "reference"))
        is_pooled = not kinds or (said.reference and len(kinds) > 1)  # as the reference is
        if is_pooled and observable.had_by(run.now):
            line = Line(*curve, *style, run.now.time)
            lines += _by_noise(line, run, style) if observable.kind == "history" else [line]
        each = []
        for name, tone in kinds.items():
            curve = observable.measure(run.kinds[name])
            lines.append(Line(*curve, name, tone, run.now.time))
            each.append(_named(f"{name} ", remark(run.kinds[name], curve), tone))
        # A remark such as "needs 1 s" holds for all of them.
        is_shared = len(each) > 1 and all(own.readout.endswith(said.readout) for own, _ in each)
        pooled = _named(_pooling(observable, run) * (not is_shared), said, style.tone)
        told += each if each and not is_shared else [pooled]
        if observable.has_passive_curve(run.now) and run.passive:
            label = "passive" if len(runs) == 1 else f"{style.name}, passive"
            tone, curve = PASSIVE_TONES[run is not first], observable.measure(run.passive)
            lines.append(Line(*curve, label, tone, run.now.time))
            if len(runs) == 1 and (own := remark(run.passive, curve)).readout != said.readout:
                told.append(_named(_pooling(observable, run.passive), Remarks(own.readout), tone))
    marks = [(said.mark, tone) for said, tone in told if said.mark is not None]
    readouts = [(said.readout, tone) for said, tone in told if said.readout]
    if observable.kind == "history" and first.now.time < first.moments[-1].time:
        marks.append((first.now.time, "neutral"))
    guide = observable.guide(first.now) if observable.guide else None
    return Chart(observable, lines, observable.logarithmic, guide, marks, readouts, scope)


def _kinds_in(observable: Observable, run: Trajectory) -> dict[str, str]:
    """The tone of each kind of mover that has a part in the curve, if the run has several."""
    kinds = run.now.kinds if observable.passive else {}
    tones = zip(kinds, itertools.cycle(KIND_TONES))
    return {n: tone for n, tone in tones if observable.had_by(kinds[n])}


def _pooling(observable: Observable, run: Trajectory) -> str:
    return "pooled: " if len(_kinds_in(observable, run)) > 1 else ""


def _named(whose: str, said: Remarks, tone: str) -> tuple[Remarks, str]:
    return said._replace(readout=said.readout and whose + said.readout), tone


def with_measured(chart: Chart, kinds: Sequence[Measured], lag: float) -> Chart:
    """With a microscope's tracks laid over an observable that they have too."""
    lines, marks, readouts = list(chart.lines), list(chart.marks), list(chart.readouts)
    for kind in kinds:
        curve, said = kind.observed(chart.observable.name, lag)
        label = "Measured, passive" if kind.is_passive else "Measured"
        tone = "neutral" if kind.is_passive else "measured"
        lines.append(Line(*curve, label, tone, float(kind.rows.times.max()), "measured"))
        marks += [] if said.mark is None else [(said.mark, tone)]
        readouts += [(f"{label.lower()}: {said.readout}", tone)] if said.readout else []
    return chart._replace(lines=lines, marks=marks, readouts=readouts)


def _by_noise(line: Line, run: Trajectory, style: Style) -> list[Line]:
    """Each stretch of a run that is named after its noise has the colour of that then in force."""
    if style.name not in (run_name(True), run_name(False)) or not len(line.x):
        return [line]
    times, noise = np.array([(m.time, m.setup.noise) for m in run.samples]).T
    noise = noise[np.maximum(np.searchsorted(times, line.x, "right") - 1, 0)] > 0
    switches = [0, *(np.flatnonzero(np.diff(noise)) + 1), len(noise)]
    lines = []
    for first, last in itertools.pairwise(switches):
        x, y = line.x[first : last + 1], line.y[first : last + 1]
        lines.append(Line(x, y, run_name(noise[first]), noise_tone(noise[first]), line.time))
    return lines
