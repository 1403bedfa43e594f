"""`fit` of one bead, and the setup that carries it on."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
import scipy

from microrollers.kernels import InputError
from microrollers.sim import Setup, fit, load_setup, predict
from microrollers.sim.files import setup_to_toml
from microrollers.sim.prediction import lone
from microrollers.sim.prediction.case import case_of, is_lone
from microrollers.sim.prediction.unknowns import Unknowns
from microrollers.sim.setup.fitted import Doubts, FittedNumber
from support.needs import reference_data

EXAMPLES = Path(__file__).parents[3] / "examples"
HEAVY = load_setup(EXAMPLES / "beads.toml")
BEADS = Setup(diameter=4.5, density=1.6, temperature="22 C", salt=1, frequency=5)
HERTZ = [2.0, 5.0, 10.0, 20.0, 40.0]
FIELD = {"drive": "field", "field": 5}


def measured(truth, name="frequency", unit="Hz", values=HERTZ, quantity="speed", share=0.02):
    cases = (case_of(truth.replace(**{name: value}))[0] for value in values)
    found = np.array([getattr(lone.averages(case.physics), quantity).value for case in cases])
    own = {"speed": "um/s", "diffusion": "um2/s", "height": "um"}[quantity]
    return {f"{name} ({unit})": values, f"{quantity} ({own})": found, "error": share * abs(found)}


@pytest.fixture(scope="module")
def example():
    return fit(HEAVY, EXAMPLES / "made-up-speeds.csv", ["roughness", "friction"])


def test_the_closed_form_of_a_sliding_sphere_gives_back_its_surfaces():
    """Goldman, Cox and Brenner's resistances, which the product does not use at this gap."""
    a, eta, weight, log = 10.0, 1e-3, 40.0, math.log(10.0 / 0.02)
    drag, coupling = 8 / 15 * log + 0.9588, 2 / 15 * log - 0.2526
    speeds = (
        coupling * a * 2 * math.pi * np.array(HERTZ) + 0.25 * weight / (6 * math.pi * eta * a)
    ) / drag
    setup = Setup(radius=a, viscosity=eta, weight="40 pN", wall_repulsion=0)
    found = fit(setup, {"f (Hz)": HERTZ, "v (um/s)": speeds}, error="1%")
    assert list(found.values) == ["roughness", "friction"]
    assert found.values["roughness"].value == pytest.approx(0.02, rel=0.1)
    assert found.values["friction"].value == pytest.approx(0.25, rel=0.03)
    assert "Chosen to vary: roughness and friction" in str(found)


@pytest.mark.parametrize(
    ("given", "truth", "table"),
    [
        ({"roughness": 0.05}, {"max_torque": 30}, {}),
        (FIELD | {"roughness": 0.05}, {"moment": 6e-15}, {}),
        (
            FIELD | {"moment": 0, "susceptibility": 1},
            {"relaxation_time": 2e-4},
            {"name": "field", "unit": "mT", "values": [1, 2, 4]},
        ),
        (
            {"zeta": -20, "wall_zeta": -60},
            {"zeta": -45},
            {
                "name": "salt",
                "unit": "mM",
                "values": [0.01, 0.1],
                "quantity": "height",
                "share": 1e-3,
            },
        ),
        (
            {},
            {"roughness": 0.1},
            {"name": "diameter", "unit": "um", "values": [3, 5], "quantity": "diffusion"},
        ),
        ({"salt": 0.01}, {"density": 1.05}, {"values": [5]}),
        ({"shear_rate": -1}, {"shear_rate": -4}, {}),
    ],
    ids=lambda each: "-".join(each),
)
def test_any_setting_is_found_from_any_quantity(given, truth, table):
    setup, ((name, value),) = BEADS.replace(**given), truth.items()
    found = fit(setup, measured(setup.replace(**truth), **table), name)
    (own,) = found.values.values()
    assert own.status == "determined" and own.low < value < own.high
    assert own.value == pytest.approx(value, rel=0.01)
    assert np.ravel(getattr(found.setup, name))[0] == pytest.approx(value, rel=0.01)
    assert Doubts.of(found.setup).varied == [name]


def test_a_step_out_is_chosen_only_if_the_data_show_it():
    truth, many = BEADS.replace(roughness=0.05, friction=0.3), np.arange(2.0, 42, 3).tolist()
    assert list(fit(BEADS, measured(truth)).values) == ["roughness", "friction"]
    found = fit(BEADS, measured(truth.replace(max_torque=40), values=many))
    assert found.values["max_torque"].value == pytest.approx(40, rel=0.01)
    # The search interpolates so long a curve, but what it reports is the prediction itself.
    speeds = [predict(found.setup.replace(frequency=f)).speed.value for f in many[::3]]
    assert found.curve[::3] == pytest.approx(speeds, rel=2e-3)


def test_what_the_data_do_not_determine_is_a_bound_or_undetermined():
    truth = BEADS.replace(roughness=0.05)
    found = fit(BEADS, measured(truth), "roughness friction max_torque")
    torque, friction = found.values["max_torque"], found.values["friction"]
    assert (torque.status, friction.status, torque.error) == ("at least", "at most", math.inf)
    needed = 8 * math.pi * truth.viscosity * truth.radius**3 * 2 * math.pi * HERTZ[-1]
    assert needed < torque.low < 2 * needed  # The wall adds to the drag.
    assert re.search(r"max_torque +at least \d+ pN·µm", str(found))

    # A double layer that holds the bead far from the floor hides the friction.
    lifted = BEADS.replace(salt=0.01, zeta=-60, wall_zeta=-60, roughness=0.01)
    found = fit(lifted, measured(lifted), "friction")
    assert found.values["friction"].status == "undetermined"
    assert found.setup == lifted and "The data do not constrain friction" in str(found)


def test_a_valley_far_from_the_best_values_is_in_the_range():
    """Beads that all slip have one speed, from a strong torque alone or a weak one that grips."""
    truth = BEADS.replace(max_torque=0.45, roughness=0.05, friction=0.3)
    torque = fit(BEADS, measured(truth), "max_torque roughness friction").values["max_torque"]
    assert torque.low < 0.45 and torque.high > 2


def test_the_origin_is_no_evidence_of_small_errors():
    found = fit(HEAVY, {"f (Hz)": [0, 2, 4], "v (um/s)": [0, 12, 20]}, "roughness friction")
    assert found.freedom == 0 and "ERRORS ASSUMED" in str(found)


def test_a_value_at_the_limit_of_what_a_setup_allows():
    table = {"f (Hz)": [2, 4], "v (um/s)": [12, 20]}
    assert 1 < fit(HEAVY, table, "gravitational_height").setup.gravitational_height < 1.01
    with pytest.raises(InputError, match=r"friction cannot be varied.*roughness = 0"):
        fit(HEAVY.replace(roughness=0), table, "friction")


def test_one_number():
    found = fit(BEADS, "7 um/s")
    assert list(found.values) == ["roughness"] and math.isnan(found.chi_square)
    assert predict(found.setup).speed.value == pytest.approx(7, rel=2e-3)
    assert "ERRORS ASSUMED" in str(found) and "does not test the model" in str(found)
    beyond = fit(BEADS, "700 ± 5 um/s")
    assert beyond.is_poor and "POOR FIT" in str(beyond) and "Check the table's units" in str(beyond)


def test_the_fitted_setup_gives_a_narrower_range_that_holds(example, tmp_path):
    (tmp_path / "fitted.toml").write_text(setup_to_toml(example.setup), encoding="utf-8")
    fitted = load_setup(tmp_path / "fitted.toml")
    assert fitted == example.setup and fitted.doubts.keys() == {"roughness", "friction"}
    truth = HEAVY.replace(roughness=0.02, friction=0.3)
    before, after, true = (predict(each.replace(frequency=30)) for each in (HEAVY, fitted, truth))
    assert after.speed.low < true.speed.value < after.speed.high
    assert after.speed.high - after.speed.low < 0.5 * (before.speed.high - before.speed.low)
    assert [cause.name for cause in after.causes] == ["fit"]
    assert not fitted.notes
    assert "have a frequency of 1 to 16 Hz" in str(after) and "1 to 16" not in str(predict(fitted))


def test_the_range_allows_for_the_correlation_and_is_the_figures_band(example):
    assert example.correlations["roughness", "friction"] < -0.4
    (line,) = example.lines()
    speed = predict(example.setup.replace(frequency=4)).speed
    band = [np.interp(4, line.x, each) for each in (line.low, line.high)]
    assert band == pytest.approx([speed.low, speed.high], rel=0.01)
    # At a frequency that was measured, that is Student's range for the mean of the five beads.
    beads = np.array([17.5, 20.1, 20.0, 19.7, 22.1])
    half = scipy.stats.t.isf(0.02275, 4) * beads.std(ddof=1) / math.sqrt(5)
    assert (speed.high - speed.low) / 2 == pytest.approx(half, rel=0.1)


def test_a_layer_of_fitted_beads_lacks_only_their_own_repulsion(example):
    layer = example.setup.replace(area_fraction=0.2)
    case = case_of(layer)[0]
    assert not is_lone(case.physics) and case.area_fraction == 0.2
    unknowns = Unknowns(case, case)
    farthest = unknowns.case_at(unknowns.unmoved, unknowns.farthest).physics
    assert unknowns.silent == ["charge"]
    assert farthest.wall_steric == case.physics.wall_steric
    assert farthest.steric[0] > 100 * case.physics.steric[0]


def test_a_stated_doubt_stays_and_is_tied_to_the_fitted_values(example):
    found = fit(
        HEAVY.replace(density="2 ± 0.25"), EXAMPLES / "made-up-speeds.csv", list(example.values)
    )
    assert found.setup.density == 2 and found.setup.doubts["density"] == 0.25
    assert found.values["friction"].error > 1.3 * example.values["friction"].error
    assert Doubts.of(found.setup).correlations[0, 2] < -0.5  # The data fix μ times the weight.
    with_doubt, exact = (
        predict(each.setup.replace(frequency=2)).speed for each in (found, example)
    )
    assert with_doubt.high - with_doubt.low < 1.4 * (exact.high - exact.low)


def test_a_value_that_is_changed_leaves_the_fit(example):
    changed = example.setup.replace(friction="0.1 ± 0.01")
    assert Doubts.of(changed).varied == ["roughness"]
    assert [note.code for note in changed.notes] == ["changed-since-fit"]
    with pytest.raises(InputError, match="between low and high"):
        Setup(fitted={"numbers": [{"name": "zeta", "value": 1, "error": 1, "low": 2, "high": 3}]})


@pytest.mark.parametrize(("low", "high", "halfway"), [(1, 16, 8), (2, 6, 5), (4, 8, 6)])
def test_a_range_may_be_of_equal_factors_or_one_sided(low, high, halfway):
    number = FittedNumber(name="roughness", value=4, error=1, low=low, high=high)
    assert [number.at(s) for s in (-1, 0, 0.5, 1)] == pytest.approx([low, 4, halfway, high])


@pytest.mark.parametrize(
    ("vary", "column", "said"),
    [
        ("roughnes", "frequency (Hz)", "Did you mean roughness?"),
        ("dt", "frequency (Hz)", "'dt' cannot be varied"),
        ("moment", "frequency (Hz)", 'It needs drive = "field"'),
        ("roughness", "field (mT)", "field has no effect"),
        ("frequency", "frequency (Hz)", "is a column of the table"),
        ("diameter radius", "frequency (Hz)", "diameter is varied already"),
        ("area_fraction", "frequency (Hz)", "a first guess"),
        ("shear_rate", "frequency (Hz)", "a first guess"),
        ("roughness", "density (g/cm3)", "A row of the table cannot be used"),
    ],
)
def test_what_cannot_be_fitted_is_refused(vary, column, said):
    with pytest.raises(InputError, match=re.escape(said)):
        fit(BEADS, {column: [0.5, 2], "speed (um/s)": [1, 2]}, vary)


@pytest.mark.parametrize(("diameter", "scatter", "is_poor"), [(5, 0.10, False), (20, 0.07, True)])
def test_two_measured_tables(diameter, scatter, is_poor):
    setup = Setup(diameter=diameter, density=2, temperature="22 C")
    table = reference_data(f"speeds/spheres-{diameter}um.xlsx")
    found = fit(setup, table, ["roughness", "friction"], units="Hz um/s")
    assert 0.7 * scatter < found.scatter < scatter and found.is_poor == is_poor
    speeds = [predict(found.setup.replace(frequency=f)).speed for f in (1, 11, 20)]
    means = found.points.means[[0, 10, 19]]
    assert all(each.low < mean < each.high for each, mean in zip(speeds, means, strict=True))
