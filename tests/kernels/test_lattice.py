"""The sum over all periodic images, against brute force and the exact mean flow."""

import itertools
from functools import cache

import numpy as np
import pytest

from microrollers.kernels import InputError, SimulationError, create_mobility
from microrollers.sim import Setup, Simulation
from support.configurations import standard_loads, strip
from support.plain_lubrication import crowd, excess_matrix, matrix_of
from support.plain_mobility import _blocks, relative_error

FLUID = {"radius": 1.0, "viscosity": 1.0}


def brute_force(positions, periodic, radii=1.0):
    """Square sums out to four sizes, extrapolated in the inverse size. Six rows a sphere."""
    d = positions[:, None] - positions
    radii = np.broadcast_to(radii, len(d))
    heights = np.maximum(positions[:, 2], radii)
    both = *np.meshgrid(heights, heights, indexing="ij"), radii[:, None], radii
    sizes = np.array([6, 9, 13, 19]) * (1 if all(periodic) else 8)
    # Whole supercells, so that the region has one shape at every size.
    cells = [round(max(periodic) / length) if length else 0 for length in periodic]
    sums = np.zeros((len(sizes), 3, 3 * len(d), 3 * len(d)))
    reach = np.outer(sizes, cells) + np.array(cells) // 2
    for n in itertools.product(*(range(-last, last + 1) for last in reach[-1])):
        x, y = (d[..., axis] + n[axis] * periodic[axis] for axis in range(2))
        sums[(np.abs(n) <= reach).all(axis=1)] += _blocks(x, y, *both).reshape(sums.shape[1:])
    powers = [0, 1, 3, 5] if all(periodic) else [0, 2, 4, 6]
    weights = np.linalg.inv((sizes[0] / (sizes[:, None] + 0.5)) ** powers)[0]
    damping = np.repeat(np.clip(positions[:, 2] / radii, 0, 1), 3)
    M, C, R = np.tensordot(weights, sums, 1) * np.outer(damping, damping) / (8 * np.pi)
    order = np.arange(6 * len(d)).reshape(2, -1, 3).transpose(1, 0, 2).ravel()
    return np.block([[M, C], [C.T, R]])[np.ix_(order, order)]


BOXES = [(12.0, 12.0), (12.0, 36.0), (0.0, 12.0), (13.0, 0.0)]
POSITIONS = np.concatenate([crowd(18, 12.0, 1.0), [[3, 4, 0.6], [25, -7, 11.0]]])


@cache
def truth(periodic):
    return brute_force(POSITIONS, periodic)


@pytest.mark.parametrize("periodic", BOXES, ids=str)
def test_every_product_matches_brute_force(solver, periodic):
    mobility = solver(POSITIONS, periodic=periodic, images="all")
    for loads in (
        np.random.default_rng(0).normal(size=(20, 6)),
        *np.eye(6)[[0, 2, 4], None] + 0 * POSITIONS[:, :1],
    ):
        exact, given = (
            (truth(periodic) @ loads.ravel()).reshape(-1, 6),
            (loads[:, :3], loads[:, 3:]),
        )
        assert relative_error(np.hstack(mobility.motion(*given)), exact) < 1e-4
        assert relative_error(mobility.velocity(*given), exact[:, :3]) < 1e-4
        assert relative_error(mobility.angular_velocity(*given), exact[:, 3:]) < 1e-4


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-5])
@pytest.mark.parametrize("periodic", BOXES, ids=str)
def test_it_is_symmetric_positive_and_within_each_tolerance(periodic, tolerance):
    options = {"periodic": periodic, "tolerance": tolerance, "precision": "double"}
    mobility = create_mobility(**FLUID, **options, images="all")
    mobility.set_positions(POSITIONS)
    matrix = matrix_of(mobility, len(POSITIONS))
    assert relative_error(matrix, matrix.T) < 1e-10 and np.linalg.eigvalsh(matrix).min() > 0
    assert np.linalg.norm(matrix - truth(periodic), 2) < tolerance * np.linalg.norm(matrix, 2)


RADII = np.array([*np.resize([1.0, 0.25, 0.9, 1.15], 19), 5.0])
POINTS = np.array([[1, 2, 0.3], [30, -5, 2], [6, 20, 14]])


@cache
def unequal_truth(periodic):
    """The last three spheres are tiny, and stand at the `POINTS`."""
    return brute_force(np.vstack([POSITIONS, POINTS]), periodic, [*RADII, 1e-4, 1e-4, 1e-4])


@pytest.mark.parametrize("periodic", BOXES[::2], ids=str)
def test_unequal_spheres_match_brute_force(solver, periodic):
    mobility = solver(POSITIONS, radius=RADII, periodic=periodic, images="all")
    exact = unequal_truth(periodic)[:120, :120]
    own = np.diag(exact).reshape(-1, 6) ** 0.5
    # Scaled so that every sphere counts alike, in what it gives and in what it gets.
    loads = np.random.default_rng(0).normal(size=own.shape) / own
    found = np.hstack(mobility.motion(loads[:, :3], loads[:, 3:]))
    assert relative_error(found / own, exact @ loads.ravel() / own.ravel()) < 1e-4


def test_the_flow_is_the_velocity_of_vanishing_spheres():
    box = BOXES[0]
    loads = np.random.default_rng(0).normal(size=(20, 6))
    exact = (unequal_truth(box)[120:, :120] @ loads.ravel()).reshape(3, 6)[:, :3]
    mobility = create_mobility(radius=RADII, viscosity=1.0, periodic=box, images="all")
    mobility.set_positions(POSITIONS)
    assert relative_error(mobility.flow(POINTS, loads[:, :3], loads[:, 3:]), exact) < 1e-4


def test_with_lubrication():
    box = BOXES[0]
    mobility = create_mobility(**FLUID, periodic=box, images="all", lubrication=True)
    mobility.set_positions(POSITIONS)
    exact = np.linalg.inv(np.linalg.inv(truth(box)) + excess_matrix(POSITIONS, periodic=box))
    assert relative_error(matrix_of(mobility, len(POSITIONS)), exact) < 1e-3


@pytest.mark.parametrize(("images", "low", "high"), [("all", 0, 1e-3), ("nearest", 0.1, 1)])
def test_the_mean_flow_is_exact(images, low, high):
    """A force F along x at height h drives the plane above it at F h/(η · area)."""
    x, y = np.meshgrid(*[np.arange(16) * 1.25] * 2)
    tracers = np.column_stack([x.ravel(), y.ravel(), np.full(256, 7.0)])
    mobility = create_mobility(**FLUID, periodic=(20, 20), images=images)
    mobility.set_positions([[3, 4, 2.5], *tracers])
    flow = mobility.velocity(np.outer(np.arange(257) == 0, (1, 0, 0)))[1:, 0].mean()
    assert low <= abs(flow / (2.5 / 400) - 1) < high


@pytest.mark.parametrize("periodic", [(60.0, 225.0), (0.0, 225.0), (70.0, 0.0)], ids=str)
def test_a_large_tree_is_within_its_tolerance(periodic):
    rng = np.random.default_rng(0)
    positions, options = strip(1500, rng), FLUID | {"periodic": periodic, "images": "all"}
    direct = create_mobility(**options, method="direct", precision="double", tolerance=1e-5)
    direct.set_positions(positions)
    for load in standard_loads(1500, rng).values():
        exact = direct.velocity(**load)
        for tolerance in 1e-2, 1e-3, 1e-4:
            tree = create_mobility(**options, method="tree", tolerance=tolerance)
            tree.set_positions(positions)
            assert relative_error(tree.velocity(**load), exact) < tolerance


def test_a_doubled_box_is_the_same_system():
    setup = Setup(particles=60, periodic=(20, 20), images="all", noise=False, tolerance=1e-5)
    small = Simulation(setup)
    copies = np.concatenate([small.positions, np.add(small.positions, (20, 0, 0))])
    large = Simulation(setup.replace(periodic=(40, 20)), copies)
    small.step(3)
    large.step(3)
    assert relative_error(large.state.velocity[60:], small.state.velocity) < 2e-5


def test_spheres_spread_too_far_for_the_box_are_refused():
    setup = Setup(periodic=(5, 5), images="all", noise=False, weight=0, dt=1)
    with pytest.raises(InputError, match='images = "nearest"'):
        Simulation(setup, [[0, 0, 500.0]])
    rising = Simulation(setup, [[0, 0, 70.0]], extra_forces=[lambda _: [[0, 0, 2.0]]])
    with pytest.raises(SimulationError, match="last good state"):
        rising.step(100)
