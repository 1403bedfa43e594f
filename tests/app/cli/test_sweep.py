import csv
import os
import signal

import numpy as np
import pytest
from PIL import Image

from microrollers.app.cli import main
from microrollers.app.export.scalars import scalar_figure
from microrollers.sim.sweep import collect, ensembles, load_sweep
from support.runs import FIXTURES, START_PATIENCE, launch, wait_until


def test_a_sweep_writes_its_tables_and_draws_them(tmp_path, capsys):
    path = tmp_path / "study.toml"
    path.write_text((FIXTURES / "sweep-v1.toml").read_text() + "[[case]]\ndt = 1e9\n")
    assert main(["sweep", str(path), "--workers", "1"]) == 1
    printed = capsys.readouterr()
    assert "8 of 12 runs finished" in printed.out
    assert "failed: dt = 1000000000, noise = true, realisation 1: " in printed.err

    folder = tmp_path / "study"
    assert "height of 4 of 4 case(s) may not be steady" in printed.err
    assert "gravitational_height = 3 radii, noise = false: too short to tell. " in printed.err
    assert "Raise duration or steps" in printed.err
    speeds = csv.DictReader((folder / "speeds.csv").open())
    assert speeds.fieldnames[-6:] == ["runs", "lag", "since", "speed", "speed_error", "settling"]
    assert {row["settling"] for row in speeds} == {"too short to tell"}
    assert "leaves out 4 runs that did not finish" in (folder / "methods.md").read_text("utf-8")
    for name in "ensemble", "histories", "curves", "heat_map":
        assert np.asarray(Image.open(folder / f"{name}.png").convert("L")).std() > 10
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    rows = [
        row for row in csv.DictReader((folder / "ensemble.csv").open()) if row["noise"] == "True"
    ]
    table = np.array(
        [[row[k] for k in ("gravitational_height", "t_star", "t_star_error")] for row in rows],
        float,
    )
    bars = scalar_figure(ensembles(collect(load_sweep(path), folder))).axes[0].containers[0]
    assert bars.get_label() == "noise = true"
    np.testing.assert_allclose(bars.lines[0].get_xydata(), table[:, :2])
    lengths = [np.ptp(segment[:, 1]) for segment in bars.lines[2][0].get_segments()]
    np.testing.assert_allclose(lengths, 2 * table[:, 2], atol=1e-12)


def test_ctrl_c_in_a_terminal_stops_a_sweep_quietly(tmp_path):
    path = tmp_path / "long.toml"
    path.write_text("[set]\nparticles = 24\nsteps = 100000000\ndevice = 'cpu'")
    process = launch("sweep", path, start_new_session=True)
    try:
        wait_until(
            lambda: list(tmp_path.rglob("trajectory.gsd")) or process.poll() is not None,
            START_PATIENCE,
        )
    finally:
        os.killpg(process.pid, signal.SIGINT)
    # The pipes close only when the workers, which share them, are gone too.
    printed = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "The same command carries the sweep on" in printed and "Traceback" not in printed


def test_cases_of_one_duration_last_equally_long_and_can_be_extended(tmp_path, capsys):
    def run(length, out):
        path.write_text(f"[set]\n{beads}\n{length}\n[grid]\nfrequency = [5, -30]", "utf-8")
        assert main(["sweep", str(path), "--workers=1", "--out", str(tmp_path / out)]) == 0
        outcomes = collect(load_sweep(path), tmp_path / out)
        return [each.summary.times[-1] for each in outcomes], capsys.readouterr().err

    path, beads = tmp_path / "beads.toml", 'particles = 1\ndiameter = 2.8\ndt = "auto"'
    times, said = run("steps = 2", "runs")
    assert times[0] > 2 * times[1] and "give duration in place of steps" in said
    assert said.count('set model = "realistic"') == 1 and "differ (+x, −x)" in said
    times, said = run('duration = "0.2 s"', "runs")
    assert times == pytest.approx([0.2, 0.2], rel=0.13) and "give duration in" not in said
    assert len(list((tmp_path / "runs/runs").iterdir())) == 2
    assert "| `duration` | 0.2 | s |" in (tmp_path / "runs/methods.md").read_text("utf-8")
