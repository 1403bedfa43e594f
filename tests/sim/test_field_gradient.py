"""The pull of a field gradient, against closed forms."""

import numpy as np
import pytest

from microrollers.kernels import InputError
from microrollers.sim import Setup, Simulation, predict
from support.loads import loads_of

A, ETA, MOMENT, CHI, FIELD = 1.4, 1e-3, 2e-14, 0.76, 5.0
INDUCED = CHI * 4 / 3 * np.pi * (1e-6 * A) ** 3 * 1e-3 * FIELD / (4e-7 * np.pi)  # A·m²
GRADIENT = np.array([2.0, -1.0, 0.5])
BEAD = {"drive": "field", "radius": A, "viscosity": ETA, "field": FIELD, "particles": 1}
STILL = BEAD | {"kT": 0, "weight": 0, "omega": 0, "dt": 1e-4, "precision": "double"}
FAR = [[0, 0, 1e6 * A]]


def after(steps, setup, start=None):
    return Simulation(setup, start).step(steps, record=steps)[-1]


def pull_at(setup, state):
    without = setup.replace(field_gradient=(0, 0, 0))
    return loads_of(setup, state).forces - loads_of(without, state).forces


@pytest.mark.parametrize(("moment", "chi"), [(MOMENT, 0), (0, CHI), (MOMENT, CHI)])
def test_a_free_bead_in_a_static_field_moves_at_the_stokes_speed(moment, chi):
    setup = Setup(**STILL, moment=moment, susceptibility=chi, field_gradient=tuple(GRADIENT))
    state = after(20, setup, FAR)
    newtons = (moment + (INDUCED if chi else 0)) * GRADIENT
    metres_a_second = newtons / (6 * np.pi * ETA * 1e-6 * A)
    velocity = (state.positions[0] - FAR[0]) / state.time
    np.testing.assert_allclose(velocity, 1e6 * metres_a_second, rtol=1e-4)


@pytest.mark.parametrize("share", [0.3, 0.8])
def test_a_moment_that_lags_is_pulled_by_the_cosine_of_its_lag(share):
    step_out = 1e-3 * MOMENT * FIELD / (8 * np.pi * ETA * (1e-6 * A) ** 3)  # rad/s
    turning = {"omega": share * step_out, "dt": 0.02 / step_out}
    setup = Setup(**STILL | turning, moment=MOMENT, field_gradient=tuple(GRADIENT))
    state = after(1000, setup, FAR)
    expected = 1e12 * MOMENT * np.sqrt(1 - share**2) * GRADIENT
    np.testing.assert_allclose(pull_at(setup, state)[0], expected, rtol=1e-3)


def test_a_pair_in_line_with_the_field_is_pulled_by_what_each_induces_in_the_other():
    apart = 3.0  # radii
    pair = {"particles": 2, "dipoles": True, "solver_tolerance": 1e-8}
    setup = Setup(**STILL | pair, moment=0, susceptibility=CHI, field_gradient=tuple(GRADIENT))
    state = Simulation(setup, [[0, 0, 50 * A], [0, 0, (50 + apart) * A]]).state
    moment = INDUCED / (1 - 2 * CHI / 3 / apart**3)
    np.testing.assert_allclose(pull_at(setup, state), [1e12 * moment * GRADIENT] * 2, rtol=1e-5)


def test_only_driven_spheres_are_pulled_in_a_body_or_loose():
    bodies = [{"shape": "rod", "spheres": 2, "count": 1, "passive": p} for p in (False, True)]
    mixed = {"particles": 4, "passive_fraction": 0.5, "bodies": bodies, "omega": 0}
    setup = Setup(**BEAD | mixed, moment=MOMENT, field_gradient=tuple(GRADIENT), device="cpu")
    state = after(1, setup)
    pull, loose = pull_at(setup, state), np.arange(8) < 4
    along = state.orientations @ state.field_direction
    assert state.driven[loose].sum() == 2 and state.driven[~loose].sum() == 2
    expected = 1e12 * MOMENT * np.outer(along * state.driven, GRADIENT)
    np.testing.assert_allclose(pull, expected, atol=1e-12)


@pytest.mark.parametrize("lack", [{"field": 0}, {"moment": 0}, {"drive": "torque"}])
@pytest.mark.filterwarnings("ignore:.* has no effect")
def test_with_no_field_or_no_moment_it_pulls_nothing_and_a_note_says_so(lack):
    setup = Setup(**BEAD | {"moment": MOMENT} | lack, field_gradient=(2, 0, 0), device="cpu")
    assert not pull_at(setup, Simulation(setup).state).any()
    assert any(n.code == "no-effect" and "field_gradient" in n.settings for n in setup.notes)


def test_it_takes_the_units_of_a_magnets_data_sheet():
    setup = Setup(**BEAD, field_gradient=["200 G/cm", "-3 mT/mm", 0])
    assert setup.field_gradient == pytest.approx((2, -3, 0))


@pytest.mark.filterwarnings("ignore:weight = 100")
def test_the_automatic_step_follows_a_strong_pull_as_it_would_that_weight():
    beads = BEAD | {"particles": 50, "omega": 0, "moment": 1e-16, "dt": "auto", "weight": 0.01}
    pulled = Setup(**beads, field_gradient=(0, 0, -1e6))
    assert pulled.dt == Setup(**beads | {"weight": 100.01}).dt < Setup(**beads).dt


HELD = BEAD | {"moment": 0, "susceptibility": CHI, "omega": 0, "weight": 0.02, "device": "cpu"}


def test_a_pull_toward_the_wall_gives_the_heights_of_that_much_more_weight():
    pulled = predict(Setup(**HELD, field_gradient=(0, 0, -0.04e-12 / INDUCED)), accuracy=0.2)
    heavier = predict(Setup(**HELD | {"weight": 0.06}), accuracy=0.2)
    assert pulled.height.value == pytest.approx(heavier.height.value, abs=4 * pulled.height.error)
    assert pulled.height.error < 0.01  # µm. Without the pull, the bead is 0.2 µm higher.


def test_a_pull_that_lifts_the_bead_has_no_steady_state():
    with pytest.raises(InputError, match="against any pull away from it"):
        predict(Setup(**HELD, field_gradient=(0, 0, 0.03e-12 / INDUCED)))
