"""Opening and closing cards, and what is left when one fails."""

import gc
import os
import subprocess
import sys
import textwrap
import threading

import numpy as np
import pytest

from microrollers.app.live.experiment import Experiment
from microrollers.app.live.worker import Worker
from microrollers.kernels import DeviceError, create_mobility
from microrollers.kernels.farfield.cpu import conditioner
from microrollers.kernels.farfield.cuda.card import release_kept_context
from microrollers.sim import Simulation, load_setup
from support.needs import REPOSITORY
from support.stand_in import plugged_in
from support.stand_in.clock import timed

PATIENCE = 300


def rollers(device="cuda", **changes):
    return load_setup("fingering", **{"particles": 53, "seed": 3, "device": device} | changes)


def after(steps, setup):
    with Simulation(setup) as simulation:
        simulation.step(steps)
        return simulation.positions


def assert_only_the_context_is_kept(driver):
    assert [driver[name] for name in ("buffers", "pinned", "retained")] == [0, 0, 1]


@pytest.fixture
def worker():
    worker = Worker(Experiment(), lambda: None)
    yield worker
    assert worker.stop(PATIENCE)


@pytest.mark.parametrize(
    "changes",
    [{"particles": 1}, {"method": "tree", "particles": 131}, {"drive": "angular_velocity"}],
    ids=str,
)
def test_a_brownian_run_in_the_worker_follows_the_cpu(card, worker, changes, monkeypatch):
    monkeypatch.setattr(conditioner, "Conditioner", lambda _: None)  # The GPU's root has none.
    changes |= {"precision": "double", "solver_tolerance": 1e-10}
    worker.submit(lambda: worker.experiment.start(rollers(**changes))).result(PATIENCE)
    for _ in range(3):
        worker.submit(worker.step).result(PATIENCE)
    assert (worker.error, worker.experiment.engine.device) == ("", "cuda")
    [track] = worker.experiment.head.tracks
    assert track.state.lanczos_iterations > 0
    expected = after(3, rollers("cpu", **changes))
    np.testing.assert_allclose(track.state.positions, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("stays_broken", "device"), [(0, "cuda"), (1, "cpu")])
def test_the_worker_reports_a_failed_launch_and_carries_on_when_asked(
    stand_in, clock, worker, stays_broken, device
):
    worker.submit(lambda: worker.experiment.start(rollers("auto"))).result(PATIENCE)
    worker.submit(lambda: worker.experiment.fork({"noise": False})).result(PATIENCE)
    stand_in.set(launches_left=20, stays_broken=stays_broken)
    worker.submit(worker.step).result(PATIENCE)
    assert "timed out" in worker.error
    assert (worker.experiment.head.time, stand_in["retained"]) == (0, 0)
    stand_in.set(launches_left=-1)
    worker.submit(worker.step).result(PATIENCE)
    assert worker.experiment.engine.device == device
    assert ("timed out" in worker.experiment.engine.note) == stays_broken
    [brownian, _] = worker.experiment.head.tracks
    assert np.array_equal(brownian.state.positions, after(1, rollers(device)))


@pytest.mark.parametrize("first", [0, 1])
def test_twins_close_in_either_order_and_carry_on_bit_for_bit(card, first):
    twins = [Simulation(rollers())]
    twins[0].step(1)
    twins.append(twins[0].fork())
    for twin in twins:
        twin.step(1)
    twins.pop(first).close()
    with twins[0] as survivor:
        survivor.step(1)
    assert np.array_equal(survivor.positions, after(3, rollers()))


def test_one_context_serves_the_self_check_the_timing_and_every_run(tmp_path):
    with plugged_in(checked=False) as driver, timed(driver, tmp_path):
        for device in "auto", "cuda":
            with Simulation(rollers(device)) as simulation:
                simulation.step(1)
                assert simulation.state.on_gpu
            assert_only_the_context_is_kept(driver)
        assert driver["contexts"] == 1


def test_a_context_that_a_launch_has_spoilt_is_replaced_once_all_have_closed_it(stand_in):
    with Simulation(rollers()) as bystander:
        stand_in.set(launches_left=0)
        with pytest.raises(DeviceError, match="timed out"):
            after(1, rollers())
        stand_in.set(launches_left=-1)
        for use in bystander.step, bystander.fork:
            with pytest.raises(DeviceError, match=r"timed out.*restart"):
                use()
    assert np.array_equal(after(1, rollers()), after(1, rollers()))
    assert stand_in["contexts"] == 2


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_leaves_the_kept_context_to_its_parent(stand_in):
    create_mobility(device="cuda").close()
    if (child := os.fork()) == 0:
        try:
            release_kept_context()  # as at its exit
        finally:
            os._exit(stand_in["retained"])
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 1


def test_a_closed_mobility_says_so(card):
    with create_mobility(device="cuda") as gpu:
        gpu.set_positions([[0, 0, 1]])
    gpu.close()
    with pytest.raises(DeviceError, match="closed"):
        gpu.velocity([[1, 0, 0]])


def test_every_allocation_may_fail_and_the_run_recovers(stand_in, monkeypatch):
    monkeypatch.setattr(gc, "collect", lambda: 0)  # PyCUDA's answer to each failure, and slow.
    setup = rollers(method="tree")
    expected = after(1, setup)
    for allowed in range(stand_in["allocations"]):
        stand_in.set(allocations_left=allowed)
        simulation = None
        with pytest.raises(DeviceError, match=r"out of memory.*fewer particles"):
            simulation = Simulation(setup)
            simulation.step(1)
        if simulation:
            with simulation:
                assert simulation.state.step == 0
                stand_in.set(allocations_left=-1)
                simulation.step(1)
            assert np.array_equal(simulation.positions, expected)
        assert_only_the_context_is_kept(stand_in)


@pytest.mark.parametrize(
    "manner", [{}, {"refuse_launches": 1}, {"pop_fails_when_broken": 1}], ids=str
)
def test_a_failed_launch_keeps_the_last_good_state(stand_in, capfd, manner):
    with Simulation(rollers(method="tree")) as simulation:
        simulation.step(1)
        good, setup = simulation.state, simulation.setup
        stand_in.recount()
        simulation.step(1)
    launches = stand_in["launches"]
    for allowed in *range(0, launches, 13), launches - 1:
        stand_in.set(launches_left=allowed, **manner)
        with Simulation(setup, state=good) as simulation:
            with pytest.raises(DeviceError, match=r"GPU failed .*launch.*restart"):
                simulation.step(1)
            assert simulation.state is good
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("call", ["push", "pop"])
def test_ctrl_c_at_the_worst_moment_leaves_no_context_behind(stand_in, monkeypatch, call):
    from pycuda.driver import Context

    push = Context.push

    def interrupted(*context):
        monkeypatch.undo()
        if context:
            push(*context)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), Simulation(rollers()) as simulation, simulation.fork():
        monkeypatch.setattr(Context, call, interrupted)
        simulation.step(1)
    assert Context.get_current() is None


def test_a_forgotten_simulation_is_freed_after_its_thread_has_ended(stand_in):
    forgotten = []
    thread = threading.Thread(
        target=lambda: forgotten.append(Simulation(rollers())) or forgotten[0].step()
    )
    thread.start()
    thread.join()
    assert stand_in["buffers"] > 0
    forgotten.clear()
    assert_only_the_context_is_kept(stand_in)


def test_a_forgotten_mobility_may_be_collected_while_another_is_at_work(card):
    forgotten = create_mobility(device="cuda")
    forgotten.set_positions([[0, 0, 1]])
    with create_mobility(device="cuda") as gpu, gpu.card.active():
        [address] = gpu.card.upload("numbers", [np.arange(3.0)])
        del forgotten
        assert gpu.card.download(address, (3,), np.float64).tolist() == [0, 1, 2]


def test_python_exits_quietly_with_simulations_open_and_running(stand_in):
    script = """
        import atexit, contextlib, threading
        # Registered first, so that it runs last.
        atexit.register(lambda: print(driver["retained"], driver["buffers"], driver.take_faults()))

        from microrollers.kernels import DeviceError
        from microrollers.sim import Simulation, load_setup
        from support.stand_in import plug_in

        driver, running = plug_in(), threading.Event()
        setup = load_setup("fingering", particles=53, device="cuda")

        def run():
            simulation = Simulation(setup)
            with contextlib.suppress(DeviceError):
                while True:
                    simulation.step(1)
                    running.set()

        never_closed = Simulation(setup)
        never_closed.step(1)
        threading.Thread(target=run, daemon=True).start()
        running.wait()
    """
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)],
        env=os.environ | {"PYTHONPATH": str(REPOSITORY / "tests")},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "0 0 []\n", "")
