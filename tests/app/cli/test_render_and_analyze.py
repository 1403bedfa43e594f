import csv

import av
import numpy as np
import pytest
from PIL import Image

from microrollers.app.cli import main
from microrollers.app.export.replay import Replay
from microrollers.sim import Setup, State
from microrollers.sim.dynamics.sampling import sample_start
from microrollers.sim.runs import open_recording, save_run, summarize
from support.needs import reference_data
from support.scenes import coloured

SETUP = Setup(particles=1000)
TIMES = [0, 1, 2, 3, 4, 5, 6, 6.5, 7, 7.5, 8]  # as if dt had been halved on the way


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A strip that travels at 10 µm/s and bunches into two fingers, most strongly at t = 4."""
    start, folder = sample_start(SETUP.physics), tmp_path_factory.mktemp("saved") / "run"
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


def test_a_movie_that_repeats_frames_says_so_and_its_advice_works(run, tmp_path, capsys):
    options = ["--out", tmp_path / "a.mp4", "--overwrite", "--size", "64x64", "--fps", 4]
    assert cli("render", run, *options, "--from", 4, "--speed", 1.6) == 0
    said = capsys.readouterr().err
    # Seven frames were saved from t = 4 on.
    assert "4 of the movie's 11 frames repeat" in said and "Use --speed 4," in said
    assert cli("render", run, *options, "--from", 4, "--speed", 4) == 0
    assert "repeat" not in capsys.readouterr().err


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
    assert x == pytest.approx(sample_start(SETUP.physics)[:, 0] + 30, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--out a.avi", ".mp4, .gif, .mov, .png"),
        ("--out a.png --time 9", "--time is 9, but the frames run from 0 to 8 s"),
        ("--out a.png --time nan", "--time is nan"),
        ("--out a.png --from 1", "are for movies"),
        ("--out a.png --size 20000x100", "size is 20000x100"),
        ("--out a.mp4 --background transparent", "MP4 cannot be transparent"),
        ("--out a.png --colour-range 3 1", "first below the second"),
        ("--out a.png --elevation 91", "from 0 to 90"),
        ("--out a.png --trace 1000", "no roller 1000"),
        ("--out a.csv --data trail", "--trace 0"),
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


def test_analyze_gives_motion_at_the_nearest_lag_that_the_frames_have(run, tmp_path, capsys):
    assert (
        cli("analyze", run, "--formats", "svg", "--out", tmp_path, "--lag", 1.9, "--from", 2) == 0
    )
    assert (
        "10 µm/s from t = 2 to 8 s, over a lag of 2 s, the nearest to 1.9 s"
        in capsys.readouterr().out
    )
    assert [
        float(row["mean_speed_um_per_s"]) for row in table(tmp_path / "mean_speed.csv")
    ] == pytest.approx([10] * 10)
    assert "| `particles` | 1000 |" in (tmp_path / "methods.md").read_text("utf-8")


def test_a_uniform_layer_has_no_front_to_report(tmp_path, capsys):
    setup = Setup(particles=100, periodic=(40, 40))
    save_run(
        tmp_path,
        setup,
        [State(sample_start(setup.physics) + np.array([t, 0, 0]), t, t) for t in range(4)],
    )
    assert cli("analyze", tmp_path, "--formats", "svg") == 0
    assert "no front" in capsys.readouterr().out
    (summary,) = table(tmp_path / "analysis" / "summary.csv")
    assert summary["t_star_s"] == summary["wavelength_um"] == summary["peclet"] == ""


@pytest.fixture
def tracks(tmp_path):
    """Pixels of 0.5 µm at 30 per s: D = 0.4 µm²/s, 6 µm/s along y, a fifth of the rows lost."""
    stream = np.random.default_rng(3)
    steps = stream.normal((0, 6 / 30), (2 * 0.4 / 30) ** 0.5, (120, 150, 2))
    frame, particle = np.mgrid[:120, :150].reshape(2, -1)
    rows = np.column_stack([frame, 7 * particle, 2 * steps.cumsum(axis=0).reshape(-1, 2)])
    rows = stream.permutation(rows)[: len(rows) * 4 // 5]
    np.savetxt(
        tmp_path / "lab.csv", rows, "%d,%d,%.3f,%.3f", header="frame,particle,x,y", comments=""
    )
    rows[:, 0] /= 30
    np.savetxt(
        tmp_path / "timed.csv",
        rows,
        "%.3f,%d,%.3f,%.3f",
        header="time (s),particle,x,y",
        comments="",
    )
    return tmp_path / "lab.csv"


@pytest.mark.parametrize(("name", "rate"), [("lab", ["--fps", 30]), ("timed", [])])
def test_a_microscopes_tracks_give_their_speed_and_spread(tracks, name, rate):
    path = tracks.with_stem(name)
    assert cli("analyze", path, *rate, "--scale", 0.5, "--direction", 90, "--formats", "svg") == 0
    out = path.with_name(f"{name}-analysis")
    (motion,) = table(out / "motion.csv")
    assert (float(motion["lag_s"]), float(motion["mean_speed_um_per_s"])) == pytest.approx(
        (1, 6), rel=0.02
    )
    lag, msd = np.array([(row["lag_s"], row["msd_um2"]) for row in table(out / "msd.csv")], float).T
    assert msd == pytest.approx(4 * 0.4 * lag + (6 * lag) ** 2, rel=0.03)


def test_tracks_are_drawn_over_a_run_and_a_doubtful_reading_is_pointed_out(run, tracks, capsys):
    out = tracks.parent / "both"
    assert cli("analyze", run, "--tracks", tracks, "--out", out) == 2
    assert "--fps" in capsys.readouterr().err and not out.exists()
    assert cli("analyze", run, "--fps", 30) == 2
    assert (
        cli("analyze", run, "--tracks", tracks, "--fps", 30, "--out", out, "--formats", "svg") == 0
    )
    printed = capsys.readouterr().err
    assert "give --scale" in printed and "--direction 90" in printed
    assert {row["source"] for row in table(out / "speeds.csv")} == {"run", "measured"}
    assert "Measured" in (out / "motion.svg").read_text("utf-8")


def test_trackpy_takes_exported_tracks_as_they_are(run, tmp_path):
    import pandas as pd
    import trackpy

    assert cli("render", run, "--data", "tracks", "--out", tmp_path / "t.csv") == 0
    tracks = pd.read_csv(tmp_path / "t.csv")
    assert list(tracks) == ["frame", "time", "particle", "x", "y", "z"]
    msd = trackpy.emsd(tracks.query("frame <= 6 and particle < 20"), 1, 1, 3, pos_columns=["x"])
    assert msd.to_numpy() == pytest.approx([100, 400, 900], rel=1e-4)


def test_velocities_a_trail_and_the_flow_of_a_saved_run(run, tmp_path):
    def written(kind):
        assert (
            cli("render", run, "--data", kind, "--trace", 3, "--out", tmp_path / f"{kind}.csv") == 0
        )
        return np.genfromtxt(tmp_path / f"{kind}.csv", delimiter=",", names=True)

    assert written("velocities")["vx_um_per_s"] == pytest.approx(10, rel=1e-4)
    trail = written("trail")
    assert trail["x_um"] - trail["x_um"][0] == pytest.approx(10 * np.array(TIMES), abs=1e-4)
    flow = written("flow")
    assert flow["y_um"] == pytest.approx(trail["y_um"][-1]) and flow["ux_um_per_s"].max() > 1


def test_a_transparent_picture_laid_on_white_is_the_white_one(run, tmp_path):
    def picture(name, background):
        options = [
            "--background",
            background,
            "--size",
            "320x200",
            "--to" if "mov" in name else "--time",
            0,
        ]
        assert cli("render", run, "--out", tmp_path / name, "--hide", "all", *options) == 0
        if name.endswith("png"):
            return Image.open(tmp_path / name)
        with av.open(str(tmp_path / name)) as movie:
            return Image.fromarray(next(movie.decode(video=0)).to_ndarray(format="rgba"))

    white = np.asarray(picture("white.png", "white"), float)
    assert (white[:25] == 255).all() and white.min() < 100
    for name in ("clear.png", "clear.mov"):
        clear = picture(name, "transparent")
        assert not np.asarray(clear)[:25, :, 3].any()
        laid = Image.alpha_composite(Image.new("RGBA", clear.size, "white"), clear).convert("RGB")
        assert np.abs(np.asarray(laid) - white).mean() < 1


def test_the_camera_can_be_turned_zoomed_and_placed(tmp_path):
    save_run(tmp_path, Setup(particles=1), [State(np.array([[0.0, 0, 1]]))])

    def sphere(*options):
        words = ["--out", tmp_path / "a.png", "--overwrite", "--hide", "all", "--size", "400x400"]
        assert cli("render", tmp_path, *words, *options) == 0
        rows, columns = np.nonzero(coloured(Image.open(tmp_path / "a.png")))
        return columns.mean(), rows.mean(), len(rows)

    assert sphere("--zoom", 2)[2] == pytest.approx(4 * sphere()[2], rel=0.1)
    left, above = (sphere("--centre", 3, 0, 1, "--azimuth", angle) for angle in (0, 90))
    assert [*left[:2], *above[:2]] == pytest.approx([200 - 61, 200, 200, 200 - 61], abs=2)


def test_another_band_finds_the_time_of_its_own_waves(tmp_path, capsys):
    """Long waves are strongest at t = 6, and short ones at t = 2."""
    start, length = sample_start(SETUP.physics), SETUP.cell[1]

    def state(step):
        positions = start.copy()
        for mode, strength, peak in (1, 0.8, 6), (3, 0.6, 2):
            k, size = 2 * np.pi * mode / length, strength * np.exp(-((step - peak) ** 2))
            positions[:, 1] += size / k * np.sin(k * start[:, 1])
        return State(positions, float(step), step)

    save_run(tmp_path / "run", SETUP, map(state, range(10)))
    with open_recording(tmp_path / "run") as recording:
        printed, short = summarize(recording), summarize(recording, band=(0.15, 0.25))
    assert (printed.t_star, printed.wavelength) == (6, pytest.approx(length))
    assert (short.t_star, short.wavelength, short.peaked) == (2, pytest.approx(length / 3), True)

    assert cli("analyze", tmp_path / "run", "--band", 0.15, 0.25, "--formats", "png") == 0
    assert "t* = 2 s" in capsys.readouterr().out
    assert (tmp_path / "run/analysis/summary.csv").read_text().strip().endswith("0.15,0.25")
    for band in (0.25, 0.15), (0.1, 5), (0.1, "nan"):
        assert cli("analyze", tmp_path / "run", "--band", *band) == 2
        assert "two rising wavenumbers" in capsys.readouterr().err
