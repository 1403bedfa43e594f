"""`FarField`: all that `Hydro` needs to know of the walls. Every back end derives from it."""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from ..interface import TOLERANCES, Array, Mobility, Options, Response
from ..runtime.memory import require_memory
from ..workspace import inner
from . import blocks
from .ceiling import Ceiling, ceiling_of
from .drift import random_finite_difference

# A Brownian step is faster with the tree from about this many particles, at the default tolerance
# and with 0, 1 or 2 periodic axes.
_TREE_FROM = (550, 400, 300)
_PROBE = 1e-7  # radii: the size of a sphere that stands for a point
_OF_A_FLOW = 0.1  # of the tolerance, since the parts of a flow often nearly cancel
_CANCELLING = 20.0  # A response under so many times its even vertical load may have cancelled.
_FINER = 10.0, 100.0, 1000.0
_CONVERGED = 3.0  # A tree ten times finer errs by under a third of the difference.
_FEW = 200  # points or spheres, with which a flow is faster without the tree

COLUMNS = {"velocity": slice(3), "spin": slice(3, 6), "motion": slice(6)}
"""Those of a "motion" that each response has."""


def tree_from(periodic: tuple[float, float], tolerance: float) -> float:
    """The number of spheres from which `method="auto"` takes the tree on the CPU."""
    return _TREE_FROM[np.count_nonzero(periodic)] * max(1e-3 / tolerance, 1.0) ** 0.3


@lru_cache(maxsize=8)
def _dense_blocks_under(ceiling: Ceiling) -> Callable[..., Array]:
    return partial(blocks.dense_blocks, ceiling=ceiling)


def _even_part(loads: Array) -> float:
    """The squared norm of the mean vertical load, or 0 if random loads could have that mean."""
    vertical = loads[:, 2]
    square = float(vertical.sum()) ** 2
    return square / len(loads) if square > 16 * np.square(vertical).sum() else 0.0


def _finer(options: Options, factor: float) -> Options:
    tolerance = max(options.tolerance / factor, TOLERANCES[0])
    return dataclasses.replace(
        options,
        tolerance=tolerance,
        refinement=factor * tolerance / options.tolerance,
        precision="double" if tolerance < 1e-4 else options.precision,
    )


class FarField(Mobility):
    """The mobility M without lubrication or constraints: its products, its blocks and its drift."""

    def self_blocks(self, centres: Array, sizes: Array | None = None) -> tuple[Array, Array]:
        """As in `blocks`, for these walls."""
        return blocks.self_blocks(centres, sizes, ceiling_of(self.options))

    @property
    def dense_blocks(self) -> Callable[..., Array]:
        """As in `blocks`. It is one and the same function for all far fields with these walls."""
        ceiling = ceiling_of(self.options)
        return blocks.dense_blocks if ceiling is None else _dense_blocks_under(ceiling)

    def divergence(
        self, positions: Array, white: Array, delta: float, spins: bool = False
    ) -> Array:
        """A random estimate of div M, from the (N, 3) standard normal numbers `white`.

        `positions` are in µm, and the finite difference's step `delta` is in radii. The result is
        (N, 3), or with `spins` (N, 6), where the last columns are a times the angular velocity.
        """
        options = self.options
        # A card keeps to the direct sum beyond the CPU, but only the tree's accuracy is asked for.
        is_large = len(positions) >= tree_from(options.periodic, options.tolerance)
        direct_for_speed = is_large and (options.method, self.method) == ("auto", "direct")
        # A source that overlaps the wall gives a target at most about 10/r³ of a self term.
        reach, alone_below = (10 / options.tolerance) ** (1 / 3), 0.0
        # A sphere's own images add about 120 (z/period)⁵ to the mean of its self term.
        period = min(length or math.inf for length in options.periodic) / options.radius
        if options.ceiling is not None:
            # Between two walls it also falls as exp(−4.2 r/H).
            fading = -math.log(options.tolerance) / 4 * options.top
            alone_below = math.inf if period > 2 * fading else period / reach
            reach = min(reach, fading)
        elif direct_for_speed and self.device != "cpu":
            alone_below = period / reach
        elif self.method != "tree":
            reach = math.inf
        difference = random_finite_difference(
            options, positions, white, delta, 6 if spins else 3, reach, alone_below
        )
        difference *= self.unit / (delta * options.radius)
        return difference

    def sure_product(self, response: Response, forces: Array, torques: Array | None) -> Array:
        """A wide layer cannot sink or swirl as a whole, so such a load's flows nearly cancel while
        the tree's errors add up. Finer trees then repeat the product until it stops changing."""
        result, options = self.product(response, forces, torques), self.options
        if self.method != "tree" or options.ceiling:
            return result
        even = _even_part(forces) + (0.0 if torques is None else _even_part(torques))
        for factor in _FINER if inner(result, result) < _CANCELLING**2 * even else ():
            with self.like_on_cpu(_finer(options, factor)) as finer:
                finer._place(self._centres)
                coarse, result = result, finer.product(response, forces, torques)
            change, allowed = coarse - result, _CONVERGED * options.tolerance
            if inner(change, change) < allowed**2 * inner(result, result):
                break
        return result

    @abstractmethod
    def like_on_cpu(self, options: Options) -> "FarField":
        """A far field of the same kind with other options."""

    def flow_around(self, positions: Array, points: Array, forces: Array, torques: Array) -> Array:
        """`flow` from spheres at `positions`, without getting ready for products there."""
        a, self._centres = self.options.radius, self._scaled("positions", positions)
        return self._flow(self._scaled("points", points), forces, torques / a) * self.unit

    def _flow(self, points: Array, forces: Array, torques: Array | None) -> Array:
        options, spheres, probes = self.options, len(forces), len(points)
        sizes = np.full(spheres + probes, _PROBE)
        sizes[:spheres] = 1.0 if options.sizes is None else options.sizes
        sizes.flags.writeable = False
        is_few = options.method == "auto" and min(spheres, probes) < _FEW
        # Far from the spheres and near the wall, the flow is a small difference of large terms.
        options = dataclasses.replace(
            options,
            method="direct" if is_few else options.method,
            precision="double",
            tolerance=max(_OF_A_FLOW * options.tolerance, TOLERANCES[0]),
            sizes=sizes,
            probes=probes,
        )
        require_memory(len(sizes), "single")
        unloaded = np.zeros_like(points)
        with self.like_on_cpu(options) as both:
            both._place(np.vstack([self._centres, points]))
            torques = None if torques is None else np.vstack([torques, unloaded])
            return both.product("velocity", np.vstack([forces, unloaded]), torques)[spheres:]
