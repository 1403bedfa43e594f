"""Parts 4 and 5: two laboratory experiments, with lubrication and with the far field alone."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from microrollers.app.export.figures import Labels, add_legend, new_figure, plot_curve
from microrollers.app.reproduce.published import (
    MONOLAYER_CREDIT,
    MONOLAYER_LAG,
    MONOLAYER_MSD,
    ROLLER_LANE_SPEED,
    ROLLER_SPEEDS,
    ROLLERS_CREDIT,
    Measured,
)
from microrollers.app.reproduce.report import Picture, Section, Table, number
from microrollers.kernels.interface import Array
from microrollers.sim import observables
from microrollers.sim.observables import Curve
from microrollers.sim.presets import load_preset
from microrollers.sim.runs import open_recording
from microrollers.sim.sweep import Outcome, Sweep, make_sweep

_MODELS = {True: "with lubrication", False: "far field only"}
_STYLES: dict[bool, dict[str, Any]] = {
    True: {"linestyle": "-"},
    False: {"linestyle": "--", "linewidth": 1.0},
}
_SPEED_LAG = 1.0  # s
_SPEED_EDGES = 2.05 * np.arange(101)  # µm/s; the experiment's bins, continued
_FEWEST = 32
_LONG_LAGS = (2.0, 5.5, 11.0, 25.0)  # s; among the experiment's


def dense_layer_sweep(particles: int, seconds: float) -> Sweep:
    base = load_preset("dense-layer").replace(particles=max(particles, _FEWEST), save_every=25)
    steps = round(max(math.ceil(seconds), 2 * _SPEED_LAG) / base.dt)
    cases: list[dict[str, Any]] = [
        {"lubrication": True},
        {"lubrication": True, "images": "all"},
        {"lubrication": False, "max_torque": None},
    ]
    return make_sweep(base.replace(steps=steps), cases=cases)


def monolayer_sweep(particles: int, seconds: float) -> Sweep:
    base = load_preset("monolayer").replace(particles=max(particles, _FEWEST), save_every=25)
    area = base.particles * math.pi * base.radius**2
    # Without the firm contact, the paper's soft repulsion must keep the spheres apart.
    far_field = {"lubrication": False, "repulsion": None, "wall_repulsion": None}
    return make_sweep(
        base.replace(steps=round(math.ceil(seconds) / base.dt)),
        cases=[{"lubrication": True}, far_field],
        grid={"periodic": [(round(math.sqrt(area / phi), 4),) * 2 for phi in MONOLAYER_MSD]},
    )


def dense_layer_section(outcomes: Sequence[Outcome], measured: Measured | None) -> Section:
    figure, (spread, history) = new_figure(
        [Labels("speed (µm/s)", "$P(v)$ (s/µm)"), Labels("$t$ (s)", "mean speed (µm/s)")]
    )
    rows = [["measured", *map(number, ROLLER_SPEEDS), ""]]
    if measured:
        centres, density, error = measured.speeds.T
        spread.errorbar(centres, density, error, fmt="o", color="0.2", markersize=2, elinewidth=0.6)
    history.axhline(ROLLER_SPEEDS.mean, color="0.2", linestyle=":", label="measured")
    for outcome, times, positions in _finished(outcomes):
        lubrication = outcome.case.setup.lubrication
        every_image = outcome.case.setup.images == "all"
        name = _MODELS[lubrication] + (", all images" if every_image else "")
        steady = slice((len(times) - 1) // 2, None)
        speeds = observables.speeds_over_lag(times[steady], positions[steady], _SPEED_LAG)
        curve = observables.speed_distribution(speeds, _SPEED_EDGES)
        slow = curve.x < ROLLER_LANE_SPEED
        peaks = [_peak(curve, lane) if lubrication else math.nan for lane in (slow, ~slow)]
        figures = speeds.mean(), *peaks, (speeds < ROLLER_LANE_SPEED).mean()
        rows.append([name, *map(number, figures), _bins_within(speeds, measured)])
        colour = "C2" if every_image else "C0" if lubrication else "C1"
        style = _STYLES[lubrication] | {"color": colour}
        shown = slice(np.flatnonzero(curve.y).max(initial=0) + 2)
        plot_curve(spread, curve.x[shown], curve.y[shown], **style)
        trend = observables.mean_speed(times, positions)
        plot_curve(history, trend.x, trend.y, label=name, **style)
    history.set_ylim(bottom=0)
    add_legend(history)
    setup = outcomes[0].case.setup
    header = ["", "mean (µm/s)", "slow peak", "fast peak", f"share below {ROLLER_LANE_SPEED:g}"]
    return Section(
        "4. A dense layer of rollers against experiment",
        [
            f"Measured by {ROLLERS_CREDIT}: rollers at φ = 0.4 in a field that turns at 9 Hz. "
            "A speed is the displacement along the drive over 1 s.",
            f"Here: the dense-layer preset with {setup.particles:,} rollers, from a sampled start. "
            f"Speeds are from the second half of {setup.steps * setup.dt:.3g} s. The far-field run "
            "holds ω with no torque limit. The box has the nearest images, as in the published "
            "simulation, unless all are named. Nothing is fitted.",
            Table("dense-layer", "Speeds.", [*header, "bins within the measured error"], rows),
            Picture("dense-layer", _caption("Speeds and their mean", measured), figure),
        ],
    )


def monolayer_section(outcomes: Sequence[Outcome], measured: Measured | None) -> Section:
    figure, (panel, ratio) = new_figure(
        [
            Labels("lag (s)", r"$\langle\Delta x^2+\Delta y^2\rangle$ (µm²)", "log", "log"),
            Labels(r"$\phi$", f"at {MONOLAYER_LAG:g} s (µm²)"),
        ]
    )
    shades = dict(zip(MONOLAYER_MSD, colormaps["viridis"](np.linspace(0, 0.85, 5)), strict=True))
    curves: dict[tuple[float, bool], Curve] = {}
    for outcome, times, positions in _finished(outcomes):
        setup = outcome.case.setup
        phi = min(MONOLAYER_MSD, key=lambda phi: abs(phi - setup.physics.covered))
        lags = [lag for lag in (MONOLAYER_LAG, 1.0, *_LONG_LAGS) if lag <= times[-1] / 2 + setup.dt]
        curve = observables.mean_square_displacement(times, positions, lags)
        curves[phi, setup.lubrication] = curve
        if setup.lubrication:
            plot_curve(panel, *curve, color=shades[phi], label=f"φ = {phi:g}")
            if measured:
                x, y = measured.displacements(phi)
                kept = x <= 1.01 * curve.x[-1]
                panel.plot(x[kept], y[kept], "o", color=shades[phi], markersize=2)
    _plot_short_times(ratio, curves)
    add_legend(panel)

    rows = []
    for phi, short in MONOLAYER_MSD.items():
        for lag in MONOLAYER_LAG, *(_LONG_LAGS if measured else ()):
            truth = _at(measured.displacements(phi), lag) if measured else short
            ours, far = (_at(curves.get((phi, model)), lag) for model in _MODELS)
            if math.isfinite(ours):
                excess = f"{abs(ours / truth - 1):.1%} {'more' if ours > truth else 'less'}"
                figures = number(truth), number(ours), excess, number(far)
                rows.append([f"{phi:g}", f"{lag:g}", *figures])
    header = ["φ", "lag (s)", "measured", _MODELS[True], "difference", _MODELS[False]]
    setup = outcomes[0].case.setup
    return Section(
        "5. A passive monolayer against experiment",
        [
            f"Measured by {MONOLAYER_CREDIT}: heavy colloids that diffuse along a wall.",
            f"Here: the monolayer preset with {setup.particles:,} spheres for "
            f"{setup.steps * setup.dt:.3g} s, from a sampled start. The far-field runs use the "
            "paper's soft repulsion in place of the firm contact. Nothing is fitted.",
            Table("monolayer", "⟨Δx² + Δy²⟩ in µm².", header, rows),
            Picture("monolayer", _caption("Mean square displacement", measured), figure),
        ],
    )


def _plot_short_times(axes: Axes, curves: dict[tuple[float, bool], Curve]) -> None:
    fractions = list(MONOLAYER_MSD)
    axes.plot(fractions, list(MONOLAYER_MSD.values()), "o", color="0.2", label="measured")
    for lubrication, name in _MODELS.items():
        values = [_at(curves.get((phi, lubrication)), MONOLAYER_LAG) for phi in fractions]
        plot_curve(axes, np.array(fractions), np.array(values), label=name, **_STYLES[lubrication])
    axes.set_ylim(bottom=0)
    add_legend(axes)


def _finished(outcomes: Sequence[Outcome]) -> Iterator[tuple[Outcome, np.ndarray, Array]]:
    """Each finished run, with its times in s and its positions in µm, (frames, N, 3)."""
    for outcome in outcomes:
        if outcome.summary is not None:
            with open_recording(outcome.folder) as recording:
                yield outcome, recording.times, recording.positions


def _at(curve: Curve | None, lag: float) -> float:
    found = np.empty(0) if curve is None else curve.y[np.isclose(curve.x, lag)]
    return float(found[0]) if len(found) else math.nan


def _peak(curve: Curve, lane: np.ndarray) -> float:
    return float(curve.x[lane][curve.y[lane].argmax()]) if curve.y[lane].any() else math.nan


def _bins_within(speeds: Array, measured: Measured | None) -> str:
    if measured is None:
        return "needs --measured"
    centres, density, error = measured.speeds.T
    half = (centres[1] - centres[0]) / 2
    ours = observables.speed_distribution(speeds, [*(centres - half), centres[-1] + half]).y
    return f"{(np.abs(ours - density) <= error).sum()} of {len(centres)}"


def _caption(subject: str, measured: Measured | None) -> str:
    hint = "Dots are measured." if measured else "Give --measured DIR to add the measured curves."
    return f"{subject}. {hint}"
