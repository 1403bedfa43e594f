"""The Gibbs-Boltzmann distribution of resting rollers, by Monte Carlo."""

import numpy as np

from microrollers.kernels import InputError
from microrollers.kernels.formulas.potential import STERIC_REACH
from microrollers.kernels.interface import Array
from microrollers.kernels.near.monte_carlo import metropolis_sweep
from microrollers.kernels.near.steric import wall_energies

from ..setup import Setup
from .forces import pair_potentials, wall_potentials
from .streams import start_stream

# At the paper's density, heights and overlaps are the same after 100, within sampling error.
_SWEEPS = 40
_SMALL_MOVES = 60


def sample_start(setup: Setup) -> Array:
    """Equilibrium positions in `setup.cell`, which is periodic while sampling, or in its disc.

    Each proposal is a fresh draw from the distribution of a lone roller, so only the pair energy
    decides on it, and an accepted move forgets the roller's past entirely.
    """
    stream = start_stream(setup.seed)
    heights = _height_table(setup)
    period = (0.0, 0.0) if setup.starts_as_disc else setup.cell
    positions = _scatter(setup, heights, stream)
    # Crowding makes moves rarer.
    coverage = setup.particles * np.pi * setup.radius**2 / np.prod(setup.cell)
    crowding = float(np.clip(coverage / 0.35, 1, 3)) ** 2
    for _ in range(int(_SWEEPS * crowding)):
        thresholds = setup.kT * stream.standard_exponential(setup.particles)
        proposals = _scatter(setup, heights, stream)
        metropolis_sweep(positions, proposals, thresholds, period, pair_potentials(setup))
    if setup.lubrication:
        _jostle(setup, positions, period, stream, int(_SMALL_MOVES * crowding**2))
    return positions


def sample_heights(setup: Setup, count: int) -> Array:
    """Heights of rollers too far apart to touch, under gravity and the wall's repulsion."""
    return np.interp(start_stream(setup.seed).random(count), *_height_table(setup))


def _jostle(
    setup: Setup,
    positions: Array,
    period: tuple[float, float],
    stream: np.random.Generator,
    sweeps: int,
) -> None:
    """Small moves. Among firm spheres a fresh draw seldom finds a hole, so overlaps would last."""
    for _ in range(sweeps):
        sizes = setup.radius * 0.02 ** stream.random((len(positions), 1))
        proposals = positions + sizes * stream.uniform(-1, 1, positions.shape)
        thresholds = setup.kT * stream.standard_exponential(len(positions))
        thresholds += _lone_energy(setup, positions[:, 2]) - _lone_energy(setup, proposals[:, 2])
        thresholds[proposals[:, 2] <= 0] = -np.inf
        if setup.starts_as_disc:
            thresholds[np.hypot(*(proposals[:, :2] / setup.cell - 0.5).T) > 0.5] = -np.inf
        else:
            proposals[:, :2] %= period
        metropolis_sweep(positions, proposals, thresholds, period, pair_potentials(setup))


def _lone_energy(setup: Setup, heights: Array) -> Array:
    heights = np.ascontiguousarray(heights)
    return setup.mg * heights + sum(wall_energies(heights, p) for p in wall_potentials(setup))


def _scatter(setup: Setup, heights: tuple[Array, Array], stream: np.random.Generator) -> Array:
    u, v, w = stream.random((3, setup.particles))
    if setup.starts_as_disc:
        distance, angle = 0.5 * np.sqrt(u), 2 * np.pi * v
        u, v = 0.5 + distance * np.cos(angle), 0.5 + distance * np.sin(angle)
    return np.column_stack([u * setup.cell[0], v * setup.cell[1], np.interp(w, *heights)])


def _height_table(setup: Setup) -> tuple[Array, Array]:
    """The cumulative probability of a lone roller's height, and the heights where it is given."""
    if not (setup.kT and setup.mg):
        raise InputError(
            "An equilibrium start needs kT and the weight above 0. Set both, or give start "
            "positions with their heights."
        )
    wall_ends = setup.radius + STERIC_REACH * setup.wall_steric[1]
    beyond = 30 * setup.kT / setup.mg
    heights = np.union1d(np.linspace(0, wall_ends, 4000), np.linspace(0, wall_ends + beyond, 8000))
    energy = _lone_energy(setup, heights)
    density = np.exp((energy.min() - energy) / setup.kT)
    cumulative = np.append(0, np.cumsum((density[1:] + density[:-1]) * np.diff(heights)))
    return cumulative / cumulative[-1], heights
