import csv
import shutil
from dataclasses import replace

import gsd.hoomd
import numpy as np
import pytest

from microrollers.app.export.data import write_tracks
from microrollers.kernels import InputError
from microrollers.sim import Setup
from microrollers.sim.files import InputWarning, read_tracks
from microrollers.sim.runs import open_recording, resume_run, start_run, summarize
from microrollers.sim.setup.notes import strobe_note
from microrollers.sim.sweep import Case, Outcome
from microrollers.sim.sweep.tables import write_tables
from support.runs import content

ELL = {"shape": "spheres", "positions": [[1, 1, 0], [2.4, 1, 0], [1, 2.4, 0]], "passive": True}
DIMERS = {"shape": "rod", "spheres": 2, "count": 3, "moment_axis": [0, 1, 0]}
MIXED = Setup(particles=2, bodies=[DIMERS, ELL], periodic=(12, 12), device="cpu", save_every=2)
MIXED = MIXED.replace(steps=4, dt=0.002)
IN_A_FIELD = {"drive": "field", "field": 2, "moment": 1e-16}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bodies")
    post = {"shape": "spheres", "positions": [[0, 0, 9]]}
    return folder, start_run(MIXED.replace(**IN_A_FIELD, obstacles=[post]), folder).state


def test_frames_have_bodies_in_hoomds_own_fields(finished):
    folder, state = finished
    with gsd.hoomd.open(folder / "trajectory.gsd") as file:
        particles = file[-1].particles
    assert particles.body.tolist() == [-1, -1, 2, 2, 4, 4, 6, 6, 8, 8, 8, -1]
    expected = state.quaternions.repeat([2, 2, 2, 3], axis=0)
    np.testing.assert_allclose(particles.orientation[2:11], expected, atol=1e-6)


def test_frames_give_whole_bodies_and_their_moments_back_even_without_a_setup(finished, tmp_path):
    folder, state = finished
    with pytest.warns(InputWarning, match="without a setup"):
        bare = open_recording(shutil.copy(folder / "trajectory.gsd", tmp_path / "a.gsd"))
    for recording in open_recording(folder), bare:
        with recording:
            assert (recording.setup.particles, recording.setup.bodies) == (2, MIXED.bodies)
            np.testing.assert_allclose(recording.start, recording[0].positions, atol=1e-5)
            for name in "positions", "quaternions", "orientations":
                found = getattr(recording[-1], name)
                np.testing.assert_allclose(found, getattr(state, name), atol=1e-5)


def test_exported_tracks_are_those_of_centres(finished, tmp_path):
    state = finished[1]
    write_tracks(
        tmp_path / "a.csv", MIXED, [replace(state, time=0), state], [0, 4], lambda done, total: None
    )
    tracks = read_tracks(tmp_path / "a.csv")
    assert tracks.passive[-1] and len(tracks.positions) == 2 * 6
    np.testing.assert_allclose(tracks.positions[-1], state.positions[-3:].mean(axis=0))


def test_a_sweep_has_the_speed_of_each_kind_and_the_tilt(finished, tmp_path):
    folder, state = finished
    with open_recording(folder) as recording:
        summary = summarize(recording, lag=4 * MIXED.dt, since=0)
        speeds = (state.positions - recording.start)[:, 0] / state.time
    write_tables(tmp_path, [Outcome(Case({}, MIXED), 0, 0, tmp_path, summary)])
    rows = csv.DictReader((tmp_path / "speeds.csv").read_text().splitlines())
    spheres, dimers = speeds[:2].mean(), speeds[2:8].mean()
    expected = {"all": (2 * spheres + 3 * dimers) / 5, "spheres": spheres, "dimers": dimers}
    assert {row["kind"]: float(row["speed"]) for row in rows} == pytest.approx(expected, abs=1e-3)
    rows = csv.DictReader((tmp_path / "curves.csv").read_text().splitlines())
    assert sum(5 * float(row["mean"]) for row in rows if row["curve"] == "tilt") == pytest.approx(1)


def test_frames_in_step_with_tumbling_bodies_get_a_note_when_made_and_when_read(tmp_path):
    setup = MIXED.replace(**IN_A_FIELD, frequency=10, save_every=25, steps=0)
    with pytest.warns(InputWarning, match="0.5 turns .* Use save_every = 24"):
        start_run(setup, tmp_path)
    with open_recording(tmp_path) as recording, pytest.warns(InputWarning, match="0.5 turns"):
        summarize(recording)
    assert strobe_note(setup.replace(frequency=9, protocol=[{"time": 1, "frequency": 5}]))
    for harmless in {"save_every": 24}, {"drive": "torque"}, {"spin_axis": (0, 0, 1)}:
        assert not strobe_note(setup.replace(**harmless))
    assert not strobe_note(setup.replace(bodies=[ELL]))


@pytest.mark.parametrize("drive", [{}, {"drive": "angular_velocity"}, IN_A_FIELD])
def test_a_resumed_run_ends_on_the_same_bits(tmp_path, drive):
    start_run(MIXED.replace(**drive), tmp_path / "whole")
    start_run(MIXED.replace(**drive, steps=1), tmp_path / "parts")
    resume_run(tmp_path / "parts", steps=4)
    assert content(tmp_path / "parts") == content(tmp_path / "whole")


@pytest.mark.parametrize("quaternions", [None, np.zeros((4, 4)), np.eye(4)[:3]])
def test_a_checkpoint_without_its_rotations_is_damaged(finished, tmp_path, quaternions):
    path = shutil.copytree(finished[0], tmp_path / "run") / "checkpoint.npz"
    with np.load(path) as stored:
        arrays = dict(stored) | {"quaternions": quaternions}
    np.savez(path, **{name: array for name, array in arrays.items() if array is not None})
    with pytest.raises(InputError, match="damaged"):
        resume_run(path.parent, steps=6)
