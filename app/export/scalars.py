"""A sweep's results against its settings: as lines, and for a grid as a heat map."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast, get_args

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Colormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import CARETLEFTBASE

from microrollers.app.export.cases import case_texts, value_texts
from microrollers.app.export.figures import LEGEND_ENTRIES, Labels, legend_below, new_figure, plain
from microrollers.app.labels import name_and_unit, with_unit
from microrollers.app.view import run_colour
from microrollers.sim.sweep import Case, Ensemble
from microrollers.sim.sweep.ensemble import Scalar, SpeciesFigure
from microrollers.sim.sweep.plan import varied

_SCALAR_LABELS = {
    "t_star": "$t^*$ (s)",
    "wavelength": r"$\lambda$ at $t^*$ (µm)",
    "peclet": "Pe",
    "speed": "mean speed (µm/s)",
    "height": "mean height (µm)",
}
_SPECIES_LABELS: dict[SpeciesFigure, str] = {
    "speed": "speed (µm/s)",
    "height": "mean height (µm)",
    "diffusion": "$D$ (µm²/s)",
}
_SETTING_LABELS = {"gravitational_height": "$h_g/a$", "dt": r"$\Delta t$ (s)", "radius": "$a$ (µm)"}
_NOT_PEAKED = "ended before the spectral power peaked"
_ON_THE_CEILING = "on the ceiling: rolls the opposite way"
# For each caution about a value: its open marker, and its text in the legend.
_DOUBTS: dict[str, tuple[Any, str]] = {
    _NOT_PEAKED: ("o", _NOT_PEAKED),
    "drifting": ("^", "still drifting: run longer"),
    "too short to tell": ("s", "too short to tell if it settled: run longer"),
    _ON_THE_CEILING: (CARETLEFTBASE, _ON_THE_CEILING),  # beside the point and any other mark
}
_OPEN: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "white", "zorder": 3}
_SLANTED: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
_DASHES = ("-", "--", "-.")
_MOST_KINDS = 8  # that get a panel
_MOST_MAPS = 6  # side by side
_MOST_NUMBERED = 8  # cells along a side of a heat map, for their values to be printed
_MOST_TICKS = 12
_WIDE = 100  # the ratio of values from which a scale is logarithmic

Result = str | tuple[str, SpeciesFigure | None]
"""A scalar's name; or a species' name with one of its figures, or a kind of roller's with None."""


def species_in(ensembles: Sequence[Ensemble]) -> list[str]:
    """The names of the species that get panels. There are none unless some case is a mixture."""
    if not any(each.case.setup.physics.is_mixture for each in ensembles):
        return []
    return list(dict.fromkeys(name for each in ensembles for name in each.species))[:_MOST_KINDS]


def species_figure(ensembles: Sequence[Ensemble]) -> Figure:
    """A `scalar_figure` with a row for each species."""
    names = species_in(ensembles)
    figures = [f for f in _SPECIES_LABELS if any(_has(ensembles, (name, f)) for name in names)]
    titles = {(name, f): _of_a_species(name, f) for name in names for f in figures}
    return scalar_figure(ensembles, titles, len(figures))


def scalar_figure(
    ensembles: Sequence[Ensemble],
    titles: Mapping[Any, str] | None = None,
    columns: int | None = None,
) -> Figure:
    """A figure of each result against one setting, with a line for each value of the others."""
    cases = [each.case for each in ensembles]
    along = next(iter(_axes_of(cases)), "particles")
    rest = [name for name in varied(cases) if name != along]
    numbers = _numbers(cases, along)
    places, ticks = _places(cases, along)
    x = places if numbers is None else numbers
    wide = numbers is not None and 0 < _WIDE * x.min() <= x.max()
    titles = titles or _titles(ensembles)
    scale = "log" if wide else "linear"
    x_label = _axis_label(cases, along)
    figure, panels = new_figure(
        [Labels(x_label, title, scale) for title in titles.values()], columns
    )
    series: dict[str, list[int]] = {}
    texts = case_texts(cases, rest)
    for index in np.lexsort([x, *(_places(cases, name)[0] for name in rest[::-1])]).tolist():
        series.setdefault(texts[index], []).append(index)
    styles = styles_of([cases[members[0]] for members in series.values()], rest)
    for number, (text, members) in enumerate(series.items()):
        style: dict[str, Any] = styles[number] | {"marker": "o", "markersize": 4, "capsize": 3}
        at = x[members]
        if numbers is None:  # Side by side, so that they do not hide each other.
            style["linestyle"], at = "none", at + 0.4 * ((number + 0.5) / len(series) - 0.5)
        own = [ensembles[index] for index in members]
        for axes, name in zip(panels, titles, strict=True):
            mean, error = np.array([_result(each, name) for each in own]).T
            axes.errorbar(at, mean, error, label=plain(text), **style)
            _mark_doubts(axes, own, name, at, mean, color=style["color"], markersize=5.5)
    if numbers is None:
        for axes in panels:
            _label_ticks(axes, "x", ticks)
            axes.set_xlim(-0.5, len(ticks) - 0.5)
    lines = panels[0].get_legend_handles_labels()[0][:LEGEND_ENTRIES]
    legend_below(figure, lines + _doubt_handles(ensembles, titles))
    return figure


def heat_map_figure(ensembles: Sequence[Ensemble]) -> Figure | None:
    """Heat maps of each result over two settings, one for each value of any others.

    None unless the cases fill at least half of such a grid.
    """
    cases = [each.case for each in ensembles]
    if len(names := _axes_of(cases)) < 2:
        return None
    across, up, *rest = names
    (columns, x_ticks), (rows, y_ticks) = _places(cases, across), _places(cases, up)
    texts = case_texts(cases, rest)
    maps = list(dict.fromkeys(texts))
    shape = len(maps), len(y_ticks), len(x_ticks)
    if len(maps) > _MOST_MAPS or 2 * len(cases) < np.prod(shape):
        return None
    layers, titles = np.array([maps.index(text) for text in texts]), _titles(ensembles)
    labels = Labels(_axis_label(cases, across), _axis_label(cases, up))
    count, size = len(titles) * len(maps), min(4.5, 40 / max(shape[1:]))
    figure, panels = new_figure([labels] * count, len(maps) if rest else None)
    figure.set_size_inches(figure.get_size_inches() * (1.3, 1.15))
    for number, (name, title) in enumerate(titles.items()):
        means = np.array([_result(each, name)[0] for each in ensembles])
        values = np.full(shape, np.nan)
        values[layers, rows, columns] = means
        own = panels[number * len(maps) :][: len(maps)]
        colours, norm = _colour_scale(means)
        for layer, axes in enumerate(own):
            _draw_map(axes, values[layer], colours, norm)
            axes.set_title(_wrapped(maps[layer], 45), fontsize=9)
            _label_ticks(axes, "x", x_ticks)
            _label_ticks(axes, "y", y_ticks)
            here = np.flatnonzero((layers == layer) & np.isfinite(means))
            corners = columns[here] + 0.34, rows[here] + 0.32
            chosen = [ensembles[index] for index in here.tolist()]
            _mark_doubts(axes, chosen, name, *corners, color="black", markersize=size, mew=size / 8)
        bar = figure.colorbar(own[0].collections[0], ax=own, label=title)
        bar.ax.tick_params(labelsize=9)
    if tied := [name for name in varied(cases) if name not in names]:
        figure.suptitle(f"These change too, as methods.md lists: {', '.join(tied)}", fontsize=9)
    legend_below(figure, _doubt_handles(ensembles, titles))
    return figure


def styles_of(cases: Sequence[Case], names: Sequence[str]) -> list[dict[str, Any]]:
    """Each case's colour and dashes. A few cases that compare noise get the paper's colours."""
    rests = case_texts(cases, [name for name in names if name != "noise"])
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


def _titles(ensembles: Sequence[Ensemble]) -> dict[Result, str]:
    """The axis title of each result that some case has."""
    kinds = list(dict.fromkeys(kind for each in ensembles for kind in each.kinds))[:_MOST_KINDS]
    titles: dict[Result, str] = {name: _SCALAR_LABELS[name] for name in get_args(Scalar)}
    if kinds:
        titles["speed"] = "pooled speed (µm/s)"
    if names := species_in(ensembles):
        titles |= {(name, "speed"): _of_a_species(name, "speed") for name in names}
        if not kinds and all(each.species for each in ensembles):  # It is one of those.
            del titles["speed"]
    else:
        titles |= {(kind, None): f"{kind} (µm/s)" for kind in kinds}
    return {name: title for name, title in titles.items() if _has(ensembles, name)}


def _of_a_species(name: str, figure: SpeciesFigure) -> str:
    return f"{_wrapped(name, 24)}\n{_SPECIES_LABELS[figure]}"


def _has(ensembles: Sequence[Ensemble], result: Result) -> bool:
    return any(np.isfinite(_result(each, result)[0]) for each in ensembles)


def _result(ensemble: Ensemble, result: Any) -> tuple[float, float]:
    if isinstance(result, str):
        return ensemble.scalar(cast(Scalar, result))
    name, figure = result
    if figure is None:
        return ensemble.speed_of(name)
    return ensemble.of_species(name, figure) if name in ensemble.species else (math.nan, math.nan)


def _doubts(ensemble: Ensemble, name: Result) -> set[str]:
    if name not in ("t_star", "wavelength", "peclet"):
        physics = ensemble.case.setup.physics
        is_speed = name == "speed" or name[1] in ("speed", None)
        is_reversed = is_speed and physics.is_on_ceiling and physics.drive.rolls
        return {ensemble.settling.verdict, _ON_THE_CEILING if is_reversed else ""}
    early = any(np.isfinite(run.t_star) and not run.peaked for run in ensemble.summaries)
    return {_NOT_PEAKED} if early else set()


def _mark_doubts(
    axes: Axes, ensembles: Sequence[Ensemble], name: Result, x: Any, y: Any, **style: Any
) -> None:
    for doubt, (marker, _) in _DOUBTS.items():
        if any(chosen := [doubt in _doubts(each, name) for each in ensembles]):
            axes.plot(x[chosen], y[chosen], marker=marker, **_OPEN, **style)


def _doubt_handles(ensembles: Sequence[Ensemble], names: Iterable[Result]) -> list[Line2D]:
    found = {doubt for name in names for each in ensembles for doubt in _doubts(each, name)}
    return [
        Line2D([], [], marker=marker, markersize=5, color="black", label=text, **_OPEN)
        for doubt, (marker, text) in _DOUBTS.items()
        if doubt in found
    ]


def _axes_of(cases: Sequence[Case]) -> list[str]:
    """The settings that vary independently: numeric ones first, then those with most values."""

    def count(*names: str) -> int:
        return len(set(case_texts(cases, names)))

    chosen: list[str] = []
    for name in sorted(varied(cases), key=lambda n: (_numbers(cases, n) is None, -count(n))):
        if count(*chosen, name) > count(*chosen):
            chosen.append(name)
    return chosen


def _numbers(cases: Sequence[Case], name: str) -> np.ndarray | None:
    """Each case's value as one number, or None if numbers cannot tell the values apart."""
    values = [case.value_of(name) for case in cases]
    if not all(
        type(value) in (int, float) or name == "omega" or (name == "shear_rate" and not value[1])
        for value in values
    ):
        return None
    sizes = [_size(value) for value in values]
    return np.array(sizes) if len(set(sizes)) == len(set(values)) else None


def _size(value: Any) -> float:
    """The length of a 3-vector. A number, or a flow along x, keeps its sign."""
    return float(np.linalg.norm(value) if np.shape(value) == (3,) else np.ravel(value)[0])


def _places(cases: Sequence[Case], name: str) -> tuple[np.ndarray, list[str]]:
    """Each case's index among the distinct values, and their texts. Numbers are sorted."""
    texts, numbers = value_texts(cases, name), _numbers(cases, name)
    if numbers is not None:
        is_vector = isinstance(cases[0].value_of(name), tuple)
        texts = [f"{number:.6g}" for number in numbers] if is_vector else texts
        texts = [text.replace("-", "−") for text in texts]
    order = range(len(cases)) if numbers is None else np.argsort(numbers).tolist()
    places = {text: n for n, text in enumerate(dict.fromkeys(texts[index] for index in order))}
    return np.array([places[text] for text in texts]), list(places)


def _axis_label(cases: Sequence[Case], name: str) -> str:
    if name == "omega" and _numbers(cases, name) is not None:
        return r"$|\omega|$ (rad/s)"
    return _SETTING_LABELS.get(name) or with_unit(name.replace("_", " "), name_and_unit(name)[1])


def _label_ticks(axes: Axes, side: str, ticks: Sequence[str]) -> None:
    shown = range(0, len(ticks), math.ceil(len(ticks) / _MOST_TICKS))
    room = 36 // len(shown)  # in letters
    longest = max(len(word) for tick in ticks for word in tick.split() or [""])
    slanted = side == "x" and longest > room
    width = 16 if slanted or side == "y" else room
    slant = _SLANTED if slanted else {}
    axis = axes.xaxis if side == "x" else axes.yaxis
    axis.set_ticks(shown, [_wrapped(ticks[index], width) for index in shown], **slant)


def _wrapped(text: str, width: int) -> str:
    return plain(textwrap.fill(text, width, break_on_hyphens=False))


def _colour_scale(values: np.ndarray) -> tuple[Colormap, Normalize]:
    """A colour map and its norm: diverging about 0 if the values have both signs."""
    low, high = np.nanmin(values), np.nanmax(values)
    if min(-low, high) > 0.05 * (high - low):
        return colormaps["RdBu_r"], CenteredNorm(halfrange=max(-low, high))
    return colormaps["viridis"], (LogNorm if 0 < _WIDE * low <= high else Normalize)(low, high)


def _draw_map(axes: Axes, values: np.ndarray, colours: Colormap, norm: Normalize) -> None:
    """Draw one heat map. Its cells are equal, however unevenly the settings are spaced."""
    rows, columns = values.shape
    edges = np.arange(columns + 1) - 0.5, np.arange(rows + 1) - 0.5
    axes.pcolormesh(*edges, values, cmap=colours, norm=norm, edgecolors="white", linewidth=0.5)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    axes.set_facecolor("0.92")  # which shows where a value is missing
    if max(rows, columns) > _MOST_NUMBERED:
        return
    for (row, column), value in np.ndenumerate(values):
        text, ink = "–", "0.35"
        if np.isfinite(value):
            is_light = np.dot(colours(norm(value))[:3], (0.3, 0.6, 0.1)) > 0.5
            text = f"{float(f'{value:.3g}'):g}".replace("-", "−")
            ink = "black" if is_light else "white"
        axes.text(column, row, text, color=ink, size=min(8, 44 / columns), ha="center", va="center")
