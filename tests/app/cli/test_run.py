import resource
import signal
from pathlib import Path

import pytest

from microrollers.app.cli import main
from microrollers.sim import load_setup
from microrollers.sim.files import setup_to_toml
from microrollers.sim.runs import resume_run, start_run
from microrollers.sim.runs.checkpoint import checkpoint_step
from support.runs import content, launch, small_setup, wait_until


@pytest.fixture
def setup_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.toml").write_text(setup_to_toml(small_setup(steps=4)), encoding="utf-8")
    return "small.toml"


def test_run_then_resume(setup_file, tmp_path, capsys):
    sets = ["noise=False", "omega=-5", "periodic=20, 30.5", "scheme=euler", "description=1e3"]
    assert main(["run", setup_file, "--out", "a", *(f"--set={item}" for item in sets)]) == 0
    printed = capsys.readouterr()
    assert "4/4" in printed.err and "Finished: 24 particles at step 4" in printed.out
    assert load_setup("a") == small_setup(
        steps=4, noise=False, omega=-5, periodic=(20, 30.5), scheme="euler", description="1e3"
    )
    assert main(["resume", "a", "--steps", "6", "--quiet"]) == 0
    assert capsys.readouterr().err == "" and checkpoint_step(tmp_path / "a/checkpoint.npz") == 6
    assert main(["run", setup_file, "--out", "a"]) == 2
    assert main(["run", setup_file, "--out", "a", "--overwrite"]) == 0


def test_a_run_says_how_often_an_obstacles_core_stood_in_for_the_repulsion(setup_file, capsys):
    Path("above.csv").write_text("x,y,z\n0,0,2.2\n")
    sets = ['obstacles={shape="spheres", positions=[[0, 0, 1]]}', "noise=false", "omega=0"]
    sets += ["repulsion=0", "weight=0.1", "steps=20"]
    options = ["--positions", "above.csv", *(f"--set={item}" for item in sets)]
    assert main(["run", setup_file, "--out", "a", *options]) == 0
    assert "cut short at an obstacle: " in capsys.readouterr().out


def test_a_tracking_table_runs_with_one_note(setup_file, tmp_path, capsys):
    (tmp_path / "t.csv").write_text("y,x\n10,20\n50,60\n")
    options = ["--positions", "t.csv", "--scale", "0.5", "--quiet"]
    assert main(["run", setup_file, "--out", "a", *options]) == 0
    notes = capsys.readouterr().err.splitlines()
    assert len(notes) == 1 and notes[0].startswith("note: ") and "sampled" in notes[0]
    assert (tmp_path / "a" / "start.clones").read_text().startswith("2\n10.0 5.0 ")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run fingering --out a --set partcles=3", "Did you mean 'particles'"),
        ("run fingering --out a --set dt=0", "dt = 0"),
        ("run fingering --out a --set dt=0,016", "dt = '0,016'"),
        ("run fingering --out a --set omega=0,62", "too few numbers"),
        ("run fingering --out a --set dt", "KEY=VALUE"),
        ("run fingering --out a --scale 2", "--positions"),
        ("run small.toml --out small.toml", "is a file"),
        ("run missing.toml --out a", "no such file"),
        ("resume a", "no run to resume"),
        ("analyse a", "Did you mean 'analyze'"),
    ],
)
def test_bad_input_is_a_message_and_leaves_nothing(
    setup_file, tmp_path, capsys, arguments, message
):
    assert main(arguments.split()) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == [setup_file]


def test_a_run_that_blows_up_says_how_to_go_on(setup_file, capsys):
    assert main(["run", setup_file, "--out", "a b", "--set", "dt=1e9", "--set", "steps=50"]) == 1
    printed = capsys.readouterr().err
    assert (
        "too large for the repulsion" in printed
        and "microrollers resume 'a b' --set dt=" in printed
    )


def test_signals_lose_nothing(setup_file, tmp_path):
    folder = tmp_path / "run"
    arguments = ["run", setup_file, "--out", folder, "--set", "steps=100000000"]
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGKILL:
        size = wait_until_stepping(folder, process := launch(*arguments))
        try:
            wait_until(lambda: (folder / "trajectory.gsd").stat().st_size > size)  # noqa: B023
            if number == signal.SIGINT:
                process.send_signal(signal.SIGSTOP)
                assert main(["resume", str(folder)]) == 2  # the folder is in use
                process.send_signal(signal.SIGCONT)
        finally:
            process.send_signal(number)
        printed = process.communicate(timeout=60)[1]
        if number != signal.SIGKILL:
            assert process.returncode == 128 + number
            assert "-m microrollers.app resume" in printed and "Traceback" not in printed
        arguments = ["resume", folder]
    steps = checkpoint_step(folder / "checkpoint.npz") + 10
    resume_run(folder, steps=steps)
    start_run(small_setup(steps=steps), tmp_path / "unbroken")
    assert content(folder) == content(tmp_path / "unbroken")


def wait_until_stepping(folder, process):
    process.stderr.read(1)  # the progress bar has begun
    assert process.poll() is None
    return (folder / "trajectory.gsd").stat().st_size


def test_a_real_write_failure_is_a_message_and_can_be_resumed(setup_file, tmp_path, capsys):
    start_run(small_setup(steps=150), tmp_path / "unbroken")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (25_000, usual[1]))
    try:
        code = main(["run", setup_file, "--out", "a", "--set", "steps=150", "--quiet"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert code == 1 and "the disk is full" in capsys.readouterr().err
    assert main(["resume", "a"]) == 0
    assert content(tmp_path / "a") == content(tmp_path / "unbroken")


@pytest.mark.parametrize(
    "command", ["", "run", "resume", "render", "analyze", "sweep", "reproduce", "doctor"]
)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit) as stopped:
        main([*command.split(), "--help"])
    assert stopped.value.code == 0 and f"usage: microrollers {command}" in capsys.readouterr().out
