"""What each release stored opens and carries on. The files in `fixtures/` are never rewritten."""

import shutil
import warnings

import numpy as np
import pytest

from microrollers.sim import load_setup
from microrollers.sim.files import InputWarning
from microrollers.sim.runs import open_recording, resume_run
from microrollers.sim.sweep import collect, load_sweep, make_sweep, run_sweep
from support.runs import FIXTURES


def test_a_sweep_of_the_first_release_is_unchanged_and_can_be_extended(tmp_path):
    folder = shutil.copytree(FIXTURES / "stored-sweep-v1", tmp_path / "sweep")
    sweep = load_sweep(FIXTURES / "stored-sweep-v1.toml")
    stored = collect(sweep, folder)
    assert [len(outcome.summary.times) for outcome in stored] == [3, 3]

    longer = make_sweep(sweep.cases[0].setup.replace(steps=4), grid={"noise": [True, False]})
    for before, after in zip(stored, run_sweep(longer, folder, workers=1), strict=True):
        assert after.folder == before.folder and len(after.summary.times) == 5
        assert np.array_equal(after.summary.mean_heights[:3], before.summary.mean_heights)


@pytest.mark.filterwarnings("ignore:The run was made by")
def test_a_run_of_version_2_opens_whole_and_resumes(tmp_path):
    folder = shutil.copytree(FIXTURES / "run-v2", tmp_path / "run")
    with open_recording(folder) as recording:
        assert recording.steps.tolist() == [0, 2, 4]
        last, setup = recording[-1], recording.setup_at(4)
        assert recording.setup_at(0).obstacles[0].shape == "pillar"
    assert last.positions[0] == pytest.approx([2.1522879, 7.8507671, 1.1820093], abs=1e-6)
    assert last.passive.tolist() == [False, False, False, True] and last.orientations is not None
    assert (setup.images, setup.lubrication, setup.obstacles[0].shape) == ("all", True, "spheres")
    assert setup.field == pytest.approx(2.164)
    result = resume_run(folder, steps=10)
    assert result.finished and result.setup.field == 1.0


@pytest.mark.filterwarnings("ignore:The run was made by")
def test_a_run_of_version_3_keeps_its_lab_units_and_resumes(tmp_path):
    folder = shutil.copytree(FIXTURES / "run-v3", tmp_path / "run")
    with open_recording(folder) as recording:
        assert recording.steps.tolist() == [0, 2, 4]
        first, last = recording.setup, recording.setup_at(4)
    assert (first.written["diameter"], first.radius, first.dt) == ("2.8 um", 1.4, 0.01)
    assert first.stated["dt"] == "auto" and "lubrication" in first.model_fields_set
    assert (first.frequency, last.frequency, last.wall_repulsion) == (5, 2, 8 * last.kT)
    result = resume_run(folder, steps=10)
    assert result.finished and result.setup.salt == 1


@pytest.mark.filterwarnings("ignore:The run was made by")
def test_a_run_of_version_3_keeps_the_numbers_of_units_that_are_now_read_otherwise(tmp_path):
    folder = shutil.copytree(FIXTURES / "run-v3-odd-units", tmp_path / "run")
    with pytest.warns(InputWarning, match="was read as") as caught:
        setup = resume_run(folder, steps=3).setup
    assert {str(each.message).split()[0] for each in caught} >= {"omega", "density", "obstacles"}
    assert setup.omega[1] == 10 and setup.density == pytest.approx(20 * 0.06479891)
    assert setup.obstacles[0].positions[0][0] == pytest.approx(25400 / 96)
    assert setup.protocol[0].values["omega"][1] == pytest.approx(4 * np.pi**2)
    assert setup.written["diameter"] == "2.8 um"
    with warnings.catch_warnings(action="error", category=InputWarning):
        assert load_setup(folder).density == setup.density


@pytest.mark.filterwarnings("ignore:The run was made by")
def test_a_run_of_version_4_keeps_its_model_and_its_duration(tmp_path):
    folder = shutil.copytree(FIXTURES / "run-v4", tmp_path / "run")
    setup = load_setup(folder)
    assert (setup.model, setup.lubrication, setup.duration) == ("realistic", True, 0.04)
    assert "lubrication" not in setup.model_fields_set
    result = resume_run(folder, changes={"duration": "100 ms"})
    assert result.finished and result.state.time == pytest.approx(0.1)
