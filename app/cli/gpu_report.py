"""The file that `doctor --report` writes: the GPU compared with the CPU, and nothing personal.

Facts are picked one by one. The only free text is that of errors, which is made `anonymous`.
"""

import getpass
import json
import platform
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from tempfile import gettempdir
from typing import Any

import numpy as np

from microrollers.kernels.device_timing import processor_name
from microrollers.kernels.farfield.cuda.card import find_hardware
from microrollers.kernels.farfield.cuda.compiler import SOURCE, ask_nvcc, target_for
from microrollers.kernels.interface import Array
from microrollers.kernels.runtime.cache import cache_folder
from microrollers.kernels.runtime.threads import thread_count
from microrollers.kernels.self_check import self_check
from microrollers.sim import Setup, Simulation, load_setup
from microrollers.sim.files.storage import write_atomically

_FORMAT_VERSION = 1
_PACKAGES = ("microrollers", "numpy", "numba", "pycuda")
_SIZES = {"fingering": (512, 2048, 8192, 32_768, 131_072), "dense-layer": (512, 2048, 8192)}
_LONGEST_STEP = 3.0  # seconds, after which no larger size is tried
_TIMED_SECONDS = 1.0


def write_report(path: Path, tell: Callable[[str], None]) -> bool:
    """Write the report after each part, as the GPU may hang. Returns whether all went well."""
    report: dict[str, Any] = {
        "format_version": _FORMAT_VERSION,
        "finished": False,
        "versions": {name: _tried(version, name) for name in _PACKAGES}
        | {"python": platform.python_version(), "nvcc": _tried(_nvcc_version)},
        "system": f"{platform.system()} {platform.machine()}",
        "cpu": {"model": processor_name(), "threads": thread_count()},
    }

    def add(**parts: Any) -> None:
        report.update(parts)
        write_atomically(path, json.dumps(report, indent=2, ensure_ascii=False) + "\n")

    add()
    add(card=_tried(lambda: find_hardware()._asdict()))
    add(compiled_for=_tried(lambda: target_for(find_hardware().architecture)))
    add(self_check={p: _tried(lambda p: self_check(p)[1], p) for p in ("single", "double")})
    cases: list[dict[str, Any]] = []
    if not _failed(report["self_check"]["single"]):
        for case in _cases(tell):
            cases.append(case)
            add(cases=cases)
    add(finished=True)
    return not _failed([report["self_check"], cases])


def seconds_per_step(simulation: Simulation) -> float:
    simulation.step(1)  # Compiles.
    steps, began = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - began) < _TIMED_SECONDS or not steps:
        simulation.step(1)
        steps += 1
    return elapsed / steps


def anonymous(text: str) -> str:
    """The text without folders, user and machine names, addresses or GPU identifiers."""
    folders = [cache_folder(), gettempdir(), sys.prefix, SOURCE.parent]
    names = [platform.node(), platform.node().partition(".")[0]]
    with suppress(OSError, KeyError, ImportError, RuntimeError):  # A container may have no user.
        folders.append(Path.home())
        names += Path.home().name.split()
    with suppress(OSError, KeyError, ImportError):
        names += getpass.getuser().split()
    # These may have spaces, which would end a path below.
    for folder in sorted(map(str, folders), key=len, reverse=True):
        text = text.replace(folder, "/")
    text = re.sub(r"\S*[/\\]\S*", _source_file_alone, text)
    identifiers = [
        r"(?:GPU|MIG)-[0-9a-f][0-9a-f-]+",
        r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}",
        r"\d{10,}",
        r"\d{1,3}(?:\.\d{1,3}){3}",
        r"\S+@\S+",
        *(re.escape(name) for name in sorted(names, key=len, reverse=True) if name),
    ]
    return re.sub(rf"(?<![^\W_])(?:{'|'.join(identifiers)})(?![^\W_])", "…", text, flags=re.I)


def _source_file_alone(path: re.Match[str]) -> str:
    file = re.search(r"[/\\]([\w+-]+\.(?:cuh?|h|hpp|so|dll)\b[^/\\]*)$", path[0])
    return f"…/{file[1]}" if file else "…"


def _cases(tell: Callable[[str], None]) -> Iterator[dict[str, Any]]:
    for preset, sizes in _SIZES.items():
        for size in sizes:
            tell(f"{preset}, N = {size:,}")
            setup = load_setup(preset, particles=size)
            results = _tried(_compared, setup)
            yield {"setup": preset, "lubrication": setup.lubrication, "particles": size} | results
            if _failed(results) or any(
                result["ms_per_step"] > 1e3 * _LONGEST_STEP for result in results.values()
            ):
                break


def _compared(setup: Setup) -> dict[str, Any]:
    with Simulation(setup.replace(device="cpu", precision="double", tolerance=1e-5)) as exact:
        measure = partial(_measured, exact.positions, _velocities(exact))
    return {device: _tried(measure, setup.replace(device=device)) for device in ("cpu", "cuda")}


def _measured(positions: Array, exact: Array, setup: Setup) -> dict[str, Any]:
    with Simulation(setup, positions) as simulation:
        difference = np.linalg.norm(_velocities(simulation) - exact) / np.linalg.norm(exact)
        return {
            "method": simulation.mobility.method,
            "relative_error": float(f"{difference:.2g}"),
            "ms_per_step": round(1e3 * seconds_per_step(simulation), 3),
            "lanczos_iterations": simulation.state.lanczos_iterations,
            "solver_iterations": simulation.state.solver_iterations,
        }


def _velocities(simulation: Simulation) -> Array:
    loads = np.random.default_rng(0).normal(size=(2, *simulation.positions.shape))
    return simulation.mobility.velocity(*loads)


def _nvcc_version() -> str:
    found = re.search(r"\bV(\d[\d.]*)", ask_nvcc("--version"))
    return found[1] if found else "unknown"


def _tried(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:  # The report exists to record unforeseen failures.
        return {"error": anonymous(f"{type(error).__name__}: {error}")}


def _failed(part: object) -> bool:
    if isinstance(part, dict):
        return "error" in part or _failed(list(part.values()))
    return isinstance(part, list) and any(map(_failed, part))
