import numpy as np
import pytest

from microrollers.kernels import InputError
from microrollers.sim import Setup, load_setup
from microrollers.sim.runs import start_run
from microrollers.sim.sweep import collect, load_sweep, make_sweep
from microrollers.sim.sweep.plan import runs_of
from support.runs import FIXTURES


def places(sweep):
    return {run.place: run.setup.seed for run in runs_of(sweep)}


def test_version_1_gives_the_folders_and_seeds_that_it_always_gave():
    sweep = load_sweep(FIXTURES / "sweep-v1.toml")
    values = [(c.setup.gravitational_height, c.setup.steps, c.setup.noise) for c in sweep.cases]
    assert values == [(1.5, 20, True), (1.5, 20, False), (3, 30, True), (3, 30, False)]
    first = runs_of(sweep)[0]
    assert first.place.as_posix() == "runs/gravitational_height=1.5_noise=true_73c0cb11/1"
    assert (first.setup.seed, first.setup.particles) == (201562113417923, 40)


def test_every_run_has_its_own_stream_and_keeps_it_as_the_sweep_grows():
    small = make_sweep(Setup(), grid={"dt": [1, 2], "noise": [True]}, realisations=2)
    grid = {"noise": [False, True], "dt": np.array([3.0, 2.0, 1.0]), "steps": [9]}
    large = make_sweep(Setup(), grid=grid, realisations=5)
    assert len(set(places(large).values())) == 30
    assert places(small).items() <= places(large).items()
    reseeded = make_sweep(Setup(seed=2), grid=grid, realisations=5)
    assert set(places(reseeded).values()).isdisjoint(places(large).values())


def test_text_cannot_steer_a_folder():
    sweep = make_sweep(Setup(), grid={"description": ["../../x", "..\\..\\x", "é" * 999]})
    assert len(places(sweep)) == 3
    assert all(len(place.parts) == 3 and len(str(place)) < 130 for place in places(sweep))


def test_files_are_found_beside_the_sweep(tmp_path):
    (tmp_path / "base.toml").write_text("dt = 0.5")
    (tmp_path / "a.csv").write_text("1,2,3\n")
    (tmp_path / "b.csv").write_text("1,2,3\n4,5,6\n")
    text = "setup = 'base.toml'\nrealizations = 3\n[grid]\npositions_file = ['a.csv', 'b.csv']"
    (tmp_path / "s.toml").write_text(text, encoding="utf-16")
    sweep = load_sweep(tmp_path / "s.toml")
    assert [(c.setup.particles, c.setup.dt) for c in sweep.cases] == [(1, 0.5), (2, 0.5)]
    assert sweep.realisations == 3 and sweep.cases[1].label == "positions_file = b.csv"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("realisation = 2", "Did you mean 'realisations'"),
        ("realisations = 0", "at least 1"),
        ("realisations = 1000000", "past the limit"),
        ("dt = 1", r"belongs under \[set\]"),
        ("setup = 'fingring'", "Did you mean 'fingering'"),
        ("grid = [1]", r"a \[grid\] table"),
        ("case = [1]", r"\[\[case\]\]"),
        ("[grid]\ndt = 1", "list of values for dt"),
        ("[grid]\ndt = []", "list of values for dt"),
        ("[grid]\ndt = [1, 0]", "dt = 0"),
        ("[grid]\ndt = [1, 1.0]", "twice"),
        ("[grid]\nnoize = [true]", "Did you mean 'noise'"),
        ("[grid]\ndt = [1]\n[[case]]\ndt = 2", "both"),
        ("format_version = 2", "Upgrade"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_runs(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=f"s.toml.*{message}"):
        load_sweep(tmp_path / "s.toml")


def test_runs_from_other_positions_are_not_mixed_in(tmp_path):
    (tmp_path / "a.csv").write_text("1,2,3\n")
    base = load_setup(tmp_path / "a.csv", steps=0, device="cpu")
    (run,) = runs_of(make_sweep(base))
    start_run(run.setup, tmp_path / run.place)
    assert collect(make_sweep(base), tmp_path)[0].summary.times.tolist() == [0]
    with pytest.raises(InputError, match="began from other positions"):
        collect(make_sweep(base.replace(positions_scale=2)), tmp_path)


def test_obstacles_and_protocols_can_be_swept():
    pillar = {"shape": "pillar", "center": [40, 0], "radius": 5, "height": 4}
    many = {"shape": "spheres", "positions": [[3 * k, -9, 1] for k in range(50)]}
    grid = {"obstacles": [[], [pillar], [many]], "protocol": [[{"time": 2, "noise": False}]]}
    runs = runs_of(make_sweep(Setup(particles=4), grid=grid))
    assert len({run.place for run in runs}) == 3 and len(runs[2].case.label) < 150
    assert runs[1].case.label == (
        "obstacles = pillar(center 40 0; radius 5; height 4), protocol = (time 2; noise false)"
    )
