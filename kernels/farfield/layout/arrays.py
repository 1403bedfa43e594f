"""The arrays that a back end needs for one product."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Layout:
    """Lengths are in radii. Tiles of particles come first, then tiles of proxies."""

    points: np.ndarray
    """(tiles, 7, TILE): x, y, z rounded to a common grid, their three remainders, and the height.

    Differences of the rounded parts are exact, so (coarse_i − coarse_j) + (fine_i − fine_j) keeps
    its digits in single precision however far a pair is from the origin. With unequal spheres
    an eighth component holds the radius.
    """
    quantum: float
    """The spacing of that grid, which starts at the root box's lowest corner."""
    fill: np.ndarray
    """How many lanes of each tile are in use. The others repeat lane 0 and carry no load."""
    slots: np.ndarray
    """For each of the caller's particles, tile · TILE + lane."""
    damping: np.ndarray
    """(particle tiles, 1, TILE): H0(z), which multiplies what goes in and what comes out."""
    period: np.ndarray
    """(2, 2): the coarse and the fine part of the period in x, and in y."""
    blocks: np.ndarray
    """Rows of (first row tile, end row tile, first column tile, end column tile, nx, ny, clipped).

    Rows see columns at the separation d + n · period, where d = row − column. Each block also
    stands for its transpose, unless rows and columns are the same tiles and n = 0. In a clipped
    block a pair counts only if, on each axis, n is within one of the minimum image: n = ±1 unless
    ±d > period/2, and n = ∓2 only then. In a FOLDED block, which only `unsorted_layout`
    makes, n counts from each pair's minimum image.
    """
    bounds: np.ndarray
    """(boxes, 2, 3): each box's lowest and highest corner."""
    child: np.ndarray
    """For each box, parents first, the first of its two children."""
    orders: np.ndarray
    """(boxes, 3): the sides of each box's grid of proxies, z running fastest, or zeros."""
    sizes: np.ndarray | None
    """(boxes, 3): each box's smallest, largest and rms radius, or None for equal spheres."""
    groups: np.ndarray
    """(boxes, 3): first tile, end tile and number of the points that represent each box."""
    weights: np.ndarray
    """(tiles, most px + py + pz, TILE): the parent box's polynomials in x, y and z at each point.

    A point's share in proxy (a, b, c) is weights[a] · weights[px + b] · weights[px + py + c].
    """

    @property
    def unequal(self) -> bool | None:
        """True or None, so that kernels are compiled for the one case or the other."""
        return None if self.sizes is None else True
