import csv

import av
import numpy as np
import pytest
from PIL import Image

from microrollers.app.cli import main
from microrollers.app.export.replay import Replay
from microrollers.sim import Setup, State
from microrollers.sim.dynamics.sampling import sample_start
from microrollers.sim.runs import open_recording, save_run
from support.needs import reference_data
from support.scenes import coloured

SETUP = Setup(particles=1000)
TIMES = [0, 1, 2, 3, 4, 5, 6, 6.5, 7, 7.5, 8]  # as if dt had been halved on the way


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A strip that travels at 10 µm/s and bunches into two fingers, most strongly at t = 4."""
    start, folder = sample_start(SETUP), tmp_path_factory.mktemp("saved") / "run"
    k = 4 * np.pi / SETUP.cell[1]

    def state(step, time):
        positions = start + np.array([10 * time, 0, 0])
        positions[:, 1] += 0.8 / k * np.sin(k * start[:, 1]) * (1 - abs(time - 4) / 4)
        return State(positions, float(time), step)

    save_run(folder, SETUP, (state(*pair) for pair in enumerate(TIMES)))
    return folder


def cli(*words):
    return main([str(word) for word in words])


def frames_of(path):
    with av.open(str(path)) as container:
        return [frame.to_image() for frame in container.decode(video=0)]


def table(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def test_a_movie_goes_into_the_run_follows_it_and_is_not_replaced_unasked(run, capsys):
    assert cli("render", run, "--size", "400x300") == 0
    frames = frames_of(run / "movie.mp4")
    assert len(frames) == 9
    assert all(coloured(frame)[:-50].sum() > 2000 for frame in frames)
    assert cli("render", run) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert cli("render", run, "--size", "128x128", "--overwrite", "--to", 1) == 0
    assert len(frames_of(run / "movie.mp4")) == 2


def test_frames_are_evenly_spaced_in_simulated_time(run):
    with open_recording(run) as recording:
        replay = Replay([recording])
        shown = [replay.scene(time).panes[0].time for time in replay.movie_times(0, 8, None)]
    assert shown == list(range(9))


def test_a_stretch_as_a_gif_at_a_chosen_speed(run, tmp_path):
    options = ["--from", 2, "--to", 6, "--speed", 20, "--fps", 10, "--size", "320x200", "--plots"]
    assert cli("render", run, "--out", tmp_path / "a.gif", "--dark", *options) == 0
    with Image.open(tmp_path / "a.gif") as gif:
        assert (gif.n_frames, gif.info["duration"], gif.info["loop"]) == (3, 100, 0)


def test_a_still_of_two_runs(run, tmp_path):
    out = tmp_path / "twins.png"
    assert cli("render", run, "--beside", run, "--time", 4, "--out", out, "--colour", "speed") == 0
    spheres = coloured(Image.open(out))[100:-100]
    assert spheres[:, :640].sum() == spheres[:, 640:].sum() > 5000


def test_positions_at_a_time(run, tmp_path):
    assert cli("render", run, "--time", 3.1, "--out", tmp_path / "a.npz") == 0
    x = np.load(tmp_path / "a.npz")["positions"][:, 0]
    assert x == pytest.approx(sample_start(SETUP)[:, 0] + 30, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--out a.avi", ".mp4, .gif, .mov, .png"),
        ("--out a.png --time 9", "--time is 9, but the frames run from 0 to 8 s"),
        ("--out a.png --time nan", "--time is nan"),
        ("--out a.png --from 1", "are for movies"),
        ("--out a.png --size 20000x100", "size is 20000x100"),
        ("--out a.mp4 --time 1", "is for a still"),
        ("--out a.mp4 --from 5 --to 2", "after its end"),
        ("--out a.mp4 --speed 1e-9", "Raise --speed"),
        ("--out a.mp4 --beside nowhere", "no such run"),
    ],
)
def test_bad_options_are_named(run, tmp_path, monkeypatch, capsys, options, words):
    monkeypatch.chdir(tmp_path)
    assert cli("render", run, *options.split()) == 2
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_analyze_finds_what_was_put_in(run, capsys):
    assert cli("analyze", run, "--formats", "svg") == 0
    assert "t* = 4 s" in capsys.readouterr().out
    out = run / "analysis"
    (summary,) = table(out / "summary.csv")
    assert (float(summary["t_star_s"]), summary["peaked"]) == (4, "true")
    assert float(summary["wavelength_um"]) == pytest.approx(SETUP.cell[1] / 2)
    assert [float(row["time_s"]) for row in table(out / "history.csv")] == TIMES
    last = [row for row in table(out / "density.csv") if float(row["time_s"]) == 8]
    x, density = np.array([(row["x_um"], row["rho_per_um"]) for row in last], float).T
    assert np.trapezoid(x * density, x) == pytest.approx(80 + SETUP.cell[0] / 2, abs=1)
    figures = {path.stem for path in out.glob("*.svg")}
    assert figures == {"heights", "density", "spectrum", "pairs", "history", "motion"}


def test_one_frame_of_one_roller(tmp_path, capsys):
    save_run(tmp_path, Setup(particles=1), [State(np.array([[0.0, 0, 1]]))])
    assert cli("render", tmp_path, "--size", "200x200") == 0
    assert len(frames_of(tmp_path / "movie.mp4")) == 1
    assert cli("analyze", tmp_path, "--formats", "svg") == 0
    assert "no front" in capsys.readouterr().out


def test_a_trajectory_from_the_papers_code(tmp_path):
    source = reference_data("trajectories/periodic.expected.config")
    setup = ["--setup", source.with_name("periodic.dat")]
    assert cli("render", source, *setup, "--colour", "speed", "--out", tmp_path / "a.png") == 0
    assert coloured(Image.open(tmp_path / "a.png"))[100:-100].sum() > 5000
    assert cli("analyze", source, *setup, "--formats", "svg", "--out", tmp_path) == 0
    assert len(table(tmp_path / "history.csv")) == 2
