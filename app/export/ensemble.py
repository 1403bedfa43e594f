"""Figures of a sweep: means over realisations, with their standard errors."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from microrollers.app.export.figures import Labels, new_figure, plain, plot_band, write_figure
from microrollers.app.view import run_colour
from microrollers.sim.observables import OBSERVABLES
from microrollers.sim.runs.summary import HISTORIES
from microrollers.sim.sweep import Case, Ensemble
from microrollers.sim.sweep.ensemble import CurveName, History, Scalar
from microrollers.sim.sweep.plan import parameter_text

_SCALAR_LABELS = {
    "t_star": "$t^*$ (s)",
    "wavelength": r"$\lambda$ at $t^*$ (µm)",
    "peclet": "Pe",
    "speed": "mean speed (µm/s)",
}
_PARAMETER_LABELS = {
    "gravitational_height": "$h_g/a$",
    "omega": r"$|\omega|$ (rad/s)",
    "shear_rate": "shear rate (1/s)",
    "dt": r"$\Delta t$ (s)",
    "radius": "$a$ (µm)",
}
_DASHES = ("-", "--", "-.")
_MARKS: dict[str, Any] = {"marker": "o", "markersize": 5, "capsize": 3}
_LEGEND_ENTRIES = 30
_MOST_KINDS = 8  # that get a panel
_LEGEND_ROW_INCHES = 0.19


def write_ensemble_figures(
    folder: Path, ensembles: Sequence[Ensemble], kinds: Sequence[str] = ("png", "pdf")
) -> None:
    """`ensemble`, `histories`, `curves` and `motion`, which draw the tables of the same names."""
    figures = {
        "ensemble": scalar_figure(ensembles),
        "histories": _band_figure(ensembles, "history", _had(ensembles, History), columns=2),
        "curves": _band_figure(ensembles, "curve", _had(ensembles, CurveName)),
        "motion": _band_figure(ensembles, "motion", list(ensembles[0].summaries[0].motion)),
    }
    if mixed := [ensemble for ensemble in ensembles if ensemble.summaries[0].passive]:
        figures["passive"] = _band_figure(mixed, "passive", list(mixed[0].summaries[0].passive))
    for name, figure in figures.items():
        for kind in kinds:
            write_figure(figure, folder / f"{name}.{kind}")


def scalar_figure(ensembles: Sequence[Ensemble]) -> Figure:
    """t*, λ, Pe and the speed against one parameter, with a line for each setting of the rest."""
    varied = [name for name in ensembles[0].case.parameters if name != "steps"]
    along = max(varied, key=lambda name: _suitability(ensembles, name), default="particles")
    x_label = _PARAMETER_LABELS.get(along, along)
    names = [n for n in get_args(Scalar) if any(np.isfinite(e.scalar(n)[0]) for e in ensembles)]
    names = names or ["speed"]
    kinds = list(dict.fromkeys(kind for ensemble in ensembles for kind in ensemble.kinds))
    titles = _SCALAR_LABELS | {kind: f"{kind} (µm/s)" for kind in kinds}
    if kinds:
        titles["speed"] = "pooled speed (µm/s)"
    names += kinds[:_MOST_KINDS]
    labels = [Labels(x_label, titles[name]) for name in names]
    figure, panels = new_figure(labels, 2 if len(names) == 4 else min(len(names), 3))
    series: dict[str, list[Ensemble]] = {}
    for ensemble in ensembles:
        series.setdefault(ensemble.case.label_without(along), []).append(ensemble)
    numeric = _suitability(ensembles, along)[0]
    styles = _styles([members[0].case for members in series.values()], along)
    for (label, members), style in zip(series.items(), styles, strict=True):
        values = [getattr(member.case.setup, along) for member in members]
        x = np.array([_size(v) if numeric else plain(parameter_text(v)) for v in values])
        order = np.argsort(x) if numeric else np.arange(len(x))
        unpeaked = np.array([_ended_early(member) for member in members])
        for axes, name in zip(panels, names, strict=True):
            found = [m.speed_of(name) if name in kinds else m.scalar(name) for m in members]
            mean, error = np.array(found).T
            marks: dict[str, Any] = style | _MARKS | ({} if numeric else {"linestyle": "none"})
            axes.errorbar(x[order], mean[order], error[order], label=plain(label), **marks)
            if name not in ("speed", *kinds):
                axes.plot(x[unpeaked], mean[unpeaked], "o", color="white", markersize=3, zorder=3)
    if any(map(_ended_early, ensembles)):
        figure.suptitle("Open circles: a run ended before its spectral power peaked.", fontsize=8)
    _legend_below(figure, panels[0])
    return figure


def _ended_early(ensemble: Ensemble) -> bool:
    return any(np.isfinite(run.t_star) and not run.peaked for run in ensemble.summaries)


def _had(ensembles: Sequence[Ensemble], literal: object) -> list[str]:
    """Those of the names in a `Literal` that apply to some case."""
    setups = [ensemble.case.setup for ensemble in ensembles]
    return [n for n in get_args(literal) if OBSERVABLES[HISTORIES.get(n, n)].applies_to(setups)]


def _suitability(ensembles: Sequence[Ensemble], name: str) -> tuple[bool, int]:
    """The x axis goes to a number, and then to whatever takes the most values."""
    values = {getattr(ensemble.case.setup, name) for ensemble in ensembles}
    numbers = all(
        type(value) in (int, float) or name == "omega" or (name == "shear_rate" and not value[1])
        for value in values
    )
    return numbers and len({_size(value) for value in values}) == len(values), len(values)


def _size(value: Any) -> float:
    """A flow along x keeps its sign."""
    return float(value[0] if np.shape(value) == (2,) else np.linalg.norm(value))


def _band_figure(
    ensembles: Sequence[Ensemble], kind: str, names: Sequence[str], columns: int = 3
) -> Figure:
    figure, panels = new_figure(names, min(columns, len(names)))
    styles = _styles([ensemble.case for ensemble in ensembles])
    for ensemble, style in zip(ensembles, styles, strict=True):
        label = plain(f"{ensemble.label} (n = {len(ensemble.summaries)})")
        for axes, name in zip(panels, names, strict=True):
            band = getattr(ensemble, kind)(name)
            plot_band(axes, band, label=label, **style)
    if kind == "curve":
        figure.suptitle("Each run at its own $t^*$, or else at its end", fontsize=10)
    elif kind == "passive":
        figure.suptitle("Passive particles, with profiles at the end of each run", fontsize=10)
    elif kind == "motion":
        lags = sorted({s.lag for e in ensembles for s in e.summaries if np.isfinite(s.lag)})
        listed = ", ".join(f"{lag:.4g}" for lag in lags[:4])
        said = f"lag {listed} s" if lags else "shorter than the lag"
        panels[0].set_title(said, fontsize=8, loc="right")
    _legend_below(figure, panels[0])
    return figure


def _styles(cases: Sequence[Case], along: str = "") -> list[dict[str, Any]]:
    """The paper's magenta and blue where noise is compared and dashes can tell the rest apart."""
    rests = [case.label_without("noise", along) for case in cases]
    distinct = list(dict.fromkeys(rests))
    if len(distinct) < len(cases) and len(distinct) <= len(_DASHES):
        return [
            {"color": run_colour(case.setup.noise), "linestyle": _DASHES[distinct.index(rest)]}
            for case, rest in zip(cases, rests, strict=True)
        ]
    return [
        {"color": f"C{index % 10}", "linestyle": _DASHES[index // 10 % len(_DASHES)]}
        for index in range(len(cases))
    ]


def _legend_below(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    del handles[_LEGEND_ENTRIES:], labels[_LEGEND_ENTRIES:]
    if not labels:
        return
    width, height = figure.get_size_inches()
    columns = max(int(width / (0.06 * max(map(len, labels)) + 0.6)), 1)
    figure.set_size_inches(width, height + _LEGEND_ROW_INCHES * -(-len(labels) // columns))
    figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=8
    )
