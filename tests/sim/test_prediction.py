"""Predictions against long runs, outside data and their own error bars."""

import math
import os
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from microrollers.kernels import InputError
from microrollers.sim import Estimate, Setup, Simulation, load_setup, predict
from microrollers.sim.files import InputWarning, setup_to_toml
from microrollers.sim.observables.averages import time_average
from microrollers.sim.prediction import ranges
from microrollers.sim.prediction.case import beads_or_layer, case_of
from microrollers.sim.prediction.helper import result_of, second_process
from microrollers.sim.prediction.plan import Needs, Plan
from microrollers.sim.prediction.steady import Record
from support.needs import reference_data

BEAD = Setup(
    diameter="2.031 um",
    weight="30.3 fN",
    temperature="22 C",
    frequency="9 Hz",
    repulsion="8 kT",
    wall_repulsion="8 kT",
    debye_length="40.6 nm",
    particles=1,
)
COLLOID = Setup(
    particles=1, radius=1.516, kT=0.004, weight=0.00716, omega=0, wall_repulsion=0.0192
).replace(debye_length=0.021)
DIMER = {"shape": "rod", "spheres": 2}
# The far field in a small box takes a second or two.
QUICK = {"shape": "layer", "lubrication": False, "drive": "torque", "images": "nearest"}
SMALL = Setup(**QUICK, area_fraction=0.3, gravitational_height=1.15, wall_repulsion=0.03)


@pytest.fixture
def one_wall(monkeypatch):
    """Leaves out the runs with other surfaces, on which only the range depends."""
    monkeypatch.setattr(ranges, "_differs", lambda *_: False)


def apart(setup, count=100):
    return setup.replace(shape="layer", particles=count, area_fraction=1e-6, images="nearest")


def over_beads(values):
    return Estimate(values.mean(), values.std(ddof=1) / math.sqrt(len(values)))


def agree(one, other, bias=0.0):
    return abs(one.value - other.value) < 3 * math.hypot(one.error, other.error) + bias * one.value


@pytest.mark.parametrize("memory", [0.1, 2, 8])
def test_the_error_of_a_time_average_covers_as_often_as_it_claims(memory):
    noise = np.random.default_rng(0).normal(size=(600, 400))
    series = lfilter([1], [1, -math.exp(-1 / memory)], noise)[:, 200:]
    misses = np.array([abs(value) / error for value, error in map(time_average, series)])
    assert 0.62 < (misses < 1).mean() < 0.78 and (misses < 2).mean() > 0.91


def test_an_estimate_shows_the_digits_that_its_error_allows():
    shown = [
        str(Estimate(*each)) for each in [(33.024, 0.143), (33.024, 0.43), (1234.5, 56), (0, 0)]
    ]
    assert shown == ["33.02 ± 0.14", "33.0 ± 0.4", "1234 ± 56", "0"]


@pytest.mark.parametrize(
    "changes",
    [{}, {"max_torque": 1.5}, {"drive": "torque", "gravity": (-1, 0, -2), "omega": (-40, 20, 9)}],
)
def test_a_lone_bead_agrees_with_a_long_run(changes):
    prediction = predict(BEAD.replace(**changes))
    simulation = Simulation(apart(prediction.setup))
    tracks = np.array([state.positions for state in simulation.step(600, record=1)])
    (x, y, _), dt = prediction.setup.omega, prediction.setup.dt
    along = np.array([y, -x]) / math.hypot(x, y)
    speeds = (tracks[-1] - tracks[0])[:, :2] @ along / simulation.time
    sideways = np.diff(tracks[..., :2] @ (-along[1], along[0]), axis=0)
    assert agree(prediction.speed, over_beads(speeds)) and speeds.std() < 0.4 * speeds.mean()
    assert agree(prediction.diffusion, over_beads(sideways.var(axis=0) / (2 * dt)))
    assert agree(prediction.height, over_beads(tracks[..., 2].mean(axis=0)))


@pytest.mark.parametrize("fields", [{}, {"diameter": 44, "density": 2.5, "frequency": 1}])
def test_without_noise_a_lone_bead_rolls_where_it_rests(fields):
    prediction = predict(BEAD.replace(noise=False, **fields))
    simulation = Simulation(prediction.setup.replace(solver_tolerance=1e-6))
    simulation.step(700)
    assert prediction.speed.value == pytest.approx(simulation.state.velocity[0, 0], rel=1e-3)
    assert prediction.height.value == pytest.approx(simulation.positions[0, 2], rel=1e-4)


def test_a_very_light_bead_floats_at_its_gravitational_height():
    setup = Setup(particles=1, diameter=0.5, density=1.05)
    prediction = predict(setup)
    assert prediction.height.value == pytest.approx(setup.kT / setup.mg, rel=5e-3)
    assert prediction.diffusion.value == pytest.approx(setup.kT / setup.drag, rel=0.01)


def test_lone_beads_give_the_independent_averages():
    assert predict(COLLOID).diffusion.value == pytest.approx(0.0779, abs=1e-4)
    assert predict(BEAD).speed.value / 9 == pytest.approx(0.232, abs=1e-3)


def test_the_measured_colloid_diffuses_a_few_percent_slower():
    track = pd.read_csv(reference_data("experiments/single_colloid.csv.gz"))[["x", "y"]].to_numpy()
    early, late = (((track[lag:] - track[:-lag]) ** 2).mean() for lag in (2, 6))
    assert predict(COLLOID).diffusion.value / ((late - early) * 60 / 8) == pytest.approx(1.06, 0.02)


def test_the_wall_moves_the_answer_as_a_changed_setup_does():
    prediction = predict(BEAD)
    stronger = predict(BEAD.replace(wall_repulsion="16 kT", wall_repulsion_range="81.2 nm"))
    assert prediction.stronger_wall.speed == pytest.approx(stronger.speed)
    assert prediction.weaker_wall.speed.value > prediction.speed.value > stronger.speed.value


@pytest.mark.parametrize("hertz", [4, 25])
def test_a_field_keeps_up_below_step_out_and_slips_above_it(hertz):
    bead = BEAD.replace(diameter=8, density=1.1, frequency=1)
    held = predict(bead.replace(max_torque=150))
    found = predict(bead.replace(drive="field", field=3, moment=5e-14, frequency=hertz))
    assert 6 < held.step_out < 9 and found.step_out == pytest.approx(held.step_out)
    # Moments that point every way also turn about z, and so outrun Adler's in the plane.
    mobility = held.setup.physics.lone_mobility(held.height.value / 4)
    slipping = 1 + mobility.spin_along / mobility.spin_across / 3
    slipping *= hertz - math.sqrt(max(hertz**2 - held.step_out**2, 0))
    expected = held.speed.value * min(hertz, slipping)
    assert found.speed.value == pytest.approx(expected, rel=0.02 if hertz == 4 else 0.05)
    assert found.height == held.height


def test_a_layer_says_what_was_chosen_and_checked():
    """The page's test holds the dense layer against its measured speed."""
    layer = BEAD.replace(shape="layer", particles=2048, area_fraction=0.4)
    assert "lubrication, a prescribed angular velocity, all periodic images" in case_of(layer)[1][0]
    told = []
    prediction = predict(
        layer.replace(**QUICK), progress=lambda *work: told.append(np.divide(*work))
    )
    assert prediction.steady and told[0] < 0.01 and told[-1] == 1
    assert prediction.weaker_wall.height.value < prediction.stronger_wall.height.value
    report = str(prediction)
    assert all(words in report for words in ("Halving the time step", "A box of 144", "ceiling"))
    assert "assumed" not in report


def test_a_resting_layer_has_the_diffusion_of_its_displacements(one_wall):
    told = []
    setup = Setup(**QUICK, area_fraction=0.3, omega=0)
    prediction = predict(setup, progress=lambda *work: told.append(np.divide(*work)))
    assert told == sorted(told)  # though this run has to go on for longer than it first expects
    simulation = Simulation(prediction.setup.replace(particles=300, dt=1e-4))
    moves = np.diff([state.positions[:, :2] for state in simulation.step(150, record=1)], axis=0)
    assert prediction.speed == (0, 0) and prediction.diffusion.error < 0.01
    assert agree(prediction.diffusion, over_beads((moves**2).mean(axis=(0, 2)) / 2e-4))


def test_the_error_covers_heights_that_outlast_the_run():
    setup = Setup(**QUICK, particles=48, area_fraction=1e-3, gravitational_height=8, omega=0)
    truth = predict(setup.replace(particles=1)).height.value
    runs = (Record(Simulation(setup.replace(seed=seed)), 2, lambda: None) for seed in range(20))
    values, errors = np.transpose([run.extend(36).averages().height for run in runs])
    assert (np.abs(values - truth) < 2 * errors).sum() >= 18 and errors.mean() < 2 * values.std()


@pytest.mark.parametrize(
    ("changes", "check"),
    [
        ({"area_fraction": 0.6}, "A box of 144 beads"),
        (
            {"area_fraction": 0.05, "omega": 0, "dt": 0.04, "scheme": "euler"},
            "Halving the time step",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:dt =")
def test_a_check_that_fails_is_said_and_widens_the_error(changes, check, one_wall):
    prediction = predict(SMALL.replace(**changes))
    assert any(limit.startswith(check) for limit in prediction.limits)
    assert any(error > 0.02 * value for value, error in (prediction.speed, prediction.height))
    assert ("too large" in prediction.limits[0]) == ("dt" in changes)


@pytest.mark.parametrize("changes", [{"dt": 1e-5}, {"area_fraction": 0.005}])
@pytest.mark.usefixtures("one_thread")
def test_a_layer_that_has_not_settled_is_not_passed_off_as_steady(changes, one_wall):
    early = []
    prediction = predict(SMALL.replace(**changes), announce=early.append)
    assert not prediction.steady and "not steady" in prediction.table
    is_sparse = "area_fraction" in changes
    assert math.isnan(prediction.speed.value) != is_sparse
    for text in *early, " ".join(prediction.limits):
        assert ("seldom meet" in text) == is_sparse
        offers = re.findall(r"An accuracy of [\d.]+ [^.]*", text)
        assert offers and all(re.search(r"about \d+ (sec|min|hours)", each) for each in offers)
    assert len(early) == 1


def test_chains_get_no_speed_from_a_part_of_a_turn_but_do_at_the_accuracy_offered():
    beads = {"diameter": 4.5, "density": 1.6, "susceptibility": 1.4, "relaxation_time": 1e-4}
    drive = {"drive": "field", "field": 10, "frequency": 1, "moment": 0, "dipoles": True}
    needs = Needs.of(case_of(Setup(**beads, **drive, shape="layer", area_fraction=0.1))[0])
    plan = Plan.of(needs, 0.01)
    assert plan.turns(plan.most) < 0.2 and not plan.gives_speed(plan.most)
    assert "sparse" not in needs.cause_of_delay(plan.seconds(plan.skipped))
    plan = Plan.of(needs, needs.accuracy_for(needs.turns))
    assert plan.gives_speed(plan.most) and 3 <= round(plan.turns(plan.most), 1) < 3.5
    plan = Plan.of(needs, needs.accuracy_for(needs.settling))
    assert not plan.is_hurried(plan.most)


@pytest.mark.parametrize("hertz", [0.11, 0.17, 0.23, 0.4, 0.7, 1.3, 5])
def test_slow_bodies_get_their_few_turns(hertz):
    dimer = {"bodies": [DIMER], "diameter": 2.8, "density": 1.6, "noise": False}
    case = case_of(beads_or_layer(dimer | {"frequency": hertz}))[0]
    plan = Plan.of(Needs.of(case), 0.01)
    assert plan.gives_speed(plan.most)


def test_a_spin_about_z_rolls_a_bead_sideways_in_a_tipped_field(one_wall):
    drive = {"drive": "field", "frequency": 5, "spin_axis": (0, 0, 1), "field_bias": (2, 0, 2)}
    bead = Setup(particles=1, diameter=2.8, density=1.6, moment=3e-15, noise=False, **drive)
    prediction = predict(bead)
    simulation = Simulation(prediction.setup.replace(dt=0.002), [[0, 0, prediction.height.value]])
    _, before, after = simulation.step(1000, record=500)
    x, y, _ = (after.positions - before.positions)[0] / (after.time - before.time)
    assert y < -0.4 and prediction.sideways.value == pytest.approx(y, rel=0.02)
    assert prediction.speed.value == pytest.approx(x, abs=0.01) and prediction.speed.error < 0.01
    assert "because the field is not circular" in " ".join(prediction.method)
    assert "Drift along +y        -" in prediction.table


def test_a_slope_across_the_drive_gives_the_drift_of_a_bead_that_slides():
    bead = BEAD.replace(gravity=(0, -1, -2))
    rolling, sliding = predict(bead), predict(bead.replace(frequency=0, drive="angular_velocity"))
    assert sliding.direction == (0, -1) and "along −y" in str(sliding)
    assert rolling.sideways.value == pytest.approx(-sliding.speed.value) and rolling.drifts_sideways
    assert "Drift" not in predict(BEAD).table + sliding.table
    turned = predict(bead, direction=(0, 3))
    assert (turned.speed, turned.sideways.value) == (rolling.sideways, -rolling.speed.value)
    with pytest.raises(InputError, match="direction"):
        predict(bead, direction=(0, 0))


@pytest.mark.parametrize("share", [0.99, 0.97, 0.5, 0.03])
@pytest.mark.parametrize("particles", [48, 2048])
def test_a_layer_keeps_both_kinds_in_their_shares(share, particles):
    layer = BEAD.replace(shape="layer", area_fraction=0.2, particles=particles)
    case = case_of(layer.replace(passive_fraction=share))[0]
    rollers = Simulation(case).state.driven.sum()
    assert rollers >= 4 and any(case.omega)
    found = np.array([rollers, case.particles - rollers]) / case.particles
    assert found == pytest.approx([1 - share, share], rel=0.02)


def test_a_fluid_that_is_only_half_described_is_reported():
    bead = Setup(particles=1, diameter=2.8, density=1.05, viscosity="1.41 Pa s")
    with pytest.warns(InputWarning, match="water's density"):
        prediction = predict(bead)
    assert "Give fluid_density" in prediction.limits[0]
    assert "fluid_density: water's, 0.9982 g/cm³" in prediction.assumed
    with pytest.raises(InputError, match="would float"):
        predict(bead.replace(fluid_density=1.26))


def test_what_the_setup_sets_is_kept_also_through_a_file(tmp_path):
    for fields, lubrication in ({}, True), ({"lubrication": False}, False):
        (tmp_path / "setup.toml").write_text(setup_to_toml(BEAD.replace(**fields)), "utf-8")
        prediction = predict(tmp_path / "setup.toml")
        assert prediction.setup.lubrication is lubrication
        assert ("WITHOUT LUBRICATION" in str(prediction)) != lubrication


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"diameter": 8.3, "frequency": 40, "density": 1.6}, "Disharoon"),
        ({"diameter": 100, "frequency": 40, "density": 7.9}, "Reynolds"),
        ({"diameter": 100, "density": 7.9}, "smallest gap"),
        ({"max_torque": 0.5}, "slips behind the field and slows"),
    ],
)
def test_a_limit_is_stated_where_it_applies(fields, words):
    assert words in " ".join(predict(BEAD.replace(**fields)).limits)
    assert words not in " ".join(predict(BEAD).limits)


def test_what_was_not_given_is_listed():
    assumed = predict(Setup(particles=1, diameter=3, temperature="22 C")).assumed
    names = ["density", "frequency", "wall_repulsion", "debye_length", "roughness", "friction"]
    assert [line.partition(":")[0] for line in assumed] == names


def test_a_presets_box_is_replaced_at_its_own_area_fraction_or_the_one_asked_for():
    assert case_of(load_setup("dense-layer"))[0].covered == pytest.approx(0.4, rel=1e-4)
    assert case_of(load_setup("dense-layer", area_fraction=0.1))[0].covered == 0.1


@pytest.mark.parametrize(
    ("setup", "message"),
    [
        ("fingering", 'A strip spreads out for ever.* shape = "layer"'),
        ("critter", "A disc spreads"),
        ("step-out", "has a protocol"),
        (Setup(particles=1, weight=0), "needs a weight"),
        (Setup(shape="layer", diameter=0.5, density=1.05), "so light"),
        (Setup(shape="layer", passive_fraction=0.999), "too few to have both kinds"),
        (3, "Expected a Setup"),
    ],
)
def test_a_setup_with_no_steady_state_is_refused(setup, message):
    with pytest.raises(InputError, match=message):
        predict(setup)


def test_a_second_process_gives_its_result_or_leaves_the_call_to_this_one():
    with second_process(True) as offer:
        first, waiting = offer(os.getpid), offer(os.getpid)
        assert result_of(waiting, os.getpid) == os.getpid()
        assert first.result() == offer(os.getpid).result() != os.getpid()
        failed = offer(wrong := partial(Setup, radius=-1))
        assert isinstance(failed.exception(), EOFError)
        with pytest.raises(InputError, match="radius"):
            result_of(failed, wrong)
