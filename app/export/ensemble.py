"""Figures of a sweep: means over realisations, with their standard errors."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, get_args

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from microrollers.app.export.cases import case_texts
from microrollers.app.export.figures import (
    LEGEND_ENTRIES,
    legend_below,
    new_figure,
    plain,
    plot_band,
    write_figure,
)
from microrollers.app.export.scalars import (
    heat_map_figure,
    scalar_figure,
    species_figure,
    species_in,
    styles_of,
)
from microrollers.sim.observables import OBSERVABLES
from microrollers.sim.runs.summary import HISTORIES
from microrollers.sim.sweep import Ensemble
from microrollers.sim.sweep.ensemble import CurveName, History
from microrollers.sim.sweep.plan import varied

_OF_EACH_SPECIES = ("heights", "speeds", "mean_speed", "msd")


def write_ensemble_figures(folder: Path, ensembles: Sequence[Ensemble]) -> None:
    """Write a PNG and a PDF for each of the sweep's tables, and `heat_map` for a grid."""
    figures = {
        "ensemble": scalar_figure(ensembles),
        "histories": _band_figure(ensembles, "history", _applying(ensembles, History), columns=2),
        "curves": _band_figure(ensembles, "curve", _applying(ensembles, CurveName)),
        "motion": _band_figure(ensembles, "motion", list(ensembles[0].summaries[0].motion)),
    }
    if heat_map := heat_map_figure(ensembles):
        figures["heat_map"] = heat_map
    if mixed := [ensemble for ensemble in ensembles if ensemble.summaries[0].passive]:
        figures["passive"] = _band_figure(ensembles, "passive", list(mixed[0].summaries[0].passive))
    if species_in(ensembles):
        figures["species"] = species_figure(ensembles)
        figures["species_curves"] = species_curves_figure(ensembles)
    for name, figure in figures.items():
        for kind in "png", "pdf":
            write_figure(figure, folder / f"{name}.{kind}")


def _applying(ensembles: Sequence[Ensemble], literal: object) -> list[str]:
    """The observables, of those named in a `Literal`, that apply to some case."""
    setups = [ensemble.case.setup for ensemble in ensembles]
    return [n for n in get_args(literal) if OBSERVABLES[HISTORIES.get(n, n)].applies_to(setups)]


def _band_styles(ensembles: Sequence[Ensemble]) -> list[dict[str, Any]]:
    """Each case's label, colour and dashes."""
    cases = [ensemble.case for ensemble in ensembles]
    settings = varied(cases)
    texts, styles = case_texts(cases, settings), styles_of(cases, settings)
    return [
        style | {"label": plain(f"{text or 'all runs'} (n = {len(ensemble.summaries)})")}
        for ensemble, text, style in zip(ensembles, texts, styles, strict=True)
    ]


def species_curves_figure(ensembles: Sequence[Ensemble]) -> Figure:
    """A row of panels for each species, with a band for each case that has it."""
    names = species_in(ensembles)
    figure, panels = new_figure(_OF_EACH_SPECIES * len(names), len(_OF_EACH_SPECIES))
    styles, legend = _band_styles(ensembles), dict[object, Artist]()
    for axes, (name, curve) in zip(panels, product(names, _OF_EACH_SPECIES), strict=True):
        axes.set_title(plain(name), fontsize=9)
        for ensemble, style in zip(ensembles, styles, strict=True):
            if name in ensemble.species:
                plot_band(axes, ensemble.curve_of_species(name, curve), **style)
        legend |= {line.get_label(): line for line in axes.get_legend_handles_labels()[0]}
    figure.suptitle("Each species, with its heights at the end of each run", fontsize=10)
    legend_below(figure, list(legend.values())[:LEGEND_ENTRIES])
    return figure


def _band_figure(
    ensembles: Sequence[Ensemble], kind: str, names: Sequence[str], columns: int = 3
) -> Figure:
    """A panel for each name, with a band for each case. `kind` names a method of `Ensemble`."""
    figure, panels = new_figure(names, min(columns, len(names)))
    for ensemble, style in zip(ensembles, _band_styles(ensembles), strict=True):
        if kind == "passive" and not ensemble.summaries[0].passive:
            continue
        for axes, name in zip(panels, names, strict=True):
            plot_band(axes, getattr(ensemble, kind)(name), **style)
    if kind == "curve":
        figure.suptitle("Each run at its own $t^*$, or else at its end", fontsize=10)
    elif kind == "passive":
        figure.suptitle("Passive particles, with profiles at the end of each run", fontsize=10)
    elif kind == "motion":
        lags = sorted({s.lag for e in ensembles for s in e.summaries if np.isfinite(s.lag)})
        listed = ", ".join(f"{lag:.4g}" for lag in lags[:4])
        title = f"lag {listed} s" if lags else "shorter than the lag"
        panels[0].set_title(title, fontsize=8, loc="right")
    legend_below(figure, panels[0].get_legend_handles_labels()[0][:LEGEND_ENTRIES])
    return figure
