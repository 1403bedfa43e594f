"""Part 2: how well each scheme and time step keeps a passive layer in equilibrium."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from scipy.stats import sem

from microrollers.app.export.figures import Labels, add_legend, new_figure, plot_curve
from microrollers.app.reproduce.published import passive_layer
from microrollers.app.reproduce.report import Picture, Section, Table, number
from microrollers.sim import Setup
from microrollers.sim.dynamics.sampling import sample_start
from microrollers.sim.observables import height_distribution, pair_correlation
from microrollers.sim.runs import open_recording
from microrollers.sim.sweep import Band, Outcome, Sweep, make_sweep

TIME_STEPS = (0.064, 0.032, 0.016, 0.008)
_SCHEMES = {"euler": "Euler-Maruyama", "adams_bashforth": "Adams-Bashforth"}
_LINES = {"euler": "--", "adams_bashforth": "-"}
_SETTLING_SHARE = 0.05  # of a run, left out while the scheme's own bias builds up
_BLOCKS = 10  # long enough to be independent, so their scatter gives the sampling error


class Distributions(NamedTuple):
    heights: Band
    pairs: Band


class Deviation(NamedTuple):
    """An L2 distance from Monte Carlo, and the distance that sampling noise alone would give."""

    distance: float
    noise: float

    @property
    def bias(self) -> float:
        return math.sqrt(max(self.distance**2 - self.noise**2, 0.0))


Key = tuple[str, float]  # scheme, dt


def sweep(particles: int, seconds: float) -> Sweep:
    base = passive_layer(particles, gravitational_height=1.58).replace(solver_tolerance=1e-4)
    frames = max(round(seconds / TIME_STEPS[0]), 2 * _BLOCKS)
    strides = {dt: round(TIME_STEPS[0] / dt) for dt in TIME_STEPS}
    cases = [{"dt": dt, "save_every": n, "steps": frames * n} for dt, n in strides.items()]
    return make_sweep(base, cases=cases, grid={"scheme": list(_SCHEMES)})


def section(outcomes: Sequence[Outcome]) -> Section:
    title = "2. A passive layer against Monte Carlo"
    setup = outcomes[0].case.setup
    frames = setup.steps // setup.save_every
    measured: dict[Key, Distributions] = {}
    for outcome in outcomes:
        if outcome.summary is not None:
            with open_recording(outcome.folder) as recording:
                kept = range(round(_SETTLING_SHARE * frames), frames + 1)
                key = outcome.case.setup.scheme, outcome.case.setup.dt
                measured[key] = distributions(setup, (recording[i].positions for i in kept))
    if not measured:
        return Section(title, [])
    exact = distributions(
        setup, (sample_start(setup.replace(seed=k).physics) for k in range(frames))
    )
    deviations = {
        key: [deviation(*pair) for pair in zip(found, exact, strict=True)]
        for key, found in sorted(measured.items())
    }
    rows = [
        [_SCHEMES[scheme], f"{dt:g}", f"{dt / setup.physics.tau_steric:.2f}"]
        + [f"{value:.4f}" for each in pair for value in (each.bias, each.noise)]
        for (scheme, dt), pair in deviations.items()
    ]
    header = ["scheme", "dt (s)", "dt/τ_U", "error in P(h)", "noise", "error in g(r)", "noise"]
    orders = [
        f"{name}: {number(_order(deviations, scheme, 0))} for P(h) and "
        f"{number(_order(deviations, scheme, 1))} for g(r)"
        for scheme, name in _SCHEMES.items()
    ]
    return Section(
        title,
        [
            "The paper (N = 1,000): both schemes have a first-order weak error, Adams-Bashforth is "
            "the more accurate once dt resolves τ_U, and dt ≤ τ_U/2 agrees well with Monte Carlo.",
            f"Here: N = {setup.particles:,} in a pseudo-periodic box at φ = 0.25 and h_g = 1.58a, "
            f"for {setup.steps * setup.dt:.3g} s each, against {frames:,} independent Monte Carlo "
            "samples.",
            Table(
                "equilibrium",
                "L2 distance from Monte Carlo (lengths in µm), with the sampling noise subtracted "
                "in quadrature. An error below its noise is not resolved.",
                header,
                rows,
            ),
            f"Slopes of log error against log dt, where it is resolved. {'. '.join(orders)}.",
            Picture(
                "equilibrium",
                "Euler-Maruyama is dashed and Adams-Bashforth solid.",
                _figure(measured, exact, deviations, setup.radius),
            ),
        ],
    )


def distributions(setup: Setup, frames: Iterable[np.ndarray]) -> Distributions:
    heights, pairs = [], []
    for positions in frames:
        heights.append(height_distribution(positions, setup.radius))
        pairs.append(pair_correlation(positions, setup.radius, setup.periodic))
    bands = []
    for curves in heights, pairs:
        values = np.array([curve.y for curve in curves])
        blocks = [block.mean(axis=0) for block in np.array_split(values, _BLOCKS)]
        bands.append(Band(curves[0].x, values.mean(axis=0), sem(blocks)))
    return Distributions(*bands)


def deviation(found: Band, exact: Band) -> Deviation:
    widths = np.gradient(exact.x)
    squares = (found.mean - exact.mean) ** 2, found.error**2 + exact.error**2
    return Deviation(*(math.sqrt((square * widths).sum()) for square in squares))


def _resolved(deviations: dict[Key, list[Deviation]], scheme: str, which: int) -> np.ndarray:
    """The time steps and errors, (2, n), at which the error exceeds the noise."""
    chosen = ((dt, pair[which]) for (name, dt), pair in deviations.items() if name == scheme)
    points = [(dt, each.bias) for dt, each in chosen if each.bias > each.noise]
    return np.reshape(points, (-1, 2)).T


def _order(deviations: dict[Key, list[Deviation]], scheme: str, which: int) -> float:
    steps, errors = np.log(_resolved(deviations, scheme, which))
    return float(np.polyfit(steps, errors, 1)[0]) if len(steps) > 1 else math.nan


def _figure(
    measured: dict[Key, Distributions],
    exact: Distributions,
    deviations: dict[Key, list[Deviation]],
    radius: float,
) -> Figure:
    figure, (heights, pairs, errors) = new_figure(
        [
            Labels("$h$ (µm)", "$P(h)$ (1/µm)"),
            Labels("$r$ (µm)", "$g(r)$"),
            Labels("$dt$ (s)", "$L_2$ error", "log", "log"),
        ]
    )
    shades = dict(zip(TIME_STEPS, colormaps["plasma"]([0.8, 0.55, 0.3, 0.0]), strict=True))
    for (scheme, dt), found in measured.items():
        label = f"$dt$ = {dt:g} s" if scheme == "adams_bashforth" else None
        style = {"color": shades[dt], "linestyle": _LINES[scheme], "linewidth": 1, "label": label}
        for axes, band in zip((heights, pairs), found, strict=True):
            plot_curve(axes, band.x, band.mean, **style)
    for axes, band in zip((heights, pairs), exact, strict=True):
        axes.plot(band.x, band.mean, "k.", markersize=3, label="Monte Carlo")
    heights.set_xlim(0.5 * radius, 4 * radius)
    pairs.set_xlim(1.2 * radius, 5 * radius)
    add_legend(heights)

    for which, (name, colour) in enumerate([("$P(h)$", "#1b7f79"), ("$g(r)$", "#d1495b")]):
        for scheme, line in _LINES.items():
            label = name if line == "-" else None
            points = _resolved(deviations, scheme, which)
            errors.plot(*points, line, color=colour, marker="o", markersize=3, label=label)
    steps = np.array(TIME_STEPS)
    largest = max(each.distance for pair in deviations.values() for each in pair)
    errors.plot(steps, 1.5 * largest * steps / steps[0], ":", color="0.4", label="first order")
    errors.set_xticks(steps, [f"{dt:g}" for dt in steps])
    add_legend(errors)
    return figure
