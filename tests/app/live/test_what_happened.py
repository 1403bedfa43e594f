"""Undo, changes made in the past and the exports, in the combinations that are easily misstated."""

import zipfile

import numpy as np
import pytest

from microrollers.app.dashboard.captions import caption
from microrollers.app.dashboard.controls import settings, spun, typed_changes
from microrollers.app.dashboard.services import Services
from microrollers.app.labels import Spin, spin_of
from microrollers.app.live.saved import load_history
from microrollers.app.live.shot import Format, Shot
from microrollers.app.live.viewer import Viewer
from microrollers.kernels import InputError
from microrollers.sim import Simulation, load_setup
from microrollers.sim.runs import open_recording, start_run
from support.runs import PATIENCE, small_preset, small_setup


@pytest.fixture
def services(tmp_path):
    services = Services(tmp_path / "exports")
    services.folder.mkdir()
    services.lab.start(small_setup(), "small", playing=False).result()
    yield services
    assert services.close(PATIENCE, PATIENCE)


@pytest.fixture
def lab(services):
    return services.lab


@pytest.fixture
def viewer(services):
    return Viewer(services.lab, lambda: None, lambda _: None)


def begin(lab, name):
    lab.start(small_preset(name), name, playing=False).result()
    return lab.setup


def drag(lab, slider, *values):
    gesture = object()
    for value in values:

        def wanted(setup, value=value):
            if slider not in Spin._fields:
                return typed_changes(setup, slider, str(value))
            return spun(setup, spin_of(setup.omega)._replace(**{slider: value}), slider)

        lab.change(wanted, gesture=gesture).result()


def files(job):
    assert job.finished.wait(PATIENCE) and not job.error
    return job.files


@pytest.mark.parametrize("preset", ["walkers", "cone", "upstream", "dimers", "wheels"])
@pytest.mark.parametrize("slider", ["gravitational_height", "hertz", "lean"])
def test_one_undo_takes_back_a_drag_of_a_setting_with_two_spellings(lab, preset, slider):
    before = begin(lab, preset)
    drag(lab, slider, 1.3, 2.0, 2.7)
    dragged = lab.setup
    assert dragged.physics != before.physics
    assert lab.undo().result().startswith("Took back the change to")
    assert lab.setup == before
    lab.undo(redo=True).result()
    assert lab.setup == dragged


def test_undo_leaves_what_the_protocol_has_done_since(lab, steps):
    turn = {"time": 0.05, "spin_axis": (-1, 0, 0)}
    setup = small_setup(frequency=10, model="paper", protocol=[turn])
    lab.start(setup, "turning", playing=False).result()
    steps(1)
    drag(lab, "hertz", 7, 5)
    assert spin_of(steps(6).setup.omega)[:2] == pytest.approx((5, 90))
    lab.undo().result()
    assert spin_of(lab.setup.omega)[:2] == pytest.approx((10, 90))


def test_the_frequency_slider_leaves_the_protocol_an_axis_to_turn(lab, steps):
    begin(lab, "wheels")
    untouched = spin_of(steps(10).setup.omega)
    assert untouched.lean != spin_of(begin(lab, "wheels").omega).lean
    drag(lab, "hertz", 3, 4)
    assert spin_of(steps(10).setup.omega) == pytest.approx(untouched._replace(hertz=4))


def test_redo_reverses_the_last_undo_and_not_an_earlier_one(lab, steps):
    first = steps(4).setup
    drag(lab, "hertz", 3)
    lab.undo().result()
    lab.seek(0.03)
    lab.change({"noise": False})
    lab.branch().result()
    assert lab.undo().result().startswith("Took back the branch")
    assert lab.experiment.head.step == 4
    assert lab.undo(redo=True).result().startswith("Redid the branch")
    assert lab.setup == first.replace(noise=False)
    assert lab.next_undone(redo=True) is None


def test_a_run_that_undo_has_set_aside_outlasts_the_next_change(lab, steps):
    lab.start(small_setup(seed=9), "long", playing=False)
    long = steps(3)
    assert "Took back starting long. Now showing small," in lab.undo().result()
    lab.change({"noise": False})
    lab.undo()
    assert "set long aside. Now showing long," in lab.undo().result()
    assert lab.experiment.head is long


def test_undo_in_the_past_stays_there(lab, steps):
    first = steps(4).setup
    lab.change({"noise": False})
    lab.seek(0.03)
    lab.change({"dt": 0.01})
    lab.undo().result()
    assert (lab.shown.step, lab.staged, lab.experiment.head.setup.noise) == (2, {}, False)
    assert "from the latest moment" in lab.undo().result()
    assert (lab.shown.step, lab.experiment.head.setup) == (2, first)


@pytest.mark.filterwarnings("ignore::microrollers.kernels.errors.InputWarning")
@pytest.mark.parametrize("way_out", ["undo", "reset"])
def test_nothing_of_a_blow_up_outlives_its_cause(lab, steps, way_out):
    before = begin(lab, "walkers")
    lab.change({"dt": 1e4})
    steps(5)
    assert lab.worker.error
    getattr(lab, way_out)().result()
    lab.play(False).result()
    assert not lab.worker.error and lab.setup.dt == before.dt
    assert settings(lab.setup)["notes"] == settings(before)["notes"]


def test_a_change_in_the_past_is_never_dropped_in_silence(lab, steps):
    steps(4)
    lab.seek(0.03)
    lab.change({"noise": False}).result()
    for go_on in lambda: lab.play(True), lambda: lab.run_until(1), lambda: lab.go_to(1):
        with pytest.raises(InputError, match="Press Resume here"):
            go_on().result()
    assert lab.go_to(0.016).result() is None
    assert (lab.shown.step, lab.staged) == (1, {"noise": False})
    assert lab.seek(np.inf).result().startswith("Dropped the change to")
    lab.undo().result()
    assert (lab.shown.step, lab.staged) == (1, {"noise": False})


def test_a_temperature_that_restarts_the_run_is_listed_so_and_says_so(lab, steps):
    assert settings(small_setup(viscosity=1e-3, temperature="22 C"))["restarting"] == []
    begin(lab, "my beads")
    steps(2)
    assert settings(lab.setup)["restarting"] == ["temperature"]
    notice = lab.change({"temperature": "30 C"}).result()
    assert "“Viscosity η”, so the run has restarted" in notice and lab.shown.step == 0


def test_the_methods_tell_what_the_steps_had(services, lab, steps):
    lab.change({"noise": False, "lubrication": True})
    drag(lab, "hertz", 7, 4)
    steps(2)
    for hertz in 3.25, 2.5, 2:
        drag(lab, "hertz", hertz)
        steps(1)
    lab.change({"repulsion_range": 0.0777})  # No step has had it.
    [text] = (path.read_text("utf-8") for path in files(services.exports.methods()))
    assert "Drive 2 Hz, reached in 3 changes" in text and "25.1327" in text
    for untrue in "without lubrication", "Brownian increments", "62.8", "3.25", "0.0777":
        assert untrue not in text


def test_a_deterministic_twins_methods_have_noise_only_before_the_fork(services, lab, steps):
    lab.branch({"noise": False})
    steps(2)
    noisy, quiet = (path.read_text("utf-8") for path in files(services.exports.methods()))
    assert "Brownian increments" in noisy and "Brownian increments" not in quiet
    lab.keep(0)
    lab.branch({"noise": False})
    steps(2)
    _, later = (path.read_text("utf-8") for path in files(services.exports.methods()))
    assert "Until t = 0.032 s, Brownian increments" in later


def test_a_saved_setup_ends_where_the_page_is(services, lab, steps):
    steps(2)
    drag(lab, "hertz", 7, 4)
    state = steps(3).tracks[0].state
    [path] = files(job := services.exports.setup())
    with Simulation(path) as terminal:
        terminal.step(terminal.setup.steps)
        assert np.array_equal(terminal.positions, state.positions) and not job.note


@pytest.mark.parametrize(("time", "is_exact"), [(0.064, False), (np.inf, True)])
def test_a_saved_setup_says_if_the_run_went_on_from_a_rounded_frame(
    services, lab, steps, tmp_path, time, is_exact
):
    start_run(small_setup(steps=8, save_every=2), tmp_path / "run")
    with open_recording(tmp_path / "run") as recording:
        lab.open(load_history(recording), "saved")
    lab.seek(time)
    lab.branch()
    lab.play(False)
    state = steps(2).tracks[0].state
    [path] = files(job := services.exports.setup())
    with Simulation(path) as terminal:
        terminal.step(terminal.setup.steps)
        assert np.array_equal(terminal.positions, state.positions) == is_exact
    assert ("will not repeat the run" in job.note) != is_exact
    assert ("will not repeat the run" in path.read_text("utf-8")) != is_exact


def test_a_snapshot_has_the_setups_of_its_frame(
    services, lab, steps, viewer, monkeypatch, tmp_path
):
    monkeypatch.setattr(Shot, "still", lambda _, frame, path: path.touch() or path)
    lab.branch({"gravitational_height": 3.0})
    frame = steps(2)
    steps(2)
    lab.seek(frame.time)
    drag(lab, "hertz", 4)
    [path] = files(services.exports.snapshot(viewer, Format()))
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path / "snapshot")
    stored = [load_setup(path) for path in sorted((tmp_path / "snapshot").glob("*.toml"))]
    assert len(stored) == 2 and all(track.setup in stored for track in frame.tracks)


def test_record_is_refused_in_the_past(services, lab, steps, viewer):
    steps(3)
    lab.seek(0.0).result()
    with pytest.raises(InputError, match="use Export movie"):
        services.exports.record(viewer, Format())
    assert not services.exports.recording


def test_a_slider_that_is_put_back_has_changed_nothing():
    preset = load_setup("fingering")
    assert caption(preset.replace(omega=Spin(10.0, 0.0).omega)) == preset.description
    assert "Drive 10.1 Hz" in caption(preset.replace(omega=Spin(10.1, 0.0).omega))


def test_a_long_step_is_read_out_in_plain_digits():
    setup = load_setup("fingering")
    readout = settings(setup.replace(dt=200 * setup.physics.tau_steric))["readouts"]["dt"]
    assert readout.endswith(" · 200 τ_U")
