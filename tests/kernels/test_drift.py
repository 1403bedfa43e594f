"""The mean of the random finite difference is the divergence of the mobility."""

import numpy as np
import pytest

from microrollers.kernels import create_mobility
from support.plain_mobility import plain_matrices, relative_error

FLUID = {"radius": 0.7, "viscosity": 2.3}
# Two spheres overlap the wall, and two overlap each other.
POSITIONS = 0.7 * np.array(
    [[0, 0, 0.6], [2.1, 0.3, 1.2], [2.9, 1.0, 2.0], [-1.0, 2.5, 0.9], [5, -4, 4], [9, 2, 1.5]]
)


def divergence(positions, periodic):
    """Σ_j ∂M_ij/∂q_j of the whole plain matrix, with no appeal to locality."""
    total = 0
    for j, h in enumerate(1e-5 * np.eye(positions.size).reshape(-1, *positions.shape)):
        ahead, behind = (
            plain_matrices(q, periodic=periodic, **FLUID)[0] for q in (positions + h, positions - h)
        )
        total += (ahead - behind)[:, j] / 2e-5
    return total


def rfd_at(positions, **options):
    mobility = create_mobility(device="cpu", **FLUID, **options)
    mobility.set_positions(positions)
    return lambda white: mobility.divergence(positions, white, 1e-5)


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize("offset", [0, 5000, 1e6])
@pytest.mark.parametrize("periodic", [(0.0, 0.0), (11.0, 13.0)], ids=str)
def test_the_mean_is_the_divergence(precision, offset, periodic):
    rfd = rfd_at(
        POSITIONS + np.array([0.7, 0.7, 0]) * offset, precision=precision, periodic=periodic
    )
    # The RFD is quadratic in W, so its sum over an orthonormal basis is its exact mean.
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(18, 18)))[0]
    mean = sum(rfd(white.reshape(6, 3)) for white in basis)
    assert relative_error(mean, divergence(POSITIONS, periodic)) < 1e-7


def test_gaussian_samples_average_to_the_divergence():
    rfd = rfd_at(POSITIONS + np.array([3500.0, 3500.0, 0.0]))
    samples = np.array(
        [rfd(w).ravel() for w in np.random.default_rng(1).normal(size=(20_000, 6, 3))]
    )
    truth, error = divergence(POSITIONS, (0, 0)), samples.std(axis=0) / np.sqrt(len(samples))
    assert (np.abs(samples.mean(axis=0) - truth) < 4 * error + 1e-9).all()
    assert np.abs(truth).max() > 40 * error.max()


def test_the_trees_reach_loses_less_than_its_tolerance():
    positions = np.random.default_rng(2).random((40, 3)) * (60, 60, 3) + (0, 0, 0.3)
    rfd = rfd_at(positions, method="tree", tolerance=1e-3)
    mean = sum(rfd(white.reshape(40, 3)) for white in np.eye(120))
    assert 1e-7 < relative_error(mean, divergence(positions, (0, 0))) < 1e-3
