"""Part 1: how fast Lanczos converges, with the wall and without it."""

import itertools
import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

from microrollers.app.export.figures import Labels, add_legend, new_figure, plot_curve
from microrollers.app.reproduce.published import passive_layer
from microrollers.app.reproduce.report import Picture, Section, Table
from microrollers.app.reproduce.unbounded import unbounded_workspace
from microrollers.kernels import create_mobility
from microrollers.kernels.hydro.lanczos import lanczos
from microrollers.kernels.interface import Workspace
from microrollers.sim.dynamics.sampling import sample_start
from microrollers.sim.files import write_atomically
from microrollers.sim.files.storage import PROGRAM_VERSION
from microrollers.sim.runs.runner import Progress

_FORMAT_VERSION = 1
_TOLERANCES = (1e-3, 1e-5)
_LAST_ERROR = 1e-6
_MOST_ITERATIONS = 150

Errors = dict[str, list[float]]  # ε_m from m = 2, for "wall" and "unbounded"


def section(folder: Path, sizes: Sequence[int], progress: Progress) -> Section:
    errors: dict[int, Errors] = {}
    for size in sizes:
        progress(len(errors), len(sizes))
        errors[size] = _stored_errors(folder / f"lanczos-{size}.json", size)
    progress(len(sizes), len(sizes))

    figure, panels = new_figure([Labels("iteration $m$", r"$\epsilon_m$", y_scale="log")] * 2)
    shades = colormaps["viridis"](np.linspace(0.0, 0.8, len(sizes)))
    titles = {"wall": "with the wall", "unbounded": "without it"}
    for axes, (kind, title) in zip(panels, titles.items(), strict=True):
        for size, shade in zip(sizes, shades, strict=True):
            values = np.array(errors[size][kind])
            style = {"color": shade, "marker": ".", "markersize": 4, "label": f"$N$ = {size:,}"}
            plot_curve(axes, np.arange(len(values)) + 2, values, **style)
        axes.axhline(_TOLERANCES[-1], color="0.5", linewidth=0.6, linestyle="--")
        axes.set_title(title, fontsize=10)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    add_legend(panels[1])

    columns = list(itertools.product(titles, _TOLERANCES))
    header = ["N", *(f"{titles[kind]}, to {tolerance:.0e}" for kind, tolerance in columns)]
    rows = [
        [f"{size:,}", *(_iterations(errors[size][kind], limit) for kind, limit in columns)]
        for size in sizes
    ]
    return Section(
        "1. Convergence of the Brownian noise",
        [
            "The paper: under a dozen Lanczos iterations reach an error of about 1e-5 whatever "
            "N is, but only with the wall, which screens the hydrodynamic interactions.",
            "Here: an open square layer in equilibrium at φ = 0.25 and h_g = 1.6a, direct sums in "
            "double precision, and the paper's error, ε_m = ‖g_m − g_m−1‖ / ‖g_m−1‖.",
            Table("lanczos", "Iterations, each one mobility product.", header, rows),
            Picture("lanczos", "The error against the iteration.", figure),
        ],
    )


def lanczos_errors(size: int) -> Errors:
    setup = passive_layer(size, gravitational_height=1.6)
    positions = sample_start(setup.physics)
    white = np.random.default_rng(setup.seed).standard_normal(positions.shape)

    def errors(space: Workspace) -> list[float]:
        found = []
        for _, error, _ in itertools.islice(lanczos(space, white), 1, _MOST_ITERATIONS):
            found.append(error)
            if error < _LAST_ERROR:
                break
        return found

    with create_mobility(
        radius=setup.radius, viscosity=setup.viscosity, method="direct", precision="double"
    ) as mobility:
        mobility.set_positions(positions)
        wall = errors(mobility.workspace())
    return {"wall": wall, "unbounded": errors(unbounded_workspace(positions / setup.radius))}


def _stored_errors(path: Path, size: int) -> Errors:
    """The errors cached in `path`. A damaged file, or one from another version, is made again."""
    versions = {"format_version": _FORMAT_VERSION, "program_version": PROGRAM_VERSION}
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads(path.read_text("utf-8"))
        if all(stored[key] == value for key, value in versions.items()):
            return {kind: list(map(float, stored[kind])) for kind in ("wall", "unbounded")}
    errors = lanczos_errors(size)
    write_atomically(path, json.dumps(versions | errors))
    return errors


def _iterations(errors: list[float], tolerance: float) -> str:
    enough = (str(m) for m, error in enumerate(errors, 2) if error <= tolerance)
    return next(enough, f"over {len(errors) + 1}")
