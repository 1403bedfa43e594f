"""The tree against the direct sum."""

import numpy as np
import pytest

from microrollers.kernels import create_mobility, set_threads
from microrollers.kernels.hydro import lanczos
from microrollers.kernels.hydro.lanczos import correlated_noise
from microrollers.kernels.runtime.threads import thread_count
from support.configurations import CONFIGURATIONS, fingers, standard_loads, strip
from support.needs import reference_data
from support.noise import dense_noise
from support.plain_mobility import plain_matrices, relative_error

TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5)


def mobility_at(positions, **options):
    mobility = create_mobility(**{"radius": 1.0, "viscosity": 1.0, "device": "cpu"} | options)
    mobility.set_positions(positions)
    return mobility


def assert_within_tolerance(positions, **options):
    loads = standard_loads(len(positions), np.random.default_rng(1))
    direct = mobility_at(positions, method="direct", precision="double", **options)
    truths = {name: direct.velocity(**load) for name, load in loads.items()}
    spin = direct.angular_velocity(**loads["y torques"])
    for tolerance in TOLERANCES:
        tree = mobility_at(positions, method="tree", tolerance=tolerance, **options)
        for name, load in loads.items():
            assert relative_error(tree.velocity(**load), truths[name]) < tolerance, name
        assert relative_error(tree.angular_velocity(**loads["y torques"]), spin) < tolerance


@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_the_error_is_within_the_tolerance(name):
    assert_within_tolerance(CONFIGURATIONS[name](3000, np.random.default_rng(0)))


@pytest.mark.parametrize("periodic", [(60.0, 225.0), (0.0, 225.0), (100.0, 0.0)], ids=str)
def test_the_error_is_within_the_tolerance_in_a_periodic_box(periodic):
    assert_within_tolerance(strip(1500, np.random.default_rng(0)), periodic=periodic)


@pytest.mark.parametrize(
    ("heights", "covered", "periodic", "images"),
    [
        (np.linspace(10, 16), 0.7, True, "nearest"),
        (np.linspace(3, 9), 3.0, True, "all"),
        ((1.1, 3.1), 1.5, False, "nearest"),
    ],
    ids=["raised", "thick", "two heights"],
)
def test_the_tolerance_holds_where_flows_cancel(heights, covered, periodic, images):
    rng, side = np.random.default_rng(0), np.sqrt(1500 * np.pi / covered)
    positions = np.column_stack([rng.uniform(0, side, (1500, 2)), rng.choice(heights, 1500)])
    box = {"periodic": (periodic * side,) * 2, "images": images}
    weights = np.tile([0.0, 0.0, -1.0], (1500, 1))
    truth = mobility_at(positions, method="direct", tolerance=1e-4, **box).velocity(weights)
    tree = mobility_at(positions, method="tree", **box)
    assert relative_error(tree.velocity(weights), truth) < 1e-3
    assert relative_error(tree.product("velocity", weights, None) * tree.unit, truth) > 1.5e-3


def test_the_error_is_within_the_tolerance_on_the_papers_start():
    clones = reference_data("rigidmultiblobs/examples/rollers/rollers.clones")
    positions = np.loadtxt(clones, skiprows=1)[:, :3] / 0.656
    assert_within_tolerance(positions[positions[:, 1] < 800])


def test_every_particle_at_one_point():
    positions = np.tile([5.0, 5.0, 2.0], (500, 1))
    forces = np.random.default_rng(0).normal(size=(500, 3))
    truth = np.tile(plain_matrices(positions[:1])[0] @ forces.sum(axis=0), (500, 1))
    assert relative_error(mobility_at(positions, method="tree").velocity(forces), truth) < 1e-5


@pytest.mark.parametrize("shape", [strip, fingers])
def test_the_work_grows_linearly(shape):
    small, large = (
        mobility_at(shape(count, np.random.default_rng(0)), method="tree").tiled.plan().tasks.pairs
        for count in (8_000, 80_000)
    )
    assert large < 12 * small


@pytest.mark.parametrize("shape", [strip, fingers])
def test_relaxed_products_are_cheaper_and_leave_the_noise_within_its_tolerance(shape, monkeypatch):
    rng = np.random.default_rng(2)
    large = mobility_at(shape(2000, rng), method="tree")
    assert large.tiled.plan(1e-2).tasks.pairs < 0.7 * large.tiled.plan().tasks.pairs
    positions, white = shape(700, rng), rng.normal(size=(700, 3))
    tree = mobility_at(positions, method="tree")
    truth = dense_noise(tree, plain_matrices(positions)[0], white)
    noise, _ = correlated_noise(tree, white, 1e-3)
    assert relative_error(noise, truth) < 2e-3
    assert np.vdot(noise, noise) == pytest.approx(np.vdot(truth, truth), 1e-3)
    monkeypatch.setattr(lanczos, "_LEEWAY", 0.0)
    assert 0 < relative_error(noise, correlated_noise(tree, white, 1e-3)[0]) < 1e-3


@pytest.mark.parametrize("method", ["direct", "tree"])
def test_results_do_not_depend_on_the_number_of_threads(method):
    rng = np.random.default_rng(3)
    count = 12_000 if method == "tree" else 1500
    positions, forces = fingers(count, rng), rng.normal(size=(count, 3))
    before, results = thread_count(), []
    try:
        for threads in (1, 2, 5):
            set_threads(threads)
            mobility = mobility_at(positions, method=method)
            noise, _ = correlated_noise(mobility, forces, 1e-2)
            results.append([mobility.velocity(forces, forces), noise])
    finally:
        set_threads(before)
    assert all(np.array_equal(results[0], result) for result in results[1:])


def test_a_tree_large_enough_to_share_among_threads_is_accurate():
    rng = np.random.default_rng(4)
    positions, forces = strip(12_000, rng), rng.normal(size=(12_000, 3)) + 1
    direct, tree = (mobility_at(positions, method=method) for method in ("direct", "tree"))
    assert relative_error(tree.velocity(forces), direct.velocity(forces)) < 1e-3


@pytest.mark.parametrize(("count", "method"), [(200, "direct"), (5000, "tree")])
def test_auto_chooses_by_size(count, method):
    assert mobility_at(strip(count, np.random.default_rng(0))).method == method
