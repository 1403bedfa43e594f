"""The real nvcc's verdict on the kernels, and the cache of what it makes."""

import re
from functools import partial

import pytest

from microrollers.kernels import DeviceError
from microrollers.kernels.farfield.cuda import compiler
from microrollers.kernels.self_check import self_check
from support.stand_in.build import kernel_names, mutated_source, require_nvcc

REPORT = "-Xptxas=--verbose,--warn-on-double-precision-use"


@pytest.fixture(autouse=True)
def nvcc():
    require_nvcc()


def complaints(architecture, precision, source=compiler.SOURCE):
    _, report = compiler.run_nvcc(source, architecture, precision, REPORT)
    frames = dict(re.findall(r"Function properties for (\w+)\s+(.*)", report))
    assert sorted(frames) == sorted(kernel_names())
    found = [line for line in report.splitlines() if "warning" in line]
    if precision == "double":
        return [line for line in found if "double precision" not in line]
    clean = "0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads"
    return found + [f"{name}: {frame}" for name, frame in frames.items() if frame != clean]


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize("architecture", ["sm_75", "sm_86", "sm_90"])
def test_kernels_compile_with_no_spills_and_no_stray_doubles(architecture, precision):
    assert complaints(architecture, precision) == []


@pytest.mark.parametrize(
    ("file", "old", "new", "complaint"),
    [
        ("pair.cuh", "real(70.0 / 3)", "(70.0 / 3)", "double precision"),
        ("tiles.cuh", "bounds__(THREADS)", "bounds__(THREADS, 16)", r"[1-9]\d* bytes spill"),
    ],
    ids=["double constant", "too few registers"],
)
def test_the_report_would_show_a_fault(tmp_path, file, old, new, complaint):
    source = mutated_source(tmp_path, file, old, new)
    assert re.search(complaint, "\n".join(complaints("sm_90", "single", source)))


def test_kernels_are_compiled_once_for_each_card_precision_and_source(tmp_path, monkeypatch):
    compiled = []

    def run_nvcc(source, architecture, precision, unequal):
        compiled.append(f"{architecture} {precision} {len(compiled)}".encode())
        return compiled[-1], ""

    monkeypatch.setenv("MICROROLLERS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(compiler, "run_nvcc", run_nvcc)
    usual = partial(compiler.kernel_image, "sm_75", "single")
    assert usual() == usual() == b"sm_75 single 0"

    [stored] = (tmp_path / "cache" / "cuda").iterdir()
    stored.write_bytes(stored.read_bytes()[:-3])
    assert usual() == usual() == b"sm_75 single 1"
    assert usual(fresh=True) == usual() == b"sm_75 single 2"
    assert compiler.kernel_image("sm_90", "single") == b"sm_90 single 3"
    assert compiler.kernel_image("sm_75", "double") == b"sm_75 double 4"
    monkeypatch.setattr(compiler, "SOURCE", mutated_source(tmp_path, "pair.cuh", "1e-30", "1e-31"))
    assert usual() == b"sm_75 single 5"

    monkeypatch.setenv("MICROROLLERS_CACHE", str(stored))  # A file, so nothing can be kept.
    assert usual() == b"sm_75 single 6"


@pytest.mark.parametrize(
    ("card", "target"),
    [("sm_86", "sm_86"), ("sm_89", "compute_86"), ("sm_120", "compute_110"), ("sm_61", "sm_61")],
)
def test_an_unknown_card_gets_the_newest_ptx_that_it_can_run(monkeypatch, card, target):
    listed = "compute_75\ncompute_86\ncompute_90\ncompute_110\ncompute_103\n"  # Not in order.
    monkeypatch.setattr(compiler, "ask_nvcc", lambda _: listed)
    assert compiler.target_for(card) == target


def test_a_card_newer_than_the_toolkit_runs_through_ptx(stand_in):
    image = compiler.kernel_image("sm_990", "single")
    assert re.search(rb"^\.target sm_\d+\s*$", image, re.MULTILINE)
    assert image.index(b"\0") == len(image) - 1
    stand_in.execute(compiler.SOURCE, "single", "sm_990")
    stand_in.set(capability=990)
    assert "sm_990" in self_check("single")[0]


@pytest.mark.parametrize("precision", ["single", "double"])
def test_the_ptx_of_an_old_architecture_assembles_for_a_new_one(tmp_path, precision):
    text, _ = compiler.run_nvcc(compiler.SOURCE, "compute_75", precision)
    (tmp_path / "old.ptx").write_bytes(text.removesuffix(b"\0"))
    _, report = compiler.run_nvcc(tmp_path / "old.ptx", "sm_90", precision, "-Xptxas=--verbose")
    assert sorted(re.findall(r"function '(\w+)' for 'sm_90'", report)) == sorted(kernel_names())


def test_a_card_too_old_for_the_toolkit_is_a_clear_error():
    with pytest.raises(DeviceError, match=r"\(sm_11\)\. Install a CUDA toolkit.*Unsupported gpu"):
        compiler.kernel_image("sm_11", "single")


def test_a_missing_compiler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(compiler.shutil, "which", lambda *_, **__: None)
    with pytest.raises(DeviceError, match=r"nvcc.*not found.*PATH"):
        compiler.kernel_image("sm_86", "single", fresh=True)
