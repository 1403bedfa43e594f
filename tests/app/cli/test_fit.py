"""`fit`, and `predict` beside a table."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from microrollers.app.cli import main
from microrollers.app.cli.reports import sample_from
from microrollers.app.export.comparisons import DATA_FILES, FIT_FILES, comparison_figure
from microrollers.sim import fit, load_setup, predict
from microrollers.sim.prediction.case import case_of

EXAMPLES = Path(__file__).parents[3] / "examples"
BOTH = ["beads.toml", "made-up-speeds.csv"]


@pytest.fixture(autouse=True)
def _among_the_examples(tmp_path, monkeypatch):
    for name in BOTH:
        shutil.copy(EXAMPLES / name, tmp_path)
    monkeypatch.chdir(tmp_path)


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def test_a_fit_writes_a_setup_that_carries_on(capsys):
    assert main(["fit", *BOTH, "--vary", "roughness", "friction", "--out", "mine"]) == 0
    said = capsys.readouterr().out
    methods = Path("mine/methods.txt").read_text("utf-8").replace("\n", " ")
    assert all(value in said and value in methods for value in ("20.5 ± 2.6 nm", "0.30 ± 0.07"))
    assert {path.name for path in Path("mine").iterdir()} == set(FIT_FILES)
    assert all(Path(name).read_bytes() == (EXAMPLES / name).read_bytes() for name in BOTH)
    row, speed = rows_of("mine/fit.csv")[2], predict(load_setup("mine", frequency=4)).speed
    assert float(row["model (µm/s)"]) == pytest.approx(speed.value, rel=1e-3)
    assert float(row["residual (µm/s)"]) == pytest.approx(19.88 - speed.value, abs=0.03)


@pytest.mark.parametrize("first_line", ["", "particles = 1\n"])
def test_an_area_fraction_or_a_body_makes_one_bead_a_layer_or_a_body(first_line):
    Path("one.toml").write_text(first_line + Path("beads.toml").read_text())
    assert predict(sample_from("one.toml", {})).setup.particles == 1
    changes = {"area_fraction": 0.2}, {"bodies": [{"shape": "rod", "spheres": 2}]}
    layer, body = (case_of(sample_from("one.toml", each))[0] for each in changes)
    assert (layer.shape, layer.area_fraction, body.sphere_count) == ("layer", 0.2, 2)


def test_no_file_of_the_users_is_replaced(capsys):
    Path("mine").mkdir()
    shutil.copy("beads.toml", "mine/setup.toml")
    assert main(["fit", *BOTH, "--out", "mine"]) == 2
    assert "is not from a fit" in capsys.readouterr().err
    Path("mine/fit.pdf").touch()
    assert main(["fit", "mine/setup.toml", BOTH[1], "--out", "mine"]) == 2
    assert "would replace mine" in capsys.readouterr().err
    assert Path("mine/setup.toml").read_bytes() == Path("beads.toml").read_bytes()


def test_one_number_with_settings_alone_as_json(capsys):
    beads = ["--set", "diameter=4.5um", "--set", "density=1.6", "--set", "frequency=5"]
    assert main(["fit", "7 +- 0.3 um/s", *beads, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["values"]["roughness"]["status"] == "determined" and result["is_finished"]
    assert result["lines"][0]["rows"][0][:2] == pytest.approx([5, 7], rel=2e-3)


@pytest.mark.parametrize(("more", "reached"), [([], 7), (["--frequencies", "2", "8"], 4)])
def test_predict_draws_the_data_and_fits_nothing(capsys, more, reached):
    assert main(["predict", "beads.toml", "--data", BOTH[1], *more]) == 0
    assert f"of {reached} points." in capsys.readouterr().out
    assert {path.name for path in Path("prediction").iterdir()} == set(DATA_FILES)
    row, speed = (
        rows_of("prediction/data-and-model.csv")[1],
        predict(load_setup("beads.toml", frequency=2)).speed,
    )
    found = [float(row[f"{name} (µm/s)"]) for name in ("model", "low", "high")]
    assert found == pytest.approx([speed.value, speed.low, speed.high])


def test_the_figure_has_a_line_for_each_value_of_another_setting():
    table = {
        "f (Hz)": [2, 4, 8] * 2,
        "diameter (um)": [3] * 3 + [6] * 3,
        "v (um/s)": [2, 4, 7, 4, 8, 15],
    }
    found = fit("beads.toml", table, "roughness")
    top, bottom = comparison_figure(found.points, found.lines(), found.setup, "fit").axes
    labels = [text.get_text() for text in top.get_legend().get_texts()]
    assert {"diameter 3 µm", "diameter 6 µm", "95% range", "measured"} == set(labels)
    drawn = [y for each in bottom.containers for y in each.lines[0].get_ydata()]
    assert sorted(drawn) == pytest.approx(
        sorted(100 * found.residuals / found.points.means), abs=0.1
    )
