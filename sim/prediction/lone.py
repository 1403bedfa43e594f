"""One bead, from its exact resistances averaged over the Boltzmann distribution of its height."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from microrollers.kernels.interface import Array
from microrollers.kernels.near.potential import STERIC_REACH, Potential
from microrollers.kernels.near.walls import sides

from ..dynamics.forces import wall_potentials
from ..dynamics.lone_sphere import driven_velocity
from ..observables.averages import Estimate
from ..physics import Physics
from ..physics.drives import Drive
from ..setup import Setup
from .in_field import method_in_field, speed_in_field, step_out_rates
from .result import Averages, Findings, Heading, axes_of
from .sizes import each_size, one_kind

_TABLE_ERROR = 2e-4  # of the resistances, against the series solutions
_POINTS = 1001
_POOLED = 12  # heights that a coarse average takes as one
_BEYOND = 30.0  # kT


def by_quadrature(physics: Physics, others: Sequence[Setup]) -> Findings:
    over = (
        "averaged over its Boltzmann distribution of heights"
        if physics.noise
        else "taken at the height where it rests"
    )
    found, said = averages(physics), f"One bead needs no run: its drag coefficients are {over}. "
    if physics.rollers.spread:
        said += "The results are averaged over the spread of sizes. "
    if physics.magnet and physics.drive.rolls:
        said += method_in_field(physics, found.speed)
    else:
        said += "The errors come from the table of drag coefficients."
    return Findings(found, list(map(_averages_of, others)), _averages_of, (said,))


def _averages_of(case: Setup) -> Averages:
    return averages(case.physics)


def averages(physics: Physics, coarse: bool = False) -> Averages:
    """A lone bead's speed, diffusion and height, under any drive.

    In a field for which `reason_to_run` has a reason, the speeds are only a guide. `coarse`
    takes fewer heights, for a search that needs many answers. One bead with a spread of sizes
    stands for the mean of many that are far apart.
    """
    if physics.is_mixture:
        parts = [share * np.array(averages(each, coarse)) for share, each in each_size(physics)]
        return Averages(*(Estimate(*pair) for pair in np.sum(parts, axis=0).tolist()))
    heights, shares = heights_of(physics)
    if coarse and len(heights) > 1:
        starts = np.arange(0, len(heights), _POOLED)
        moments, shares = np.add.reduceat([shares * heights, shares], starts, axis=1)
        heights, shares = moments[shares > 0] / shares[shares > 0], shares[shares > 0]
    speed, sideways = axes_of(direction_of_travel(physics)) @ driven_velocity(physics, heights)
    mobility = physics.lone_mobility(heights / physics.radius).across
    diffusion = physics.noise * physics.kT * mobility * physics.radius**2 / physics.spin_drag
    means = [float(shares @ values) + 0.0 for values in (speed, diffusion, heights, sideways)]
    found = Averages(*(Estimate(mean, _TABLE_ERROR * abs(mean)) for mean in means))
    if is_balanced(physics):  # The sums would leave their rounding.
        return found._replace(speed=Estimate(0.0, 0.0), sideways=Estimate(0.0, 0.0))
    if physics.magnet and physics.drive.rolls:
        return found._replace(speed=speed_in_field(physics, heights, shares))
    return found


def is_balanced(physics: Physics) -> bool:
    """Whether a bead rolls as far back on the ceiling as forward on the floor, by symmetry."""
    is_pushed = physics.steady_forces(physics.rollers).any() or any(physics.shear_rate)
    return bool(physics.ceiling) and not (is_pushed or physics.drive.is_shaped)


def step_out_frequency(physics: Physics) -> float:
    """The frequency in Hz above which a lone bead falls behind its drive.

    It is infinite if nothing limits the torque, and NaN where a bead has no one such frequency.
    In a mixture it is that of the leading species' mean size.
    """
    if physics.is_mixture and not physics.bodies:
        physics = one_kind(physics)
    if math.isinf(torque := physics.drive.greatest_torque(physics.rollers.moment)):
        return math.inf
    if not physics.has_step_out:
        return math.nan
    is_held = physics.ceiling or _weight(physics) > 1e-9 * physics.kT
    if not (physics.lubrication and physics.kT and is_held):
        return physics.greatest_spin / (2 * math.pi)  # That drag varies little with the height.
    heights, shares = heights_of(physics)
    return float(shares @ step_out_rates(physics, heights, torque) / (2 * math.pi))


def direction_of_travel(physics: Physics) -> Heading:
    """The unit vector along the drive, or else the flow, or else the steady force."""
    if physics.idle_axis and any(physics.shear_rate):  # A stopped bead is swept backwards.
        return replace(physics, drive=Drive(physics.idle_axis)).heading
    x, y = physics.sliding_force
    if physics.drive.rolls or any(physics.shear_rate) or not (x or y):
        return physics.heading
    return x / math.hypot(x, y), y / math.hypot(x, y)


def _weight(physics: Physics) -> float:
    """The part of a roller's weight that is toward the floor, in pN."""
    return physics.rollers.weight * -physics.downward[2]


def heights_of(physics: Physics) -> tuple[Array, Array]:
    """Heights in µm, rising, and the share of the time that a lone bead spends at each."""
    physics = one_kind(physics)
    wall_ends = 1.2 * physics.radius + physics.roughness + STERIC_REACH * physics.wall_steric[1]
    lowest, weight = max(physics.lowest, 1e-3) * physics.radius, _weight(physics)
    walls = wall_potentials(physics), lowest, wall_ends, physics.ceiling
    distances, shares = _in_well(abs(weight), *walls, physics.kT, physics.noise)
    if physics.ceiling and weight < 0:
        return physics.ceiling - distances[::-1], shares[::-1]
    return distances, shares


@lru_cache(8)  # All frequencies have the same.
def _in_well(
    weight: float,
    potentials: tuple[Potential, ...],
    low: float,
    wall_ends: float,
    ceiling: float | None,
    kT: float,
    noise: bool,
) -> tuple[Array, Array]:
    def energies(heights: Array) -> Array:
        """The potential energies, in kT above the lowest."""
        walls = (p.energies(at) for _, at in sides(heights, ceiling) for p in potentials)
        total = weight * heights + sum(walls)
        return np.asarray((total - total.min()) / kT)

    # The energy is convex, so its well can be closed in on, however narrow a heavy bead's is.
    high = wall_ends + _BEYOND * kT / weight if weight else math.inf
    high = min(high, (ceiling or math.inf) - low)
    for _ in range(8):
        heights = np.linspace(low, high, _POINTS)
        well = np.flatnonzero(energies(heights) <= _BEYOND * noise)
        low, high = heights[max(well[0] - 1, 0)], heights[min(well[-1] + 1, _POINTS - 1)]
        if len(well) > _POINTS // 2:
            break
    if not noise:
        return heights[well].mean(keepdims=True), np.ones(1)
    # A light bead's well is wide, yet the resistances change within a hundredth of a radius.
    graded = (high - low) * np.geomspace(1e-9, 1, 2 * _POINTS)
    heights = np.union1d(heights, low + graded)
    if ceiling and high > ceiling - wall_ends:  # The same holds at the other wall.
        lower = heights[heights < low + 0.4999 * (high - low)]
        heights = np.concatenate([lower, low + high - lower[::-1]])
    density = np.exp(-energies(heights)) * np.gradient(heights)
    return heights, density / density.sum()
