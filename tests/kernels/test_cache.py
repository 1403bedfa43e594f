"""The cache of compiled kernels, under the conditions of a cluster."""

import os
import subprocess
import sys

import pytest

KERNELS = """
import os, sys, time
from pathlib import Path
import numpy as np
from microrollers.kernels.runtime.jit import compiled

@compiled
def total(values):
    return values[0] + values[1]

def scaled(factor):
    return compiled(lambda value: factor * value)

if meeting := os.environ.get("MEETING"):
    Path(meeting, str(os.getpid())).touch()
    while len(os.listdir(meeting)) < 2:
        time.sleep(0.001)
results = [total(np.array([1, 2], kind)) for kind in sys.argv[1:]]
assert results == [3] * len(results) and (scaled(2)(1), scaled(5)(1)) == (2, 5)
print(len(total.stats.cache_misses))
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "script.py").write_text(KERNELS)

    def start(*kinds, **environment):
        return subprocess.Popen(
            [sys.executable, tmp_path / "script.py", *kinds],
            env=os.environ | {"MICROROLLERS_CACHE": str(tmp_path / "cache")} | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    return start


def compilations(process):
    output, errors = process.communicate(timeout=300)
    assert (process.returncode, errors) == (0, "")
    return int(output)


def test_processes_that_start_together_compile_once_and_damage_is_mended(start, tmp_path):
    (tmp_path / "meeting").mkdir()
    kinds = ["f4", "f8", "i8"]
    pair = [start(*order, MEETING=str(tmp_path / "meeting")) for order in (kinds, kinds[::-1])]
    assert sum(map(compilations, pair)) == 3

    cut, flipped, misplaced = sorted(tmp_path.glob("cache/*/total-*.bin"))
    whole = cut.read_bytes()
    misplaced.write_bytes(whole)
    cut.write_bytes(whole[:500])
    flipped.write_bytes(flipped.read_bytes().replace(b"ELF", b"FLE") + b".")
    assert [compilations(start(*kinds)) for _ in range(2)] == [3, 0]


def test_code_for_another_cpu_or_from_other_source_is_never_loaded(start, tmp_path):
    assert compilations(start("f8")) == 1
    assert compilations(start("f8", NUMBA_CPU_NAME="generic")) == 1
    assert len(list(tmp_path.glob("cache/kernels-*"))) == 2
    (tmp_path / "script.py").write_text(KERNELS + "# edited\n")
    assert compilations(start("f8")) == 1


def test_with_nowhere_to_write_kernels_still_run_and_the_fix_is_named(start, tmp_path):
    # A file in the way stops even root, whom permissions do not.
    for name in "home", "__pycache__":
        (tmp_path / name).touch()
    home = str(tmp_path / "home")
    process = start("f8", "f4", MICROROLLERS_CACHE="", HOME=home, XDG_CACHE_HOME=home)
    output, errors = process.communicate(timeout=300)
    assert (process.returncode, output) == (0, "2\n")
    assert errors.count("Set MICROROLLERS_CACHE") == 1


def test_a_kernel_depends_on_every_file_whose_code_it_may_take_in():
    from microrollers.kernels.runtime import cache
    from support.needs import REPOSITORY

    def imported(name):
        return {path.stem for path in cache._imported(REPOSITORY / "kernels" / name)}

    expected = {"modes", "film_terms", "films", "rigid", "jit", "simd", "triples"}
    assert imported("hydro/preconditioner.py") == expected
    assert "resistance" in imported("hydro/films.py")
    assert "pair" in imported("farfield/cpu/interact.py")
    assert {"conditioner", "vectors"} < imported("farfield/cpu/workspace.py")


@pytest.mark.parametrize(
    "move",
    [
        "del numba.core.caching.NullCache",
        "sys.modules['numba.core.serialize'] = None",
        "del numba.core.compiler.CompileResult._reduce",
        "del numba.core.codegen.CPUCodegen.magic_tuple",
    ],
)
def test_a_numba_that_has_moved_its_private_parts_still_compiles(start, tmp_path, move):
    # Numba's own modules have what they need of each other by now.
    before = f"import sys, numba, numba.core.codegen\nnumba.njit(lambda: 0)()\n{move}\n"
    (tmp_path / "script.py").write_text(before + KERNELS)
    process = start("float64")
    _, said = process.communicate()
    assert process.returncode == 0, said
    assert said.count("every run compiles them again") == 1
