"""`model` and `duration`: one file means one thing, wherever it is used."""

import tomllib

import numpy as np
import pytest

from microrollers.app.cli import main
from microrollers.kernels import InputError
from microrollers.sim import Setup, Simulation, load_setup, predict
from microrollers.sim.files import setup_to_toml
from microrollers.sim.prediction.case import case_of
from microrollers.sim.runs import Change, resume_run, start_run, with_changes_as_protocol
from microrollers.sim.setup.written import differences

BEADS = {"diameter": 2.8, "density": 1.6, "salt": 0.1, "frequency": 5}
LAYER = Setup(**BEADS, model="realistic", shape="layer", area_fraction=0.1, particles=48)
BEAD = Setup(**BEADS, model="realistic", particles=1)


def choices(setup):
    return setup.lubrication, setup.drive, setup.images, setup.dt


@pytest.mark.parametrize(
    "setup",
    [
        *(LAYER, BEAD, LAYER.replace(frequency=0), LAYER.replace(drive="field")),
        LAYER.replace(lubrication=False, dt=0.001),
    ],
)
def test_the_realistic_model_makes_the_choices_of_predict(setup):
    assert choices(setup) == choices(case_of(setup.replace(model=None))[0])
    assert choices(setup) == choices(case_of(setup)[0])
    assert not [note for note in setup.notes if "model" in note]


def test_what_it_chooses_follows_later_changes_and_what_was_given_holds():
    assert choices(LAYER) == (True, "angular_velocity", "all", 0.0125)
    assert choices(LAYER.replace(model="paper")) == (False, "torque", "nearest", 0.016)
    resting = LAYER.replace(frequency=0)
    assert resting.drive == "torque" and resting.replace(frequency=5) == LAYER
    assert "drive" not in differences(LAYER, resting)
    assert LAYER.replace(frequency=50).dt < LAYER.dt / 5
    assert not LAYER.replace(lubrication=False).replace(frequency=2).lubrication


@pytest.mark.parametrize("model", ["realistic", "paper"])
def test_a_run_and_a_prediction_of_one_file_agree(model):
    bead = BEAD.replace(model=model, noise=False)
    simulation = Simulation(bead.replace(solver_tolerance=1e-6))
    simulation.step(500)
    assert predict(bead).speed.value == pytest.approx(simulation.state.velocity[0, 0], rel=1e-3)


@pytest.mark.parametrize("changes", [{}, {"frequency": 0}, {"lubrication": False}, {"dt": 0.016}])
def test_a_saved_setup_leaves_to_the_model_what_was_left_to_it(changes, tmp_path):
    setup = LAYER.replace(**changes, duration="2 s")
    (tmp_path / "setup.toml").write_text(setup_to_toml(setup), encoding="utf-8")
    again = load_setup(tmp_path)
    assert again == setup and again.model_fields_set == setup.model_fields_set
    assert eval(repr(LAYER)) == LAYER


@pytest.mark.parametrize(
    ("saved", "line", "lubrication"),
    [
        (LAYER.replace(model=None), 'model = "realistic"', True),
        (LAYER, "lubrication = false", False),
    ],
)
def test_a_line_added_to_a_saved_setup_holds(saved, line, lubrication, tmp_path):
    (tmp_path / "setup.toml").write_text(f"{setup_to_toml(saved)}{line}\n", encoding="utf-8")
    assert load_setup(tmp_path).lubrication is lubrication


@pytest.mark.parametrize("model", ["none", "paper", "realistic"])
def test_run_says_which_model_it_uses_unless_one_is_chosen(model, tmp_path, capsys):
    words = [f"--set={name}={value}" for name, value in (BEADS | {"model": model}).items()]
    assert main(["run", "single-roller", "--out", str(tmp_path), "--set=steps=0", *words]) == 0
    assert ('set model = "realistic"' in capsys.readouterr().err) == (model == "none")


def test_a_duration_gives_the_steps_whatever_the_step():
    setup = LAYER.replace(duration="0.3 s")
    assert (setup.steps, setup.replace(frequency=30).steps) == (24, 120)
    assert setup.replace(dt=0.1).steps == 3 and setup.replace(dt=0.07).steps == 5
    assert (setup.replace(steps=7).duration, setup.replace(duration=None).steps) == (None, 24)
    assert Setup(**setup.model_dump()).steps == 24


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"duration": 1, "steps": 5}, "duration = 1 and steps = 5 contradict"),
        ({"duration": 1, "protocol": [{"time": 0.5, "dt": 0.001}]}, "the protocol changes dt"),
        ({"protocol": [{"time": 1, "duration": 2}]}, "duration cannot be in a protocol"),
        ({"duration": 1e12, "dt": 1e-300}, "Check the units of both"),
        ({"model": "real"}, "'paper' or 'realistic'"),
    ],
)
def test_refusals(fields, message):
    with pytest.raises(InputError, match=message):
        Setup().replace(**fields)


def test_a_resumed_run_lasts_its_duration_though_its_step_changes(tmp_path):
    setup = BEAD.replace(duration=0.1)
    assert start_run(setup, tmp_path).state.time == pytest.approx(0.1)
    assert resume_run(tmp_path, changes={"duration": "0.2 s"}).state.step == 16
    assert tomllib.loads((tmp_path / "setup.toml").read_text("utf-8"))["duration"] == "0.2 s"
    faster = resume_run(tmp_path, changes={"duration": 0.3, "frequency": 30}).state
    assert (faster.step, faster.time) == (56, pytest.approx(0.3))
    assert resume_run(tmp_path).state.step == 56
    assert resume_run(tmp_path, changes={"steps": None}).state.step == 56
    assert resume_run(tmp_path, changes={"duration": 0.35}).state.time == pytest.approx(0.35)
    with pytest.raises(InputError, match=r"already lasted 0\.35 s"):
        resume_run(tmp_path, changes={"duration": 0.2})

    replaying = with_changes_as_protocol(
        setup.replace(duration=0.3), [Change(16, 0.2, {"frequency": 30})]
    )
    assert np.array_equal(
        start_run(replaying, tmp_path / "again").state.positions, faster.positions
    )
