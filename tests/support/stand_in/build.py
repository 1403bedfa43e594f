"""Building the stand-in driver, and the CUDA source for the host. Both are cached."""

import hashlib
import importlib.util
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from filelock import FileLock
from llvmlite.binding import get_host_cpu_features

from microrollers.kernels import DeviceError
from microrollers.kernels.farfield.cuda import compiler
from microrollers.kernels.runtime.cache import cache_folder
from support.needs import missing

HERE = Path(__file__).parent
# Fortified jumps refuse to switch stacks.
FLAGS = ["-std=c++17", "-fPIC", "-shared", "-U_FORTIFY_SOURCE", "-Wall", "-Werror"]


def require_nvcc():
    try:
        return compiler.find_nvcc()
    except DeviceError:
        missing("nvcc is not installed")


def require_tools():
    if sys.platform != "linux":
        pytest.skip("the stand-in driver needs Linux")
    if not (importlib.util.find_spec("pycuda") and shutil.which("g++")):
        missing("PyCUDA or g++ is not installed")
    require_nvcc()


def kernel_names(source=compiler.SOURCE):
    text = "".join(path.read_text() for path in sorted(source.parent.glob("*.cu*")))
    return re.findall(r"^KERNEL (\w+)\(", text, re.MULTILINE)


def mutated_source(folder, file, old, new, occurrence=0):
    """A copy of the CUDA source with one deliberate fault."""
    copy = shutil.copytree(compiler.SOURCE.parent, folder / "source")
    text = (copy / file).read_text()
    start = list(re.finditer(re.escape(old), text))[occurrence].start()
    (copy / file).write_text(text[:start] + new + text[start + len(old) :])
    return copy / compiler.SOURCE.name


def build_driver():
    """The library, with a stub that records a fault for each other call that PyCUDA imports."""
    package = Path(importlib.util.find_spec("pycuda").origin).parent
    imports = _output("nm", "-D", "-u", next(package.glob("_driver*.so")))
    stubs = 'extern "C" int stand_in_lacks(const char *);\n' + "".join(
        f'extern "C" __attribute__((weak)) int {name}() {{ return stand_in_lacks("{name}"); }}\n'
        for name in re.findall(r"\bcu[A-Z]\w+", imports)
    )
    plan = _output(require_nvcc(), "--dryrun", "-E", "-x", "cu", "/dev/null")
    headers = [f"-isystem{folder}" for folder in re.findall(r'INCLUDES="-I([^"]+)"', plan)]
    link = ["-Wl,-soname,libcuda.so.1", "-ldl", "-pthread"]
    return _library(HERE / "driver.cpp", ["-O2", *headers, *link], stubs)


@cache
def build_program(source, precision, unequal=False):
    """The kernels for the host. An index beyond a shared array traps."""
    kernels = ",".join(f"DESCRIBE({name})" for name in kernel_names(source))
    flags = ["-O2", "-fno-math-errno", "-fsanitize=bounds", "-fsanitize-undefined-trap-on-error"]
    if get_host_cpu_features().get("fma"):
        flags += ["-mfma", "-ffp-contract=fast"]  # nvcc fuses too, which changes the rounding.
    flags += [*compiler.definitions(precision, unequal), f"-DKERNELS={kernels}"]
    return _library(HERE / "program.cpp", flags, included=source.parent)


def _library(main, flags, generated="", included=HERE):
    digest = hashlib.sha256(repr((main.name, FLAGS, flags, generated)).encode())
    for path in main, *sorted(HERE.glob("*.h")), *sorted(included.glob("*.cu*")):
        digest.update(path.read_bytes())
    library = cache_folder() / "stand-in" / f"{digest.hexdigest()[:16]}.so"
    library.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(library.with_suffix(".lock")), TemporaryDirectory(dir=library.parent) as folder:
        if not library.exists():
            extra, output = Path(folder) / "generated.cpp", Path(folder) / "library.so"
            extra.write_text(generated)
            _output("g++", *FLAGS, f"-I{included}", main, extra, *flags, "-o", output)
            output.rename(library)
    return library


def _output(*command):
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert done.returncode == 0, done.stdout
    return done.stdout
