"""Physical tests that every device, method and precision must pass."""

from functools import cache

import numpy as np
import pytest

from microrollers.kernels.hydro.lanczos import correlated_noise
from support.needs import reference_data
from support.noise import dense_noise
from support.plain_mobility import plain_matrices, relative_error

FLUID = {"radius": 0.7, "viscosity": 2.3}
BOXES = [(0.0, 0.0), (19.0, 41.0), (0.0, 33.0), (17.0, 0.0)]


def layer(count, seed=0, size=(15, 90, 4)):
    """Overlapping spheres, some in the wall, one below it, and a coincident pair."""
    positions = np.random.default_rng(seed).random((count, 3)) * size
    if count > 3:
        positions[1] = positions[0]
        positions[2, 2] = -0.1
    return positions


def as_matrix(product, count):
    return np.array([product(unit.reshape(-1, 3)).ravel() for unit in np.eye(3 * count)]).T


def grand_matrix(mobility, count):
    return np.block(
        [
            [as_matrix(lambda v, p=p, k=k: p(**{k: v}), count) for k in ("forces", "torques")]
            for p in (mobility.velocity, mobility.angular_velocity)
        ]
    )


def in_libmobility_units(matrix):
    half = len(matrix) // 2
    scale = np.full(matrix.shape, 6 * np.pi)
    scale[half:, half:] = 8 * np.pi
    return matrix * scale


@pytest.mark.parametrize("height", [1.0, 1.3, 4.0, 90.0])
def test_one_sphere_has_the_closed_form_mobility(solver, height):
    matrix = 8 * np.pi * grand_matrix(solver([[3.0, -2.0, height]]), 1)
    h = height
    assert matrix[0, 0] == pytest.approx(4 / 3 - (9 / h - 2 / h**3 + h**-5) / 12, solver.rounding)
    assert matrix[2, 2] == pytest.approx(4 / 3 - (9 / h - 4 / h**3 + h**-5) / 6, solver.rounding)
    assert matrix[0, 4] == pytest.approx(1 / (8 * h**4), abs=solver.rounding / h**2)
    assert matrix[4, 4] == pytest.approx(1 - 5 / (16 * h**3), solver.rounding)
    assert matrix[5, 5] == pytest.approx(1 - 1 / (8 * h**3), solver.rounding)


def test_one_sphere_matches_libmobility(solver):
    table = np.load(reference_data("libmobility/self_mobility_bw_ref_noimg.npz"))
    mobility = solver([[0, 0, 1]])
    for height, expected in zip(table["heights"].ravel(), table["M"], strict=True):
        mobility.set_positions([[0, 0, height]])
        matrix = in_libmobility_units(grand_matrix(mobility, 1))
        np.testing.assert_allclose(matrix, expected, rtol=0, atol=solver.rounding)


def test_two_spheres_match_libmobility(solver):
    table = np.load(reference_data("libmobility/pair_mobility_bw_ref_noimg_offset_x.npz"))
    mobility = solver([[0, 0, 1]])
    for separation, matrices in zip((3, 4, 8), table["M"], strict=True):
        for height, expected in zip(table["heights"].ravel(), matrices, strict=True):
            mobility.set_positions([[separation / 2, 0, height], [-separation / 2, 0, height]])
            matrix = in_libmobility_units(grand_matrix(mobility, 2))
            np.testing.assert_allclose(matrix, expected, rtol=0, atol=solver.rounding)


@cache
def far_from_the_origin(count, periodic):
    """A layer and its plain matrices, which all solvers share."""
    positions = layer(count) + np.array([3500.0, -3500.0, 0.0])
    return positions, plain_matrices(positions, periodic=periodic, **FLUID)


@pytest.mark.parametrize("periodic", BOXES, ids=str)
@pytest.mark.parametrize("count", [1, 17, 301])
def test_products_match_the_plain_matrices(solver, count, periodic):
    positions, (M, C, R) = far_from_the_origin(count, periodic)
    forces, torques = np.random.default_rng(1).normal(size=(2, count, 3))
    mobility = solver(positions, periodic=periodic, **FLUID)
    f, t = forces.ravel(), torques.ravel()
    for result, truth in [
        (mobility.velocity(forces=forces), M @ f),
        (mobility.velocity(torques=torques), C @ t),
        (mobility.velocity(forces, torques), M @ f + C @ t),
        (mobility.angular_velocity(forces=forces), C.T @ f),
        (mobility.angular_velocity(forces, torques), C.T @ f + R @ t),
    ]:
        assert result.shape == (count, 3)
        assert result.dtype == np.float64
        assert relative_error(result, truth) < solver.accuracy


def test_pairs_half_a_period_apart_are_counted_three_times_an_axis(solver):
    lattice = np.array([[x, y, 2.0] for x in range(0, 16, 4) for y in range(0, 24, 4)])
    forces = np.random.default_rng(2).normal(size=lattice.shape)
    truth = plain_matrices(lattice, periodic=(16, 24))[0] @ forces.ravel()
    result = solver(lattice, periodic=(16, 24)).velocity(forces)
    assert relative_error(result, truth) < solver.accuracy


def test_clusters_a_million_radii_apart_keep_their_digits(solver):
    positions = layer(90, size=(9, 9, 4))
    positions[::3, 0] += 1e6
    positions[1::3, 2] += 1e4
    forces = np.random.default_rng(3).normal(size=positions.shape)
    truth = plain_matrices(positions)[0] @ forces.ravel()
    # At 1e6 the positions themselves are rounded to 1e-10.
    assert relative_error(solver(positions).velocity(forces), truth) < max(solver.accuracy, 1e-9)


@pytest.mark.parametrize("periodic", BOXES[:2], ids=str)
def test_the_matrix_is_symmetric_and_positive_semidefinite(solver, periodic):
    mobility = solver(layer(20, seed=4, size=(6, 6, 2)), periodic=periodic, **FLUID)
    matrix = grand_matrix(mobility, 20)
    assert relative_error(matrix.T, matrix) < solver.rounding
    values = np.linalg.eigvalsh(matrix)
    assert values[0] > -solver.rounding * values[-1]


@pytest.mark.parametrize("periodic", BOXES[:2], ids=str)
def test_a_coarse_product_is_still_symmetric_to_rounding(solver, periodic):
    mobility = solver(layer(500), periodic=periodic, tolerance=1e-2, **FLUID)
    u, v = np.random.default_rng(5).normal(size=(2, 500, 3))
    Mu, Mv = mobility.velocity(u), mobility.velocity(v)
    # An asymmetry of relative size ε would show as about ε ‖Mu‖.
    assert abs(np.vdot(v, Mu) - np.vdot(u, Mv)) < solver.rounding * np.linalg.norm(Mu)


def test_a_centre_at_or_below_the_wall_neither_moves_nor_stirs(solver):
    mobility = solver([[0, 0, 0.0], [3, 0, -1.0], [0, 3, 2.0]])
    loads = np.array([[1.0, 2, 3], [1, 2, 3], [0, 0, 0]])
    assert not mobility.velocity(loads, loads).any()
    assert not mobility.velocity(np.ones((3, 3)))[:2].any()


def test_one_mobility_serves_configurations_of_any_size_repeatably(solver):
    forces = np.random.default_rng(6).normal(size=(260, 3))
    mobility = solver(layer(130))
    first = mobility.velocity(forces[:130])
    mobility.set_positions(layer(260, seed=1))
    truth = plain_matrices(layer(260, seed=1))[0] @ forces.ravel()
    assert relative_error(mobility.velocity(forces), truth) < solver.accuracy
    mobility.set_positions(layer(130))
    assert np.array_equal(mobility.velocity(forces[:130]), first)


@pytest.mark.parametrize("count", [1, 2, 150])
def test_lanczos_matches_the_dense_square_root(solver, count):
    positions = np.random.default_rng(7).random((count, 3)) * (15, 45, 4) + (0, 0, 0.4)
    white = np.random.default_rng(8).normal(size=(count, 3))
    mobility = solver(positions, **FLUID)
    truth = dense_noise(mobility, plain_matrices(positions, **FLUID)[0], white)
    noise, _ = correlated_noise(mobility, white, solver.accuracy / 10)
    assert relative_error(noise, truth) < 3 * solver.accuracy
