"""The integrator and the Simulation around it."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from microrollers.kernels import InputError, SimulationError
from microrollers.kernels.runtime import memory
from microrollers.kernels.runtime.threads import set_threads, thread_count
from microrollers.sim import Setup, Simulation, State, load_setup
from microrollers.sim.presets import load_preset, preset_names
from support.loads import loads_of
from support.plain_mobility import plain_matrices, relative_error

EXACT = Setup(noise=False, precision="double", omega=(5.0, 40.0, -9.0), solver_tolerance=1e-10)
FEW = np.array([[0, 0, 1.0], [1.6, 0.4, 1.1], [0.4, 2, 2.5], [4, 1, 0.9]])


def plain_velocity(setup, positions):
    M, C, R = plain_matrices(positions, setup.radius, setup.viscosity)
    forces = loads_of(setup, State(positions.copy())).forces.ravel()
    omega = np.tile(setup.omega, len(positions))
    if setup.drive == "torque":
        torques = 8 * np.pi * setup.viscosity * setup.radius**3 * omega
    else:
        torques = np.linalg.solve(R, omega - C.T @ forces)
    return (M @ forces + C @ torques).reshape(-1, 3)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("adams_bashforth", 2)])
def test_deterministic_schemes_converge_at_their_order(scheme, order):
    def slope(_, q):
        return plain_velocity(EXACT, q.reshape(-1, 3)).ravel()

    truth = solve_ivp(slope, (0, 0.05), FEW.ravel(), rtol=1e-10, atol=1e-12).y[:, -1]
    errors = []
    for steps in (50, 100):
        simulation = Simulation(EXACT.replace(scheme=scheme, dt=0.05 / steps), FEW)
        simulation.step(steps)
        errors.append(relative_error(simulation.positions, truth))
    assert simulation.time == pytest.approx(0.05)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


def test_noise_stays_out_of_the_adams_bashforth_history():
    simulation = Simulation(EXACT.replace(noise=True), FEW)
    simulation.step()
    first = simulation.positions
    simulation.update(noise=False)
    simulation.step()
    expected = first + EXACT.dt * (
        1.5 * plain_velocity(EXACT, first) - 0.5 * plain_velocity(EXACT, FEW)
    )
    np.testing.assert_allclose(simulation.positions, expected, atol=1e-12)


@pytest.mark.parametrize(
    "change",
    [{"omega": 10}, {"gravitational_height": 3}, {"dt": 0.001}, {"drive": "angular_velocity"}],
)
def test_a_live_change_acts_at_once_and_restarts_the_history(change):
    simulation = Simulation(EXACT, FEW)
    simulation.step(2)
    before, changed = simulation.positions, EXACT.replace(**change)
    simulation.update(**change)
    simulation.step()
    expected = before + changed.dt * plain_velocity(changed, before)
    np.testing.assert_allclose(simulation.positions, expected, atol=1e-9)


@pytest.mark.parametrize("method", ["direct", "tree"])
@pytest.mark.parametrize("precision", ["single", "double"])
def test_held_angular_velocity_matches_a_dense_solve(method, precision):
    setup = Setup(
        particles=250, drive="angular_velocity", noise=False, method=method, precision=precision
    )
    start = Simulation(setup).positions.copy()
    start[:3, 2] = 0.35, 0.5, 0.6
    simulation = Simulation(setup.replace(solver_tolerance=1e-5, dt=1e-3), start)
    simulation.step()
    limit = 1e-3 if method == "tree" else 1e-4
    assert relative_error(simulation.state.velocity, plain_velocity(setup, start)) < limit


@pytest.mark.parametrize("height", [1e-2, 1e-7])
def test_a_roller_deep_in_the_wall_does_not_fling_the_others(height):
    speeds = []
    for z in 0.5 * EXACT.radius, height:
        simulation = Simulation(EXACT.replace(drive="angular_velocity"), [*FEW, [2, -1, z]])
        simulation.step(2)
        speeds.append(np.abs(simulation.state.velocity).max())
    assert speeds[1] < 1.5 * speeds[0]


def test_the_torque_solve_starts_from_the_last_answer():
    simulation = Simulation(EXACT.replace(particles=100, drive="angular_velocity", dt=1e-8))
    _, cold, warm = simulation.step(2, record=1)
    assert warm.solver_iterations < cold.solver_iterations - 2


@pytest.mark.parametrize("method", ["direct", "tree"])
def test_a_seed_fixes_the_run_however_it_is_divided(method):
    setup = Setup(particles=300, seed=7, method=method)
    whole, parts, other = Simulation(setup), Simulation(setup), Simulation(setup.replace(seed=8))
    whole.step(6)
    other.step(6)
    parts.step(2)
    resumed = Simulation(parts.setup, state=parts.state)
    resumed.step(4)
    assert np.array_equal(whole.positions, resumed.positions)
    assert not np.allclose(whole.positions, other.positions)


def test_a_fork_leaves_its_parent_alone():
    parent = Simulation(Setup(particles=20))
    parent.step(2)
    before, twin = parent.state, parent.fork(noise=False)
    twin.step()
    assert parent.state is before
    assert (parent.setup.noise, twin.state.step, twin.state.lanczos_iterations) == (True, 3, 0)


def test_a_centre_that_would_cross_the_wall_keeps_its_height_and_is_counted():
    setup = EXACT.replace(weight=10, omega=0)
    simulation = Simulation(setup, [[0, 0, 1.0], [500, 0, 50.0]])
    simulation.step(2)
    assert simulation.positions[0, 2] == 1.0
    assert simulation.positions[1, 2] < 40
    assert simulation.state.wall_crossings == 2


@pytest.mark.parametrize("change", [{"dt": 1e3}, {"omega": 1e300}, {"weight": 1e308}, {"kT": 1e30}])
def test_a_step_that_blows_up_keeps_the_last_state_and_can_be_retried(change):
    setup = Setup(particles=50, weight=0.01)
    simulation, untroubled = Simulation(setup), Simulation(setup)
    simulation.update(**change)
    with pytest.raises(SimulationError, match="Lower dt"):
        simulation.step()
    simulation.update(**{name: getattr(setup, name) for name in change})
    simulation.step(2)
    untroubled.step(2)
    assert np.array_equal(simulation.positions, untroubled.positions)


@pytest.mark.parametrize("change", [{"radius": 1.0}, {"particles": 3}, {"dt": -1}, {"nois": False}])
def test_a_refused_update_changes_nothing(change):
    simulation = Simulation(Setup(particles=5))
    with pytest.raises(InputError, match=next(iter(change))):
        simulation.update(omega=1, **change)
    assert simulation.setup == Setup(particles=5)


def test_given_positions_set_the_count_and_keep_the_box():
    positions = FEW.copy()
    simulation = Simulation(Setup(periodic=(30, 40)), positions)
    positions[:] = 9
    assert (simulation.setup.particles, simulation.setup.periodic) == (4, (30, 40))
    assert np.array_equal(simulation.positions, FEW)
    assert not simulation.positions.flags.writeable


def test_bad_starts_are_refused():
    with pytest.raises(InputError, match=r"positions\[1\] has height 0"):
        Simulation(Setup(), [[0, 0, 1], [0, 0, 0]])
    with pytest.raises(InputError, match="not both"):
        Simulation(Setup(), FEW, state=State(FEW.copy()))
    with pytest.raises(InputError, match="whole number"):
        Simulation(Setup(), FEW).step(-1)


def test_a_run_beyond_the_free_memory_is_refused(monkeypatch):
    small = memory.psutil.virtual_memory()._replace(available=5e8)
    monkeypatch.setattr(memory.psutil, "virtual_memory", lambda: small)
    with pytest.raises(InputError, match=r"1,000,000 particles, and 0\.5 GB is free"):
        Simulation(Setup(particles=1_000_000))


def test_tree_and_direct_runs_agree_within_sampling_error():
    ends = {"direct": [], "tree": []}
    for seed in range(4):
        for method, runs in ends.items():
            simulation = Simulation(Setup(particles=400, method=method, seed=seed))
            simulation.step(150)
            runs.append(simulation.positions)
    direct, tree = np.array(ends["direct"]), np.array(ends["tree"])
    fronts = np.quantile(direct[..., 0], 0.75, axis=1), np.quantile(tree[..., 0], 0.75, axis=1)
    assert abs(fronts[0].mean() - fronts[1].mean()) < 2 * fronts[0].std(ddof=1)
    assert stats.ks_2samp(direct[..., 2].ravel(), tree[..., 2].ravel()).pvalue > 0.01


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_runs_and_says_what_to_watch(name):
    setup = load_preset(name)
    simulation = Simulation(setup.replace(particles=min(setup.particles, 64)))
    simulation.step(3)
    assert setup.description
    assert simulation.time == pytest.approx(3 * setup.dt)


def test_steps_that_are_shared_out_in_stretches_give_the_bits_of_one_thread():
    start = np.tile(Simulation(load_setup("fingering", particles=1000)).positions, (34, 1, 1))
    start[:, :, 1] += 110 * np.arange(34)[:, None]
    before, ends = thread_count(), []
    try:
        for threads in 1, 3:
            set_threads(threads)
            simulation = Simulation(load_setup("fingering", device="cpu"), start.reshape(-1, 3))
            simulation.step(2)
            ends.append(simulation.positions)
    finally:
        set_threads(before)
    assert np.array_equal(*ends)
