"""The form "My experiment" and its predictions, with no browser."""

import re
import shlex
import subprocess
import sys

import pytest

from microrollers.app.cli import main
from microrollers.app.dashboard.controls import typed_changes
from microrollers.app.dashboard.my_experiment import FORM, Form, for_the_form
from microrollers.app.export.predictions import FILES
from microrollers.app.labels import for_the_page
from microrollers.app.live.jobs import Jobs
from microrollers.app.live.predictor import Predictor
from microrollers.app.program import program
from microrollers.kernels import InputError
from microrollers.sim import Setup
from microrollers.sim.observables.averages import Estimate
from microrollers.sim.prediction.case import case_of
from microrollers.sim.prediction.caveats import assumptions, limits
from microrollers.sim.prediction.lone import step_out_frequency
from microrollers.sim.prediction.result import Averages
from microrollers.sim.setup.water import ROOM, debye_length
from support.runs import START_PATIENCE, wait_until

BOXES = [box for boxes in FORM.values() for box in boxes]
EXAMPLES = {box.name: box.example for box in BOXES} | {"kind": "follows"}
SETUP_WORDS = re.compile(r"[a-z]{2}_[a-z]|\b[a-z]+ = |input should|`|\0")


def filled(dipoles=False, **texts):
    """A form with these texts, and what it makes of them."""
    form = Form()
    return form, form.read(EXAMPLES | texts, dipoles)


def predicted(folder, draft):
    predictor = Predictor(Jobs(folder))
    predictor.start(draft.setup, draft.options, for_the_form)
    wait_until(predictor.latest.job.finished.is_set, START_PATIENCE)
    return predictor.latest


@pytest.mark.parametrize("box", [box for box in BOXES if box.hint], ids=lambda box: box.name)
def test_a_boxs_own_hint_means_the_same_as_nothing(box):
    empty, *typed = (
        filled(kind=box.kinds[0], **{box.name: text})[1]
        for text in ("", box.hint, f" {box.hint.capitalize()}")
    )
    assert empty and typed == [empty, empty]


def test_none_means_no_such_thing_and_never_the_default_amount():
    names = "area_fraction", "shear_rate", "wall_repulsion", "field_ellipticity", "frequencies"
    draft = filled(kind="both", **dict.fromkeys(names, "None"))[1]
    assert draft.setup == filled(kind="both", area_fraction="", wall_repulsion="0")[1].setup
    assert (draft.setup.particles, draft.setup.wall_repulsion, draft.frequencies) == (1, 0, [5])


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ({"salt": "none"}, "Even pure water has ions"),
        ({"diameter": "big"}, "“Diameter” must be a number. Write it as in 2.8 µm."),
        ({"diameter": "2 `dt`"}, "“Diameter” = '2 `dt`': '`dt`' is not a unit of length"),
        ({"salt": "0"}, "ions: in air about 0.002 mM, for a Debye length of 200 nm"),
        ({"salt": "0 nm"}, "“Salt or Debye length” must be greater than 0 µm."),
        ({"area_fraction": "10"}, "at most 3. For a percentage, write the sign too, as in 10%."),
        ({"area_fraction": "2"}, "taken as 200%, which is more than one layer"),
        ({"density": "0.5"}, "or give “Fluid density”."),
        ({"density": "0.9978"}, "or leave “Area fraction” empty for one bead."),
        ({"frequencies": "3, x"}, "“Curve also at” = "),
        ({"frequencies": "2,5"}, "“Curve also at”: "),
        ({"accuracy": "5"}, "“Accuracy” = 5.0: give a relative error"),
        ({"body": "disc", "spheres": "1.5"}, "“Spheres in each” must be a whole number from 2"),
        ({"kind": "both", "field_major_axis": "1 0 0"}, "It needs an “Ellipticity” below 1."),
    ],
)
def test_a_refusal_or_a_note_names_the_box_and_the_fix(texts, words):
    shown = filled(**texts)[0].shown
    assert words in (shown.get("refusal") or shown["notes"][0])


def test_the_advice_on_pure_water_has_the_models_own_debye_length():
    with pytest.raises(InputError, match=r"0\.002 mM, for a Debye length of 200 nm"):
        Setup(salt=0)
    assert debye_length(0.002, ROOM) == pytest.approx(0.2, rel=0.1)


@pytest.mark.parametrize("box", [box for box in BOXES if not box.choices], ids=lambda box: box.name)
def test_no_text_in_any_box_brings_out_a_settings_name(box):
    said = []
    for text in "x", "-1", "0", "0 fN", "3e-6", "1e30", "2 kg", "0 0 0", "1, 2", "1 kg, 2 kg, x":
        texts = {box.follows: "20", box.name: text}
        shown = filled(kind=box.kinds[-1], body=box.shapes[0], **texts)[0].shown
        said += shown.get("notes", [shown.get("refusal")])
    assert said and not list(filter(SETUP_WORDS.search, said))


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ({}, "give “Torque limit”, or a magnetic “Kind of bead”"),
        ({}, "“Bead repulsion”: 4 kT"),
        ({"max_torque": "0.01"}, "Use a magnetic “Kind of bead” there."),
        ({"body": "dimer", "max_torque": "5"}, "changes its speed: use a magnetic “Kind of bead”."),
        ({"body": "dimer"}, "so strong that every body keeps up with it"),
        ({"kind": "induced"}, "To include it, switch “Dipole forces” on."),
        ({"kind": "induced", "relaxation_time": "0"}, "With no “Relaxation time τ” and no “Perm"),
    ],
)
def test_a_predictions_remarks_speak_of_the_forms_boxes(texts, words):
    case, choices = case_of(filled(**texts)[1].setup)
    found = Averages(*[Estimate(2.0, 0.1)] * 4)
    remarks = *choices, *assumptions(case)
    remarks += (*limits(case.physics, found, step_out_frequency(case.physics)),)
    text = "\n".join(map(for_the_form, remarks))
    assert words in text and not SETUP_WORDS.search(text)


def test_a_setting_that_has_no_box_is_said_to_have_none():
    note = InputError("Lower `dt`, or set `dipoles` = false.", code="blow-up").note
    assert for_the_form(note) == (
        "Lower dt, or switch “Dipole forces” off. The form has no box for dt: use --set in a "
        "terminal."
    )


def test_a_whole_number_may_have_a_power_of_ten_and_none_empties_a_box():
    def changed(name, text, setup=Setup(max_torque=1)):  # noqa: B008
        return setup.replace(**typed_changes(setup, name, text))

    assert changed("particles", "1e2").particles == changed("steps", "100.0").steps == 100
    assert changed("seed", "9.007199254740993e15").seed == 2**53 + 1
    dimers = Setup(particles=0, bodies=[{"shape": "rod", "spheres": 2, "count": 3}])
    assert changed("particles", "1e1", dimers).body_count == 10
    assert filled(body="rod", spheres="1e1")[1].setup.bodies[0].size == 10
    assert changed("max_torque", "none").max_torque is None
    assert changed("bodies", "none", dimers.replace(particles=1)).bodies == ()
    for text in "1.5", "1e-1", "nan", "1e999999999":
        with pytest.raises(InputError) as refusal:
            changed("seed", text)
        assert for_the_page(refusal.value.note).startswith("Seed must be a whole number.")


def test_the_command_gives_the_pages_curve_which_any_change_outdates(tmp_path):
    texts = {"area_fraction": "", "frequencies": "100 rpm, -2 Hz", "accuracy": "0.0123456789"}
    form, draft = filled(**texts)
    request = predicted(tmp_path, draft)
    assert len(request.results) == 3
    assert "“Wall repulsion”: 4 kT" in request.results[-1]["remarks"]["Not given, so assumed"]
    words = shlex.split(form.shown["command"])
    assert "0.0123456789" in words
    assert main([*words[words.index("predict") :], "--out", str(tmp_path / "own")]) == 0
    assert (tmp_path / "own" / FILES[0]).read_text() == request.job.files[1].read_text()

    def is_outdated(**changes):
        return filled(**texts | changes)[0].status(request)["prediction"]["outdated"]

    assert not is_outdated(frequencies="-2 Hz, 100 rpm")
    assert is_outdated(frequencies="3") and is_outdated(accuracy="") and is_outdated(salt="1")


def test_a_predictions_failure_speaks_of_the_forms_boxes(tmp_path):
    draft = filled()[1]
    request = predicted(tmp_path, draft._replace(setup=draft.setup.replace(density=0.9978)))
    assert "Check the “Density or weight”, or leave “Area fraction” empty" in request.job.error


def test_a_prediction_that_is_replaced_or_stopped_ends_though_it_is_silent(tmp_path, monkeypatch):
    def silent(command, **options):
        return start([sys.executable, "-c", "import time; time.sleep(40)"], **options)

    start, draft, predictor = subprocess.Popen, filled()[1], Predictor(jobs := Jobs(tmp_path))
    monkeypatch.setattr(subprocess, "Popen", silent)
    for _ in range(2):
        predictor.start(draft.setup, draft.options, for_the_form)
    first, second = jobs.all
    assert first.finished.wait(20) and not second.finished.is_set()
    second.cancelled = True
    assert second.finished.wait(20) and not (first.error or second.error or second.files)


@pytest.mark.parametrize(
    ("launcher", "started", "expected"),
    [
        ("./run", ["python", "-P", "-m", "microrollers.app"], "./run"),
        ("", ["python3", "-m", "microrollers.app"], "python3 -m microrollers.app"),
        ("", ["python", "/usr/bin/microrollers"], "microrollers"),
        ("", ["python", "my env/bin/microrollers"], "'my env/bin/microrollers'"),
        ("", ["python", "-m", "ipykernel_launcher"], "microrollers"),
    ],
)
def test_the_command_begins_as_the_program_was_started(monkeypatch, launcher, started, expected):
    monkeypatch.setenv("MICROROLLERS_PROGRAM", launcher)
    monkeypatch.setattr("shutil.which", lambda name: f"/usr/bin/{name}")
    monkeypatch.setattr(sys, "orig_argv", [*started, "walkers", "--paused"])
    monkeypatch.setattr(sys, "argv", [started[-1], "walkers", "--paused"])
    assert program() == expected
    assert filled()[0].shown["command"].startswith(f"{expected} predict --set ")


def test_an_empty_box_takes_the_named_figure_and_a_hidden_one_does_not():
    named = {"bead": "M-450", "fluid": "glycerol 40 wt%", "diameter": "", "susceptibility": ""}
    form, draft = filled(kind="induced", **named)
    assert (draft.setup.diameter, draft.setup.susceptibility) == (4.5, 1.6)
    assert "density" not in draft.setup.doubts and "“Density" not in form.shown["sources"][1]
    assert form.shown["figures"]["viscosity"].startswith(f"{1e3 * draft.setup.viscosity:.4g} cP")
    assert filled(kind="permanent", **named)[1].setup.susceptibility == 0
    form, draft = filled(kind="induced", saturation="none", **named)
    assert draft.setup.saturation is None and "saturation=none" in form.shown["command"]
    shown = filled(bead="M-270", density="")[0].shown
    assert shown["refusal"].endswith("no source for this bead's.") and shown["figures"]
