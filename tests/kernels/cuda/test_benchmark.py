"""`./run benchmark --device cuda`, cut down for the stand-in, whose times mean nothing."""

import re
import sys
from importlib import import_module
from unittest import mock

import numpy as np
import pytest

from microrollers.kernels.runtime.threads import thread_count
from microrollers.sim import load_setup
from support.needs import REPOSITORY

SMALL = ["--device", "cuda", "--largest", "16"]


@pytest.fixture
def benchmark_main(stand_in, monkeypatch):
    monkeypatch.syspath_prepend(REPOSITORY)
    monkeypatch.setitem(sys.modules, "pystokes", None)
    monkeypatch.setattr("benchmarks.card._ROUNDS", 1)
    monkeypatch.setattr("benchmarks.card.self_check", lambda _: ("Stand-in", 0.0))
    return import_module("benchmarks.__main__")


def test_every_part_with_a_gpu_path_steps_on_both_devices(
    benchmark_main, monkeypatch, capsys, tmp_path
):
    def one_step_each(cpu, gpu, _rounds):
        if cpu.setup.images == "nearest":  # The far images take seconds to emulate.
            cpu.step(), gpu.step()
        assert (cpu.state.on_gpu, gpu.state.on_gpu) == (False, True)
        return np.array([[2e-3, 1e-3]])

    monkeypatch.setattr("benchmarks.card.step_seconds", one_step_each)
    assert benchmark_main.main([*SMALL, "--plot", str(tmp_path / "scaling.png")]) == 0
    lines = capsys.readouterr().out.splitlines()
    skipped = [re.split(r"\s\s+", line.strip())[0] for line in lines if "skipped" in line]
    assert skipped == [
        "against PyStokes",
        "fmm",
        "threads",
        "unequal",
        "chamber",
        "fit",
        "tracks",
        "host",
        "start",
    ]
    timed = "\n".join(line for line in lines if "N = 16" in line and "1.00 against 2.00 ms" in line)
    for case in "paper-3.5", "tree", "held spin", "pillars", "dense-layer", "Dimers", "predict":
        assert case in timed
    assert (tmp_path / "scaling.png").exists()


def test_a_peer_that_is_installed_is_timed_too(benchmark_main, stand_in, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pystokes", peer := mock.Mock())
    monkeypatch.setattr("benchmarks.cases.paper_starts", lambda _: {})
    assert benchmark_main.main([*SMALL, "--only", "peer"]) == 0
    assert re.search(r"against PyStokes +[\d.e+-]+ ×", capsys.readouterr().out)
    assert peer.wallBounded.Rbm().mobilityTT.called and stand_in["launches"]


@pytest.mark.parametrize(("gain", "missed"), [(9, True), (11, False)])
def test_a_floor_is_judged_against_two_threads(benchmark_main, monkeypatch, gain, missed):
    def timed(*_):
        return np.array([[gain if thread_count() == 2 else 1, 1]])

    monkeypatch.setattr("benchmarks.card.step_seconds", timed)
    monkeypatch.setattr("microrollers.kernels.runtime.threads._count", 16)
    benchmark = benchmark_main.Benchmark()
    comparison = benchmark_main.Comparison(benchmark.report, 16)
    comparison._steps("", load_setup("fingering", particles=16), floor=10)
    assert (benchmark.missed, thread_count()) == (missed, 16)
