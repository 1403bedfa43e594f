"""The paper's parameters and results for the instability."""

import math
from typing import NamedTuple


class Published(NamedTuple):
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
"""By gravitational height in radii. NaN is a value that the paper does not print."""

LATER_CREDIT = "the authors of libMobility (stochasticHydroTools/libmobility-paper-examples)"

PARTICLES, REALISATIONS = 32768, 4
