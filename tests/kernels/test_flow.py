import numpy as np
import pytest
from scipy.integrate import lebedev_rule

from microrollers.kernels import InputError, create_mobility
from microrollers.kernels.farfield.cpu.product import TiledProduct
from microrollers.kernels.farfield.flow import fluid_velocity
from support.configurations import mixture, standard_loads, strip, with_gaps_kept
from support.plain_mobility import plain_matrices, relative_error

RADIUS, VISCOSITY = 0.7, 2e-3
POSITIONS = RADIUS * np.array([[0, 0, 1.3], [3.1, 0.7, 2.2], [-1.0, 4.0, 6.0], [9.0, -2.0, 1.05]])
FORCES, TORQUES = np.random.default_rng(0).normal(size=(2, 4, 3))


def flow(points, positions=POSITIONS, forces=FORCES, torques=TORQUES, **options):
    return fluid_velocity(
        points, positions, forces, torques, radius=RADIUS, viscosity=VISCOSITY, **options
    )


@pytest.mark.parametrize("periodic", [(0.0, 0.0), (0.0, 17.0), (23.0, 17.0)])
@pytest.mark.parametrize("driven_by", ["forces", "torques"])
def test_average_over_a_sphere_is_its_velocity_and_spin(periodic, driven_by):
    forces, torques = (FORCES, 0 * TORQUES) if driven_by == "forces" else (0 * FORCES, TORQUES)
    normals, weights = lebedev_rule(59)
    weights = weights / weights.sum()
    surface = [
        flow(centre + RADIUS * normals.T, POSITIONS, forces, torques, periodic=periodic)
        for centre in POSITIONS
    ]
    velocity = [weights @ u for u in surface]
    spin = [1.5 / RADIUS * weights @ np.cross(normals.T, u) for u in surface]

    translation, coupling, rotation = plain_matrices(POSITIONS, RADIUS, VISCOSITY, periodic)
    forces, torques = forces.ravel(), torques.ravel()
    assert relative_error(velocity, translation @ forces + coupling @ torques) < 1e-10
    assert relative_error(spin, coupling.T @ forces + rotation @ torques) < 1e-10


def test_flow_vanishes_on_the_wall_and_shears_just_above_it():
    points = np.random.default_rng(1).uniform(-8, 8, (200, 3))
    positions = POSITIONS.copy()
    positions[0, 2] = 0.6 * RADIUS  # overlapping the wall

    def at(height):
        points[:, 2] = height
        return flow(points, positions)

    assert np.abs(at(0.0)).max() < 1e-13 * np.abs(at(RADIUS)).max()
    # No slip and no divergence: the flow along the wall goes as z, and that toward it as z².
    ratio = np.linalg.norm(at(2e-4), axis=0) / np.linalg.norm(at(1e-4), axis=0)
    assert ratio == pytest.approx([2, 2, 4], rel=1e-3)
    assert np.array_equal(at(-1.0), at(0.0))


def test_flow_is_incompressible():
    points = np.random.default_rng(2).uniform((-6, -6, 0.1), (6, 6, 6), (100, 3))
    step = 1e-5
    rates = [(flow(points + step * e) - flow(points - step * e)) @ e for e in np.eye(3)]
    assert np.abs(sum(rates)).max() < 1e-7 * np.abs(rates).max()


def test_a_roller_lifts_the_fluid_ahead_of_it():
    ahead, behind = flow([[3, 0, 2], [-3, 0, 2]], [[0, 0, 1]], np.zeros((1, 3)), np.eye(3)[[1]])
    assert ahead[2] > 0 > behind[2]


@pytest.mark.parametrize("periodic", [(20.0, 20.0), (20.0, 30.0), (100.0, 100.0)])
def test_all_images_give_the_mean_flow_of_an_even_sheet(periodic):
    """Above every sphere that is Σ (h F + T × ẑ/2)/(η · area)."""
    grid = np.meshgrid(*(np.arange(120) / 120 * length for length in periodic), 4.0)
    points = np.reshape(grid, (3, -1)).T
    loads = np.array([[3.0, 4, 1.5]]), np.array([[1.0, -2, 0.5]]), np.array([[0.5, 3, 1]])
    exact = np.array([1.5 + 3 / 2, -3 - 0.5 / 2]) / (2.3 * np.prod(periodic))
    nearest, every = (
        fluid_velocity(points, *loads, radius=1, viscosity=2.3, periodic=periodic, images=images)
        for images in ("nearest", "all")
    )
    np.testing.assert_allclose(every.mean(axis=0)[:2], exact, rtol=0.02)
    assert (nearest.mean(axis=0)[:2] / exact < 0.97).all()


def placed(positions, **options):
    mobility = create_mobility(**{"viscosity": VISCOSITY, "device": "cpu"} | options)
    mobility.set_positions(positions)
    return mobility


@pytest.mark.parametrize("periodic", [(0.0, 0.0), (23.0, 17.0)])
@pytest.mark.parametrize("radius", [RADIUS, np.array([1.0, 0.2, 3.0, 0.7])], ids=["one", "own"])
def test_a_mobility_gives_the_same_flow_inside_spheres_and_the_wall_too(device, radius, periodic):
    points = np.random.default_rng(1).uniform((-4, -4, -1), (9, 6, 7), (300, 3))
    points[:4] = POSITIONS
    fluid = {"radius": radius, "viscosity": VISCOSITY, "periodic": periodic}
    with placed(POSITIONS, device=device, **fluid) as mobility:
        before = mobility.velocity(FORCES)
        found = mobility.flow(points, FORCES, TORQUES)
        assert np.array_equal(mobility.velocity(FORCES), before)
    assert (
        relative_error(found, fluid_velocity(points, POSITIONS, FORCES, TORQUES, **fluid)) < 1e-10
    )
    assert not found[points[:, 2] <= 0].any()


@pytest.mark.parametrize("shift", [(0, 0, 0), (400, 0, 0), (0, 0, 60)], ids=str)
def test_the_flow_of_many_spheres_meets_the_tolerance_near_and_far(shift):
    rng = np.random.default_rng(0)
    radii = mixture(1500, rng)
    positions, points = with_gaps_kept(strip(1500, rng), radii), strip(1500, rng) + shift
    mobility = placed(positions, radius=radii)
    for load in standard_loads(1500, rng).values():
        loads = (load.get(kind, 0 * positions) for kind in ("forces", "torques"))
        truth = fluid_velocity(points[:200], positions, *loads, radius=radii, viscosity=VISCOSITY)
        assert 0 < relative_error(mobility.flow(points, **load)[:200], truth) < 1e-3


def test_the_flows_work_is_linear_and_has_no_pairs_of_points(monkeypatch):
    rng, pairs, plan = np.random.default_rng(0), [], TiledProduct.plan

    def counted(tiled, allowed_error):
        pairs.append(plan(tiled).tasks.pairs)
        return plan(tiled)

    monkeypatch.setattr(TiledProduct, "plan", counted)
    for spheres, points in (4000, 4000), (40_000, 40_000), (16, 40_000):
        placed(strip(spheres, rng), radius=1.0).flow(strip(points, rng))
    assert pairs[1] < 13 * pairs[0] and pairs[2] < 1.1 * 16 * 40_000


def test_with_lubrication_the_flow_carries_each_sphere_along():
    normals, weights = lebedev_rule(35)
    options = {"radius": RADIUS, "lubrication": True, "precision": "double", "tolerance": 1e-5}
    mobility = placed(POSITIONS, **options)
    surface = [mobility.flow(each + RADIUS * normals.T, FORCES, TORQUES) for each in POSITIONS]
    mean = weights @ np.array(surface) / weights.sum()
    assert relative_error(mean, mobility.velocity(FORCES, TORQUES)) < 1e-5
    assert relative_error(mean, placed(POSITIONS, radius=RADIUS).velocity(FORCES, TORQUES)) > 0.01


def test_bad_points_are_refused_by_name():
    with pytest.raises(InputError, match="set_positions"):
        create_mobility(device="cpu").flow([[0, 0, 1]])
    for points in [0, 0, 1], [[0, np.nan, 1]], [[0, 1e12, 1]]:
        with pytest.raises(InputError, match="points"):
            placed(POSITIONS).flow(points, FORCES)
