"""The rotating field: step-out, rotational noise and dipoles."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from microrollers.kernels.hydro import hydro
from microrollers.sim import Setup, Simulation, State
from support.loads import loads_of
from support.plain_lubrication import far_matrix, lubricated_matrix
from support.plain_mobility import relative_error

FREE = {"drive": "field", "weight": 0, "repulsion": 0, "wall_repulsion": 0}


@pytest.mark.parametrize("lubrication", [False, True])
@pytest.mark.parametrize("ratio", [0.6, 0.95, 1.2, 2.5])
def test_one_roller_follows_adlers_law(lubrication, ratio):
    setup = Setup(**FREE, noise=False, lubrication=lubrication, solver_tolerance=1e-6)
    start = [[0, 0, 1.2 * setup.radius]]
    fluid = {"radius": setup.radius, "viscosity": setup.viscosity}
    matrix = (lubricated_matrix if lubrication else far_matrix)(start, **fluid)
    critical = 1.47 * matrix[4, 4]  # mB in pN·µm
    assert setup.replace(gravitational_height=1.2).step_out_rate == pytest.approx(
        critical, rel=1e-3
    )

    omega, slip = ratio * critical, critical * np.sqrt(max(ratio**2 - 1, 0))
    # One whole slip, or long enough to lock and then the same again.
    steps, span = 120, 2 * np.pi / slip if slip else 20 / critical
    simulation = Simulation(setup.replace(omega=omega, dt=span / steps), start)
    simulation.step(1 if slip else steps)
    states = simulation.step(steps, record=1)
    angles = np.unwrap([np.arctan2(s.orientations[0, 0], s.orientations[0, 2]) for s in states])
    assert (angles[-1] - angles[0]) / span == pytest.approx(omega - slip, rel=3e-3)
    speed = (states[-1].positions - states[0].positions)[0, 0] / span
    assert speed == pytest.approx((omega - slip) * matrix[0, 4] / matrix[4, 4], rel=3e-3)


@pytest.mark.parametrize("noisy_spins", [True, False])
def test_a_moment_in_a_static_field_samples_the_langevin_distribution(monkeypatch, noisy_spins):
    strength = 2.0  # mB/kT
    setup = Setup(drive="field", omega=0, particles=400, area_fraction=0.01, dt=0.016)
    setup = setup.replace(field=strength * setup.kT / (1e15 * setup.moment))
    if not noisy_spins:
        usual = hydro.correlated_noise
        still = np.array([1, 1, 1, 0, 0, 0])
        monkeypatch.setattr(hydro, "correlated_noise", lambda *a: (usual(*a)[0] * still, 0))
    states = Simulation(setup).step(420, record=60)[2:]
    cosines = np.concatenate([state.orientations[:, 2] for state in states])
    distance = stats.kstest(
        cosines, lambda c: (np.exp(strength * c) - np.exp(-strength)) / (2 * np.sinh(strength))
    ).statistic
    assert distance < 0.03 if noisy_spins else distance > 0.5


def dipole_energy(positions, moments, radius):
    """In pN·µm, for 5e-16 A·m²: exact to 12 radii, and gone at 16."""
    i, j = np.triu_indices(len(positions), 1)
    r = np.linalg.norm(positions[i] - positions[j], axis=1)
    n = (positions[i] - positions[j]) / r[:, None]
    a, b = moments[i], moments[j]
    shape = (a * b).sum(axis=1) - 3 * (a * n).sum(axis=1) * (b * n).sum(axis=1)
    t = np.clip((r / radius - 12) / 4, 0, 1)
    joules = 1e-7 * 5e-16**2 * shape / (1e-6 * np.maximum(r, 2 * radius)) ** 3
    return 1e18 * (joules * (1 - 3 * t**2 + 2 * t**3)).sum()


@pytest.mark.parametrize("size", [3, 8, 14])
def test_dipole_loads_are_minus_the_gradient_of_the_energy(size):
    rng, count = np.random.default_rng(size), 9
    setup = Setup(**FREE, dipoles=True)
    q, e = rng.random((count, 3)) * size + (0, 0, 1), Rotation.random(count, rng).apply([0, 0, 1])
    passive = np.arange(count) == 4
    found = loads_of(setup, State(q.copy(), orientations=e.copy(), passive=passive))
    e[4] = 0
    steps = 1e-6 * np.eye(3 * count).reshape(-1, count, 3)
    for loads, moved in [
        (found.forces, lambda h: (q + h, e)),
        (found.torques, lambda h: (q, Rotation.from_rotvec(h).apply(e))),
    ]:
        slopes = [
            dipole_energy(*moved(-h), setup.radius) - dipole_energy(*moved(h), setup.radius)
            for h in steps
        ]
        assert relative_error(loads, np.array(slopes) / 2e-6) < 1e-6


def test_the_field_stays_across_a_new_axis_and_goes_with_its_drive():
    simulation = Simulation(Setup(particles=5, drive="field", dt=0.002))
    simulation.step(7)
    for omega in (40, 0, 10), (0, 0, 30):
        simulation.update(omega=omega)
        simulation.step(2)
        assert simulation.state.field_direction @ omega == pytest.approx(0, abs=1e-9)
    simulation.update(drive="torque")
    simulation.step()
    assert simulation.state.orientations is simulation.state.field_direction is None


def test_a_step_that_does_not_resolve_the_rotation_is_warned_of():
    assert "does not resolve the rotation" in Setup(drive="field").step_warning
    assert Setup(drive="field", dt=0.002).step_warning == ""
