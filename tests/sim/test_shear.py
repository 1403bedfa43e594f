"""An imposed shear: a lone sphere against the literature, and many against dense algebra."""

import itertools

import numpy as np
import pytest
from scipy import stats

from microrollers.kernels.near.steric import energies_at
from microrollers.sim import Setup, Simulation, predict
from microrollers.sim.dynamics.forces import wall_potentials
from support import plain_lubrication as plain
from support.plain_mobility import relative_error

FREE = {"kT": 0, "weight": 0, "omega": 0, "solver_tolerance": 1e-6, "dt": 1e-6}
# Goldman, Cox and Brenner, Chem. Eng. Sci. 22, 653 (1967): h/a, speed over γh, spin over γ/2.
PUBLISHED = [
    (1.0453, 0.6538, 0.6746),
    (1.5431, 0.9219, 0.9237),
    (3.7622, 0.9943, 0.9944),
    (10.0677, 0.9997, 0.9997),
    (300.0, 1.0, 1.0),
]


@pytest.mark.parametrize(("height", "speed", "spin"), PUBLISHED)
@pytest.mark.parametrize("rate", [(5.0, 0.0), (-3.0, 4.0)])
def test_a_free_sphere_moves_and_turns_as_published(height, speed, spin, rate):
    setup = Setup(**FREE, lubrication=True, shear_rate=rate, drive="field", moment=0)
    h, flow = height * setup.radius, np.array([*rate, 0.0])
    simulation = Simulation(setup, [[3.0, -7.0, h]])
    simulation.step()
    assert simulation.state.velocity[0] == pytest.approx(speed * h * flow, rel=3e-4, abs=1e-9)
    tipped = simulation.state.orientations[0, :2] / setup.dt  # from +z
    assert tipped == pytest.approx(spin * flow[:2] / 2, rel=3e-4, abs=1e-9)


def ambient(points, rate):
    x, y = rate
    return np.array([(x * z, y * z, 0, -y / 2, x / 2, 0) for z in points[:, 2]]).ravel()


def loads_of_films(points, rate, period):
    """For a = η = 1."""
    flow, loads = np.array([*rate, 0.0]), np.zeros((len(points), 6))
    vorticity = np.cross((0, 0, 1), flow)
    for i, point in enumerate(points):
        h = max(point[2], 1.01)
        force, torque = plain.SPLINES["shear"](np.log(h - 1))
        exact = np.r_[6 * np.pi * h * force * flow, 4 * np.pi * torque * vorticity]
        lone = np.array([[0, 0, h]])
        loads[i] = exact - np.linalg.solve(plain.far_matrix(lone), ambient(lone, rate))
    for i, j in itertools.combinations(range(len(points)), 2):
        offset = points[i] - points[j]
        offset[:2] -= period * np.round(offset[:2] / period)
        if np.linalg.norm(offset) < 4.5:
            middle, arm = flow * (points[i, 2] + points[j, 2]) / 2, np.cross(vorticity, offset) / 4
            rigid = np.r_[middle + arm, vorticity / 2, middle - arm, vorticity / 2]
            loads[[i, j]] += (plain.pair_excess(offset) @ rigid).reshape(2, 6)
    return loads.ravel()


@pytest.mark.parametrize("lubrication", [False, True])
@pytest.mark.parametrize("fixed", [0, 5])
@pytest.mark.parametrize("drive", ["torque", "angular_velocity"])
def test_a_crowd_among_fixed_spheres_moves_as_dense_algebra_says(lubrication, fixed, drive):
    a, rate, side, count = 0.7, (4.0, -2.0), 11.0, 16
    points = plain.crowd(count, side, 1.0, seed=3)
    points[:, 2] += 0.1
    points *= 1.04  # so that nothing touches
    side, moving = 1.04 * side, count - fixed
    passive = np.arange(moving) % 3 == 0
    obstacles = [{"shape": "spheres", "positions": (a * points[moving:]).tolist()}] * bool(fixed)
    fields = {"lubrication": lubrication, "drive": drive, "obstacles": obstacles}
    setup = Setup(**FREE, **fields, radius=a, shear_rate=rate, periodic=(a * side,) * 2)
    simulation = Simulation(setup.replace(precision="double"), a * points[:moving], passive=passive)
    simulation.step()

    # R (U − U∞) + ΔR U = the films' loads, in each component that is free.
    far = np.linalg.inv(plain.far_matrix(points, periodic=(side, side)))
    resistance, loads = far.copy(), far @ ambient(points, rate)
    if lubrication:
        resistance += plain.excess_matrix(points, periodic=(side, side))
        loads += loads_of_films(points, rate, side)
    free = np.ones((count, 6), bool)
    free[moving:, : 6 if lubrication else 3] = False
    free[:moving, 3:] = passive[:, None] | (drive == "torque")
    motion, free = np.zeros(6 * count), free.ravel()
    motion[free] = np.linalg.solve(resistance[np.ix_(free, free)], loads[free])
    expected = a * motion.reshape(-1, 6)[:moving, :3]
    assert relative_error(simulation.state.velocity, expected) < 1e-4
    undisturbed = a * ambient(points, rate).reshape(-1, 6)[:moving, :3]
    if fixed or lubrication or drive != "torque":
        assert relative_error(undisturbed, expected) > 1e-2


def test_a_touching_pair_far_from_the_wall_is_carried_along():
    """Its film must not resist the flow's own speed, which is far above the pair's turning."""
    setup = Setup(**FREE, radius=1, lubrication=True, shear_rate=1, precision="double")
    simulation = Simulation(setup, [[0, 0, 90], [0, 2.02, 90]])
    simulation.step()
    assert simulation.state.velocity[:, 0] == pytest.approx(90, rel=1e-5)


@pytest.mark.parametrize("lubrication", [False, True])
@pytest.mark.usefixtures("one_thread")
def test_a_passive_dilute_layer_keeps_its_heights_as_it_is_carried(lubrication):
    fields = {"particles": 1500, "shape": "layer", "area_fraction": 0.002, "omega": 0}
    setup = Setup(**fields, lubrication=lubrication, shear_rate=[12, 16], dt="auto")
    states = Simulation(setup).step(240, record=80)
    grid = np.linspace(0.05, 20, 8000) * setup.radius
    energy = setup.mg * grid + sum(energies_at(grid, p) for p in wall_potentials(setup.physics))
    share = np.cumsum(np.exp(-energy / setup.kT))
    heights = np.concatenate([state.positions[:, 2] for state in states[1:]])
    assert stats.kstest(heights, lambda z: np.interp(z, grid, share / share[-1])).statistic < 0.04
    speed = (states[-1].positions - states[0].positions).mean(axis=0)[:2] / states[-1].time
    lone = predict(
        setup.replace(particles=1, shape="disc", lubrication=lubrication, drive="torque")
    )
    assert speed == pytest.approx(lone.speed.value * np.array([0.6, 0.8]), rel=0.04)


@pytest.mark.parametrize("lubrication", [False, True])
@pytest.mark.parametrize(
    "drive",
    [{"drive": "torque"}, {"drive": "angular_velocity"}, {"max_torque": 0.15}],
    ids=["torque", "held", "limited"],
)
def test_a_lone_roller_is_predicted_as_it_runs(lubrication, drive):
    fields = {"drive": "angular_velocity", "lubrication": lubrication, "noise": False} | drive
    setup = Setup(**fields, particles=1, shear_rate=[-9, 5], solver_tolerance=1e-6)
    prediction = predict(setup)
    simulation = Simulation(prediction.setup, [[0, 0, prediction.height.value]])
    simulation.step()
    assert simulation.state.velocity[0, 0] == pytest.approx(prediction.speed.value, rel=1e-3)
    assert prediction.speed.value < 0 and prediction.step_out is None


@pytest.mark.parametrize("fields", [{"omega": 0}, {"passive_fraction": 1, "drive": "field"}])
def test_a_bead_with_no_drive_is_predicted_to_turn_freely(fields):
    height, speed, _ = PUBLISHED[1]
    wall = {"wall_repulsion": 0.1 * np.exp(height - 1), "wall_repulsion_range": 1, "weight": 0.1}
    setup = Setup(**fields, **wall, radius=1, particles=1, noise=False, shear_rate=[0, -2])
    assert predict(setup).speed.value == pytest.approx(2 * height * speed, rel=3e-4)


def test_a_new_rate_acts_at_once_and_a_fast_flow_is_no_blow_up():
    simulation = Simulation(Setup(**FREE | {"dt": 0.01}, shear_rate=3), [[0, 0, 9000.0]])
    simulation.step(2)
    simulation.update(shear_rate=[0, "120 /min"])
    simulation.step()
    assert simulation.positions[0] == pytest.approx([540, 180, 9000])


def test_the_step_follows_the_shear_and_the_height_of_obstacles():
    setup = Setup(shear_rate=100, omega=0)
    assert "the shear" in setup.step_warning
    assert setup.replace(dt="auto").dt == 0.0025
    pillar = {"shape": "pillar", "center": [0, 0], "radius": 1, "height": 8}
    assert setup.replace(dt="auto", obstacles=[pillar]).dt < 0.0005
