"""A stand-in for the NVIDIA driver, under the real PyCUDA, that runs our CUDA source on the host.

It is loaded into the test's own process, so subprocesses never see it, and outside `plugged_in` it
is a driver with no card. So `device="auto"` stays on the CPU in every other test.
"""

import ctypes
import gc
from contextlib import contextmanager
from functools import cache
from itertools import product
from unittest import mock

import pytest

from microrollers.kernels import factory
from microrollers.kernels.farfield.cuda import card, compiler

from .build import build_driver, build_program, require_tools

FORWARD, BACKWARD, SHUFFLED = ORDERS = range(3)
LIVE, RECORD, REPLAY = range(3)
ARCHITECTURE = "sm_86"
LARGE_CARD = {"multiprocessors": 132, "watchdog": 0}  # as an H100
SETTINGS = {
    "cards": 1,
    "capability": int(ARCHITECTURE[3:]),
    "multiprocessors": 1,
    "watchdog": 1,
    "order": SHUFFLED,
    # Calls that succeed before the rest fail, or −1 for no limit.
    "allocations_left": -1,
    "launches_left": -1,
    "loads_left": -1,
    "refuse_launches": 0,
    "refuse_pinning": 0,
    "pop_fails_when_broken": 0,
    "stays_broken": 0,  # Even in a new context, as NVIDIA warns of a real card.
    "counts_only": 0,  # Launches are counted and not run, for sizes that would take too long.
    "tape": LIVE,  # A replay runs no kernel, and gives back the downloads that were recorded.
    "played": 0,  # The place on that tape, in bytes.
}
COUNTS = [
    *("inits", "loads", "allocations", "uploads", "downloads", "bytes_up", "bytes_down"),
    *("big_uploads", "big_downloads"),  # Those of more than 1 KiB.
    *("contexts", "pinnings", "pageable_uploads"),
    "waits",  # Besides the downloads, each of which waits too.
    *("launches", "pairs", "most_pairs"),
]
HELD = ["buffers", "pinned", "retained"]


class StandIn:
    """The driver's settings and counts, by name."""

    def __init__(self, path):
        self._library = ctypes.CDLL(str(path))
        self._library.stand_in_number.restype = ctypes.POINTER(ctypes.c_long)
        self._library.stand_in_take_faults.restype = ctypes.c_char_p

    def __getitem__(self, name):
        return self._number(name).value

    def set(self, **numbers):
        for name, value in numbers.items():
            self._number(name).value = value

    def recount(self):
        self.set(**dict.fromkeys(COUNTS, 0))
        for kernel in compiler.SIGNATURES:
            self._blocks(kernel).value = 0

    def blocks_of(self, kernel):
        """In its latest launch."""
        return self._blocks(kernel).value

    def take_faults(self):
        return self._library.stand_in_take_faults().decode().splitlines()

    def execute(self, source, precision, architecture=ARCHITECTURE, unequal=False):
        """Run this source whenever the product loads its image of that precision."""
        image = compiler.kernel_image(architecture, precision, unequal)
        program = bytes(build_program(source, precision, unequal))
        self._library.stand_in_offer(image, ctypes.c_size_t(len(image)), program)

    def _blocks(self, kernel):
        return self._library.stand_in_number(f"blocks of {kernel}".encode()).contents

    def _number(self, name):
        assert name in (*SETTINGS, *COUNTS, *HELD)
        return self._library.stand_in_number(name.encode()).contents


@cache
def has_real_driver():
    try:
        return not hasattr(ctypes.CDLL("libcuda.so.1"), "stand_in_number")
    except OSError:
        return False


@cache
def _load():
    if has_real_driver():
        pytest.skip("a process cannot hold both the real NVIDIA driver and the stand-in")
    require_tools()
    return StandIn(build_driver())


def _image_on_demand(architecture, precision, unequal=False, **options):
    """The programs for unequal spheres are built only for the tests that load them."""
    if unequal:
        _load().execute(_load().unequal_source, precision, architecture, unequal)
    return compiler.kernel_image(architecture, precision, unequal, **options)


def plug_in():
    driver = _load()
    for precision in "single", "double":
        driver.execute(compiler.SOURCE, precision)
    driver.unequal_source = compiler.SOURCE
    driver.set(**SETTINGS)
    driver.recount()
    return driver


@contextmanager
def plugged_in(checked=True):
    """A card, and afterwards the demand that nothing went wrong and that all was released.

    With `checked`, the self-check counts as passed, so that a test sees only its own calls.
    """
    driver = plug_in()
    verdicts = dict.fromkeys(product(("single", "double"), (False, True)), "") if checked else {}
    try:
        # With no spare room, a kernel that overruns its data overruns its buffer.
        with (
            mock.patch.object(card, "HEADROOM", 0),
            mock.patch.object(card, "kernel_image", _image_on_demand),
            mock.patch.object(factory, "_objections", verdicts),
        ):
            yield driver
    finally:
        card.release_kept_context()
        held = {name: driver[name] for name in HELD if driver[name]}
        if held:
            gc.collect()  # So that the next test starts clean.
        driver.set(cards=0)
        faults = driver.take_faults()
    assert not faults, faults
    assert not held, f"not released: {held}"
