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
    """One observable of a run, or of runs that are shown together."""
    first = runs[0]
    lines, marks, readouts, scope = [], [], [], ""
    if start and observable.kind == "profile":
        curve = observable.measure(first.start)
        lines.append(Line(*curve, "start", "neutral", first.began, "start"))
    # Twins have a history as soon as there are two of them, even seen from before their fork.
    moments = [c.moments[-1] if observable.kind == "history" else c.now for c in runs]
    for run, style in zip(runs, styles_of([m.setup for m in moments]), strict=True):
        curve = observable.measure(run)
        said = observable.remark(run, curve) if remarks else Remarks()
        if said.reference and run is first:
            name, reference = said.reference
            lines.append(Line(*reference, name, "neutral", run.now.time, "reference"))
        line = Line(*curve, *style, run.now.time)
        lines += _by_noise(line, run, style) if observable.kind == "history" else [line]
        kinds = _kinds_in(observable, run)
        apart = len(runs) == 1 and 0 < len(kinds) <= len(KIND_TONES)
        told = [] if apart else [("pooled: " * bool(kinds), said, style.tone)]
        for name, tone in kinds.items() if apart else ():
            own = observable.measure(part := run.kinds[name])
            lines.append(Line(*own, name, tone, run.now.time))
            told += [(f"{name} ", observable.remark(part, own), tone)] if remarks else []
        if len(told) > 1 and all(each.readout == said.readout for _, each, _ in told):
            told = [("", said, style.tone)]
        marks += [(each.mark, tone) for _, each, tone in told if each.mark is not None]
        readouts += [(whose + each.readout, tone) for whose, each, tone in told if each.readout]
        scope = scope or said.scope
        if observable.passive and run.passive:
            label = "passive" if len(runs) == 1 else f"{style.name}, passive"
            tone, curve = PASSIVE_TONES[run is not first], observable.measure(run.passive)
            lines.append(Line(*curve, label, tone, run.now.time))
            if remarks and len(runs) == 1:
                text = observable.remark(run.passive, curve).readout
                whose = "pooled: " * bool(_kinds_in(observable, run.passive))
                readouts += [(whose + text, tone)] if text and text != said.readout else []
    if observable.kind == "history" and first.now.time < first.moments[-1].time:
        marks.append((first.now.time, "neutral"))
    guide = observable.guide(first.now) if observable.guide else None
    return Chart(observable, lines, observable.logarithmic, guide, marks, readouts, scope)


def _kinds_in(observable: Observable, run: Trajectory) -> dict[str, str]:
    """The tone of each kind of mover that the curve pools, if there are several."""
    tones = dict(zip(run.now.kinds, itertools.cycle(KIND_TONES))) if observable.passive else {}
    if observable.name == "tilt":
        tones = {name: tone for name, tone in tones.items() if len(run.now.kinds[name].tilts)}
    return tones if len(tones) > 1 else {}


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
