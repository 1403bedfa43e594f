"""`Hydro` on every device, against dense linear algebra."""

import numpy as np
import pytest

from microrollers.kernels import create_mobility
from microrollers.kernels.hydro import Hydro, Loads, on_host
from microrollers.kernels.hydro.lanczos import correlated_noise
from support.plain_lubrication import crowd, excess_matrix, far_matrix
from support.plain_mobility import relative_error

A, FLUID = 0.7, {"radius": 0.7, "viscosity": 2.3}
SPHERES = crowd(14, 8.0, A)
MOVING, FIXED = SPHERES[:11], SPHERES[11:]
LOADS = np.random.default_rng(1).normal(size=(11, 6))
LUBRICATION = pytest.mark.parametrize("lubrication", [False, True])


def resistance(positions, lubrication):
    matrix = np.linalg.inv(far_matrix(positions, **FLUID))
    return matrix + excess_matrix(positions, **FLUID) if lubrication else matrix


def placed(far, **options):
    hydro = Hydro(far, tolerance=1e-7, **options)
    hydro.place(MOVING)
    return hydro


@LUBRICATION
def test_a_held_spin_among_fixed_spheres_and_the_forces_that_hold_them(device, lubrication):
    spins = np.full((11, 3), np.nan)
    spins[:6] = 0.3, -0.2, 0.1
    motion, applied = np.zeros((2, 14, 6))
    tied = np.zeros((14, 6), bool)
    tied[:6, 3:], tied[11:, : 6 if lubrication else 3] = True, True
    motion[:6, 3:], applied[:11] = spins[:6], LOADS
    matrix, free = resistance(SPHERES, lubrication), ~tied.ravel()
    left = applied.ravel() - matrix @ motion.ravel()
    motion[~tied] = np.linalg.solve(matrix[np.ix_(free, free)], left[free])
    holding = (matrix @ motion.ravel()).reshape(-1, 6) - applied

    with create_mobility(device=device, precision="double", **FLUID) as far:
        hydro = placed(far, lubrication=lubrication, obstacles=[FIXED])
        found = hydro.solve(Loads(LOADS[:, :3], LOADS[:, 3:]), held_spins=spins)
    assert relative_error(np.hstack([found.velocities, found.spins]), motion[:11]) < 1e-4
    assert relative_error(np.hstack(found.constraint_forces), holding) < 1e-4


@LUBRICATION
def test_the_drift_leaves_the_spheres_where_they_were(lubrication):
    far = create_mobility(device="cpu", **FLUID)
    hydro = placed(far, lubrication=lubrication, obstacles=[FIXED], kT=1.0, dt=0.1)
    loads, noise = Loads(LOADS[:, :3], LOADS[:, 3:]), hydro.noise(np.random.default_rng(0))
    before = hydro.solve(loads, noise.slip)
    assert not np.allclose(hydro.drift(noise, before), noise.divergence)
    assert np.array_equal(hydro.solve(loads, noise.slip).velocities, before.velocities)


@pytest.mark.parametrize("options", [{}, {"spins": True}, {"lubrication": True}], ids=str)
def test_a_solve_beside_the_noise_gives_what_each_does_alone(options):
    far = create_mobility(device="cpu", precision="double", **FLUID)
    hydro, loads = placed(far, kT=1.0, **options), Loads(LOADS[:, :3], LOADS[:, 3:])
    alone, stream = hydro.noise(np.random.default_rng(0)), np.random.default_rng(0)
    motion, noise = hydro.solve_and_draw(loads, stream, stream.standard_normal(alone.slip.shape))
    assert relative_error(motion.velocities, hydro.solve(loads).velocities) < 1e-12
    assert relative_error(noise.slip, alone.slip) < 1e-9


def test_with_spins_the_noise_is_the_same_on_a_card_and_its_vectors_stay_there(stand_in):
    slips = []
    for device in "cpu", "cuda":
        with create_mobility(device=device, precision="double", **FLUID) as far:
            hydro = placed(far, spins=True, kT=1.0)
            stand_in.recount()
            noise = hydro.noise(np.random.default_rng(0))
            slips.append(noise.slip)
    assert relative_error(*slips) < 1e-9
    assert noise.products > 5 and stand_in["uploads"] == 1


LAYER = {"radius": 1.0, "viscosity": 1.0, "periodic": (70.0, 70.0), "device": "cpu"}


@pytest.fixture(scope="module")
def layer():
    """Enough spheres for a tree to save on its products, and loads for them."""
    return crowd(600, 70.0, 1.0), Loads(*np.random.default_rng(2).normal(size=(2, 600, 3)))


def held_and_then_free(layer, tolerance, **options):
    positions, loads = layer
    hydro = Hydro(create_mobility(**LAYER, **options), lubrication=True, tolerance=tolerance)
    hydro.place(positions)
    held = hydro.solve(loads, held_spins=np.tile([0.0, 0.2, 0.0], (600, 1)))
    turned = Loads(loads.forces, loads.torques + 0.9 * held.constraint_forces.torques)
    return held, hydro.solve(turned, 0.0, held.ambient)


def test_a_solve_that_builds_on_a_held_spin_keeps_the_tolerance(layer):
    exact = held_and_then_free(layer, 1e-7, method="direct", precision="double")
    for found, truth in zip(held_and_then_free(layer, 1e-3), exact, strict=True):
        assert relative_error(np.hstack(found[:2]), np.hstack(truth[:2])) < 1e-3


def test_the_springs_save_iterations(layer, monkeypatch):
    usual = sum(motion.iterations for motion in held_and_then_free(layer, 1e-5))
    solve = on_host.solve_locally
    monkeypatch.setattr(on_host, "solve_locally", lambda *a: solve(*a[:3], False, *a[4:]))
    assert usual < 0.9 * sum(motion.iterations for motion in held_and_then_free(layer, 1e-5))


@pytest.mark.parametrize("images", ["nearest", "all"])
def test_the_noise_of_a_tree_keeps_the_tolerance_with_its_cheaper_products(layer, images):
    """Judged by the motion, which the films filter."""
    far = create_mobility(**LAYER, images=images)
    exact = create_mobility(**LAYER, images=images, method="direct", precision="double")
    judge, still = Hydro(exact, lubrication=True, tolerance=1e-6), Loads(*np.zeros((2, 600, 3)))
    judge.place(layer[0])
    motions = []
    for tolerance in 1e-3, 1e-6:
        hydro = Hydro(far, lubrication=True, tolerance=tolerance, kT=1.0)
        hydro.place(layer[0])
        motions.append(
            np.hstack(judge.solve(still, hydro.noise(np.random.default_rng(0)).slip)[:2])
        )
    assert 1e-5 < relative_error(*motions) < 1e-3


@pytest.mark.parametrize("images", ["nearest", "all"])
def test_conditioned_noise_with_spins_has_the_covariance_of_the_mobility(images):
    positions = crowd(24, 12.0, 1.0)
    positions[0, 2] = 0.3
    options = LAYER | {"periodic": (12.0, 12.0), "images": images, "precision": "double"}
    far = create_mobility(**options, method="tree", tolerance=1e-5)
    far.set_positions(positions)
    basis = np.eye(144).reshape(144, 24, 6)
    root = np.array([correlated_noise(far, white, 1e-8)[0].ravel() for white in basis])
    matrix = far.unit * np.array([far.times(loads).ravel() for loads in basis])
    assert relative_error(root.T @ root, matrix) < 1e-6 < 0.01 < relative_error(root, root.T)


def test_the_drift_of_obstacles_is_that_of_the_direct_sum(layer):
    positions, loads = layer
    far = create_mobility(**LAYER)
    options = {"obstacles": [positions[500:]], "kT": 1.0, "dt": 0.05}
    tree, direct = (
        Hydro(far, **options),
        Hydro(create_mobility(**LAYER, method="direct"), **options),
    )
    for hydro in tree, direct:
        hydro.place(positions[:500])
    noise = tree.noise(np.random.default_rng(0))._replace(divergence=0.0)
    motion = tree.solve(Loads(loads.forces[:500], loads.torques[:500]), noise.slip)
    found, truth = tree.drift(noise, motion), direct.drift(noise, motion)
    assert far.method == "tree" and relative_error(found, truth) < 0.05
    assert np.linalg.norm(found - truth) < 1e-3 * np.linalg.norm(motion.velocities)


@LUBRICATION
def test_a_solve_that_starts_from_its_answer_has_little_left_to_do(layer, lubrication):
    positions, loads = layer
    hydro = Hydro(create_mobility(**LAYER), lubrication=lubrication, obstacles=[positions[500:]])
    hydro.place(positions[:500])
    cold = hydro.solve(loads := Loads(loads.forces[:500], loads.torques[:500]))
    assert hydro.solve(loads, 0.0, cold.ambient).iterations <= 3 * lubrication < cold.iterations


@pytest.mark.parametrize("periodic", [(10, 15), (0, 15), (10, 0)], ids=str)
@pytest.mark.parametrize("images", ["nearest", "all"])
@pytest.mark.parametrize(("precision", "rounding"), [("single", 1e-6), ("double", 1e-13)])
def test_a_stored_matrix_gives_the_pair_loops_product(periodic, images, precision, rounding):
    """Also for pairs that are half a period apart, that overlap, or that are in the wall."""
    positions = 2.5 * np.mgrid[:4, :6, 1:2].reshape(3, -1).T
    positions[:3] = (0.3, 0.1, 0.6), (1.0, 0.5, 1.4), (21.0, -7.0, 5.0)
    far = create_mobility(**LAYER | {"periodic": periodic}, images=images, precision=precision)
    far.set_positions(positions)
    loads = np.random.default_rng(0).normal(size=(24, 6))
    assert 0 < relative_error(far.times(loads, 1e-16), far.times(loads)) < rounding


@LUBRICATION
@pytest.mark.parametrize("share", [1e-4, 0.0])
def test_a_guess_from_far_greater_loads_does_not_set_the_tolerance(device, lubrication, share):
    with create_mobility(device=device, **FLUID) as far:
        hydro = placed(far, lubrication=lubrication, obstacles=[FIXED])
        before = hydro.solve(Loads(LOADS[:, :3], LOADS[:, 3:]))
        hydro.tolerance = 1e-3
        weak = Loads(share * LOADS[:, :3], share * LOADS[:, 3:])
        error = hydro.solve(weak, 0.0, before.ambient).velocities - share * before.velocities
    assert np.linalg.norm(error) <= 2e-3 * share * np.linalg.norm(before.velocities)
