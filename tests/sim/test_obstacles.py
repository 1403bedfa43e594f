"""Fixed spheres: their hydrodynamics, noise and drift, and that nothing gets through them."""

import itertools
import re
import tomllib
from functools import cache

import numpy as np
import pytest
from scipy.spatial import KDTree

from microrollers.kernels import InputError
from microrollers.kernels.hydro import Hydro
from microrollers.sim import Setup, Simulation, State
from microrollers.sim.dynamics.barriers import CORE, deflect, inside
from microrollers.sim.dynamics.flow_sources import flow_sources
from microrollers.sim.dynamics.sampling import sample_start
from microrollers.sim.dynamics.schemes import advance
from microrollers.sim.files import InputWarning
from support.loads import loads_of
from support.needs import REPOSITORY
from support.noise import thermal_covariance
from support.plain_lubrication import excess_matrix, far_matrix
from support.plain_mobility import relative_error

FLUID = {"radius": 0.8, "viscosity": 0.3}
PILLAR = {"shape": "pillar", "center": (0, 0), "radius": 2.0, "height": 3.0}
BALLS = {"shape": "spheres", "positions": [(6, 1, 0.8), (6, 2.7, 1.0)]}
EXACT = Setup(
    **FLUID, kT=1.7, noise=False, precision="double", solver_tolerance=1e-8, omega=(1, 9, -2)
).replace(obstacles=[PILLAR, BALLS], dt=1e-5)
FEW = np.array([[2.95, 0.3, 0.9], [-1, 3.1, 1.4], [0.5, 0, 4.0], [4.5, 1.2, 1.0]])


def held_matrix(setup, positions):
    """The mobility of the moving spheres. Without lubrication a fixed sphere is free to spin."""
    spheres, fluid = np.concatenate([positions, setup.solids.centres]), dict(FLUID)
    fluid["periodic"] = setup.periodic
    resistance = np.linalg.inv(far_matrix(spheres, **fluid))
    free = np.ones((len(spheres), 6), bool)
    free[len(positions) :, : 6 if setup.lubrication else 3] = False
    if setup.lubrication:
        resistance += excess_matrix(spheres, **fluid)
    size = 6 * len(positions)
    return np.linalg.inv(resistance[np.ix_(free.ravel(), free.ravel())])[:size, :size]


@pytest.mark.parametrize("lubrication", [False, True])
@pytest.mark.parametrize("drive", ["torque", "angular_velocity"])
@pytest.mark.parametrize("periodic", [(0, 0), (15, 12)], ids=str)
def test_velocities_match_a_dense_solve(lubrication, drive, periodic):
    setup = EXACT.replace(lubrication=lubrication, drive=drive, periodic=periodic)
    simulation = Simulation(setup, FEW, passive=np.array([False, False, False, True]))
    simulation.step()
    matrix, loads = held_matrix(setup, FEW), np.zeros((4, 6))
    loads[:, :3] = loads_of(setup, State(FEW.copy())).forces
    loads[:3, 3:] = 8 * np.pi * 0.3 * 0.8**3 * np.array(setup.omega)
    if drive == "angular_velocity":
        spins = np.r_[3:6, 9:12, 15:18]
        missing = np.tile(setup.omega, 3) - matrix[spins] @ loads.ravel()
        loads.ravel()[spins] += np.linalg.solve(matrix[np.ix_(spins, spins)], missing)
    truth = (matrix @ loads.ravel()).reshape(-1, 6)[:, :3]
    assert relative_error(simulation.state.velocity, truth) < 1e-4
    assert relative_error(simulation.mobility.velocity(loads[:, :3], loads[:, 3:]), truth) < 2e-3


@pytest.mark.parametrize("lubrication", [False, True])
def test_the_noise_has_the_constrained_covariance(lubrication):
    small = PILLAR | {"radius": 1.6, "height": 1.6}
    setup = EXACT.replace(lubrication=lubrication, noise=True, obstacles=[small])
    positions = np.array([[2.5, 0.3, 0.9], [-1, 2.6, 1.4]])
    lever = np.tile([1, 1, 1, 0.8, 0.8, 0.8], 2) * np.tile([1, 1, 1, *[lubrication] * 3], 2)
    truth = held_matrix(setup, positions) * np.outer(lever, lever)
    assert relative_error(thermal_covariance(setup, positions), truth) < 1e-4


def mean_thermal_velocity(setup):
    """Of many spheres, each beside a fixed one of its own, far from the rest, and its error."""
    grid = 60 * np.array([(k % 20, k // 20, 0) for k in range(400)])
    obstacles = [{"shape": "spheres", "positions": np.add(grid, (0, 0, 2.4)).tolist()}]
    setup, start = setup.replace(obstacles=obstacles), np.add(grid, (2.0, 0, 2.4))
    speeds = []
    with Simulation(setup, start) as simulation:
        for step in range(25 if setup.lubrication else 90):
            moved = advance(simulation._model, State(start.copy(), step=step))
            # The predictor has no mean, and taking it off leaves the drift with little noise.
            speeds.append((moved.positions - start) / setup.dt - moved.velocity)
    along = np.concatenate(speeds)[:, 0]
    return along.mean(), along.std() / np.sqrt(along.size)


@pytest.mark.parametrize("lubrication", [False, True])
@pytest.mark.usefixtures("one_thread")
def test_the_drift_is_the_divergence_of_the_constrained_mobility(monkeypatch, lubrication):
    setup = EXACT.replace(noise=True, omega=0, weight=0, repulsion=0, wall_repulsion=0, dt=1e-3)
    setup = setup.replace(lubrication=lubrication, solver_tolerance=1e-4, tolerance=1e-4)
    one = setup.replace(obstacles=[{"shape": "spheres", "positions": [(0, 0, 2.4)]}])
    at = np.array([[2.0, 0, 2.4]])
    steps = enumerate(1e-4 * np.eye(3))
    slopes = ((held_matrix(one, at + h) - held_matrix(one, at - h))[0, k] for k, h in steps)
    truth = setup.kT * sum(slopes) / 2e-4
    found, error = mean_thermal_velocity(setup)
    assert abs(found - truth) < 3 * error < 0.15 * truth
    monkeypatch.setattr(Hydro, "drift", lambda _, noise, motion: noise.divergence)
    assert mean_thermal_velocity(setup)[0] < truth - 5 * error


def share_beside_the_pillars(frames):
    """Within a tenth of a radius of touching one."""
    return (np.linalg.norm(frames[..., :2] % 5.5 - 2.75, axis=-1) < 1.68).mean()


@cache
def sampled_share(setup):
    starts = [sample_start(setup.replace(seed=seed).physics) for seed in range(40)]
    return share_beside_the_pillars(np.array(starts))


@pytest.mark.parametrize("drift", [True, False])
@pytest.mark.usefixtures("one_thread")
def test_a_passive_layer_stays_uniform_up_to_a_pillar_only_with_its_drift(monkeypatch, drift):
    forest = {"shape": "lattice", "center": (27.5, 27.5), "spacing": 5.5, "counts": (10, 10)}
    setup = Setup(**FLUID, kT=1.7, omega=0, particles=400, periodic=(55, 55), lubrication=True)
    setup = setup.replace(
        obstacles=[forest | {"radius": 0.8, "height": 1.6}],
        **{"repulsion": 0, "wall_repulsion": 0, "gravitational_height": 1.1},
        **{"dt": setup.tau_diffusion / 250, "solver_tolerance": 1e-2, "tolerance": 1e-2},
    )
    if not drift:  # The second stage then sees the resistances of the first.
        usual, calls = Hydro.place, itertools.count(1)
        monkeypatch.setattr(Hydro, "place", lambda *a: next(calls) % 2 and usual(*a))
        monkeypatch.setattr(Hydro, "drift", lambda _, noise, motion: noise.divergence)
    states = Simulation(setup).step(500, record=2)[50:]
    found = share_beside_the_pillars(np.array([state.positions for state in states]))
    excess = found / sampled_share(setup) - 1
    # From seed to seed the excess scatters by 0.1.
    assert (abs(excess) < 0.3) == drift


def test_no_driven_roller_enters_a_pillar_or_leaves_a_pen():
    corners = [(-2, -2), (24, -2), (24, 24), (-2, 24), (-2, -2)]
    pen = [
        {"shape": "wall", "start": start, "end": end, "height": 5}
        for start, end in itertools.pairwise(corners)
    ]
    pillar = {"shape": "pillar", "center": (12, 11), "radius": 3, "height": 4}
    setup = Setup(particles=100, shape="disc", omega=(-90, 130, 0), weight=0.1, dt=0.016)
    setup = setup.replace(obstacles=[*pen, pillar], repulsion=0.004, solver_tolerance=1e-2)
    simulation = Simulation(setup)
    frames = np.array([state.positions for state in simulation.step(250, record=1)])
    assert simulation.state.obstacle_contacts > 100
    nearest = KDTree(setup.solids.centres).query(frames.reshape(-1, 3))[0].min()
    assert nearest > (CORE - 1e-6) * setup.radius
    assert np.linalg.norm(frames[frames[..., 2] < 4][:, :2] - (12, 11), axis=1).min() > 3
    outside = (np.abs(frames[..., :2] - 11) > 13).any(axis=-1)
    assert (frames[:-1][outside[1:] != outside[:-1]][:, 2] > 4).all()  # only over the top


@pytest.mark.parametrize("radius", [0.5, 1.0, 1.3, 1.6, 2.2, 3.1, 6.0])
def test_no_leap_gets_into_a_pillar_or_through_a_wall(radius):
    fence = {"shape": "wall", "start": (20, 0), "end": (20, 30 + radius), "height": 3 + radius}
    pillar = PILLAR | {"radius": radius, "height": 1 + radius}
    setup = Setup(**FLUID, obstacles=[pillar, fence], periodic=(0, 30 + radius))
    rng = np.random.default_rng(0)
    start = rng.uniform((-9, -9, 0.01), (19, 9, radius + 3), (4000, 3))
    start = start[~inside(setup.physics, start)]
    for target in (0, 0, 0.3), (40, 3, 0.3):
        moved = np.tile(target, (len(start), 1)) + rng.uniform(-0.2, 0.2, start.shape)
        deflect(setup.physics, State(start), moved, None)
        assert not inside(setup.physics, moved).any() and moved[:, 2].min() > 0
        assert (moved[start[:, 2] < 1, 0] < 20).mean() > 0.9
        assert (moved[(start[:, 2] < 1) & (start[:, 0] > 12), 0] < 20).all()


def test_the_sampled_start_avoids_obstacles():
    setup = Setup(
        particles=400, obstacles=[PILLAR | {"center": (20, 20), "radius": 9, "height": 30}]
    )
    distances = np.linalg.norm(sample_start(setup.physics)[:, :2] - 20, axis=1)
    assert 9 < distances.min() < 10.5
    with pytest.raises(InputError, match="cover the whole region"):
        sample_start(
            Setup(
                particles=2, shape="disc", obstacles=[PILLAR | {"radius": 8, "height": 30}]
            ).physics
        )


@pytest.mark.parametrize("lubrication", [False, True])
def test_rollers_under_a_new_pillar_are_moved_to_free_places(lubrication):
    simulation = Simulation(Setup(particles=300, lubrication=lubrication, dt=1e-6, omega=0))
    before = simulation.positions
    simulation.update(obstacles=[PILLAR | {"center": (20, 15), "radius": 7, "height": 9}])
    covered = inside(simulation.setup.physics, before)
    simulation.step()
    after = simulation.positions
    assert covered.sum() > 30 and not inside(simulation.setup.physics, after).any()
    assert np.abs(after - before)[~covered].max() < 0.01
    assert np.linalg.norm(after - before, axis=1).max() < 16
    assert KDTree(after).query(after[covered], 2)[0][:, 1].min() > 1.98 * simulation.setup.radius
    with pytest.warns(InputWarning, match="start inside an obstacle"):
        Simulation(simulation.setup, before)


def test_obstacles_that_cross_or_coincide_still_solve():
    twice = EXACT.replace(obstacles=[PILLAR, PILLAR, PILLAR | {"center": (-0.4, -0.3)}])
    assert len(twice.replace(obstacles=[PILLAR] * 2).solids.centres) == len(twice.solids.bodies[0])
    simulation = Simulation(
        twice.replace(noise=True, precision="single", solver_tolerance=1e-3), FEW
    )
    simulation.step(3)
    assert 0 < simulation.state.solver_iterations < 100


def test_the_flow_leaves_the_fixed_spheres_at_rest():
    centres, forces, torques = flow_sources(EXACT.physics, State(FEW.copy()))
    motion = (far_matrix(centres, **FLUID) @ np.hstack([forces, torques]).ravel()).reshape(-1, 6)
    assert len(centres) == len(FEW) + len(EXACT.solids.centres)
    assert np.abs(motion[len(FEW) :, :3]).max() < 0.01 * np.abs(motion[: len(FEW), :3]).max()


@pytest.mark.parametrize(
    ("obstacle", "message"),
    [
        (PILLAR | {"radius": 1e6}, "over 10,000 fixed spheres"),
        (PILLAR | {"height": 1e9}, "over 10,000 fixed spheres"),
        (PILLAR | {"radius": -1}, "entry 1: radius has -1: input should be greater than 0"),
        (PILLAR | {"radius": True}, "entry 1: radius has True"),
        (PILLAR | {"centre": (1, 2)}, "Did you mean 'center'"),
        (PILLAR | {"center": (1,)}, "center has too few numbers"),
        ({"shape": "cube"}, "one of pillar, wall, lattice, spheres"),
        ({"shape": "wall", "start": (0, 0), "height": 1}, "end is missing"),
        ({"shape": "spheres", "positions": [(0, 0, 0)]}, "positions has 0"),
        (3, "entry 1"),
    ],
)
def test_a_bad_obstacle_is_named(obstacle, message):
    with pytest.raises(InputError, match=message):
        Setup(obstacles=[obstacle])


@pytest.mark.parametrize("periodic", [(0, 0), (30, 0), (30, 24)])
def test_the_inside_of_unlike_pillars_is_found_in_every_image(periodic):
    sizes = [((2, 3), 5, 4), ((17, 14), 3, 7), ((24, 5), 3, 7)]
    pillars = [{"shape": "pillar", "center": c, "radius": r, "height": h} for c, r, h in sizes]
    setup = Setup(particles=4, periodic=periodic, obstacles=pillars)
    points = np.random.default_rng(0).uniform((-20, -20, 0.1), (50, 50, 9), (4000, 3))

    def offsets(others):
        apart = points[:, None, : others.shape[1]] - others
        for axis in np.flatnonzero(periodic):
            apart[..., axis] -= periodic[axis] * np.rint(apart[..., axis] / periodic[axis])
        return np.linalg.norm(apart, axis=-1)

    _, centres, hollows = setup.solids
    enclosed = (offsets(hollows[:, :2]) < hollows[:, 2]) & (points[:, 2:] < hollows[:, 3])
    touching = offsets(centres).min(axis=1) < 1.7 * setup.radius
    assert (enclosed.any(axis=1) & ~touching).sum() > 5
    assert np.array_equal(inside(setup.physics, points, 1.7), enclosed.any(axis=1) | touching)


def test_the_pillar_of_the_docs_takes_as_many_spheres_as_they_say():
    page = (REPOSITORY / "docs/chamber.md").read_text(encoding="utf-8")
    pillar = tomllib.loads(re.search(r"\[\[obstacles\]\][^`]*", page)[0])
    assert f"takes {len(Setup(**pillar).solids.centres)} spheres." in page
