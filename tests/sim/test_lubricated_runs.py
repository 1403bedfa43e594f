"""The trapezoidal scheme with lubrication: its velocities, its noise and its equilibrium."""

from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from microrollers.app.cli import main
from microrollers.kernels import InputError, SimulationError, set_threads
from microrollers.kernels.hydro import Hydro, balance
from microrollers.kernels.near.neighbours import near_pairs
from microrollers.kernels.runtime.threads import thread_count
from microrollers.sim import Setup, Simulation, State, load_setup
from microrollers.sim.dynamics.sampling import sample_start
from microrollers.sim.runs import resume_run, start_run
from support.loads import loads_of
from support.noise import thermal_covariance
from support.plain_lubrication import crowd, far_matrix, lubricated_matrix
from support.plain_mobility import relative_error
from support.runs import content

UNITS = {"radius": 0.8, "viscosity": 0.3, "kT": 1.7}
FLUID = {"radius": 0.8, "viscosity": 0.3}
EXACT = Setup(**UNITS, lubrication=True, noise=False, precision="double", solver_tolerance=1e-9)
FEW = 0.8 * np.array([[0, 0, 1.1], [2.1, 0.3, 1.3], [0.8, 1.6, 2.7], [-1, 3.0, 1.05]])


def plain_motion(setup, positions):
    """The velocities, and the torques that the drive applies."""
    matrix = (lubricated_matrix if setup.lubrication else far_matrix)(positions, **FLUID)
    loads = np.zeros((len(positions), 6))
    loads[:, :3] = loads_of(setup, State(positions.copy())).forces
    loads[:, 3:] = 8 * np.pi * setup.viscosity * setup.radius**3 * np.array(setup.omega)
    if setup.drive == "angular_velocity":
        spin = np.tile(np.arange(6) >= 3, len(positions))
        wanted = (
            np.tile(setup.omega, len(positions)) - matrix[spin][:, ~spin] @ loads[:, :3].ravel()
        )
        torques = np.linalg.solve(matrix[spin][:, spin], wanted).reshape(-1, 3)
        sizes = np.linalg.norm(torques, axis=1, keepdims=True)
        loads[:, 3:] = torques * np.minimum((setup.max_torque or np.inf) / sizes, 1)
    return (matrix @ loads.ravel()).reshape(-1, 6)[:, :3], loads[:, 3:]


def test_the_deterministic_scheme_is_of_second_order():
    setup = EXACT.replace(omega=(1.0, 9.0, -2.0))

    def slope(_, q):
        return plain_motion(setup, q.reshape(-1, 3))[0].ravel()

    truth = solve_ivp(slope, (0, 0.04), FEW.ravel(), rtol=1e-8, atol=1e-9).y[:, -1]
    errors = []
    for steps in (4, 8):
        simulation = Simulation(setup.replace(dt=0.04 / steps), FEW)
        simulation.step(steps)
        errors.append(relative_error(simulation.positions, truth))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("lubrication", [True, False])
@pytest.mark.parametrize("limited", [True, False])
def test_a_held_spin_and_its_limit_match_a_dense_solve(lubrication, limited):
    start = crowd(30, 11.0, 0.8)
    setup = EXACT.replace(drive="angular_velocity", lubrication=lubrication, dt=1e-5)
    if limited:
        needed = np.linalg.norm(plain_motion(setup, start)[1], axis=1)
        setup = setup.replace(max_torque=np.quantile(needed, 0.8))
    simulation = Simulation(setup, start)
    simulation.step()
    velocity, torques = plain_motion(setup, start)
    assert relative_error(simulation.state.velocity, velocity) < 1e-4
    assert relative_error(simulation.state.torques, torques) < 1e-4
    assert simulation.state.share_at_limit == pytest.approx(0.2 * limited)


def test_the_noise_has_the_lubricated_covariance(monkeypatch):
    setup = EXACT.replace(noise=True, omega=0)
    truth = lubricated_matrix(FEW, **FLUID)
    lever = np.tile([1, 1, 1, 0.8, 0.8, 0.8], len(FEW))
    assert relative_error(thermal_covariance(setup, FEW), truth * np.outer(lever, lever)) < 1e-4
    monkeypatch.setattr(Hydro, "_random_loads", lambda *_: None)
    assert relative_error(thermal_covariance(setup, FEW), truth * np.outer(lever, lever)) > 0.1


def passive(**changes):
    setup = Setup(**UNITS, omega=0, lubrication=True, repulsion=0, wall_repulsion=0, **changes)
    return setup.replace(dt=setup.tau_diffusion / 250)


def frames_of(setup, steps):
    simulation, frames = Simulation(setup), []
    for _ in range(steps // 10):
        simulation.step(10)
        frames.append(simulation.positions)
    return np.array(frames[len(frames) // 3 :])


@pytest.fixture
def remove(monkeypatch):
    """Take a part of the drift out of the scheme."""

    def remove(part):
        if part == "far field":
            monkeypatch.setattr(Hydro, "_divergence", lambda *_: 0.0)
        if part == "films":  # Both stages then see the same resistances.
            usual, calls = Hydro.place, iter(range(10**9))
            monkeypatch.setattr(Hydro, "place", lambda *a: next(calls) % 2 or usual(*a))

    return remove


@pytest.mark.parametrize(
    ("removed", "low", "high"), [(None, 0, 0.03), ("far field", 0.03, 1), ("films", 0.03, 1)]
)
@pytest.mark.usefixtures("one_thread")
def test_a_passive_layer_keeps_the_boltzmann_heights_only_with_its_drift(
    remove, monkeypatch, removed, low, high
):
    setup = passive(particles=1500, area_fraction=0.002, gravitational_height=1.4)
    h = np.linspace(0.9, 9, 100_001)
    gap = (h - 0.99) / (0.02 / np.log(10))
    weights = np.exp(-h / 0.4 - 4 * np.where(gap < 0, 1 - gap, np.exp(-np.abs(gap))))
    cumulative = np.cumsum(weights) / weights.sum()
    remove(removed)
    heights = frames_of(setup, 600)[..., 2].ravel() / setup.radius
    assert low < stats.kstest(heights, lambda x: np.interp(x, h, cumulative)).statistic < high


ROUGHLY = {"solver_tolerance": 1e-2, "tolerance": 1e-2}
CROWDED = passive(particles=432, periodic=(42.0, 42.0), gravitational_height=1.1, **ROUGHLY)
# At the automatic step, the first shell is a tenth too empty.
CROWDED = CROWDED.replace(dt=CROWDED.dt / 3)


def gap_counts(frames):
    """Neighbours of a sphere, in shells from contact outward."""
    pairs = (near_pairs(q.copy(), CROWDED.periodic, 3.2, len(q))[1] for q in frames)
    gaps = np.linalg.norm(np.concatenate(list(pairs)), axis=1) / CROWDED.radius - 2
    return np.histogram(gaps, [-2, 0.08, 0.25, 0.6, 1.2, 2])[0] / len(frames)


@cache
def sampled_gap_counts():
    return gap_counts([sample_start(CROWDED.replace(seed=seed).physics) for seed in range(30)])


@pytest.mark.parametrize(
    ("removed", "steps", "low", "high"), [(None, 1800, 0, 0.12), ("films", 900, 0.3, np.inf)]
)
@pytest.mark.usefixtures("one_thread")
def test_a_crowded_layer_keeps_its_structure_only_with_its_drift(remove, removed, steps, low, high):
    remove(removed)
    found = gap_counts(frames_of(CROWDED, steps))
    assert low < np.abs(found / sampled_gap_counts() - 1).max() < high


def test_sampled_pairs_follow_the_firm_potential():
    setup = passive(particles=2, periodic=(7.2, 7.2), gravitational_height=1.001)
    d = np.array(
        [np.subtract(*sample_start(setup.replace(seed=seed).physics)) for seed in range(250)]
    )
    r = np.linalg.norm(d[:, :2] - 7.2 * np.round(d[:, :2] / 7.2), axis=1)
    free = np.linalg.norm(np.random.default_rng(0).uniform(-3.6, 3.6, (50_000, 2)), axis=1)
    assert stats.ks_2samp(r, free[free > 1.6]).pvalue > 0.01 and r.min() > 0.98 * 1.6


def test_an_overlapping_start_relaxes():
    start = np.random.default_rng(0).random((30, 3)) * (9, 9, 2) + (0, 0, 0.4)
    simulation = Simulation(load_setup("dense-layer", periodic=(0, 0), omega=0), start)
    simulation.step(200)
    q, radius = simulation.positions, simulation.setup.radius
    assert not len(near_pairs(q, (0.0, 0.0), 1.95 * radius, len(q))[0])
    assert q[:, 2].min() > 0.97 * radius


def test_spheres_at_one_point_are_refused():
    start = [*FEW, FEW[1]]
    with pytest.raises(InputError, match=r"positions\[1\] and positions\[4\]"):
        Simulation(EXACT, start)
    simulation = Simulation(EXACT.replace(lubrication=False), start)
    with pytest.raises(InputError, match="same point"):
        simulation.update(lubrication=True)
    assert not simulation.setup.lubrication


def test_a_failed_solve_keeps_the_last_state(monkeypatch):
    setup = load_setup("dense-layer", particles=64)
    simulation, untroubled = Simulation(setup), Simulation(setup)
    simulation.step()
    before = simulation.state
    with monkeypatch.context() as patch:
        patch.setattr(balance, "_RESTART", 1)
        patch.setattr(balance, "MAX_ITERATIONS", 1)
        with pytest.raises(SimulationError, match="last good state"):
            simulation.step()
    assert simulation.state is before
    simulation.step()
    untroubled.step(2)
    assert np.array_equal(simulation.positions, untroubled.positions)


def test_switching_it_on_is_the_same_as_starting_with_it():
    switched = Simulation(load_setup("fingering", particles=64, dt=0.002))
    switched.step(3)
    fresh = Simulation(switched.setup.replace(lubrication=True), state=switched.state)
    far = switched.fork()
    switched.update(lubrication=True)
    for simulation in switched, fresh, far:
        simulation.step(2)
    assert np.array_equal(switched.positions, fresh.positions)
    assert switched.state.solver_iterations > 0 == far.state.solver_iterations


def test_a_run_resumes_bit_for_bit_on_any_number_of_threads(tmp_path):
    setup, threads = load_setup("dense-layer", particles=400, steps=6, save_every=2), thread_count()
    start_run(setup, tmp_path / "whole")
    try:
        set_threads(1 if threads > 1 else 3)
        start_run(setup.replace(steps=2), tmp_path / "parts")
    finally:
        set_threads(threads)
    resume_run(tmp_path / "parts", steps=6)
    assert content(tmp_path / "parts") == content(tmp_path / "whole")


def test_the_warning_names_a_step_that_passes():
    assert load_setup("dense-layer").step_warning == load_setup("monolayer").step_warning == ""
    setup = load_setup("fingering", lubrication=True)
    assert "too large for lubrication" in setup.step_warning
    advised = float(setup.step_warning.split("about ")[1].split()[0])
    assert setup.replace(dt=advised).step_warning == ""


def test_a_run_says_when_its_protocol_will_need_a_smaller_step(tmp_path, capsys):
    words = ["run", "single-roller", "--out", str(tmp_path), "--set", "steps=1", "--quiet"]
    assert main([*words, "--set", "protocol=[{time=9, lubrication=true}]"]) == 0
    assert "too large for lubrication" in capsys.readouterr().err
