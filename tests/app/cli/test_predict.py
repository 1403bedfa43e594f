import csv
import json

import numpy as np
import pytest
from PIL import Image

from microrollers.app.cli import main
from microrollers.sim import Setup, load_setup, predict

BEAD = {"diameter": "2.8um", "density": "1.6g/cm3", "temperature": "22C", "max_torque": 3}
WORDS = ["predict", *(part for name, v in BEAD.items() for part in ("--set", f"{name}={v}"))]


def test_it_prints_what_python_gives_and_writes_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(WORDS) == 0
    assert capsys.readouterr() == (f"{predict(Setup(**BEAD, particles=1))}\n", "")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "words", [["--frequencies", "8", "120", "rpm", "4Hz"], ["--set", "frequency=[8, 2, 4]"]]
)
def test_several_frequencies_give_a_table_and_a_figure(words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main([*WORDS, *words]) == 0
    assert "At 8 Hz: Above the step-out" in capsys.readouterr().out
    with (tmp_path / "prediction/speed-against-frequency.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row, hertz in zip(rows, (2, 4, 8), strict=True):
        speed = predict(Setup(**BEAD, particles=1, frequency=hertz)).speed
        found = [float(row[name]) for name in ("frequency_Hz", "speed_um_per_s", "speed_error")]
        assert found == [hertz, *speed]
    with Image.open(tmp_path / "prediction/speed-against-frequency.png") as picture:
        assert picture.width > 1000


@pytest.mark.parametrize(
    ("typed", "hertz", "is_noted"),
    [
        ("10 100 1kHz", [10, 100, 1000], True),
        ("10 100 1 kHz", [10, 100, 1000], True),
        ("60 120 180 rpm", [1, 2, 3], True),
        ("60 120 180rpm", [1, 2, 3], True),
        ("180 120 60 rpm", [3, 2, 1], True),
        ("2 5 600rpm", [2, 5, 10], True),
        ("-5Hz 5Hz -1e-1", [-5, 5, -0.1], False),
        ("2, 5, 10 Hz", [2, 5, 10], False),
    ],
)
def test_frequencies_are_read_as_they_were_meant(typed, hertz, is_noted, tmp_path, capsys):
    found, said = curve([*WORDS, "--frequencies", *typed.split()], tmp_path, capsys)
    assert [point["frequency_Hz"] for point in found] == pytest.approx(hertz)
    assert ("frequencies are read as" in said) == is_noted


def curve(words, folder, capsys):
    assert main([*words, "--json", "--out", str(folder)]) == 0
    shown = capsys.readouterr()
    return list(map(json.loads, shown.out.splitlines())), shown.err


@pytest.mark.parametrize("against", ["gravity=-1,0,-1", "shear_rate=-1"])
def test_a_curve_through_0_hz_has_one_axis(against, tmp_path, capsys):
    """A held bead's speed is linear in the frequency. At 0 Hz it is free to turn."""
    words = [*WORDS, "--set", against, "--frequencies", "-2", "-1", "0", "1", "2"]
    speeds = [point["speed_um_per_s"] for point in curve(words, tmp_path, capsys)[0]]
    held = np.linspace(speeds[0], speeds[-1], 5)
    assert held[0] < held[2] < -0.5 and np.delete(speeds - held, 2) == pytest.approx(0, abs=1e-9)
    assert speeds[2] == pytest.approx(held[2], rel=0.05)


@pytest.mark.filterwarnings("ignore:NO SPEED")
def test_a_point_with_no_speed_is_left_blank(tmp_path, capsys):
    quick = "lubrication=false drive=torque images=nearest noise=false dt=1e-5 wall_repulsion=0"
    words = ["predict", "uniform", *(f"--set={each}" for each in quick.split()), "--accuracy=0.2"]
    *progress, result = curve(words, tmp_path, capsys)[0]
    [early] = [line for line in progress if "note" in line]
    assert early["progress"] < 0.1 and "NO SPEED" in early["note"]
    assert result["speed_um_per_s"] is None and result["height_um"] > 0
    with (tmp_path / "speed-against-frequency.csv").open() as file:
        assert next(csv.DictReader(file))["speed_um_per_s"] == ""


def test_a_shear_rate_that_may_have_a_decimal_comma_is_read_aloud(capsys):
    assert main([*WORDS, "--set", "shear_rate=-2,5"]) == 0
    assert "read as -2 along x and 5 along y" in capsys.readouterr().err


def test_a_layer_shows_its_progress(capsys):
    quick = {"lubrication": False, "drive": "torque", "images": "nearest", "noise": False}
    words = ["predict", "uniform", *(f"--set={name}={value}" for name, value in quick.items())]
    assert main([*words, "--accuracy", "0.2", "--json"]) == 0
    *progress, result = map(json.loads, capsys.readouterr().out.splitlines())
    assert progress[-1] == {"progress": 1}
    expected = predict(load_setup("uniform", **quick), accuracy=0.2)
    assert (result["speed_um_per_s"], result["speed_error"]) == expected.speed
    assert main([*words, "--accuracy", "0.2"]) == 0
    shown = capsys.readouterr()
    assert "predict:" in shown.err and result["rows"][0][1] in shown.out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["predict", "fingers"], "no steady state"),
        ([*WORDS, "--frequencies", "2,5"], "decimals with a point"),
        ([*WORDS, "--frequencies", "2", "5 um"], "not a unit of rate"),
        ([*WORDS, "--accuracy", "5"], "accuracy = 5"),
        ([*WORDS, "--set", f"diameter={'1' * 10_000}"], "diameter = "),
    ],
)
def test_bad_input_is_refused_before_any_work(words, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(words) == 2
    shown = capsys.readouterr()
    assert message in shown.err and not shown.out
