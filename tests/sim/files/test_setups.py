import csv
import io
import tomllib
from pathlib import Path

import numpy as np
import pytest

from microrollers.kernels import InputError
from microrollers.sim import Setup, load_setup
from microrollers.sim.files import (
    InputWarning,
    csv_text,
    read_start,
    setup_to_toml,
    write_atomically,
)
from microrollers.sim.files.setup_files import toml_text
from microrollers.sim.presets import preset_names
from support.runs import FIXTURES


@pytest.fixture
def toml(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "setup.toml").write_bytes(text.encode(encoding))
        return tmp_path / "setup.toml"

    return write


@pytest.mark.parametrize("name", preset_names())
def test_a_setup_survives_toml(toml, name):
    setup = load_setup(name, description='a "b"\n\\ µ', seed=2**63 - 1, omega=(1 / 3, 0, 1e-20))
    assert load_setup(toml(setup_to_toml(setup))) == setup


def test_overrides_come_after_the_file_and_the_file_after_its_preset(toml):
    setup = load_setup(toml('preset = "paper-3.5"\ndt = 0.004\nseed = 5\n', "utf-16"), seed=6)
    assert (setup.gravitational_height, setup.dt, setup.seed) == (3.5, 0.004, 6)


def test_version_1_is_read():
    setup = load_setup(FIXTURES / "run-v1")
    assert (setup.particles, setup.seed, setup.periodic) == (4, 7, (0, 8))


def test_positions_are_found_beside_the_setup_and_set_the_count(toml, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "p.csv").write_text("x,y,z\n1,2,3\n4,5,6\n")
    path = toml("positions_file = 'data\\p.csv'\npositions_scale = 2\nperiodic = [30, 40]")
    setup = load_setup(path)
    assert (setup.particles, setup.periodic) == (2, (30, 40))
    assert read_start(setup).tolist() == [[2, 4, 6], [8, 10, 12]]
    with pytest.raises(InputError, match="holds 2 particles, but the setup has particles = 9"):
        load_setup(path, particles=9)
    assert load_setup(path, particles=9, positions_file=None).particles == 9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("particle = 3", "Did you mean 'particles'"),
        ("dt = 0", "dt = 0"),
        ("dt = -1", "dt = -1"),
        ("dt = nan", "dt = nan"),
        ("seed = 1\ndt = 0,016\n", "line 2: 'dt = 0,016'.*decimal points"),
        ("omega = [0, 62.8", "truncated"),
        ("format_version = 5", "Upgrade microrollers"),
        ("format_version = 'one'", "whole number"),
        ("preset = 3", "Unknown preset"),
        ("[grid]\ndt = [1]", "microrollers sweep"),
        ("", "empty"),
    ],
)
def test_a_bad_setup_file_is_refused_with_the_cause(toml, text, message):
    with pytest.raises(InputError, match=f"setup.toml.*{message}"):
        load_setup(toml(text))


def test_a_guessed_code_page_is_told(toml):
    with pytest.warns(InputWarning, match="not UTF-8"):
        assert load_setup(toml('description = "5 µm"', "cp1252")) == Setup(description="5 µm")


def test_a_misspelt_preset_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'fingering'"):
        load_setup("Fingerng")
    with pytest.raises(InputError, match=r"nowhere\.toml: no such file"):
        load_setup("nowhere.toml")


def test_csv_keeps_numbers_exact_and_text_inert():
    text = csv_text("abcde", [(np.float64(1 / 3), -2, np.nan, "=1+1", 'a,"b"\n')])
    assert list(csv.reader(io.StringIO(text)))[1] == [repr(1 / 3), "-2", "", "'=1+1", 'a,"b"\n']


def test_a_write_waits_for_a_reader_to_let_go(tmp_path, monkeypatch):
    rename = Path.replace

    def refuse_once(source, target):
        monkeypatch.setattr(Path, "replace", rename)
        raise PermissionError

    monkeypatch.setattr(Path, "replace", refuse_once)
    write_atomically(tmp_path / "a", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


def test_nested_fields_become_arrays_of_tables_after_the_plain_ones():
    pillar = {"shape": "pillar", "center": (1.0, 2.0), "height": None}
    spheres = {"shape": 'a "b"', "positions": ((1.0, 2.0, 3.0),), "more": {"on": True}}
    text = toml_text({"obstacles": (pillar, spheres), "protocol": (), "dt": 1e-20})
    assert text.count("[[obstacles]]") == 2
    assert tomllib.loads(text) == {
        "obstacles": [
            {"shape": "pillar", "center": [1, 2]},
            {"shape": 'a "b"', "positions": [[1, 2, 3]], "more": {"on": True}},
        ],
        "protocol": [],
        "dt": 1e-20,
    }
