"""Which device a run gets, that it keeps it, and that a card runs the paper's case."""

import json
from dataclasses import replace

import numpy as np
import pytest

from microrollers.app.cli import main
from microrollers.kernels import SimulationError, device_timing, factory
from microrollers.kernels.errors import InputWarning
from microrollers.kernels.farfield.cpu import conditioner
from microrollers.sim import Simulation, device, load_setup
from microrollers.sim.runs import resume_run, start_run
from microrollers.sim.runs.checkpoint import read_checkpoint, write_checkpoint
from support.plain_mobility import relative_error
from support.runs import content, small_setup
from support.stand_in import LARGE_CARD, plugged_in
from support.stand_in.clock import timed

AUTO = small_setup(device="auto", steps=4)


@pytest.fixture
def clock(tmp_path):
    with plugged_in() as driver, timed(driver, tmp_path / "cache") as clock:
        yield clock


def chosen(setup=AUTO):
    with Simulation(setup) as simulation:
        return simulation.mobility.device, simulation.mobility.note


def forget(tmp_path):
    for path in (tmp_path / "cache").rglob("*.json"):
        path.unlink()


@pytest.mark.parametrize(
    ("cpu", "expected", "told"),
    [(0.5, "cpu", "GiB)."), (1.2, "cpu", "over 1.25 times as fast."), (1.3, "cuda", "GiB).")],
)
def test_the_card_is_taken_only_if_it_is_clearly_faster(clock, cpu, expected, told):
    clock.cpu = cpu
    found, note = chosen()
    assert found == expected and note.endswith(told)
    assert f"step of 24 spheres was timed at {1e3 * cpu:,.1f} ms on the CPU and 1,000.0" in note


@pytest.mark.parametrize("slow", ["cpu", "gpu"])
def test_compiling_is_not_timed(clock, monkeypatch, slow):
    clock.cpu, clock.gpu = (1.0, 2.0) if slow == "cpu" else (2.0, 1.0)
    advance, compiled = device.advance, []

    def compiling(model, state):
        launches = clock.driver["launches"]
        state = advance(model, state)
        if slow == ("cpu" if launches == clock.driver["launches"] else "gpu"):
            compiled.append(True)
            clock.now += 1000 * (len(compiled) <= 2)  # A second step may need one more kernel.
        return state

    monkeypatch.setattr(device, "advance", compiling)
    assert chosen()[0] == ("cpu" if slow == "cpu" else "cuda") and compiled


@pytest.mark.parametrize("lubrication", [False, True])
@pytest.mark.parametrize(("cpu", "explicit"), [(0.5, "cpu"), (2.0, "cuda")])
def test_whole_steps_are_timed_and_leave_no_trace(clock, monkeypatch, cpu, explicit, lubrication):
    def run(setup):
        calls = []

        def push(state):
            calls.append(state.positions.tobytes())
            return np.full(state.positions.shape, 1e-3)

        with Simulation(setup.replace(lubrication=lubrication), extra_forces=[push]) as simulation:
            simulation.step(2)
            return calls, simulation.positions.tobytes()

    advance, trials = device.advance, []
    monkeypatch.setattr(device, "advance", lambda *a: trials.append(advance(*a)) or trials[-1])
    clock.cpu = cpu
    assert run(AUTO) == run(AUTO.replace(device=explicit))
    assert len(trials) == 6 and all(state.lanczos_iterations for state in trials)
    assert all(bool(state.solver_iterations) == lubrication for state in trials)


def test_a_timing_serves_again_until_something_that_matters_changes(clock, monkeypatch):
    def is_timed(**changes):
        readings = clock.readings
        chosen(AUTO.replace(**changes))
        return clock.readings > readings

    clock.cpu = 0.5
    assert is_timed()
    clock.driver.recount()
    assert not is_timed(seed=5, dt=0.001, particles=25)
    assert clock.driver["loads"] == 0  # A card that has lost is not even opened.
    others = {"particles": 30, "noise": False, "lubrication": True, "precision": "double"}
    for name, value in (others | {"method": "tree", "drive": "angular_velocity"}).items():
        assert is_timed(**{name: value}), name
    faster = factory.find_hardware()._replace(model="Another")
    for module, name, value in [
        (device_timing, "thread_count", 99),
        (device_timing, "processor_name", "Another"),
        (factory, "find_hardware", faster),
    ]:
        monkeypatch.setattr(module, name, lambda value=value: value)
        assert is_timed(), name


@pytest.mark.parametrize(
    "damage", ["", "[1]", {"gpu": float("nan")}, {"gpu": None}, {"format_version": 2}], ids=str
)
def test_a_damaged_timing_is_made_again(clock, tmp_path, damage):
    chosen()
    [path] = (tmp_path / "cache").rglob("*.json")
    stored = json.loads(path.read_text())
    path.write_text(damage if isinstance(damage, str) else json.dumps(stored | damage))
    clock.cpu = 0.5
    assert chosen()[0] == "cpu"
    assert json.loads(path.read_text()) == stored | {"cpu": 0.5}


def test_without_a_cache_a_process_still_keeps_to_one_choice(clock, tmp_path):
    (tmp_path / "cache").touch()
    first = chosen()
    clock.cpu = 0.5
    assert chosen() == first and first[0] == "cuda"


def test_a_large_run_is_timed_on_a_patch_of_the_same_density(clock, monkeypatch):
    advance, trials = device.advance, []
    monkeypatch.setattr(device, "advance", lambda m, s: trials.append(s) or advance(m, s))
    monkeypatch.setattr(device_timing, "_MOST_TIMED", 25)
    grid = np.array([(3.0 * x, 3.0 * y, 1.0) for x in range(11) for y in range(11)])
    with Simulation(AUTO, grid, passive=grid[:, 0] > 15) as simulation:
        assert "step of 25 spheres" in simulation.mobility.note
    assert np.ptp(trials[0].positions, axis=0).tolist() == [12, 12, 0]
    assert trials[0].passive.sum() == 10


def test_a_small_run_leaves_the_card_alone():
    with plugged_in(checked=False) as driver:
        assert chosen() == ("cpu", "No GPU is tried for fewer than 512 spheres.")
        assert driver["inits"] == 0


def test_without_a_card_nothing_is_timed_and_the_driver_is_asked_once(clock):
    clock.driver.set(cards=0)
    for _ in range(2):
        assert "No NVIDIA card" in chosen()[1]
    assert (clock.readings, clock.driver["inits"]) == (0, 1)


def test_a_card_too_small_for_the_whole_run_is_not_taken(clock, monkeypatch):
    small = factory.find_hardware()._replace(memory=10_000)
    monkeypatch.setattr(factory, "find_hardware", lambda: small)
    found, note = chosen()
    assert found == "cpu" and "too little memory for 24 spheres" in note


def test_a_card_that_fails_its_trial_is_tried_again_next_time(clock):
    clock.driver.set(allocations_left=9)
    found, note = chosen()
    assert found == "cpu" and "out of memory" in note
    clock.driver.set(allocations_left=-1)
    assert chosen()[0] == "cuda"


def test_a_step_that_blows_up_does_so_in_the_run_and_not_in_the_trial(clock):
    with Simulation(AUTO.replace(dt=1e9)) as simulation:
        assert "a trial step failed" in simulation.mobility.note
        with pytest.raises(SimulationError):
            simulation.step(1)


@pytest.mark.parametrize(("cpu", "kept"), [(0.5, "cpu"), (2.0, "cuda")])
def test_a_twin_keeps_the_device(clock, cpu, kept):
    clock.cpu = cpu
    with Simulation(AUTO) as simulation:
        clock.cpu = 1 / cpu
        with simulation.fork(noise=False) as twin:
            assert twin.mobility.device == kept and twin.setup.device == "auto"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("told_by_state", [True, False], ids=["today's", "earlier checkpoint"])
@pytest.mark.parametrize("cpu", [0.5, 2.0])
def test_a_resumed_run_keeps_the_device(clock, tmp_path, cpu, told_by_state):
    clock.cpu = cpu
    start_run(AUTO, tmp_path / "whole")
    start_run(AUTO.replace(steps=2), tmp_path / "broken")
    if not told_by_state:
        checkpoint = read_checkpoint(path := tmp_path / "broken" / "checkpoint.npz")
        write_checkpoint(path, replace(checkpoint, state=replace(checkpoint.state, on_gpu=None)))
    forget(tmp_path)
    clock.cpu = 1 / cpu
    assert resume_run(tmp_path / "broken", steps=4).state.on_gpu == (cpu > 1)
    assert content(tmp_path / "broken") == content(tmp_path / "whole")


def test_a_run_whose_card_is_gone_says_so_and_goes_on(clock, tmp_path):
    start_run(AUTO.replace(steps=2), tmp_path / "run")
    clock.driver.set(cards=0)
    with pytest.warns(InputWarning) as caught:
        result = resume_run(tmp_path / "run", steps=4)
    told = " ".join(str(warning.message) for warning in caught)
    assert "was on a GPU, and goes on with the CPU. No NVIDIA card" in told
    assert "will not match an uninterrupted run" in told
    assert result.finished and result.state.on_gpu is False


@pytest.mark.parametrize(("noise", "allowed"), [(False, 1e-5), (True, 1e-3)])
def test_the_papers_case_runs_on_a_card_as_on_the_cpu(tmp_path, monkeypatch, noise, allowed):
    monkeypatch.setattr(conditioner, "Conditioner", lambda _: None)  # The GPU's root has none.
    fields = {"particles": 4096, "steps": 2, "seed": 1, "noise": noise}
    with Simulation(load_setup("paper-3.5", device="cpu", **fields)) as unmoved:
        start, moved = unmoved.positions, {}
    with plugged_in() as driver:
        driver.set(**LARGE_CARD)
        for name in "cpu", "cuda":
            changes = [f"--set={k}={json.dumps(v)}" for k, v in (fields | {"device": name}).items()]
            assert main(["run", "paper-3.5", "--out", str(tmp_path / name), *changes]) == 0
            state = read_checkpoint(tmp_path / name / "checkpoint.npz").state
            assert (state.step, state.on_gpu) == (2, name == "cuda")
            moved[name] = state.positions - start
        assert driver.blocks_of("fill_weights") > 100  # It took the tree, as the full size does.
    assert relative_error(moved["cuda"], moved["cpu"]) < allowed


def test_the_commands_say_what_was_chosen(clock, tmp_path, capsys):
    folder, small = str(tmp_path / "run"), ["--set", "particles=24", "--set", "steps=1"]
    assert main(["run", "fingering", "--out", folder, *small]) == 0
    assert "note: running on the GPU. A step of 24 spheres was timed" in capsys.readouterr().err
    assert main(["resume", folder, "--steps", "2"]) == 0
    assert "note: running on the GPU. A run keeps the device" in capsys.readouterr().err
