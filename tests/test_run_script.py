"""The decisions of ./run, with pip left out."""

import runpy

import pytest

from support.needs import REPOSITORY


@pytest.fixture
def script(tmp_path):
    names = runpy.run_path(str(REPOSITORY / "run"))["install"].__globals__
    names["ENVIRONMENT"] = tmp_path
    return names


def test_an_extra_is_installed_once_and_again_when_the_pins_change(script):
    calls = []
    script["pip"] = lambda *arguments: calls.append(arguments) or True
    for extra in "test", "test", "":
        assert script["install"](extra)
    assert calls == [("-e", ".[test]")]
    script["fingerprint"] = lambda: "other pins"
    script["install"]()
    assert calls[1:] == [("-e", ".")]


def test_a_failed_gpu_build_is_reported_once_and_the_cpu_carries_on(script, monkeypatch, capsys):
    attempts = []
    monkeypatch.setattr(script["shutil"], "which", lambda name: name)
    script["build_pycuda"] = lambda nvcc: attempts.append(nvcc)
    script["offer_gpu"]()
    script["offer_gpu"]()
    assert attempts == ["nvcc"]
    assert capsys.readouterr().err.count("the CPU will be used") == 1


def test_nothing_is_built_without_a_driver(script, monkeypatch):
    monkeypatch.setattr(script["shutil"], "which", lambda name: None if "smi" in name else name)
    script["build_pycuda"] = pytest.fail
    script["offer_gpu"]()
    assert not list(script["ENVIRONMENT"].iterdir())
