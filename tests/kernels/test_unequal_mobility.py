"""The far field of unequal spheres, against quadrature and the plain matrices."""

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss

from microrollers.kernels import InputError, create_mobility
from microrollers.kernels.farfield import blocks
from microrollers.kernels.farfield.flow import fluid_velocity
from microrollers.kernels.near.modes import upright_matrices
from support.plain_mobility import plain_matrices, relative_error

# Apart, overlapping, one inside another, concentric, and sunk in the wall.
RADII = np.array([1.0, 5.0, 0.25, 0.25, 1.1, 10.0, 0.9, 0.3, 1.0])
POSITIONS = np.array(
    [
        *([0, 0, 1.2], [5, 2, 5.5], [4, 1, 4], [0.9, 0.5, 1.6], [-1.5, 0.3, 1.3]),
        *([-9, 14, 9.0], [5, 2, 5.5], [8, -6, 0.2], [-5, 6, 5]),
    ]
)


def whole(positions, radii, **options):
    moved, coupled, turned = plain_matrices(positions, radii, **options)
    return np.block([[moved, coupled], [coupled.T, turned]])


def surface_of(centre, radius, other, other_radius):
    """Normals and weights for a mean over a sphere, split where the other sphere cuts it."""
    distance = np.linalg.norm(other - centre)
    axis = (other - centre) / distance if distance else np.eye(3)[0]
    cut = (distance**2 + radius**2 - other_radius**2) / (2 * distance * radius) if distance else 0
    cut, (nodes, weights) = np.clip(cut, -1, 1), leggauss(150)
    cosines = np.concatenate([cut + (end - cut) * (nodes + 1) / 2 for end in (-1, 1)])
    weights = np.concatenate([abs(end - cut) / 4 * weights for end in (-1, 1)])
    angles, across = np.arange(64) * np.pi / 32, np.linalg.svd([axis])[2][1:]
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) @ across
    normals = cosines[:, None, None] * axis + np.sqrt(1 - cosines**2)[:, None, None] * ring
    return normals.reshape(-1, 3), np.repeat(weights / 64, 64)


def test_the_plain_matrices_are_means_of_one_spheres_flow_over_anothers_surface():
    centres = POSITIONS.copy()
    centres[:, 2] = np.maximum(centres[:, 2], 1.1 * RADII)
    count = len(RADII)
    matrix = whole(centres, RADII).reshape(2, count, 3, 2, count, 3)
    own = np.sqrt(np.einsum("aibaib->aib", matrix))
    for i, j in np.ndindex(count, count):
        normals, weights = surface_of(centres[i], RADII[i], centres[j], RADII[j])
        points = centres[i] + RADII[i] * normals
        for kind, axis in np.ndindex(2, 3):
            loads = np.eye(6)[3 * kind + axis].reshape(2, 1, 3)
            flow = fluid_velocity(points, centres[[j]], *loads, radius=RADII[j], viscosity=1.0)
            motion = weights @ flow, 1.5 / RADII[i] * weights @ np.cross(normals, flow)
            error = (motion - matrix[:, i, :, kind, j, axis]) / own[:, i] / own[kind, j, axis]
            assert np.abs(error).max() < 1e-9, (i, j)


def matrix_of(mobility, count):
    columns = np.eye(6 * count).reshape(-1, 2, count, 3)
    return np.array([np.ravel(mobility.motion(*loads)) for loads in columns]).T


@pytest.mark.parametrize("periodic", [(0.0, 0.0), (31.0, 43.0)], ids=str)
def test_every_entry_is_right_beside_the_two_spheres_own_mobilities(solver, periodic):
    mobility = solver(POSITIONS, radius=RADII, periodic=periodic)
    truth = whole(POSITIONS, RADII, periodic=periodic)
    scale = np.outer(*[np.diag(truth) ** -0.5] * 2)
    found = matrix_of(mobility, len(RADII)) * scale
    assert np.abs(found - truth * scale).max() < solver.rounding
    assert np.linalg.eigvalsh(found).min() > 0


def test_the_blocks_are_those_of_the_matrix():
    count = len(RADII)
    truth = 8 * np.pi * whole(POSITIONS, RADII).reshape(2, count, 3, 2, count, 3)
    truth = truth.transpose(1, 0, 2, 4, 3, 5).reshape(6 * count, -1)
    group = blocks.Groups.of(np.arange(count), np.array([count]), np.array([6]))
    found = blocks.dense_blocks(POSITIONS, group, RADII)
    np.testing.assert_allclose(found, truth[np.tril_indices(6 * count)], atol=1e-12)
    own = np.einsum("iaib->iab", truth.reshape(count, 6, count, 6))
    mobility, resistance = map(upright_matrices, blocks.self_blocks(POSITIONS, RADII))
    np.testing.assert_allclose(mobility, own, atol=1e-12)
    np.testing.assert_allclose(resistance, np.linalg.inv(own), atol=1e-9)


@pytest.mark.parametrize("periodic", [(0.0, 0.0), (31.0, 43.0)], ids=str)
def test_the_drifts_mean_is_the_divergence(periodic):
    truth = 0
    for j, h in enumerate(1e-5 * np.eye(POSITIONS.size).reshape(-1, *POSITIONS.shape)):
        ahead, behind = (whole(q, RADII, periodic=periodic) for q in (POSITIONS + h, POSITIONS - h))
        truth += (ahead - behind)[:, j] / 2e-5
    truth = np.hstack(truth.reshape(2, -1, 3))
    mobility = create_mobility(radius=RADII, viscosity=1.0, periodic=periodic, device="cpu")
    mobility.set_positions(POSITIONS)
    for spins in False, True:
        basis = np.eye(POSITIONS.size).reshape(-1, *POSITIONS.shape)
        mean = sum(mobility.divergence(POSITIONS, white, 1e-5, spins) for white in basis)
        assert relative_error(mean, truth[:, : 3 + 3 * spins]) < 1e-6


def test_an_array_of_equal_radii_gives_the_bits_of_one_number():
    found = []
    for radius in 0.7, np.full(len(POSITIONS), 0.7):
        mobility = create_mobility(radius=radius, device="cpu")
        mobility.set_positions(POSITIONS)
        found.append(mobility.velocity(POSITIONS, POSITIONS))
    assert np.array_equal(*found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"radius": [1, 2]}, "9 rows and radius has 2"),
        ({"radius": [1, 1]}, "9 rows and radius has 2"),
        ({"radius": [1, 0]}, r"radius\[1\] is 0"),
        ({"radius": [np.nan, 1]}, r"radius\[0\] is nan"),
        ({"radius": []}, "radius.*shape"),
        ({"radius": [[1, 2]]}, "radius.*shape"),
        ({"radius": ["big", 1]}, "radius.*numbers"),
        ({"radius": [1, 1001]}, "at most 1000 times"),
        ({"radius": RADII, "periodic": (19, 0)}, r"periodic.*largest sphere \(20\)"),
    ],
)
def test_bad_radii_are_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        create_mobility(device="cpu", **options).set_positions(POSITIONS)
