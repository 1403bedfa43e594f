import json
import math
from contextlib import suppress

import pytest

from microrollers.app.dashboard.controls import fields, settings, twin_changes, typed_value
from microrollers.app.labels import Spin, changes_text, in_force, spin_of
from microrollers.app.view.styles import styles_of
from microrollers.kernels import InputError
from microrollers.sim import Setup
from microrollers.sim.presets import load_preset, preset_names
from microrollers.sim.setup.settings import SETTINGS, schema_of


def test_bounds_choices_and_help_come_from_the_setup():
    described = fields()
    assert (described["particles"].low, described["particles"].kind) == (1, "integer")
    assert described["precision"].choices == ["single", "double"]
    own = [f for f in described.values() if f.name not in ("particles", "loose_spheres")]
    assert all(Setup.model_fields[f.name].description.startswith(f.help) for f in own)


@pytest.mark.parametrize("name", [name for name in settings(Setup())["fields"] if name in SETTINGS])
def test_what_a_field_shows_can_be_typed_back(name):
    setup = Setup(periodic=(40, 80), omega=(1, -2.5, 0), weight=0.01, area_fraction=0.3)
    shown = settings(setup)["fields"][name]
    typed = shown["text"] or shown["hint"].replace("none", "")
    again = setup.replace(**{name: typed_value(name, typed)})
    assert in_force(again, name) == pytest.approx(in_force(setup, name))


def test_the_page_cannot_name_a_file_on_the_server():
    with pytest.raises(InputError, match="cannot be set"):
        typed_value("positions_file", "start.csv")


@pytest.mark.parametrize(("heading", "axis"), [(0, (0, 1)), (90, (-1, 0)), (180, (0, -1))])
def test_the_spin_lies_across_the_direction_of_travel(heading, axis):
    omega = Spin(10, heading).omega
    assert omega == (20 * math.pi * axis[0], 20 * math.pi * axis[1], 0)
    assert settings(Setup(omega=omega))["sliders"]["heading"]["value"] % 360 == heading


@pytest.mark.parametrize(
    ("omega", "words"),
    [
        ((0, 0, -20 * math.pi), "Drive 10 Hz about −z"),
        (Spin(10, 30, 45).omega, "Drive 10 Hz at 30°, axis 45°"),
    ],
)
def test_the_frequency_is_that_about_any_axis(omega, words):
    setup = Setup(omega=omega, drive="field")
    assert settings(setup)["readouts"]["hertz"] == "10.0 Hz"
    assert changes_text({"omega": omega}) == [words]
    assert spin_of(omega).omega == pytest.approx(omega)
    assert twin_changes(setup, "hertz", "5")["omega"] == pytest.approx([w / 2 for w in omega])


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("field_bias", "0, 20 G, 0", "Bias field (0, 2, 0) mT"),
        ("field_ellipticity", "50 %", "Ellipticity 0.5"),
        ("susceptibility", "0.7", "Susceptibility χ 0.7"),
        ("shear_rate", "0, -300", "Shear 300 s⁻¹ at -90°"),
    ],
)
def test_a_twin_that_has_no_step_out_shows_none_and_is_named_for_what_it_has(name, text, words):
    first = Setup(drive="field", dt="auto")
    second = first.replace(**twin_changes(first, name, text))
    assert styles_of([first, second])[1].name == words
    assert "step-out" in settings(first)["readouts"]["hertz"]
    assert settings(second)["readouts"]["hertz"] == "10.0 Hz"


ODD = [Setup(kT=0, weight=0), Setup(omega=1e4, dt=3, gravitational_height=50), Setup(radius=500)]


@pytest.mark.parametrize("setup", [*map(load_preset, preset_names()), *ODD])
def test_every_slider_holds_its_value(setup):
    shown = json.loads(json.dumps(settings(setup), allow_nan=False))
    for slider in shown["sliders"].values():
        assert slider["min"] <= (slider["value"] or slider["min"]) <= slider["max"]
        assert 0 < slider["step"] < slider["max"] - slider["min"]


NUMBERS = [name for name in SETTINGS if schema_of(name).get("type") in ("number", "integer")]


@pytest.mark.parametrize("name", NUMBERS)
@pytest.mark.parametrize("value", ["0", "5e-324", "1.7e308"])
def test_any_number_that_the_setup_accepts_can_be_shown(name, value):
    with suppress(InputError):
        shown = settings(Setup(**{name: value}))
        assert json.loads(json.dumps(shown, allow_nan=False))["sliders"]["dt"]["step"] > 0


def test_the_step_is_too_large_only_well_above_the_papers():
    assert [bool(settings(Setup(dt=dt))["step_warning"]) for dt in (0.016, 0.032)] == [False, True]


def test_bodies_are_typed_counted_and_traced_whole(tab):
    tab.unfold("Advanced")
    tab.enter("bodies", '{shape = "rod", spheres = 2, count = 8}')
    tab.enter("particles", 16)
    assert tab.line("particles") == "12 spheres and 4 dimers"
    tab.unfold("View")
    tab.type("#selected", 15)
    assert "Dimer 15" in tab.text("#particle") and "tilt (°)" in tab.text("#particle")
    tab.show_plots("Profiles")
    assert tab.readout("tilt").startswith("dimers ⟨θ⟩")
