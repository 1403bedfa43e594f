"""Lubrication and `Hydro` for unequal spheres, against dense linear algebra."""

from functools import cache

import numpy as np
import pytest
from scipy.linalg import block_diag

from microrollers.kernels import InputError, create_mobility
from microrollers.kernels.hydro import BodyKind, Hydro, Loads, Surfaces
from microrollers.kernels.hydro import preconditioner as sparse
from microrollers.kernels.hydro.films import Lubrication
from microrollers.kernels.near.neighbours import Neighbours
from microrollers.kernels.near.potential import Potential
from support.plain_bodies import tying
from support.plain_lubrication import excess_matrix, far_matrix, lubricated_matrix, mixed_crowd
from support.plain_mobility import relative_error

ETA = 2.3
STREAM = np.random.default_rng(0)
RADII = np.concatenate([[2.4], STREAM.uniform(0.25, 0.4, 12), STREAM.uniform(0.6, 0.9, 37)])
POSITIONS, LOADS = mixed_crowd(RADII, 11.0), STREAM.normal(size=(50, 6))
# The last three are an obstacle or a body.
FEW = np.array([1.6, 0.7, 0.3, 0.75, 0.2, 0.66, 0.9, 0.45, 0.45, 0.45])
PLACES = mixed_crowd(FEW, 4.5, seed=1)
LUBRICATION = pytest.mark.parametrize("lubrication", [False, True])
# The table is good to about this, between its rows.
TABLE_ERROR = 3e-4


@cache
def truth(periodic):
    return lubricated_matrix(POSITIONS, radius=RADII, viscosity=ETA, periodic=periodic)


def resistance(lubrication):
    matrix = np.linalg.inv(far_matrix(PLACES, FEW, ETA))
    return matrix + excess_matrix(PLACES, FEW, ETA) if lubrication else matrix


def far_field(device="cpu", radii=FEW):
    return create_mobility(radius=radii, viscosity=ETA, device=device, precision="double")


def split(rows):
    return Loads(rows[:, :3], rows[:, 3:])


class Basis:
    """In place of random numbers, each unit vector in turn."""

    size, taken = 1, 0

    def standard_normal(self, shape):
        self.size, self.taken = np.prod(shape), self.taken + 1
        return np.eye(1, self.size, self.taken - 1).reshape(shape)


def films_of(positions, sizes, surfaces=None):
    near = Neighbours(positions, (0.0, 0.0), len(sizes), 4.5, sizes)
    films = Lubrication(near, None, surfaces or Surfaces())
    units = np.eye(6 * len(sizes)).reshape(-1, len(sizes), 6)
    return films, np.array([films.times(unit).ravel() for unit in units])


@pytest.mark.parametrize("periodic", [(0.0, 0.0), (22.0, 22.0)], ids=str)
def test_the_lubricated_mobility_is_solved_to_the_tolerance(solver, periodic):
    mobility = solver(POSITIONS, radius=RADII, viscosity=ETA, periodic=periodic, lubrication=True)
    loads = LOADS * RADII[:, None] ** np.repeat([1, 3], 3)
    exact = (truth(periodic) @ loads.ravel()).reshape(-1, 6)
    velocity, spin = mobility.motion(*split(loads))
    assert relative_error(velocity, exact[:, :3]) < TABLE_ERROR
    assert relative_error(spin, exact[:, 3:]) < TABLE_ERROR


def test_the_films_are_positive_and_their_noise_has_them_for_its_covariance():
    films, matrix = films_of(PLACES, FEW)
    own = np.diag(matrix) + np.diag(np.linalg.inv(far_matrix(PLACES, FEW))) / (8 * np.pi)
    scale, exact = np.sqrt(np.outer(own, own)), excess_matrix(PLACES, FEW) / (8 * np.pi)
    np.testing.assert_allclose(matrix / scale, exact / scale, atol=1e-3)
    assert np.linalg.eigvalsh(matrix).min() > 0
    basis, root = Basis(), []
    while basis.taken < basis.size:
        root.append(films.random_loads(basis).ravel())
    np.testing.assert_allclose(np.transpose(root) @ root / scale, matrix / scale, atol=1e-9)


def test_the_preconditioner_has_a_stiff_film_whole():
    sizes, positions = np.array([2.0, 0.5]), np.array([[0, 0, 2.1], [1.6, 1.2, 0.55]])
    films, matrix = films_of(positions, sizes)
    terms = sparse.local_terms(films.films, np.zeros((2, 5)), np.dtype(float))
    blocks, order = sparse.diagonal_blocks(terms), terms.order
    for place, i in enumerate(order):  # The springs change only the translations' part.
        ours, exact = blocks[0, :, place].reshape(6, 6), matrix.reshape(2, 6, 2, 6)[i, :, i]
        np.testing.assert_allclose(ours[3:], exact[3:], atol=1e-12)
    inverses = sparse.invert_blocks(blocks, order, np.zeros((2, 6), bool))
    found = sparse.solve_locally(terms, inverses, None, False, 1e-12, 0 * LOADS[:2], LOADS[:2])
    assert relative_error(found, np.linalg.solve(matrix, LOADS[:2].ravel())) < 1e-9


def test_a_card_takes_as_few_iterations_as_the_host(card):
    counts = []
    for device in "cpu", "cuda":
        with far_field(device, RADII) as far:
            hydro = Hydro(far, lubrication=True, tolerance=1e-5)
            hydro.place(POSITIONS)
            counts.append(hydro.solve(split(LOADS)).iterations)
    assert counts[1] <= counts[0] + 1 <= 9


def test_nearly_equal_spheres_have_the_films_of_equal_ones():
    positions = mixed_crowd(np.ones(10), 6.0)
    equal = Lubrication(Neighbours(positions, (0.0, 0.0), 10, 4.5))
    films, _ = films_of(positions, 1 + 1e-9 * STREAM.random(10))
    assert relative_error(films.times(LOADS[:10]), equal.times(LOADS[:10])) < TABLE_ERROR
    assert relative_error(films.shear_loads((1, 2.0)), equal.shear_loads((1, 2.0))) < TABLE_ERROR


def test_a_stiff_repulsion_takes_a_step_to_relax_at_each_size():
    sizes, positions = np.array([0.5, 3.0]), np.array([[0, 0, 0.6], [0, 0, 4.3]])
    wall, pair = (Potential(50.0, 0.1, contact, growth=1.0) for contact in (1.0, 2.0))
    _, matrix = films_of(positions, sizes, Surfaces(of_wall=(wall,)))
    assert matrix[2, 2] + matrix[2, 8] == pytest.approx(0.5 * 5000 * np.exp(-1), rel=1e-3)
    _, matrix = films_of(positions, sizes, Surfaces(of_pairs=(pair,)))
    assert -matrix[2, 8] == pytest.approx(3 / 3.5 * 5000 * np.exp(-2), rel=1e-3)


@LUBRICATION
def test_a_held_spin_among_fixed_spheres_and_the_forces_that_hold_them(device, lubrication):
    spins = np.full((7, 3), np.nan)
    spins[:4] = 0.3, -0.2, 0.1
    motion, applied = np.zeros((2, 10, 6))
    tied = np.zeros((10, 6), bool)
    tied[:4, 3:], tied[7:, : 6 if lubrication else 3] = True, True
    motion[:4, 3:], applied[:7] = spins[:4], LOADS[:7]
    matrix, free = resistance(lubrication), ~tied.ravel()
    if lubrication:  # There are no films between fixed spheres.
        matrix[42:, 42:] -= between_the_last_three()
    left = applied.ravel() - matrix @ motion.ravel()
    motion[~tied] = np.linalg.solve(matrix[np.ix_(free, free)], left[free])
    holding = (matrix @ motion.ravel()).reshape(-1, 6) - applied

    with far_field(device) as far:
        hydro = Hydro(far, tolerance=1e-7, lubrication=lubrication, obstacles=[PLACES[7:]])
        hydro.place(PLACES[:7])
        found = hydro.solve(split(LOADS[:7]), held_spins=spins)
    assert relative_error(np.hstack(found[:2]), motion[:7]) < TABLE_ERROR
    assert relative_error(np.hstack(found.constraint_forces), holding) < TABLE_ERROR


def between_the_last_three():
    walls = (excess_matrix(PLACES[[i]], FEW[i], ETA) for i in range(7, 10))
    return excess_matrix(PLACES[7:], FEW[7:], ETA) - block_diag(*walls)


@LUBRICATION
def test_a_body_has_spheres_of_its_own_size(device, lubrication):
    matrix, K = resistance(lubrication), tying(PLACES, [1] * 7 + [3])
    if lubrication:
        matrix[42:, 42:] -= between_the_last_three()
    exact = K @ np.linalg.solve(K.T @ matrix @ K, K.T @ LOADS[:10].ravel())
    with far_field(device) as far:
        body = BodyKind(PLACES[7:], 1)
        hydro = Hydro(far, tolerance=1e-7, lubrication=lubrication, bodies=[body])
        hydro.place(PLACES)
        found = hydro.solve(split(LOADS[:10]))
    assert relative_error(np.hstack(found[:2]), exact) < TABLE_ERROR


def test_each_movers_own_drag_has_its_size():
    hydro = Hydro(far := far_field(), lubrication=True, bodies=[BodyKind(PLACES[7:], 1)])
    hydro.place(PLACES)
    a, movers = far.options.radius, [[0], [2], [7, 8, 9]]
    lever = np.repeat([1, a], 3)
    for found, own in zip(hydro.drags(np.array([0, 2, 7])), movers, strict=True):
        matrix = np.linalg.inv(far_matrix(PLACES[own], FEW[own]))
        matrix += block_diag(*(excess_matrix(PLACES[[i]], FEW[i]) for i in own))
        K = tying(PLACES[own], [len(own)])
        found = 8 * np.pi * a * found * np.outer(lever, lever)
        assert relative_error(found, K.T @ matrix @ K) < TABLE_ERROR


def test_a_body_of_mixed_spheres_is_refused():
    with pytest.raises(InputError, match="same radius"):
        Hydro(far_field(), bodies=[BodyKind(PLACES[6:], 1)])


def in_shear(radii, positions, **options):
    hydro = Hydro(far_field(radii=radii), shear_rate=(2.0, -1.0), tolerance=1e-7, **options)
    hydro.place(positions)
    return np.hstack(hydro.solve(split(np.zeros((len(positions), 6))))[:2])


@LUBRICATION
@pytest.mark.parametrize("height", [0.6, 1.02, 2.0])
def test_each_sphere_moves_in_a_shear_as_it_would_alone(lubrication, height):
    radii = np.array([0.3, 1.0, 2.5])
    positions = np.column_stack([1e4 * np.arange(3), np.zeros(3), height * radii])
    alone = in_shear(1.0, positions[1:2], lubrication=lubrication, spins=True)
    found = in_shear(radii, positions, lubrication=lubrication, spins=True)
    expected = alone * radii[:, None] ** np.repeat([1, 0], 3)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-7)


def test_a_pair_in_a_shear_does_not_resist_being_carried_along():
    radii, pair = np.array([0.4, 2.0]), np.array([[1.5, 0.3, 1.9], [0, 0, 0]])
    low, high = (in_shear(radii, np.add(pair, (0, 0, z)), lubrication=True) for z in (500.0, 900.0))
    np.testing.assert_allclose(high - low, [[800, -400, 0, 0, 0, 0]] * 2, atol=2e-3)


def test_the_noise_has_the_covariance_of_the_lubricated_mobility(device):
    """Of the slip b, whose covariance is M + M ΔR M. The motion is then (1 + M ΔR)⁻¹ b."""
    radii, positions = FEW[:3], mixed_crowd(FEW[:3], 1.5, seed=1)
    with far_field(device, radii) as far:
        hydro = Hydro(far, lubrication=True, tolerance=1e-7, kT=0.5)
        hydro.place(positions)
        rows = 3 + 3 + 2 * len(hydro.neighbours.listed().pairs)
        root = []
        for white in np.eye(6 * rows).reshape(-1, rows, 6):
            slip = hydro.noise(Given(white[:3], white[3:])).slip
            root.append(np.hstack(hydro.solve(split(np.zeros((3, 6))), slip)[:2]).ravel())
    exact = lubricated_matrix(positions, radius=radii, viscosity=ETA)
    scale = np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
    assert rows > 8
    np.testing.assert_allclose(np.transpose(root) @ root / scale, exact / scale, atol=1e-3)


class Given:
    """In place of random numbers: the far field's, the films', and zeros for the drift."""

    def __init__(self, *parts):
        self.parts = {part.shape: part for part in parts}

    def standard_normal(self, shape):
        return self.parts.get(shape, np.zeros(shape))


def test_the_noise_of_small_spheres_does_not_use_up_the_tolerance_of_the_others():
    stream, radii = np.random.default_rng(3), np.repeat([1.0, 0.1], [100, 99])
    grid = 2.2 * np.mgrid[:10, :10, :1].reshape(3, -1).T
    rollers = grid + (0, 0, 1.05) + 0.15 * stream.random((100, 3))
    hydro = Hydro(far_field(radii=radii), lubrication=True, kT=1.0)
    hydro.place(np.vstack([rollers, np.add(grid[:99], (1.1, 1.1, 0.5))]))
    errors, still = [], split(np.zeros((199, 6)))
    for _ in range(12):
        slip, found = hydro.noise(stream).slip, []
        for hydro.tolerance in 1e-6, 1e-3:
            found.append(hydro.solve(still, slip).velocities[:100])
        errors.append(relative_error(found[1], found[0]))
    assert np.mean(errors) < 3e-3  # It is 1.4e-2 if the solve is judged as for equal spheres.
