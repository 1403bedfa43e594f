"""Compiling on a second core while a run starts.

A process compiles one kernel at a time. So at the first that the cache lacks, another process takes
a tiny step of the same kind, and fills the cache with what the run is about to need. Where no core
is to spare, MICROROLLERS_COMPILE_AHEAD=0 does without it.
"""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np

from .factory import as_far_field, create_mobility
from .hydro import BodyKind, Hydro, Loads
from .runtime import cache as kernel_cache
from .runtime.threads import thread_count


def compile_ahead(precision: str, **traits: bool) -> None:
    """`traits` say whether the run has each of those that `tiny_step` knows."""
    kernel_cache.on_miss = partial(_start_helper, precision, *filter(traits.get, traits))


def tiny_step(precision: Any, *traits: str) -> None:
    positions = np.array([(2.1 * (k % 20), 2.1 * (k // 20), 1.5) for k in range(200)])
    positions[0, 2] = 0.9  # A sphere in the wall has a drift of its own.
    loads = Loads(np.ones(positions.shape), np.ones(positions.shape))
    two_stages = bool({"lubrication", "obstacles", "bodies", "spins"}.intersection(traits))
    # The run begins with the tree. The direct method leads straight to what it will need last.
    methods: list[Any] = ["direct", "tree"] if "tree" in traits else ["direct"]
    radii = np.ones(len(positions) + ("obstacles" in traits))
    radii[1] = 0.9 if "unequal" in traits else 1.0
    box: dict[str, Any] = {"ceiling": 6.0, "periodic": (48.0, 24.0)} if "ceiling" in traits else {}
    for method in methods:
        far = create_mobility(radius=radii, device="cpu", method=method, precision=precision, **box)
        hydro = Hydro(
            as_far_field(far),
            lubrication="lubrication" in traits,
            obstacles=[np.array([(-3.0, 0.0, 1.0)])] if "obstacles" in traits else [],
            bodies=[BodyKind(positions[:2], 10)] if "bodies" in traits else [],
            spins="spins" in traits,
        )
        hydro.place(positions)
        stream = np.random.default_rng(0) if "noise" in traits else None
        if stream and not two_stages:
            hydro.solve_and_draw(loads, stream, stream.standard_normal(positions.shape))
        else:
            hydro.solve(loads, hydro.noise(stream).slip)


@cache
def _start_helper(*arguments: str) -> None:
    wanted = thread_count() > 1 and os.environ.get("MICROROLLERS_COMPILE_AHEAD") != "0"
    if wanted and os.access(kernel_cache.cache_folder(), os.W_OK):
        command, quiet = [sys.executable, "-P", "-m", __name__, *arguments], subprocess.DEVNULL
        with suppress(OSError):  # The run then compiles them all by itself.
            atexit.register(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet).kill)


if __name__ == "__main__":
    tiny_step(*sys.argv[1:])
