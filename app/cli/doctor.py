"""Check what this machine offers, time a few steps, and say how to fix what is missing.

examples:
  microrollers doctor
  microrollers doctor paper-1.5 --set method=direct     time that setup on each device
  microrollers doctor --report gpu.json                 write a file to send to the developers

exit codes: 0 usable (a GPU and OpenGL are optional), 1 something is broken, 2 bad input
"""

import argparse
import importlib.util
import os
import platform
import shutil
import textwrap
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Literal, NamedTuple

import numpy as np
import psutil
from PIL import Image

from microrollers.app.cli.gpu_report import seconds_per_step, write_report
from microrollers.app.cli.options import add_setup_arguments, setup_from
from microrollers.app.view import Pane, Scene, create_renderer
from microrollers.kernels import DeviceError, InputError, MicrorollersError
from microrollers.kernels.farfield.cuda.card import NoCard
from microrollers.kernels.farfield.cuda.compiler import find_nvcc
from microrollers.kernels.runtime.cache import cache_folder
from microrollers.kernels.runtime.limits import usable_cores
from microrollers.kernels.runtime.memory import free_memory
from microrollers.kernels.runtime.threads import thread_count
from microrollers.kernels.self_check import self_check
from microrollers.sim import Setup, Simulation, load_setup


class Finding(NamedTuple):
    topic: str
    verdict: Literal["ok", "note", "FAIL"]
    text: str


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setup_arguments(parser, default="fingering")
    parser.add_argument(
        "--report",
        type=Path,
        metavar="FILE",
        help="instead of the checks, compare the GPU with the CPU at several sizes, and write an "
        "anonymous report to FILE",
    )


def run(args: argparse.Namespace) -> int:
    setup = setup_from(args)
    if args.report:
        if args.set or setup != load_setup("fingering"):
            raise InputError("--report runs its own setups, so do not give one.")
        return _report(args.report)
    print(
        f"microrollers {version('microrollers')}, Python {platform.python_version()}, "
        f"Numba {version('numba')}, {platform.system()} {platform.machine()}\n"
        "The first run compiles the kernels, which can take a minute.\n",
        flush=True,
    )
    failed = []
    for topic, verdict, text in _findings(setup):
        label = f"{verdict:<6}{topic:<11}"
        lines = textwrap.wrap(text, 83, break_long_words=False, break_on_hyphens=False)
        print(label + f"\n{' ' * len(label)}".join(lines), flush=True)
        if verdict == "FAIL":
            failed.append(topic)
    print(f"\nNeeds attention: {', '.join(failed)}." if failed else "\nReady to run.")
    return 1 if failed else 0


def _report(path: Path) -> int:
    print("Comparing the GPU with the CPU, which takes a few minutes.", flush=True)
    passed = write_report(path, lambda case: print(f"  {case}", flush=True))
    outcome = "The GPU ran every case" if passed else "The GPU is missing or something failed"
    print(f"{outcome}. The report is in {path}: it is plain text, and nothing has been sent.")
    return 0 if passed else 1


def _findings(setup: Setup) -> Iterator[Finding]:
    yield from (check() for check in (_threads, _cache, _opengl, _encoder))
    yield (gpu := _gpu(setup))
    yield _timing(setup, "cpu")
    if gpu.verdict == "ok":
        yield _timing(setup, "cuda")


def _threads() -> Finding:
    room = free_memory()
    text = (
        f"{thread_count()} for the CPU kernels, which may use {usable_cores()} of "
        f"{psutil.cpu_count()} logical cores. {room.free / 1e9:.1f} GB of memory is free "
        f"{room.bound}."
    )
    if (chosen := os.environ.get("NUMBA_NUM_THREADS")) and thread_count() != usable_cores():
        text += f" NUMBA_NUM_THREADS is {chosen}: unset it to use one thread on each core."
        return Finding("Threads", "note", text)
    return Finding("Threads", "ok", text)


def _cache() -> Finding:
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        advice = "Set MICROROLLERS_CACHE to a folder in which compiled kernels can be kept."
        return Finding("Cache", "note", f"{folder} cannot be written ({error.strerror}). {advice}")
    return Finding("Cache", "ok", f"Compiled kernels are kept in {folder}")


def _opengl() -> Finding:
    with create_renderer() as renderer:
        if renderer.advice:
            return Finding("View", "note", renderer.advice)
        return Finding("View", "ok", f"Drawn by {renderer.name}.")


def _encoder() -> Finding:
    """Write a movie as the record button does, and read it back."""
    try:
        import av

        from microrollers.app.export import Movie

        scene = Scene((Pane(Setup(particles=1), np.ones((1, 3)), 0.0),))
        with TemporaryDirectory() as folder:
            path = Path(folder) / "probe.mp4"
            with Movie(path, (320, 240)) as movie:
                movie.add(Image.new("RGB", movie.view_size), scene)
            with av.open(path) as container:
                next(container.decode(video=0))
    except Exception as error:  # A broken FFmpeg fails in any way it likes.
        advice = "Reinstall PyAV from its wheel: pip install --force-reinstall --only-binary av av"
        return Finding("Encoder", "FAIL", f"No H.264 movie could be made ({error!r}). {advice}")
    return Finding("Encoder", "ok", f"PyAV {av.__version__} writes and reads H.264.")


def _gpu(setup: Setup) -> Finding:
    try:
        name, error = self_check(setup.precision)
    except NoCard as absence:
        if not shutil.which("nvidia-smi"):
            text = "No NVIDIA driver was found (no nvidia-smi), so the CPU is used."
            return Finding("GPU", "note", f"{text} {absence}")
        return Finding("GPU", "note", f"The CPU is used. {absence} {_how_to_build()}")
    except DeviceError as failure:
        return Finding("GPU", "FAIL", f"{failure} Until then, device=auto uses the CPU.")
    return Finding(
        "GPU",
        "ok",
        f"{name} passed the self-check: in {setup.precision} precision it is within {error:.1e} of "
        "the CPU. device=auto uses it where it is clearly faster.",
    )


def _how_to_build() -> str:
    if importlib.util.find_spec("pycuda"):
        return ""
    try:
        find_nvcc()
    except DeviceError as error:
        return str(error)
    return (
        "The driver and nvcc are there, so run `pip install pycuda`. See docs/gpu.md if it fails."
    )


def _timing(setup: Setup, device: str) -> Finding:
    topic = "CPU speed" if device == "cpu" else "GPU speed"
    try:
        with Simulation(setup.replace(device=device)) as simulation:
            seconds = seconds_per_step(simulation)
    except MicrorollersError as error:
        return Finding(topic, "FAIL", str(error))
    kind = "Brownian" if setup.noise else "deterministic"
    return Finding(
        topic,
        "ok",
        f"{1 / seconds:,.2f} {kind} steps a second with N = {len(simulation.positions):,} "
        f"({simulation.mobility.method}, {setup.precision} precision).",
    )
