"""The far field of unequal spheres, against quadrature and the plain matrices."""

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss

from microrollers.kernels import DeviceError, InputError, create_mobility, device_timing
from microrollers.kernels.farfield import blocks
from microrollers.kernels.farfield.cuda import compiler
from microrollers.kernels.farfield.flow import fluid_velocity
from microrollers.kernels.hydro.lanczos import correlated_noise
from microrollers.kernels.near.modes import upright_matrices
from microrollers.kernels.self_check import self_check
from support.configurations import CONFIGURATIONS, SIZES, standard_loads, strip, with_gaps_kept
from support.plain_mobility import plain_matrices, relative_error
from support.stand_in import plugged_in
from support.stand_in.build import mutated_source, require_nvcc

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


def test_at_a_ratio_of_a_thousand_rounding_grows_only_in_proportion(solver):
    radii = np.array([1.0, 1.0, 1.0, 1000.0])
    positions = np.array([[999.5, 0, 1e3], [1001.2, 0.5, 1e3], [100, 50, 900], [0, 0, 1e3]])
    truth = whole(positions, radii)
    scale = np.outer(*[np.diag(truth) ** -0.5] * 2)
    found = matrix_of(solver(positions, radius=radii), 4)
    # The large radius is rounded, as a small sphere on its rim feels. In double precision the
    # plain matrices' own rounding decides.
    assert np.abs((found - truth) * scale).max() < (1e-3 if solver.precision == "single" else 1e-7)


def test_the_matrix_of_a_heap_is_positive():
    rng = np.random.default_rng(0)
    radii = 10 ** rng.uniform(-1, 1, 60)
    matrix = whole(rng.random((60, 3)) * 6, radii)
    scale = np.diag(matrix) ** -0.5
    assert np.linalg.eigvalsh(matrix * np.outer(scale, scale)).min() > -1e-9


def crowd(count, sizes="mixture", shape=strip):
    rng = np.random.default_rng(0)
    radii = SIZES[sizes](count, rng)
    return with_gaps_kept(shape(count, rng), radii), radii


def reference(positions, radii, **options):
    options = {"method": "direct", "precision": "double", "viscosity": 1.0} | options
    mobility = create_mobility(radius=radii, device="cpu", **options)
    mobility.set_positions(positions)
    return mobility


def test_a_long_strip_is_right_on_every_solver(solver):
    positions, radii = crowd(600)
    positions *= (0.2, 10, 1)  # so that most pairs go through proxies
    loads = np.random.default_rng(1).normal(size=(2, 600, 3))
    found, truth = solver(positions, radius=radii), reference(positions, radii)
    for one, other in zip(found.motion(*loads), truth.motion(*loads), strict=True):
        assert relative_error(one, other) < solver.accuracy
    assert relative_error(found.velocity(loads[0]), truth.velocity(loads[0])) < solver.accuracy


@pytest.mark.parametrize(
    ("shape", "sizes"),
    [*(("monolayer", sizes) for sizes in SIZES), ("strip", "cargo"), ("fingers", "mixture")],
)
def test_the_tree_meets_its_tolerance(shape, sizes):
    positions, radii = crowd(2000, sizes, CONFIGURATIONS[shape])
    loads = [
        {kind: vector * weight for kind, vector in load.items()}
        for load in standard_loads(2000, np.random.default_rng(1)).values()
        for weight in (1, radii[:, None] ** 3)
    ]
    direct = reference(positions, radii)
    truths = [direct.velocity(**load) for load in loads]
    for tolerance in 1e-2, 1e-3, 1e-4:
        tree = reference(positions, radii, method="tree", tolerance=tolerance)
        for load, truth in zip(loads, truths, strict=True):
            assert relative_error(tree.velocity(**load), truth) < tolerance


@pytest.mark.parametrize(("sizes", "most"), [("spread", 1.15), ("tracers", 1.6), ("cargo", 1.15)])
def test_the_trees_work_is_linear_and_near_that_of_equal_spheres(sizes, most):
    def pairs(positions, radii):
        return reference(positions, radii, method="tree").tiled.plan().tasks.pairs

    small, large = (crowd(count, sizes) for count in (8_000, 80_000))
    assert pairs(*large) < 12 * pairs(*small)
    assert pairs(*small) < most * pairs(with_gaps_kept(small[0], 2 - small[1]), 1.0)


@pytest.mark.parametrize("spins", [False, True])
def test_the_noise_has_the_covariance_m_for_every_sphere(solver, spins):
    mobility, count = solver(POSITIONS, radius=RADII), len(RADII)
    size = 3 * count * (1 + spins)
    noises = [
        correlated_noise(mobility, np.hstack(white), 1e-6)
        for white in np.eye(size).reshape(size, -1, count, 3)
    ]
    root = np.array([noise.reshape(count, -1, 3).swapaxes(0, 1).ravel() for noise, _ in noises])
    truth = whole(POSITIONS, RADII)[:size, :size]
    scale = np.outer(*[np.diag(truth) ** -0.5] * 2)
    assert np.abs((root.T @ root - truth) * scale).max() < 1e-4


def test_a_few_products_give_even_the_cargo_its_noise(solver):
    positions, radii = crowd(200)
    positions *= (2, 4, 1)
    white = np.random.default_rng(1).normal(size=(200, 6))
    mobility = solver(positions, radius=radii)
    noise, products = correlated_noise(mobility, white, 1e-3)
    converged, _ = correlated_noise(mobility, white, 1e-6)
    assert products <= 10
    assert relative_error(noise[radii > 3, 3:], converged[radii > 3, 3:]) < 5e-3


def test_a_solvers_stored_matrix_is_the_same():
    mobility = reference(POSITIONS, RADII, periodic=(31.0, 43.0))
    loads = np.random.default_rng(0).normal(size=(len(RADII), 6))
    assert 0 < relative_error(mobility.times(loads, 1e-3), mobility.times(loads)) < 1e-12


def test_a_nudge_keeps_each_sphere_clear_of_the_wall_by_its_own_radius():
    (positions, radii), rng = crowd(800), np.random.default_rng(1)
    positions[::7, 2] = radii[::7]
    moves, forces = 0.05 * rng.normal(size=(2, 800, 3))
    tree = reference(positions, radii, method="tree")
    assert tree.nudge(moves / tree.options.radius, 1e-2)
    truth = reference(positions + moves, radii).times(forces)
    assert relative_error(tree.times(forces, 1e-2), truth) < 2e-3


def test_auto_times_all_the_spheres_that_were_given_radii(clock, monkeypatch):
    monkeypatch.setattr(device_timing, "_MOST_TIMED", 4)
    with create_mobility(radius=RADII, viscosity=1.0) as mobility:
        mobility.set_positions(POSITIONS)
        assert mobility.device == "cuda" and "of 9 spheres" in mobility.note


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


def test_a_large_sphere_in_the_wall_adds_to_the_drift_from_further_away():
    positions = np.array([[0, 0, 9.0], [40, 0, 10.5], [0, 45, 9], [9, 50, 0.9], [80, 80, 2]])
    means = []
    for method in "direct", "tree":
        mobility = reference(positions, [10, 10, 1, 1, 1], method=method)
        basis = np.eye(15).reshape(15, 5, 3)
        means.append(sum(mobility.divergence(positions, white, 1e-5) for white in basis))
    np.testing.assert_allclose(*means, rtol=1e-3, atol=1e-3 * np.abs(means[0][1]).max())


def test_the_card_is_checked_for_unequal_spheres_only_if_it_has_them(tmp_path):
    with plugged_in(checked=False) as driver:
        driver.unequal_source = mutated_source(tmp_path, "pair.cuh", "skew * p.zi", "skew * p.zj")
        create_mobility(device="cuda").close()
        with pytest.raises(DeviceError, match="failed the self-check"):
            create_mobility(radius=RADII, device="cuda")


@pytest.mark.parametrize("precision", ["single", "double"])
def test_the_self_check_of_unequal_spheres_passes(card, precision):
    assert self_check(precision, unequal=True)[1] > 0


def test_the_cards_kernels_have_no_spills_and_no_stray_doubles():
    require_nvcc()
    flags = "-Xptxas=--verbose,--warn-on-double-precision-use,--warn-on-spills"
    _, report = compiler.run_nvcc(compiler.SOURCE, "sm_90", "single", flags, unequal=True)
    assert "motion_of_loads" in report and "warning" not in report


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
