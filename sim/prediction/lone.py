"""One bead, from its exact resistances averaged over the Boltzmann distribution of its height."""

import math

import numpy as np

from microrollers.kernels.interface import Array
from microrollers.kernels.near.potential import STERIC_REACH, energy_at
from microrollers.kernels.near.resistance import lone_mobility_at, shear_loads_at

from ..dynamics.forces import wall_potentials
from ..observables.averages import Estimate
from ..observables.front import Heading, heading_of, is_driven
from ..setup import Setup
from .result import Averages, Findings, at_other_walls, axes_of, with_wall

_TABLE_ERROR = 2e-4  # of the resistances, against the series solutions
_POINTS = 1001
_BEYOND = 30.0  # kT


def by_quadrature(setup: Setup) -> Findings:
    walls = at_other_walls(setup, lambda factor: averages(with_wall(setup, factor)))
    over = "averaged over its heights" if setup.noise else "at the height where it rests"
    said = (
        f"One bead needs no run: its resistances are {over}. The errors are those of their table."
    )
    return Findings(averages(setup), walls, (said,))


def averages(setup: Setup) -> Averages:
    """With a held spin or a constant torque."""
    heights, shares = _heights(setup)
    mobility = lone_mobility_at(heights / setup.radius, setup.lubrication)
    # Vectors in the plane, with a spin or a torque as the direction in which it rolls the bead.
    drag = 8 * math.pi * setup.viscosity * setup.radius
    force = setup.mg / drag * np.array(setup.downward[:2])[:, None]
    x, y, z = setup.radius * np.array(setup.omega)
    torque = spin = np.array([[y], [-x]])
    shear = setup.radius * np.array(setup.shear_rate)[:, None]
    dragged, turned = shear * shear_loads_at(heights / setup.radius, setup.lubrication)[:, None]
    force = force + dragged
    if setup.drive == "angular_velocity":
        torque = (spin - mobility.coupling * force) / mobility.spin_across - turned
        size = drag * setup.radius * np.hypot(np.hypot(*torque), z / mobility.spin_along)
        torque = torque / np.maximum(size / (setup.max_torque or math.inf), 1)
    velocity = mobility.across * force + mobility.coupling * (torque + turned)
    speed, sideways = axes_of(direction_of_travel(setup)) @ velocity
    diffusion = setup.noise * setup.kT * mobility.across / drag
    means = [float(shares @ values) + 0.0 for values in (speed, diffusion, heights, sideways)]
    return Averages(*(Estimate(mean, _TABLE_ERROR * abs(mean)) for mean in means))


def step_out_frequency(setup: Setup) -> float:
    """In Hz: how fast the greatest torque turns a lone bead. Infinite if nothing limits that,
    and NaN where a bead has no one step-out frequency."""
    limit = setup.max_torque if setup.drive == "angular_velocity" else None
    torque = setup.magnetic_torque if setup.drive == "field" else limit
    if torque is None:
        return math.inf
    if not setup.has_step_out:
        return math.nan
    if setup.lubrication and setup.kT and setup.mg * -setup.downward[2] > 1e-9 * setup.kT:
        heights, shares = _heights(setup)
    else:  # The far field's drag varies little with the height.
        heights = np.array([setup.values_in_force["gravitational_height"] * setup.radius])
        shares = np.ones(1)
    mobility = lone_mobility_at(heights / setup.radius, setup.lubrication)
    bulk_drag = 8 * math.pi * setup.viscosity * setup.radius**3
    return float(torque * (shares @ mobility.spin_across) / bulk_drag / (2 * math.pi))


def direction_of_travel(setup: Setup) -> Heading:
    """Along the drive, or else the flow, or else downhill."""
    if setup.frequency == 0 and any(setup.shear_rate):  # A stopped bead is swept backwards.
        return heading_of(setup.replace(frequency=1))
    x, y, _ = setup.gravity
    if is_driven(setup) or any(setup.shear_rate) or not (x or y):
        return heading_of(setup)
    return x / math.hypot(x, y), y / math.hypot(x, y)


def _heights(setup: Setup) -> tuple[Array, Array]:
    """Heights, and the share of the time that a lone bead spends at each."""
    weight, potentials = setup.mg * -setup.downward[2], wall_potentials(setup)

    def energies(heights: Array) -> Array:
        """In kT above the lowest."""
        walls = [sum(energy_at.py_func(z, p) for p in potentials) for z in heights.tolist()]
        total = weight * heights + np.array(walls)
        return np.asarray((total - total.min()) / setup.kT)

    # The energy is convex, so its well can be closed in on, however narrow a heavy bead's is.
    wall_ends = 1.2 * setup.radius + STERIC_REACH * setup.wall_steric[1]
    low, high = 1e-3 * setup.radius, wall_ends + _BEYOND * setup.kT / weight
    for _ in range(8):
        heights = np.linspace(low, high, _POINTS)
        well = np.flatnonzero(energies(heights) <= _BEYOND * setup.noise)
        low, high = heights[max(well[0] - 1, 0)], heights[min(well[-1] + 1, _POINTS - 1)]
        if len(well) > _POINTS // 2:
            break
    # A light bead's well is wide, yet the resistances change within a hundredth of a radius.
    heights = np.union1d(heights, low + (high - low) * np.geomspace(1e-9, 1, 2 * _POINTS))
    density = np.exp(-energies(heights)) * np.gradient(heights)
    return heights, density / density.sum()
