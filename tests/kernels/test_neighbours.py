"""The cell search against all pairs."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from microrollers.kernels.near.neighbours import Neighbours, count_pairs
from microrollers.kernels.near.potential import Potential
from microrollers.kernels.near.steric import pair_forces
from microrollers.sim import Setup, State
from support.loads import loads_of

RADIUS, WEIGHT, STERIC, WALL = 0.7, 0.3, (1.7, 0.09), (2.1, 0.13)


def potential(distance, contact, energy, decay):
    gap = distance - contact
    return energy * np.where(gap < 0, 1 - gap / decay, np.exp(-np.abs(gap) / decay))


def separations(positions, period):
    d = positions[:, None] - positions
    for axis, length in enumerate(period):
        if length:
            d[..., axis] -= length * np.round(d[..., axis] / length)
    return d


def total_energy(positions):
    r = np.linalg.norm(separations(positions, (0, 0)), axis=2)[np.triu_indices(len(positions), 1)]
    z = positions[:, 2]
    return (
        potential(r, 2 * RADIUS, *STERIC).sum() + (potential(z, RADIUS, *WALL) + WEIGHT * z).sum()
    )


def test_forces_are_minus_the_gradient_of_the_papers_energy():
    positions = np.random.default_rng(0).random((12, 3)) * (4, 4, 2)
    steps = 1e-6 * np.eye(36).reshape(36, 12, 3)
    gradient = [(total_energy(positions + h) - total_energy(positions - h)) / 2e-6 for h in steps]
    names = "repulsion", "repulsion_range", "wall_repulsion", "wall_repulsion_range"
    setup = Setup(radius=RADIUS, weight=WEIGHT, **dict(zip(names, STERIC + WALL, strict=True)))
    forces = loads_of(setup, State(positions)).forces
    np.testing.assert_allclose(forces.ravel(), np.negative(gradient), atol=1e-6)


lengths = st.sampled_from([0.0, 1.5, 4.0, 7.0, 10.0, 30.0, 1e4])


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.integers(1, 150), lengths, lengths, st.sampled_from([0, 50, 1e7]), st.integers(0, 99))
def test_the_search_finds_every_near_pair(count, length_x, length_y, scatter, seed):
    rng = np.random.default_rng(seed)
    positions = rng.random((count, 3)) * (12, 12, 3) - (6, 6, 0)
    positions[:, :2] += scatter * rng.integers(-1, 2, (count, 2))
    positions[-1] = positions[0]
    period = length_x, length_y
    d = separations(positions, period)
    r = np.linalg.norm(d, axis=2)
    push = STERIC[0] / STERIC[1] * np.exp(-np.maximum(r - 2 * RADIUS, 0) / STERIC[1])
    truth = (d * (push / np.where(r > 0, r, 1))[..., None]).sum(axis=1)

    forces = pair_forces(
        Neighbours(positions, period, count, 0.0), (Potential(*STERIC, 2 * RADIUS),)
    )
    np.testing.assert_allclose(forces, truth, atol=1e-5)
    expected = np.histogram(r[np.triu_indices(count, 1)], 7, (0, 3.5))[0]
    assert count_pairs(positions, period, 3.5, 7).tolist() == expected.tolist()
