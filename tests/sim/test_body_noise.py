"""The Brownian step of rigid bodies: its covariance, its drift and its equilibrium."""

import numpy as np
import pytest

from microrollers.kernels.hydro import Hydro
from microrollers.sim import Setup, Simulation
from microrollers.sim.dynamics.model import Model
from microrollers.sim.dynamics.sampling import sample_start
from microrollers.sim.dynamics.schemes import advance
from support import plain_bodies
from support.plain_mobility import relative_error

FLUID = {"radius": 0.7, "viscosity": 2.3}
SPHERES = 0.7 * np.array(
    [(0, 0, 1.3), (2.2, 0.4, 1.2), (3.4, 1.6, 2.2), (0.6, 2.5, 1.9), (-1.2, 3.0, 1.4), (1, -2.3, 1)]
)
SIZES = [1, 2, 2]


class Chosen:
    """In place of a step's random numbers: zeros, but for the same one in each of some copies."""

    def __init__(self, place, value, copies):
        self.place, self.value, self.copies, self.drawn = place, value, copies, 0

    def standard_normal(self, shape):
        numbers = self.drawn + np.arange(np.prod(shape) // self.copies)
        self.drawn += len(numbers)
        return self.value * np.tile(numbers == self.place, self.copies).reshape(shape)


def mean_and_spread(simulation, measure, monkeypatch, copies=1):
    """The mean change of a measure in one step, and its change with each random number. A short
    step is quadratic in those, so a sum over them is exact."""
    start = simulation.state

    def change(stream):
        monkeypatch.setattr(Model, "stream", lambda *_: stream)
        return measure(advance(simulation._model, start).positions) - measure(start.positions)

    still = change(counter := Chosen(0, 0.0, copies))
    up, down = (
        np.array([change(Chosen(k, value, copies)) for k in range(counter.drawn)])
        for value in (1.0, -1.0)
    )
    return still + ((up + down) / 2 - still).sum(axis=0), (up - down) / 2, still


def moments_of_a_step(lubrication, monkeypatch):
    """The spheres' mean velocity and their diffusion matrix, over kT."""
    pairs = [{"shape": "spheres", "positions": SPHERES[k : k + 2].tolist()} for k in (1, 3)]
    setup = Setup().replace(
        **FLUID,
        **dict.fromkeys(("weight", "omega", "repulsion", "wall_repulsion"), 0),
        particles=1,
        bodies=[pairs[0], pairs[1] | {"blobs": True}],
        obstacles=[{"shape": "spheres", "positions": SPHERES[5:].tolist()}],
        lubrication=lubrication,
        precision="double",
        solver_tolerance=1e-10,
        dt=1e-3,
        device="cpu",
    )
    mean, spread, still = mean_and_spread(Simulation(setup, SPHERES[:5]), np.ravel, monkeypatch)
    return (mean - still) / (setup.kT * setup.dt), spread.T @ spread / (2 * setup.kT * setup.dt)


def dense_moments(lubrication):
    def response(positions):
        """From the movers' loads to the spheres' velocities, and the transpose of K's."""
        K = plain_bodies.tying(positions, SIZES).reshape(6, 6, -1)[:5, :3].reshape(15, -1)
        return K @ plain_bodies.mobility(positions, SIZES, lubrication, [2], **FLUID), K.T

    ends = [
        [response(plain_bodies.shifted(SPHERES, SIZES, sign * move))[0][:, k] for sign in (1, -1)]
        for k, move in enumerate(1e-4 * np.eye(18))
    ]
    return sum(up - down for up, down in ends) / 2e-4, np.matmul(*response(SPHERES))


@pytest.mark.filterwarnings("ignore:bodies, entry 2")
@pytest.mark.parametrize("lubrication", [False, True])
def test_a_step_has_the_covariance_and_the_drift_of_the_bodies_mobility(lubrication, monkeypatch):
    found, truth = moments_of_a_step(lubrication, monkeypatch), dense_moments(lubrication)
    assert relative_error(found[0], truth[0]) < 2e-3
    assert relative_error(found[1], truth[1]) < 1e-4


def passive_dimers(count, **fields):
    """Too far apart to feel each other."""
    dimers = [{"shape": "rod", "spheres": 2, "count": count, "passive": True}]
    fields = {"shape": "disc", "area_fraction": 1e-6, "omega": 0, "device": "cpu"} | fields
    return Setup(particles=0, bodies=dimers, **fields)


def lowest_and_rise(setup, positions):
    """In radii: the lower sphere's height, and sin(tilt), by which the centre is above it."""
    heights = positions[:, 2].reshape(-1, 2) / setup.radius
    return heights.min(axis=1), np.ptp(heights, axis=1) / 2


def gap_and_tilt(lowest, rise):
    """The height of the centre above that of a dimer that lies on the wall, and the angle."""
    return np.array([lowest + rise - 1, np.arcsin(rise.clip(max=1))])


def boltzmann(setup, points=(200, 60)):
    """Nodes of a quadrature in those two, and their shares. sin(tilt) is uniform on a sphere."""
    (x, of_x), (y, of_y) = (np.polynomial.legendre.leggauss(count) for count in points)
    lowest, rise = np.meshgrid(0.8 + 0.2 * np.exp(1.7 * (x + 1)), (y + 1) / 2)
    spheres = setup.radius * np.array([lowest, lowest + 2 * rise])
    walls = [(*setup.wall_steric, 1), *[(*setup.firm_contact, 0.99)] * setup.lubrication]
    energy = setup.mg * spheres
    for strength, decay, contact in walls:
        gaps = (spheres - contact * setup.radius) / decay
        energy += strength * np.where(gaps < 0, 1 - gaps, np.exp(-np.abs(gaps)))
    shares = np.exp(-energy.sum(axis=0) / setup.kT) * (lowest - 0.8) * np.outer(of_y, of_x)
    return lowest.ravel(), rise.ravel(), shares.ravel() / shares.sum()


def stationary_means(setup, monkeypatch):
    """Those of the distribution that the step keeps, with no sampling error. Of all that are
    Boltzmann's times a polynomial, it is the one in which no such polynomial's mean changes."""
    lowest, rise, shares = boltzmann(setup, (24, 6))
    positions = np.zeros((len(shares), 2, 3))
    positions[..., 0] = 1e3 * np.arange(len(shares))[:, None]
    positions[:, 1, 1] = 2 * np.sqrt(1 - rise**2)
    positions[..., 2] = np.column_stack([lowest, lowest + 2 * rise])

    def polynomials(positions):
        lowest, rise = lowest_and_rise(setup, positions)
        return np.array([(lowest + rise) ** i * rise ** (2 * j) for i, j in np.ndindex(3, 3)])

    simulation = Simulation(setup, setup.radius * positions.reshape(-1, 3))
    changes = mean_and_spread(simulation, polynomials, monkeypatch, len(shares))[0]
    values = polynomials(simulation.positions)
    changes[0] = 1.0
    density = np.linalg.solve(changes * shares @ values.T, np.eye(9)[0]) @ values
    return gap_and_tilt(lowest, rise) @ (density * shares) / (gap_and_tilt(lowest, rise) @ shares)


@pytest.mark.parametrize("lubrication", [False, True])
@pytest.mark.parametrize("removed", [None, "drift", "drift_torques"])
def test_passive_dimers_keep_to_boltzmann_only_with_both_parts_of_the_drift(
    removed, lubrication, monkeypatch
):
    if removed:
        rest = {"drift": lambda _, noise, __: noise.divergence, "drift_torques": lambda *_: None}
        monkeypatch.setattr(Hydro, removed, rest[removed])
    exact = {"precision": "double", "solver_tolerance": 1e-8, "method": "direct", "dt": 1e-4}
    setup = passive_dimers(144, lubrication=lubrication, wall_repulsion="12 kT", **exact)
    error = np.abs(stationary_means(setup, monkeypatch) - 1).max()
    assert error > 0.008 if removed else error < 0.002


def test_passive_dimers_start_from_the_boltzmann_distribution_and_sample_it():
    setup = passive_dimers(400, dt="auto", noise=True)
    *nodes, shares = boltzmann(setup)
    exact = gap_and_tilt(*nodes) @ shares
    start = sample_start(passive_dimers(8000).physics)
    assert gap_and_tilt(*lowest_and_rise(setup, start)).mean(axis=1) == pytest.approx(exact, 0.03)

    flat = np.mgrid[:400, :2, :1].reshape(3, -1).T * (1e3, 2, 0) + (0, 0, 1.5)
    states = Simulation(setup, setup.radius * flat).step(600, record=5)[20:]
    found = np.mean([gap_and_tilt(*lowest_and_rise(setup, s.positions)) for s in states], (0, 2))
    assert found == pytest.approx(exact, 0.03)
