"""Doubts in --set, in the page's boxes, in "My experiment" and in the methods summary."""

import shlex
from argparse import Namespace

import pytest

from microrollers.app.cli.options import overrides_from
from microrollers.app.dashboard.controls import fields, settings, typed_changes
from microrollers.app.dashboard.my_experiment import FORM, Form
from microrollers.app.export.methods import methods_text
from microrollers.app.live.edits import edit_of
from microrollers.sim import Setup

EXAMPLES = {box.name: box.example for boxes in FORM.values() for box in boxes} | {"kind": "follows"}
TYPED = {
    "diameter": ("2.8 +- 0.1 um", 0.1),
    "susceptibility": ("0.76 +/- 0.1", 0.1),
    "shear_rate": ("5 ± 1", (1, 0)),
    "field_bias": ("10 ± 1, 0, 20 G ± 10%", (0.1, 0, 0.2)),
}


@pytest.mark.parametrize("name", TYPED)
def test_set_and_a_box_take_a_doubt_and_the_box_shows_it(name):
    text, doubt = TYPED[name]
    setup = Setup().replace(**overrides_from(Namespace(set=[f"{name}={text}"])))
    assert setup.doubts == {name: doubt} and fields()[name].kind == "text"
    for typed in text, settings(setup)["fields"][name]["text"]:
        assert Setup().replace(**typed_changes(Setup(), name, typed)) == setup


def test_a_new_doubt_restarts_a_run_only_where_a_new_value_would():
    setup = Setup(radius=0.7, frequency=5)
    assert edit_of(setup, {"radius": "0.7 ± 0.1"}).restarts == ["radius"]
    assert edit_of(setup, {"frequency": "5 ± 1"}).restarts == []


def test_the_forms_doubts_choose_their_settings_and_reach_the_run_and_the_command():
    texts = {"density": "(60 ± 5) fN", "salt": "30 nm ± 10%", "area_fraction": "10 ± 2 %"}
    draft = (form := Form()).read(EXAMPLES | texts, False)
    doubts = {"weight": 0.005, "debye_length": 0.003, "area_fraction": 0.02}
    assert draft.setup.doubts == draft.live_setup().doubts == doubts
    assert "weight=(60 ± 5) fN" in shlex.split(form.shown["command"])
    assert form.read(EXAMPLES | {"salt": "0.1 ± 0.02"}, False).setup.doubts == {"salt": 0.02}


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (
            {"diameter": "2.8 ± -1"},
            "“Diameter” = '2.8 ± -1': an uncertainty is a standard deviation",
        ),
        ({"salt": "30 nm ±"}, "“Salt or Debye length” = '30 nm ±': write the value and then"),
        ({"frequencies": "2 ± 1, 8"}, "“Curve also at”: A curve's frequencies take no uncertainty"),
        ({"accuracy": "0.02 ± 0.01"}, "“Accuracy”"),
    ],
)
def test_the_form_refuses_a_bad_doubt_by_its_box(texts, words):
    assert not (form := Form()).read(EXAMPLES | texts, False) and words in form.shown["refusal"]


def test_the_methods_summary_has_the_doubts():
    setup = Setup(diameter="2800 ± 100 nm", shear_rate="0 ± 0.5")
    text = methods_text(setup, [(1.0, {"frequency": "5 ± 1", "gravity": ("0.1 ± 0.05", 0, -1)})])
    assert "| `diameter` | 2.8 ± 0.1 | µm |" in text and "| (0, 0) ± (0.5, 0) |" in text
    assert "Frequency 5 ± 1 Hz; Gravity's direction (0.1 ± 0.05, 0, -1)" in text
    assert "one standard deviation" in text and "±" not in methods_text(Setup(diameter=2.8))
