"""What we write, we open: zips, bare trajectories, and runs that are still being written."""

import gc
import shutil
import tempfile

import gsd.fl
import gsd.hoomd
import numpy as np
import pytest

from microrollers.kernels import InputError
from microrollers.sim import Setup, State, load_setup
from microrollers.sim.runs import is_recording, open_recording, save_run
from microrollers.sim.runs.folder import as_stored

pytestmark = pytest.mark.filterwarnings("ignore::microrollers.sim.files.InputWarning")

START = np.array([[1.0, 2, 1], [5, 6, 2]])
STATES = [State(START + np.array([step, 0, 0]), step / 2, step) for step in (0, 2, 6)]
EXPECTED = np.array([state.positions for state in STATES])


@pytest.fixture
def run(tmp_path):
    save_run(tmp_path / "mine", Setup(particles=2), STATES)
    return tmp_path / "mine"


def test_a_recording_describes_itself_and_gives_an_array_and_a_table(run, monkeypatch):
    monkeypatch.chdir(run)
    with open_recording(".") as recording:
        assert repr(recording) == "<Recording 'mine': 3 frames of 2 particles, t = 0 to 3 s>"
        np.testing.assert_array_equal(recording.positions, EXPECTED)
        table = recording.to_dataframe()
    assert list(table) == ["frame", "time", "particle", "x", "y", "z"]
    assert table.frame.tolist() == [0, 0, 1, 1, 3, 3]
    assert table.iloc[-1].tolist() == [3, 3, 1, 11, 6, 2]


def test_a_zipped_run_opens_under_its_name_and_leaves_nothing_behind(run, tmp_path, monkeypatch):
    archive = shutil.make_archive(tmp_path / "saved", "zip", tmp_path, "mine")
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    assert is_recording(archive) and load_setup(archive).particles == 2
    with open_recording(archive) as recording:
        assert (recording.name, recording.checkpoint().step) == ("saved", 6)
        np.testing.assert_array_equal(recording.positions, EXPECTED)
    del recording
    (run / "trajectory.gsd").write_text("no")
    with pytest.raises(InputError, match=r"saved\.zip.trajectory\.gsd: truncated"):
        open_recording(shutil.make_archive(tmp_path / "saved", "zip", run))
    gc.collect()
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize("periodic", [(0, 0), (0, 20.3), (30.1, 0), (0, 8), (64, 32)])
def test_a_bare_trajectory_of_ours_keeps_its_box(tmp_path, periodic):
    save_run(tmp_path / "run", Setup(particles=2, periodic=periodic, radius=0.7), STATES)
    bare = shutil.copy(tmp_path / "run" / "trajectory.gsd", tmp_path / "a.gsd")
    with open_recording(bare) as recording:
        for setup in recording.setup, load_setup(bare):
            assert (setup.periodic, setup.radius) == (periodic, 0.7)


def test_another_programs_trajectory_has_a_diameter_of_one_and_no_obstacles(tmp_path):
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [70, 80, 30, 0, 0, 0]
    frame.particles.N, frame.particles.position = 3, [[0, 0, 1], *START]
    frame.particles.velocity = [[0, 0, 0], [1, 0, 0], [2, 0, 0]]
    frame.particles.types, frame.particles.typeid = ["A", "obstacle"], [1, 0, 0]
    with gsd.hoomd.open(tmp_path / "a.gsd", "w") as trajectory:
        trajectory.append(frame)
    with pytest.warns(match="box of 70 × 80"), open_recording(tmp_path / "a.gsd") as recording:
        assert (recording.setup.radius, recording.setup.particles) == (0.5, 2)
        assert (recording.positions == START).all()
        assert recording[0].velocity[:, 0].tolist() == [1, 2]


def test_a_trajectory_that_grows_while_it_is_opened_is_not_damaged(run, monkeypatch):
    """The library takes the file's size, and then finds a frame beyond it in the index."""
    path, usual = run / "trajectory.gsd", gsd.fl.open
    whole, missing = path.read_bytes(), [50, 40, 30, 20, 10, 0]

    def while_growing(*arguments):
        path.write_bytes(whole[: len(whole) - missing.pop(0)])
        return usual(*arguments)

    monkeypatch.setattr(gsd.fl, "open", while_growing)
    with open_recording(run) as recording:
        assert len(recording) == 3 and not missing


def test_a_stored_start_forgets_how_its_file_was_read():
    read = {"positions_scale": 2, "positions_columns": "x=2,y=1", "positions_frame": 3}
    assert as_stored(Setup(positions_file="a.csv", **read)) == Setup(positions_file="start.clones")
