"""Compiling the CUDA source with nvcc, once for each kind of card.

PyCUDA's own cache could hand a half-written file to the processes of a sweep that start at once.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from ...errors import DeviceError
from ...interface import Precision
from ...runtime.cache import cache_folder
from ...runtime.simd import TILE
from ..layout.interpolation import MAX_ORDER

SOURCE = Path(__file__).with_name("source") / "mobility.cu"
THREADS = 128
"""Threads in a block, for every kernel: a power of two, and at least two tiles."""
# The parameters of each kernel, as in the `struct` module, with R for a real number.
SIGNATURES = {
    "place_proxies": "PiPPP",
    "fill_weights": "PiPPPiPPP",
    "pass_up": "PPPPPiPPPiii",
    "pass_down": "PPPPPiPPPiii",
    "velocity_of_forces": "PPPPPPPPiPPPPPPPiiii",
    "velocity_of_loads": "PPPPPPPPiPPPPPPPiiii",
    "spin_of_loads": "PPPPPPPPiPPPPPPPiiii",
    "motion_of_loads": "PPPPPPPPiPPPPPPPiiii",
    "combine": "PPPPPRRRRi",
    "rescale": "PPPi",
    "project": "PPPPi",
    "add_up": "PPi",
    "orthogonalise": "PPPPRi",
    "to_nodes": "PPPPPiiii",
    "between_nodes": "PPPiii",
    "from_nodes": "PPPPPiiii",
    "begin_locally": "PPPPPPPPRRPPPPPPii",
    "step_locally": "PPPPPPRiPPRRPPPPPPii",
    "exert": "PPPPPPPPPPPPPii",
    "hold_still": "PPPPii",
    "mismatch": "PPPPii",
}


def definitions(precision: Precision, unequal: bool = False) -> list[str]:
    real = "float" if precision == "single" else "double"
    values = {"REAL": real, "TILE": TILE, "THREADS": THREADS, "MAX_ORDER": MAX_ORDER}
    return [f"-D{name}={value}" for name, value in (values | {"UNEQUAL": int(unequal)}).items()]


def kernel_image(
    architecture: str, precision: Precision, unequal: bool = False, *, fresh: bool = False
) -> bytes:
    """The kernels for a card of an architecture such as "sm_86", from the cache unless `fresh`.

    Those for `unequal` spheres are compiled apart, so that equal ones pay nothing for them.
    """
    digest = hashlib.sha256(" ".join(definitions(precision, unequal)).encode())
    for source in sorted(SOURCE.parent.glob("*.cu*")):
        digest.update(source.read_bytes())
    cached = cache_folder() / "cuda" / f"{architecture}-{precision}-{digest.hexdigest()[:16]}.image"
    if not fresh:
        with suppress(OSError):
            # The driver is not told an image's length, so it must never be given a damaged one.
            stored = cached.read_bytes()
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                return stored[32:]

    image, _ = run_nvcc(SOURCE, target_for(architecture), precision, unequal=unequal)
    with suppress(OSError):  # A cache that cannot be written costs only time.
        cached.parent.mkdir(parents=True, exist_ok=True)
        cached.write_bytes(hashlib.sha256(image).digest() + image)
    return image


def target_for(architecture: str) -> str:
    """The card's own architecture, or if nvcc does not know that, the newest virtual one before it,
    whose PTX the driver compiles. A card that is too old keeps its own, for nvcc to refuse."""
    own = int(architecture.removeprefix("sm_"))
    known = map(int, re.findall(r"compute_(\d+)\b", ask_nvcc("--list-gpu-arch")))
    nearest = max((number for number in known if number <= own), default=own)
    return architecture if nearest == own else f"compute_{nearest}"


def ask_nvcc(question: str) -> str:
    """What nvcc prints for an option such as --version, or nothing if it cannot be run."""
    try:
        return _run(find_nvcc(), question).stdout
    except OSError:
        return ""


def run_nvcc(
    source: Path, target: str, precision: Precision, *flags: str, unequal: bool = False
) -> tuple[bytes, str]:
    """A cubin for a target "sm_…" or PTX for "compute_…", and what the compiler said."""
    # The driver reads PTX as a C string.
    form, ending = ("ptx", b"\0") if target.startswith("compute_") else ("cubin", b"")
    command = [find_nvcc(), f"--{form}", f"-arch={target}", *flags]
    command += definitions(precision, unequal)
    try:
        with TemporaryDirectory() as folder:
            output = Path(folder) / f"mobility.{form}"
            done = _run(*command, "-o", str(output), str(source))
            report = (done.stdout + done.stderr).strip()
            if done.returncode == 0:
                return output.read_bytes() + ending, report
    except OSError as error:
        report = str(error)
    raise DeviceError(
        f"nvcc could not compile the kernels for this card ({target}). Install a CUDA "
        f"toolkit that supports both the card and your C++ compiler. It said: {report[:600]}"
    )


def _run(*command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )


def find_nvcc() -> str:
    """The nvcc on PATH, or else that of a toolkit in one of the usual places."""
    roots = os.environ.get("CUDA_HOME"), os.environ.get("CUDA_PATH"), sys.prefix, "/usr/local/cuda"
    for folder in None, *(Path(root) / "bin" for root in roots if root):
        if found := shutil.which("nvcc", path=folder):
            return found
    raise DeviceError(
        "nvcc, which compiles the GPU kernels, was not found. Install the CUDA toolkit and put its "
        "bin folder on PATH."
    )
