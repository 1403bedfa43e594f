import base64
import io
import itertools
import re

import numpy as np
import pytest
from PIL import Image

from microrollers.app.cli import main, reproduce
from microrollers.app.reproduce import instability, measures
from microrollers.app.reproduce.convergence import lanczos_errors
from microrollers.app.reproduce.equilibrium import deviation, distributions
from microrollers.app.reproduce.peaks import Curves, peak_of_mean
from microrollers.app.reproduce.published import passive_layer
from microrollers.app.reproduce.report import Section, Table, number, write_report
from microrollers.app.reproduce.unbounded import unbounded_workspace
from microrollers.sim.dynamics.sampling import sample_start
from microrollers.sim.sweep import Band, collect
from support.cluster import cluster_in_this_process, polled_quickly
from support.plain_mobility import plain_matrices, relative_error


def test_the_unbounded_product_is_the_mobility_far_from_the_wall():
    random = np.random.default_rng(0)
    positions, forces = 6 * random.random((30, 3)), random.normal(size=(30, 3))
    space = unbounded_workspace(positions)
    space.put(0, forces)
    space.multiply(1, 0)
    far = plain_matrices(positions + np.array([0, 0, 1e8]), viscosity=1 / (8 * np.pi))[0]
    assert relative_error(space.get(1), far @ forces.ravel()) < 1e-6


def test_only_the_wall_keeps_the_iterations_from_growing():
    small, large = lanczos_errors(256), lanczos_errors(2048)
    assert len(large["wall"]) <= len(small["wall"]) + 2
    assert len(large["unbounded"]) >= len(small["unbounded"]) + 8


def test_the_error_of_a_layer_tells_a_bias_from_noise():
    setup = passive_layer(64, 1.58)

    def sampled(first, **changes):
        starts = (
            sample_start(setup.replace(seed=first + k, **changes).physics) for k in range(100)
        )
        return distributions(setup, starts)

    exact = sampled(0)
    for found, truth in zip(sampled(1000), exact, strict=True):
        same = deviation(found, truth)
        assert 0.5 < same.distance / same.noise < 1.6
    lighter = deviation(sampled(1000, gravitational_height=1.9).heights, exact.heights)
    assert lighter.bias > 2 * lighter.noise


def test_measures_of_made_up_curves():
    times = np.linspace(0, 20, 121)
    power = np.tanh((times - 7) / 2) + 1 + times / 50
    rates = measures.growth_rates(Curves(times, np.outer([0.9, 1, 1.1], power)))
    assert peak_of_mean(rates).at == pytest.approx(7, abs=0.2)
    assert measures.time_to_reach(times, power, 1.13) == pytest.approx(7, abs=0.2)
    assert np.isnan(measures.time_to_reach(times, power, 5))

    u = np.linspace(0, 4, 160)
    bumps = sum(
        size * np.exp(-(((u - at) / 0.2) ** 2)) for at, size in [(1, 1), (2, 0.1), (3, 1e-3)]
    )
    assert measures.count_peaks(Band(u, bumps, u)) == 2


def test_text_in_a_report_stays_text(tmp_path):
    table = Table("t", "<b>", ["<i>"], [["$x"]])
    page = write_report(tmp_path, [Section("<u>", ["<s>", table], ["<q>"])], "<a>").read_text(
        "utf-8"
    )
    assert not re.search("<[busqa]>|<th><i>", page)
    assert (number(1234.5), number(0.04567, 0.002)) == ("1234", "0.0457 ± 0.0020")


@pytest.mark.parametrize("option", ["--particles", "--layer-particles", "--lanczos-particles"])
def test_a_size_too_small_is_refused(tmp_path, capsys, option):
    assert main(["reproduce", "--out", str(tmp_path), option, "3"]) == 2
    assert "at least" in capsys.readouterr().err


@pytest.mark.parametrize(
    "words", ["4 --particles 64", "4 --length 0.5", "3 --layer-particles 3", "5 --particles 3"]
)
def test_a_part_that_is_not_asked_for_refuses_nothing(tmp_path, monkeypatch, words):
    monkeypatch.setattr(reproduce, "_section_of", lambda part, *_: Section(str(part.number), []))
    assert main(["reproduce", "--out", str(tmp_path), "--parts", *words.split()]) == 0
    assert re.findall("<h2>(.)", (tmp_path / "report.html").read_text("utf-8")) == [words[0]]


@pytest.fixture
def scheduler():
    with cluster_in_this_process(1) as client, polled_quickly():
        yield client.scheduler.address


def test_the_report_stands_alone_and_a_rerun_reuses_the_runs(
    scheduler, tmp_path, monkeypatch, capsys
):
    # No flag makes the dense layer smaller than the strip.
    monkeypatch.setattr(reproduce, "_USUAL", reproduce._USUAL._replace(most_dense_rollers=32))
    sizes = "--lanczos-particles 16 32 --layer-particles 16 --layer-seconds 1"
    sizes += " --particles 256 --realisations 1 --length 1"
    anywhere = ["reproduce", "--out", str(tmp_path), "--heights", "1.5"]
    words = [*anywhere, "--scheduler", scheduler]
    assert main([*words, *sizes.split()]) == 0

    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"microrollers reproduce --heights 1.5 {sizes}" in page
    assert page.count("<h2>") == 5 and str(tmp_path) not in page
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(sources) == 7
    for source in sources:
        Image.open(
            io.BytesIO(base64.b64decode(source.removeprefix("data:image/png;base64,")))
        ).verify()
    outcomes = collect(instability.sweep(256, [1.5], 1, length=1), tmp_path / "strip-256")
    for published, outcome in zip(["9.40", "11.8"], outcomes, strict=True):
        cells = [published, "too few runs", "n/a", f"≥?{number(outcome.summary.t_star)}"]
        assert re.search("</td><td>".join(cells), page)
    assert "too few to give a reliable wavelength" in page

    kept = [*tmp_path.rglob("trajectory.gsd"), *tmp_path.glob("lanczos-*.json")]
    before = [path.stat().st_mtime_ns for path in kept]
    assert main([*anywhere, *sizes.split(), "--workers", "1", "--parts", "1", "3"]) == 0
    assert len(kept) == 25 and [path.stat().st_mtime_ns for path in kept] == before

    for kind, other in itertools.permutations(["Brownian", "Deterministic"]):
        assert main([*words, *sizes.split(), "--parts", "3", "--runs", kind]) == 0
        page = (tmp_path / "report.html").read_text("utf-8")
        assert f"--runs {kind.lower()}" in page
        assert f"<td>{kind}</td>" in page and f"<td>{other}</td>" not in page
    assert len(list(tmp_path.glob("strip-256/**/trajectory.gsd"))) == 2
    assert [path.stat().st_mtime_ns for path in kept] == before

    (tmp_path / "rollers_measured_speeds.csv").write_text(
        "speed_um_per_s,density,error\n10,0.02,0.02\n30,1,0.01\n50,0.02,0.02\n"
    )
    columns = "lag_s,phi_0.63,phi_0.52,phi_0.34,phi_0.16,phi_0.02"
    (tmp_path / "monolayer_msd.csv").write_text(f"{columns}\n0.5,5,4,3,2,1\n1,6,5,4,3,2\n")
    assert main([*words, *sizes.split(), "--parts", "4", "5", "--measured", str(tmp_path)]) == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<td>2 of 3</td>" in page and "<td>0.52</td><td>0.5</td><td>4.00</td>" in page

    outcomes[0] = outcomes[0]._replace(summary=None, error="It blew up.")
    monkeypatch.setattr(reproduce, "run_sweep", lambda *_, **__: outcomes)
    assert main([*words, *sizes.split(), "--parts", "3"]) == 1
    assert "It blew up." in capsys.readouterr().err
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "It blew up." in page and "<td>Brownian</td>" in page


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "no such file"),
        ("speed;density;error\n1;2;3", "line 1: expected the columns"),
        ("speed_um_per_s,density,error\n1,2,3\n2,0,5,3", "line 3"),
        ("speed_um_per_s,density,error\n1,2,3\n2,nan,3", "finite"),
    ],
)
def test_measured_curves_that_cannot_be_read_are_refused_first(tmp_path, capsys, text, message):
    if text:
        (tmp_path / "rollers_measured_speeds.csv").write_text(text)
    assert main(["reproduce", "--out", str(tmp_path / "out"), "--measured", str(tmp_path)]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()
