"""A prediction's range, against predictions of the setups that it claims to hold."""

import copy
import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from microrollers.app.export.predictions import speed_figure
from microrollers.sim import Estimate, Setup, Simulation, predict
from microrollers.sim.files import InputWarning
from microrollers.sim.prediction import lone, short_runs
from microrollers.sim.prediction.case import case_of
from microrollers.sim.prediction.plan import Needs, Plan
from microrollers.sim.prediction.result import range_texts

BEAD = Setup(
    model="realistic", particles=1, diameter=2.8, density=1.6, temperature="22 C", frequency=5
)
HEAVY = BEAD.replace(diameter=20, density=2, frequency=10)
KNOWN = BEAD.replace(salt=0.1, zeta=-40, wall_zeta=-60, roughness="20 nm", friction=0.3)
# The far field in a small box takes a second or two.
LAYER = Setup(
    shape="layer",
    lubrication=False,
    drive="torque",
    images="nearest",
    area_fraction=0.2,
    gravitational_height=1.15,
    repulsion="4 kT",
    wall_repulsion="8 kT",
    debye_length=0.08,
)


def exact(setup, **changes):
    """Speed, diffusion and height of one bead, with no search for a range."""
    return np.array(lone.averages(setup.replace(**changes).physics))[:3, 0]


def ends(prediction):
    estimates = prediction.speed, prediction.diffusion, prediction.height
    return np.array([(each.low, each.high) for each in estimates]).T


def names(prediction):
    return [cause.name for cause in prediction.causes]


@pytest.mark.parametrize("bead", [BEAD, HEAVY])
def test_the_ends_are_those_of_the_surfaces_that_the_docs_name(bead):
    near = exact(bead, salt=100, roughness="5 nm", friction=0.5)
    far = exact(bead, salt=0.01, zeta=-60)
    smooth = [exact(bead, salt=salt, roughness="0.0001 a") for salt in (0.01, 100)]
    expected = np.sort([near, *smooth, far], axis=0)[::3]
    assert ends(predict(bead)) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "bead",
    [
        BEAD,
        BEAD.replace(max_torque=2.5),
        HEAVY.replace(max_torque=4000),
        HEAVY.replace(shear_rate=-9),
    ],
)
def test_every_plausible_surface_is_within_the_range(bead):
    low, high = ends(predict(bead))
    slack, stream = 0.01 * (high - low), np.random.default_rng(0)
    for charge, salt, friction, is_rough in stream.random((60, 4)):
        rough = {"roughness": "5 nm", "friction": friction / 2} if is_rough < 0.7 else {}
        found = exact(bead, zeta=-1.5 * 40**charge, salt=0.01 * 1e4**salt, **rough)
        assert (low - slack <= found).all() and (found <= high + slack).all()


@pytest.mark.parametrize(
    ("given", "unknown"),
    [
        ({}, {"charge", "salt", "roughness", "friction"}),
        ({"salt": 10}, {"charge", "roughness", "friction"}),
        ({"salt": 10, "zeta": -30}, {"charge", "roughness", "friction"}),
        ({"wall_repulsion": "4 kT"}, {"roughness", "friction"}),
        ({"roughness": 0}, {"charge", "salt"}),
        ({"roughness": "20 nm"}, {"charge", "salt", "friction"}),
        ({"friction": 0}, {"charge", "salt", "roughness"}),
        ({"lubrication": False}, {"charge", "salt"}),
    ],
)
@pytest.mark.filterwarnings("ignore:The weight")
def test_a_surface_is_unknown_only_if_the_setup_is_silent_on_it(given, unknown):
    prediction = predict(HEAVY.replace(**given))
    assert set(names(prediction)) == unknown
    assert "no test of the model" in " ".join(prediction.limits)


def test_with_all_given_the_range_is_two_errors_each_way():
    prediction = predict(KNOWN)
    value, error = prediction.speed
    assert (prediction.speed.low, prediction.speed.high) == pytest.approx(
        (value - 2 * error, value + 2 * error)
    )
    assert "no test" not in str(prediction) and "as exact" in str(prediction)


def test_the_other_walls_keep_the_thin_film_under_a_charged_bead():
    prediction = predict(HEAVY.replace(salt=10, zeta=-40))
    heights = prediction.weaker_wall.height, prediction.height, prediction.stronger_wall.height
    gaps = [height.value - 10 for height in heights]
    assert np.divide(gaps[1:], gaps[:-1]) == pytest.approx([2, 2], rel=0.01)


def test_a_doubt_adds_two_standard_deviations():
    prediction = predict(KNOWN.replace(frequency="5 Hz ± 5%", max_torque="50 ± 10"))
    speed, step_out = prediction.speed, prediction.step_out
    assert (speed.low, speed.high) == pytest.approx((0.9 * speed.value, 1.1 * speed.value), 1e-3)
    assert prediction.step_out_range == pytest.approx((0.6 * step_out, 1.4 * step_out))
    assert names(prediction) == ["frequency"] and "measure frequency more" in prediction.table


def test_independent_doubts_hold_as_many_draws_as_two_deviations_do():
    doubts = {"diameter": (2.8, 0.05), "frequency": (5, 0.2), "salt": (0.1, 0.008)}
    doubts |= {"viscosity": (1e-3, 3e-5)}
    prediction = predict(KNOWN.replace(**{n: f"{v} ± {s}" for n, (v, s) in doubts.items()}))
    stream = np.random.default_rng(0)
    draws = np.array(
        [
            exact(KNOWN, **{n: stream.normal(*each) for n, each in doubts.items()})
            for _ in range(400)
        ]
    )
    low, high = ends(prediction)
    assert (high - low) / draws.std(axis=0) == pytest.approx([4, 4, 4], rel=0.1)
    assert (((low < draws) & (draws < high)).mean(axis=0) > 0.93).all()
    assert [cause.spread for cause in prediction.causes] == sorted(
        (cause.spread for cause in prediction.causes), reverse=True
    )


def test_doubts_widen_the_ends_of_the_surfaces_and_not_just_the_middle():
    """The weight matters only to a bead that grips, and as set up it does not."""
    prediction = predict(HEAVY.replace(density="2 ± 0.2", salt=100, wall_repulsion="4 kT"))
    gripping = exact(HEAVY, density=2.4, salt=100, roughness="5 nm", friction=0.5)
    assert prediction.speed.high == pytest.approx(gripping[0], rel=1e-3)


def test_the_peak_at_step_out_is_found_within_a_doubt():
    bead = KNOWN.replace(max_torque=3.3, noise=False)
    speeds = [exact(bead, diameter=size)[0] for size in np.linspace(2.2, 3.4, 61)]
    assert max(speeds) > 1.05 * max(speeds[0], speeds[30], speeds[-1])
    speed = predict(bead.replace(diameter="2.8 ± 0.3")).speed
    assert (speed.low, speed.high) == pytest.approx((min(speeds), max(speeds)), rel=0.015)


def test_a_vectors_doubt_gives_a_range_to_a_drift_that_is_zero():
    sideways = predict(KNOWN.replace(shear_rate=["0", "0 ± 0.1"])).sideways
    most = lone.averages(KNOWN.replace(shear_rate=(0, 0.2)).physics).sideways.value
    assert (sideways.low, sideways.value, sideways.high) == pytest.approx((-most, 0, most), 1e-3)


def test_a_doubt_stops_at_its_settings_bound_and_says_so():
    rough = HEAVY.replace(salt=100, wall_repulsion="4 kT", roughness="20 nm")
    prediction = predict(rough.replace(friction="0.1 ± 0.1"))
    expected = exact(rough, friction=0)[0], exact(rough, friction=0.3)[0]
    assert (prediction.speed.low, prediction.speed.high) == pytest.approx(expected, rel=2e-3)
    assert "The uncertainty of friction extends to" in " ".join(prediction.limits)


def test_beads_that_may_float_have_no_greatest_height():
    prediction = predict(KNOWN.replace(density="1.05 ± 0.05"))
    assert prediction.height.high == math.inf and "µm or more" in prediction.table
    assert 0 <= prediction.speed.low < 0.05 * prediction.speed.value
    assert "beads that float" in " ".join(prediction.limits)
    assert json.loads(json.dumps(prediction.record, allow_nan=False))["height_high"] is None


@pytest.mark.parametrize(
    ("numbers", "texts"),
    [
        ((1.318, 2.901, 2.864), ("1.3 to 3.0", "2.9")),
        ((32.51, 33.47, 32.99), ("32.5 to 33.5", "33.0")),
        ((46.2, 115.3, 69.578), ("40 to 120", "70")),
        ((0.047, 3.57, 2.6), ("0.04 to 3.6", "2.6")),
        ((-0.231, 0.012, -0.004), ("-0.24 to 0.02", "-0.004")),
        ((0.003, 44000, 1.5), ("0.003 to 44000", "2")),
        ((0.0, 0.0, 0.0), ("0", "")),
    ],
)
def test_a_range_is_rounded_outward_to_the_digits_of_its_width(numbers, texts):
    assert range_texts(*numbers) == texts


def test_an_estimate_with_a_range_is_still_the_released_pair():
    speed = predict(BEAD.replace(salt=0.1)).speed
    value, error = speed
    assert isinstance(speed, Estimate) and speed == (value, error) and "±" in str(speed)
    for twin in pickle.loads(pickle.dumps(speed)), copy.deepcopy(speed):
        assert (twin, twin.low, twin.high) == (speed, speed.low, speed.high)
    assert speed._replace(error=1).high == value + 2


def test_the_figure_and_the_table_have_the_range():
    predictions = [predict(BEAD.replace(frequency=hertz)) for hertz in (2, 5)]
    corners = speed_figure(predictions).axes[0].collections[0].get_paths()[0].vertices
    rows = [each.record for each in predictions]
    expected = {(r["frequency_Hz"], r[end]) for r in rows for end in ("speed_low", "speed_high")}
    assert set(map(tuple, corners)) == expected
    assert (rows[1]["speed_low"], rows[1]["height_high"]) == tuple(ends(predictions[1]).flat[::5])


def test_a_charged_layer_has_as_long_to_settle_as_one_with_the_default_surfaces():
    layer = BEAD.replace(shape="layer", particles=48, area_fraction=0.1, salt=0.1)
    plain, charged = (
        Plan.of(Needs.of(case_of(s)[0]), 0.01) for s in (layer, layer.replace(zeta=-40))
    )
    assert charged.setup.dt < plain.setup.dt and not charged.is_hurried(charged.most)


def long_run(setup, seconds):
    """The mean speed and height of a layer, from a start of its own."""
    simulation = Simulation(setup)
    steps = round(seconds / setup.dt)
    simulation.step(steps // 3)
    states = simulation.step(steps, record=steps // 20)
    positions = np.array([state.positions for state in states]).mean(axis=1)
    speed = (positions[-1, 0] - positions[0, 0]) / (states[-1].time - states[0].time)
    return speed, positions[:, 2].mean()


@pytest.fixture
def one_box(monkeypatch):
    """Leaves out the check in a larger box, which is half of the work."""
    plan = Plan.of
    monkeypatch.setattr(Plan, "of", lambda *given: replace(plan(*given), in_larger_box=0))


def test_a_layers_range_ends_where_a_long_run_with_its_end_surfaces_does(one_box):
    """A lone bead's speed would fall tenfold there. The layer's hardly changes."""
    prediction = predict(LAYER.replace(repulsion=None, wall_repulsion=None), accuracy=0.2)
    speed, height = long_run(prediction.setup.replace(zeta=-60, wall_zeta=-60), 2)
    assert 0.8 * speed < prediction.speed.low < speed
    assert 1.3 * prediction.height.value < prediction.height.high == pytest.approx(height, 0.08)


def test_a_heavy_layer_owes_its_upper_end_to_the_floor_and_not_to_the_salt(monkeypatch, one_box):
    monkeypatch.setattr("microrollers.sim.prediction.plan._USUAL_STEPS", 200)
    layer = HEAVY.replace(shape="layer", particles=48, area_fraction=0.02, frequency=1)
    layer = layer.replace(wall_repulsion="4 kT", repulsion="4 kT", images="nearest", dt=0.03)
    with pytest.warns(InputWarning):
        prediction = predict(layer, accuracy=0.2)
    gripping = exact(HEAVY, frequency=1, salt=100, roughness="5 nm", friction=0.5)[0]
    assert 2 * prediction.speed.value < prediction.speed.high == pytest.approx(gripping, rel=0.2)
    assert names(prediction)[:2] == ["roughness", "friction"] and "salt" not in names(prediction)


def test_a_layers_doubts_come_from_its_own_runs(one_box):
    """No lone bead feels the area fraction, and the spin's doubt is below a short run's noise."""
    prediction = predict(
        LAYER.replace(area_fraction="0.2 ± 0.03", omega="62.8 ± 0.4%", seed=2), accuracy=0.2
    )
    sparse, dense = (
        long_run(prediction.setup.replace(area_fraction=x), 6)[0] for x in (0.14, 0.26)
    )
    assert (prediction.speed.low, prediction.speed.high) == pytest.approx((sparse, dense), rel=0.07)
    spreads = {cause.name: cause.spread for cause in prediction.causes}
    assert spreads["omega"] == pytest.approx(0.016 * prediction.speed.value, rel=0.3)
    assert names(prediction)[0] == "area_fraction"


def test_the_other_walls_are_run_when_read_also_after_pickling(monkeypatch, one_box):
    runs, run = [], short_runs.run
    monkeypatch.setattr(short_runs, "run", lambda *given: runs.append(given) or run(*given))
    prediction = pickle.loads(pickle.dumps(predict(LAYER, accuracy=0.2)))
    assert "Mean speed" in str(prediction) and not runs
    weaker = prediction.weaker_wall
    assert prediction.weaker_wall is weaker and len(runs) == 1
    assert predict(LAYER, accuracy=0.2, other_walls=True).weaker_wall == weaker and len(runs) == 3
