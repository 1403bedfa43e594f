"""The two experiments' headline figures, and their curves if the user has them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from microrollers.kernels.interface import Array
from microrollers.sim.files.source import excerpt, open_source
from microrollers.sim.observables import Curve


class Speeds(NamedTuple):
    mean: float  # µm/s
    slow_peak: float
    fast_peak: float
    slow_share: float


ROLLERS_CREDIT = "Sprinkle, van der Wee, Luo, Driscoll and Donev, Soft Matter 16, 7982 (2020)"
ROLLER_SPEEDS = Speeds(32.5, 13.3, 42.0, 0.43)
ROLLER_LANE_SPEED = 27.0
"""In µm/s, between the two lanes."""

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
    return Measured(
        read_columns(
            folder / "rollers_measured_speeds.csv", ["speed_um_per_s", "density", "error"]
        ),
        read_columns(
            folder / "monolayer_msd.csv", ["lag_s", *(f"phi_{phi}" for phi in MONOLAYER_MSD)]
        ),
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
