"""The Brownian increment. Its match to the dense square root is tested on every solver."""

import numpy as np
import pytest

from microrollers.kernels import SimulationError, create_mobility
from microrollers.kernels.hydro import lanczos as noise
from microrollers.kernels.hydro.lanczos import correlated_noise
from microrollers.sim import Setup, Simulation
from microrollers.sim.dynamics.sampling import sample_start
from support.configurations import strip
from support.plain_mobility import plain_matrices, relative_error


def mobility_at(positions, **options):
    mobility = create_mobility(radius=0.7, viscosity=2.3, device="cpu", **options)
    mobility.set_positions(positions)
    return mobility


@pytest.mark.parametrize("method", ["direct", "tree"])
@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize(
    "positions",
    [
        [[0, 0, 2]],
        [[0, 0, 2]] * 5,
        [[0, 0, 0.3], [0, 0, 0.3], [1, 0, 0.01], [2, 2, -1], [0, 1, 0.7]],
        [[100 * k, 0, 1e4] for k in range(3)],
    ],
    ids=["one", "coincident", "in the wall", "nearly a multiple of the identity"],
)
def test_singular_and_tiny_systems_have_the_right_root(positions, precision, method):
    mobility = mobility_at(positions, precision=precision, method=method)
    units = np.eye(3 * len(positions)).reshape(-1, len(positions), 3)
    root = np.transpose([correlated_noise(mobility, unit, 1e-12)[0].ravel() for unit in units])
    error = relative_error(root @ root.T, plain_matrices(positions, 0.7, 2.3)[0])
    assert error < (2e-3 if precision == "single" else 1e-6)


@pytest.mark.parametrize(
    "options",
    [{"method": "direct"}, {"method": "tree"}, {"periodic": (40, 60), "images": "all"}],
    ids=str,
)
def test_a_sphere_deep_in_the_wall_gets_only_its_own_small_noise(options):
    """A polynomial in the damped M gives it 200 times as much, and pushes it through the wall."""
    rng = np.random.default_rng(4)
    positions = sample_start(Setup(particles=200, radius=0.7).physics)
    positions[0, 2] = 0.7e-3
    mobility = mobility_at(positions, **options)
    draws = [correlated_noise(mobility, w, 1e-3)[0][0, 2] for w in rng.normal(size=(200, 200, 3))]
    at_one_radius = 0.25 / (6 * np.pi * 2.3 * 0.7)
    assert np.std(draws) == pytest.approx(1e-3 * np.sqrt(at_one_radius), rel=0.2)


def test_conditioning_saves_products():
    positions = sample_start(Setup(particles=2048, radius=0.7, gravitational_height=3.5).physics)
    white = np.random.default_rng(5).normal(size=positions.shape)
    plain, conditioned = (
        correlated_noise(mobility_at(positions, method=method), white, 1e-3)[1]
        for method in ("direct", "tree")
    )
    assert conditioned <= plain - 2


def test_no_mobility_or_no_input_gives_no_noise():
    assert not correlated_noise(mobility_at([[0, 0, -1.0]]), np.ones((1, 3)), 1e-3)[0].any()
    assert not correlated_noise(mobility_at([[0, 0, 1.0]]), np.zeros((1, 3)), 1e-3)[0].any()


def test_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(noise, "MAX_ITERATIONS", 3)
    rng = np.random.default_rng(1)
    with pytest.raises(SimulationError, match="solver_tolerance"):
        correlated_noise(mobility_at(strip(50, rng)), rng.normal(size=(50, 3)), 1e-6)


# Lanczos is least accurate in the relative motion of deeply overlapping spheres, which random
# positions have and an equilibrium does not.
@pytest.mark.parametrize(("start", "tolerance"), [("equilibrium", 1e-3), ("random", 1e-4)])
def test_the_trees_noise_has_the_covariance_of_the_exact_mobility(start, tolerance):
    rng = np.random.default_rng(2)
    positions, samples = 0.7 * strip(600, rng), 400
    if start == "equilibrium":
        positions = sample_start(Setup(particles=600, radius=0.7, gravitational_height=3.5).physics)
    mobility = mobility_at(positions, method="tree")
    draws = [
        correlated_noise(mobility, w, tolerance)[0].ravel()
        for w in rng.normal(size=(samples, 600, 3))
    ]
    values, vectors = np.linalg.eigh(plain_matrices(positions, 0.7, 2.3)[0])
    variances = ((np.array(draws) @ vectors) ** 2).mean(axis=0) / values
    # From the least mobile modes, of touching pairs, to the collective ones.
    for band in np.split(variances, [20, 200, 1600, 1790]):
        assert band.mean() == pytest.approx(1, abs=4 * np.sqrt(2 / (samples * len(band))))


def test_a_steps_displacement_has_covariance_two_kt_m_dt():
    positions = np.array([[0, 0, 1.0], [1.5, 0.3, 1.2], [0.5, 2, 3.0]])
    setup = Setup(
        radius=0.7, viscosity=2.3, kT=3.1, dt=1e-6, omega=0, repulsion=0, wall_repulsion=0
    )
    simulation, moves = Simulation(setup, positions), []
    for _ in range(3000):
        before = simulation.positions
        simulation.step()
        moves.append((simulation.positions - before).ravel())
    matrix = plain_matrices((positions + simulation.positions) / 2, 0.7, 2.3)[0]
    whitened = np.linalg.solve(np.linalg.cholesky(2 * 3.1 * 1e-6 * matrix), np.transpose(moves))
    np.testing.assert_allclose(np.cov(whitened), np.eye(9), atol=0.1)
