"""What others published: the paper's parameters and results, and two experiments' figures.

Their curves are read from files, if the user has them.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from microrollers.kernels import InputError
from microrollers.kernels.interface import Array
from microrollers.sim import Setup
from microrollers.sim.files.source import excerpt, open_source
from microrollers.sim.observables import Curve

_LAYER_FRACTION = 0.25
_FEWEST = 16  # particles in a layer


def passive_layer(particles: int, gravitational_height: float) -> Setup:
    """The paper's test case for its methods: a periodic square at φ = 0.25, with no drive."""
    if particles < _FEWEST:
        raise InputError(f"A layer of {particles} particles is too small. Use at least {_FEWEST}.")
    setup = Setup(particles=particles, omega=0, gravitational_height=gravitational_height)
    side = setup.radius * math.sqrt(particles * math.pi / _LAYER_FRACTION)
    return setup.replace(periodic=(side, side))


class Published(NamedTuple):
    """The paper's parameters and results for the instability at one height."""

    weight: float  # pN
    deterministic_t_star: float  # s
    brownian_t_star: float
    wavelength: float  # µm, Brownian
    height_peaks: float
    later_band: tuple[float, float] | None
    """The wavenumbers in 1/µm with which `LATER_CREDIT` repeated this case, if they did."""

    def t_star(self, noise: bool) -> float:
        return self.brownian_t_star if noise else self.deterministic_t_star


PUBLISHED = {
    1.5: Published(0.012446, 9.4, 11.8, 98.0, 2, (0.15, 0.25)),
    3.5: Published(0.0024892, 17.3, 26.9, 140.0, math.nan, None),
    6.1: Published(0.0012446, 32.6, 42.9, math.nan, 3, (0.10, 0.25)),
}
"""The cases, by gravitational height in radii. NaN is a value that the paper does not print."""

LATER_CREDIT = "the authors of libMobility (stochasticHydroTools/libmobility-paper-examples)"

PARTICLES, REALISATIONS = 32768, 4


class Speeds(NamedTuple):
    mean: float  # µm/s
    slow_peak: float
    fast_peak: float
    slow_share: float


ROLLERS_CREDIT = "Sprinkle, van der Wee, Luo, Driscoll and Donev, Soft Matter 16, 7982 (2020)"
ROLLER_SPEEDS = Speeds(32.5, 13.3, 42.0, 0.43)
ROLLER_LANE_SPEED = 27.0
"""The speed in µm/s that separates the slow lane from the fast one."""

MONOLAYER_CREDIT = "Mackay et al., Phys. Rev. X 14, 041016 (2024)"
MONOLAYER_LAG = 0.5
MONOLAYER_MSD = {0.02: 0.0869, 0.16: 0.0732, 0.34: 0.0650, 0.52: 0.0532, 0.63: 0.0404}
"""⟨Δx² + Δy²⟩ in µm² at that lag, by area fraction."""


class Measured(NamedTuple):
    speeds: Array
    """Rows of a bin's centre, the density and its error."""
    monolayer: Array
    """Rows of the lag and a mean square displacement for each area fraction."""

    def displacements(self, phi: float) -> Curve:
        return Curve(self.monolayer[:, 0], self.monolayer[:, 1 + list(MONOLAYER_MSD).index(phi)])


def read_measured(folder: Path) -> Measured:
    speeds = ["speed_um_per_s", "density", "error"]
    displacements = ["lag_s", *(f"phi_{phi}" for phi in MONOLAYER_MSD)]
    return Measured(
        read_columns(folder / "rollers_measured_speeds.csv", speeds),
        read_columns(folder / "monolayer_msd.csv", displacements),
    )


def read_columns(path: Path, names: list[str]) -> Array:
    source = open_source(path)
    lines = [(n, line) for n, line in enumerate(source.text.split("\n"), 1) if line.strip(" ,")]
    header, *body = [(n, [cell.strip(' "') for cell in line.split(",")]) for n, line in lines]
    if not set(names) <= set(header[1]):
        raise source.error(f"expected the columns {','.join(names)}, with commas.", header[0])
    rows = []
    for line, cells in body:
        try:
            row = dict(zip(header[1], cells, strict=True))
            rows.append([float(row[name]) for name in names])
        except ValueError:
            found = excerpt(",".join(cells))
            raise source.error(f"{found}: expected {len(header[1])} numbers.", line) from None
    table = np.array(rows).reshape(-1, len(names))
    if len(table) < 2 or not np.isfinite(table).all() or (np.diff(table[:, 0]) <= 0).any():
        raise source.error(f"expected finite numbers in two rows or more, by rising {names[0]}.")
    return table
