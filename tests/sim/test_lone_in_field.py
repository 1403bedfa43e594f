"""One bead in a field, predicted with no run: against closed forms, an exact series and runs."""

import math

import numpy as np
import pytest
from scipy import linalg, special

from microrollers.sim import Setup, Simulation, predict
from microrollers.sim.prediction import layer, lone
from microrollers.sim.prediction.case import case_of, needs_run, why_one_bead_runs
from microrollers.sim.prediction.plan import far_apart
from microrollers.sim.prediction.short_runs import start_of
from support.magnetism import lone_matrix

BEAD = {"particles": 1, "drive": "field", "diameter": 2.8, "density": 1.6, "field": 3}
PERMANENT = BEAD | {"moment": 3e-16}
INDUCED = BEAD | {"moment": 0, "susceptibility": 1.45, "relaxation_time": 1e-3}
ROUGH = {"diameter": 6, "density": 2, "roughness": "20 nm", "wall_repulsion": 0, "friction": 0.2}


def case_with(fields, **changes):
    case = case_of(Setup(**fields | changes))[0]
    assert not needs_run(case.physics)
    return case


def speed_of(fields, **changes):
    return lone.averages(case_with(fields, **changes).physics).speed


def at_rest(case):
    """The bead's place, and its speed and spin for a unit torque there."""
    start = [[0, 0, lone.averages(case.physics).height.value]]
    return start, *lone_matrix(case, start)[[0, 4], 4]


@pytest.mark.parametrize("lubrication", [False, True])
@pytest.mark.parametrize("ratio", [0.3, 0.999, 1.01, 3, 1e4])
def test_without_noise_it_is_adlers_law(lubrication, ratio):
    fields = PERMANENT | {"noise": False, "lubrication": lubrication}
    _, speed, spin = at_rest(case_with(fields))
    step_out = 0.9 * spin
    mean = step_out * (ratio - math.sqrt(max(ratio**2 - 1, 0)))
    found = speed_of(fields, omega=(0.6 * ratio * step_out, -0.8 * ratio * step_out, 0))
    assert found.value == pytest.approx(mean * speed / spin, rel=3e-3)


def mean_torque(xi, rate, degree=28):
    """⟨T⟩/mB from the Fokker-Planck equation on the sphere, in real spherical harmonics.

    In the field's frame the drift is ξ∇(n · x) − rate · z × n, in units of the rotational
    diffusion. Gauss's quadrature gives the weak form exactly.
    """
    cosines, weights = special.roots_legendre(degree + 2)
    theta, phi = np.meshgrid(np.arccos(cosines), np.linspace(0, 2 * np.pi, 2 * degree + 4)[1:])
    weights, theta, phi = np.resize(weights, theta.size), theta.ravel(), phi.ravel()
    # Only those that are even in z take part.
    n, m = np.array([(n, m) for n in range(degree + 1) for m in range(-n, n + 1, 2)]).T[..., None]
    legendre, slope = special.sph_legendre_p(n, abs(m), theta, diff_n=1)
    wave, turned = np.cos(m * phi) + np.sin(m * phi), m * (np.cos(m * phi) - np.sin(m * phi))
    values = legendre * wave
    carried = xi * np.cos(theta) * np.cos(phi) * slope * wave
    carried -= (xi * np.sin(phi) / np.sin(theta) + rate) * legendre * turned
    matrix = (carried - n * (n + 1) * values) * weights @ values.T
    density = np.r_[1, linalg.solve(matrix[1:, 1:], -matrix[1:, 0])] @ values * weights
    return -(density @ (np.sin(theta) * np.sin(phi))) / density.sum()


@pytest.mark.parametrize("ratio", [0.3, 0.8, 1, 1.2, 2, 300])
def test_with_noise_it_agrees_with_the_series_on_the_sphere(ratio):
    """A stiff wall holds the bead so high that its drag is that of open water."""
    held = {"lubrication": False, "weight": 1, "wall_repulsion": 1e3, "wall_repulsion_range": 2}
    fields = {"particles": 1, "drive": "field", "radius": 1, "field": 1, "moment": 2.5e-16, **held}
    case = case_with(fields)
    _, speed, spin = at_rest(case)
    found = speed_of(fields, omega=ratio * 0.25 * spin)
    xi = 0.25 / case.kT
    exact = 0.25 * speed * mean_torque(xi, ratio * xi)
    assert abs(found.value - exact) < min(found.error, 0.03 * exact)


@pytest.mark.parametrize("hertz", [1, 100, 400, 1e4])
def test_an_induced_moment_has_the_root_of_its_cubic(hertz):
    fields = INDUCED | {"noise": False, "saturation": 21, "field": 4, "frequency": hertz}
    _, speed, spin = at_rest(case_with(fields))
    y = 3 * 1.45 * 4e-3 / (4e-7 * np.pi * 21e3)
    most = 1e15 * 4 * 21e3 * 4 / 3 * np.pi * 1.4e-6**3 * (1 / np.tanh(y) - 1 / y)
    turns = 2e-3 * np.pi * hertz
    (x,) = (x.real for x in np.roots([1, -turns, 1 + 1e-3 * most * spin, -turns]) if not x.imag)
    assert speed_of(fields).value == pytest.approx(speed * most * x / (1 + x * x), rel=1e-3)


def test_where_an_induced_moment_has_two_gaits_the_error_reaches_the_other():
    fields = INDUCED | {"noise": False, "relaxation_time": 0.02, "frequency": 82}
    prediction = predict(Setup(**fields))
    _, speed, spin = at_rest(prediction.setup)
    most, turns = 9e15 * prediction.setup.physics.rollers.moment_per_field, 3.28 * np.pi
    x = np.sort(np.roots([1, -turns, 1 + 0.02 * most * spin, -turns]))
    following, _, slipping = speed * most * x / (1 + x * x)
    assert prediction.speed.value == pytest.approx(following, rel=1e-3)
    assert prediction.speed.error == pytest.approx(following - slipping, rel=0.02)
    assert "either follow the field or slip" in " ".join(prediction.method)


@pytest.mark.parametrize(
    "fields",
    [
        PERMANENT | {"frequency": 2, "shear_rate": -0.3, "gravity": (1, 0, -5)},
        PERMANENT | {"frequency": 3, "susceptibility": 1, "relaxation_time": 5e-4},
        BEAD | ROUGH | {"moment": 1e-14, "frequency": 0.5},
        BEAD | ROUGH | {"moment": 1e-14, "frequency": 4},
        INDUCED | ROUGH | {"frequency": 5, "relaxation_time": 1e-4},
    ],
    ids=["slope and shear", "both", "grips", "slips and slides", "induced slides"],
)
def test_without_noise_it_agrees_with_a_run(fields):
    case = case_with(fields, noise=False)
    found = lone.averages(case.physics)
    dt = min(case.dt, 0.15 / case.physics.drive.rate)
    simulation = Simulation(case.replace(dt=dt), [[0, 0, found.height.value]])
    states = simulation.step(500, record=1)[100:]
    times, xs = np.array([(state.time, state.positions[0, 0]) for state in states]).T
    moments = np.array([state.orientations[0] for state in states])
    lags = case.omega[1] * times - np.unwrap(np.arctan2(moments[:, 0], moments[:, 2]))
    if case.moment and (slips := (lags[-1] - lags[0]) // (2 * np.pi)) >= 1:  # Whole slips only.
        ends = lags[0] + np.array([0, 2 * np.pi * slips])
        times, xs = np.interp(ends, lags, times), np.interp(ends, lags, xs)
    assert found.speed.value == pytest.approx((xs[-1] - xs[0]) / (times[-1] - times[0]), rel=0.015)


def test_with_noise_it_agrees_with_a_run_just_above_step_out():
    case = case_with(PERMANENT, frequency=1.6)
    setup = far_apart(case).replace(dt=case.dt)
    simulation = Simulation(setup, state=start_of(setup.physics))
    _, before, _, after = simulation.step(1200, record=400)
    speed = (after.positions - before.positions)[:, 0].mean() / (after.time - before.time)
    found = lone.averages(case.physics).speed
    assert abs(found.value - speed) < found.error < 0.06 * speed


def test_friction_lowers_the_step_out_to_that_of_a_bead_that_grips():
    fields = BEAD | ROUGH | {"moment": 1e-16, "noise": False, "friction": 1}
    case = case_with(fields)
    step_out = lone.step_out_frequency(case.physics)
    assert step_out < 0.7 * lone.step_out_frequency(case.replace(friction=0).physics)
    for ratio, share in (0.99, 1), (1.25, 0.4):
        rolling = 3 * 2 * np.pi * ratio * step_out
        assert speed_of(fields, frequency=ratio * step_out).value == pytest.approx(
            share * rolling, rel=1e-3
        )


@pytest.mark.parametrize(
    "fields",
    [PERMANENT, INDUCED, INDUCED | {"moment": 3e-16}, PERMANENT | {"zeta": -50, "salt": 0.1}],
)
@pytest.mark.parametrize("hertz", [0, 0.5, -20])
def test_predict_makes_no_run_for_the_usual_beads(fields, hertz, monkeypatch):
    monkeypatch.delattr(layer, "Simulation")
    prediction = predict(Setup(**fields, frequency=hertz))
    assert "needs no run" in " ".join(prediction.method)
    assert prediction.speed.low <= prediction.speed.value <= prediction.speed.high
    assert (prediction.speed.value > 0) == bool(hertz) and not prediction.drifts_sideways


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"field_ellipticity": 0.5}, "not circular"),
        ({"field_ellipticity": "1 ± 0.05"}, "uncertainty of field_ellipticity"),
        ({"field_gradient": (1, 0, 0)}, "gradient"),
        ({"spin_axis": (0, 1, 1)}, "axis along the wall"),
        ({"shear_rate": (0, 1)}, "across"),
        ({"moment": 1e-17, "frequency": 0.2}, "under 30 kT"),
        (INDUCED | {"field": 0.1, "susceptibility": 0.1, "relaxation_time": 0.4}, "has relaxed"),
        ({"susceptibility": 0.01, "relaxation_time": 0.1}, "lags far behind"),
    ],
)
def test_a_bead_that_needs_runs_is_told_why(changes, words):
    setup = Setup(**PERMANENT | {"frequency": 5} | changes)
    assert words in why_one_bead_runs(setup, case_of(setup)[0])


def test_a_doubt_that_leaves_no_one_step_out_does_not_take_its_range_to_zero():
    low, high = predict(Setup(**PERMANENT, frequency=1, shear_rate="0 ± 0.1")).step_out_range
    assert (low, high) == predict(Setup(**PERMANENT, frequency=1)).step_out_range
