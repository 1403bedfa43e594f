"""Which device a mobility gets, and what it says when that is not the GPU."""

import subprocess
import sys

import numpy as np
import pytest

from microrollers.kernels import DeviceError, create_mobility, factory
from microrollers.kernels.self_check import self_check
from support.stand_in import plugged_in
from support.stand_in.build import mutated_source
from support.stand_in.clock import timed

ROW = np.array([(1.7 * k, 0.3 * k, 1.1) for k in range(40)])


@pytest.fixture
def unchecked(tmp_path):
    with plugged_in(checked=False) as driver, timed(driver, tmp_path):
        yield driver


def placed(**options):
    mobility = create_mobility(**options)
    mobility.set_positions(ROW)
    return mobility


def assert_refused(reason):
    mobility = placed()
    assert mobility.device == "cpu"
    assert reason in mobility.note
    with pytest.raises(DeviceError, match=reason):
        create_mobility(device="cuda")


@pytest.mark.parametrize("precision", ["single", "double"])
def test_the_self_check_passes_by_rounding_alone(card, precision):
    _, error = self_check(precision)
    assert 0 < error < (2e-6 if precision == "single" else 1e-14)


def test_auto_takes_a_good_card_and_checks_it_once(unchecked):
    for launched in True, False:
        unchecked.recount()
        with placed() as mobility:
            assert mobility.device == "cuda"
            assert mobility.note.startswith("A product of 40 spheres was timed at 2,000.0 ms")
        assert bool(unchecked["launches"]) == launched


@pytest.mark.parametrize(
    "options", [{}, {"lubrication": True}, {"periodic": (80, 80), "images": "all"}], ids=str
)
def test_auto_follows_the_size_and_gives_the_bits_of_its_device(clock, options):
    with create_mobility(**options) as auto:
        for count, clock.cpu, device in (10, 0.5, "cpu"), (40, 2.0, "cuda"), (10, 2.0, "cpu"):
            with create_mobility(device=device, **options) as explicit:
                for mobility in auto, explicit:
                    mobility.set_positions(ROW[:count])
                assert (auto.device, auto.method) == (device, explicit.method)
                loads = ROW[:count], -ROW[:count]
                assert np.array_equal(auto.motion(*loads), explicit.motion(*loads))


def test_cpu_leaves_the_card_alone(unchecked):
    assert create_mobility(device="cpu").note == ""
    assert unchecked["inits"] == 0


def test_importing_does_not_load_pycuda():
    probe = (
        "import sys, microrollers.sim, microrollers.app.cli.doctor; print('pycuda' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "False\n"


def test_without_pycuda_nothing_is_computed(monkeypatch):
    monkeypatch.setattr(factory, "_objections", {})
    monkeypatch.setitem(sys.modules, "pycuda", None)
    monkeypatch.delattr("microrollers.kernels.self_check._results")
    assert_refused("PyCUDA is not installed")


@pytest.mark.parametrize(
    ("trouble", "reason"),
    [
        ({"cards": 0}, "no CUDA-capable device"),
        ({"capability": 11}, "nvcc could not compile"),
        ({"loads_left": 0}, "driver refused the compiled kernels"),
        ({"allocations_left": 3}, "out of memory"),
        ({"launches_left": 3}, "timed out"),
    ],
    ids=str,
)
def test_a_card_that_cannot_be_used_is_explained(unchecked, trouble, reason):
    unchecked.set(**trouble)
    assert_refused(reason)


@pytest.mark.parametrize(
    "fault",
    [
        ("pair.cuh", "27.0 / 32", "27.1 / 32"),
        ("transfer.cuh", "sum = sum + part", "sum = part"),
        ("proxies.cuh", "extent.height + offset.z", "extent.height"),
        ("interact.cuh", "image.window == CLIPPED", "false"),
        ("films.cuh", "link.is_second ? -1 : 1", "1"),
        ("lattice.cuh", "+ sum.w", "- sum.w"),
    ],
    ids=["formula", "tree", "proxies", "periodic window", "films", "far images"],
)
def test_a_card_that_computes_wrongly_is_refused(unchecked, tmp_path, fault):
    unchecked.execute(mutated_source(tmp_path, *fault), "single")
    assert_refused("failed the self-check")


def test_only_an_explicit_request_tries_a_failed_card_again(unchecked):
    unchecked.set(allocations_left=0)
    assert placed().device == "cpu"
    unchecked.set(allocations_left=-1)
    assert placed().device == "cpu"
    with create_mobility(device="cuda") as mobility:
        assert mobility.device == "cuda"


def test_auto_falls_back_if_a_checked_card_has_gone(stand_in):
    stand_in.set(cards=0)
    assert_refused("No NVIDIA card")
