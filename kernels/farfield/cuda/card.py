"""Every use of PyCUDA: the context, memory, copies, launches and their errors."""

import atexit
import ctypes
import os
import sys
import threading
import traceback
from collections.abc import Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, NamedTuple

import numpy as np

from ...errors import DeviceError
from ...interface import Precision
from .compiler import SIGNATURES, THREADS, kernel_image

HEADROOM = 0.25
"""The spare part of a buffer whose size changes a little with every configuration."""
_ALIGNMENT = 256  # bytes, as of the driver's own buffers
_NESTED = nullcontext()
# About as many as the kernels' registers let one multiprocessor run at once.
_BLOCKS_PER_MULTIPROCESSOR = 8

_keeping_lock = threading.RLock()
_keeping_process: int | None = None  # A forked child must not release its parent's context.


class NoCard(DeviceError):
    """There is no card, driver or PyCUDA, as opposed to one that misbehaves."""


class Hardware(NamedTuple):
    """The first visible card and its driver."""

    model: str
    architecture: str
    memory: int
    driver: str
    """The newest version of CUDA that the driver supports."""
    cards: int
    """How many are visible."""
    multiprocessors: int
    watchdog: bool
    """Whether the driver ends a long launch, as it does on a card with a display."""

    @property
    def full_grid(self) -> int:
        """The number of blocks that keeps the whole card busy."""
        return _BLOCKS_PER_MULTIPROCESSOR * self.multiprocessors

    @property
    def name(self) -> str:
        return f"{self.model} ({self.architecture}, {self.memory / 2**30:.0f} GiB)"


def find_hardware() -> Hardware:
    """Ask the driver, without making a context, which takes time and some of the card's memory."""
    with _reaching_the_card() as driver:
        driver.init()
        device, version = driver.Device(0), driver.get_driver_version()
        return Hardware(
            device.name(),
            "sm_{}{}".format(*device.compute_capability()),
            device.total_memory(),
            f"{version // 1000}.{version % 1000 // 10}",
            driver.Device.count(),
            device.get_attribute(driver.device_attribute.MULTIPROCESSOR_COUNT),
            bool(device.get_attribute(driver.device_attribute.KERNEL_EXEC_TIMEOUT)),
        )


class Card:
    """A hold on the first card's primary context, with the kernels and named buffers in it.

    The context is current only inside `active()`. PyCUDA aborts the process if a thread ends with
    one current, and this way no thread can, however many cards it opens or forgets to close.
    """

    def __init__(self, precision: Precision, unequal: bool = False) -> None:
        self.hardware = find_hardware()
        self.name = self.hardware.name
        self._lock = threading.RLock()
        self._user: int | None = None  # the thread that has it active
        self._buffers: dict[Hashable, tuple[Any, int, int]] = {}
        self._kernels: dict[str, Any] = {}
        self._staging = np.empty(0, np.uint8)
        with _reaching_the_card() as self._driver:
            self._context = self._driver.Device(0).retain_primary_context()
        try:
            with self.active():
                self.wait()  # Tells of a card that an earlier launch has left unusable.
                _keep_context()
                self._load_kernels(self.hardware.architecture, precision, unequal)
        except BaseException:
            self.close()
            raise

    def active(self) -> AbstractContextManager[None]:
        """The scope in which the other methods work, and in which errors become `DeviceError`.

        Within another it does nothing, so one around many calls saves their pushes.
        """
        return _NESTED if self._user == threading.get_ident() else self._made_current()

    @contextmanager
    def _made_current(self) -> Iterator[None]:
        with self._lock:
            if self._context is None:
                raise DeviceError("This GPU mobility has been closed. Create a new one.")
            try:
                self._context.push()
                try:
                    self._user = threading.get_ident()
                    yield
                finally:
                    self._user = None
                    self._pop()
            except self._driver.Error as error:
                # Its frames hold kernels, which PyCUDA unloads only with their last reference.
                traceback.clear_frames(error.__traceback__)
                raise DeviceError(self._explain(error)) from None

    def buffer(self, name: Hashable, size: int, *, varies: bool = False) -> int:
        """The address of at least `size` bytes. The contents last until a larger size is asked."""
        if name in self._buffers and self._buffers[name][1] < size:
            self._buffers.pop(name)[0].free()
        if name not in self._buffers:
            size += int(size * HEADROOM * varies)
            allocation = self._driver.mem_alloc(size)
            self._buffers[name] = allocation, size, int(allocation)
        return self._buffers[name][2]

    def upload(self, name: Hashable, arrays: Sequence[np.ndarray]) -> list[int]:
        """Send some arrays to one buffer in one copy. An empty array's address is null."""
        starts, size = [], 0
        for values in arrays:
            starts.append(size + -size % _ALIGNMENT)
            size = starts[-1] + values.nbytes
        if not size:
            return starts
        address = self.buffer(name, size, varies=True)
        if len(self._staging) < size:
            self._staging = self._pinned(size + int(size * HEADROOM))
        for start, values in zip(starts, arrays, strict=True):
            np.ndarray(values.shape, values.dtype, self._staging, start)[...] = values
        # This returns when the copy has ended, so the next one may use the same memory.
        self._driver.memcpy_htod(address, self._staging[:size])
        return [address + at if a.size else 0 for at, a in zip(starts, arrays, strict=True)]

    def download(self, address: int, shape: tuple[int, ...], dtype: type) -> np.ndarray:
        """Wait for the launches so far, whose failures surface here, and copy an array out."""
        values: np.ndarray = np.empty(shape, dtype)
        self._driver.memcpy_dtoh(values, address)
        return values

    def launch(self, kernel: str, blocks: int, *arguments: float) -> None:
        self._kernels[kernel].prepared_call((blocks, 1), (THREADS, 1, 1), *arguments)

    def wait(self) -> None:
        self._driver.Context.synchronize()

    def close(self) -> None:
        """Free everything. Safe on any thread, and more than once."""
        with self._lock:
            if self._context is None:
                return
            current = freed = False
            try:
                # After a failed launch every call fails, and the memory goes with the context.
                with suppress(self._driver.Error):
                    self._context.push()
                    current = True
                    self.wait()
                    self._drop_resources()
                    freed = True
            finally:
                # Detaching a current context also takes it off PyCUDA's stack, as many times as
                # an interrupt may have left it there.
                context, self._context = self._context, None
                if current:
                    _pop_in_the_driver()
                if not freed:
                    release_kept_context()  # The last card to close then resets it.
                with suppress(self._driver.Error):
                    context.detach()
                self._drop_resources()

    def _drop_resources(self) -> None:
        """PyCUDA frees each with its last reference, unless its context has been detached."""
        self._kernels.clear()
        self._buffers.clear()
        self._staging = np.empty(0, np.uint8)

    def _pinned(self, size: int) -> np.ndarray:
        """Host memory that the card can read directly, or ordinary memory if there is no more."""
        try:
            return self._driver.pagelocked_empty(size, np.uint8)
        except self._driver.MemoryError:
            return np.empty(size, np.uint8)

    def _pop(self) -> None:
        try:
            self._driver.Context.pop()
        except self._driver.Error:
            self.close()  # The only other way off the stack.
            raise

    def _load_kernels(self, architecture: str, precision: Precision, unequal: bool) -> None:
        # A cached image may come from a toolkit that has since been replaced to suit the driver.
        for fresh in False, True:
            try:
                module = self._driver.module_from_buffer(
                    kernel_image(architecture, precision, unequal, fresh=fresh)
                )
                break
            except (self._driver.LogicError, self._driver.RuntimeError) as error:
                if fresh:
                    raise DeviceError(
                        f"The NVIDIA driver refused the compiled kernels ({error}). Update the "
                        "driver, or use a CUDA toolkit no newer than nvidia-smi says it supports."
                    ) from None
        real = "f" if precision == "single" else "d"
        for name, signature in SIGNATURES.items():
            self._kernels[name] = module.get_function(name).prepare(signature.replace("R", real))

    def _explain(self, error: Exception) -> str:
        if isinstance(error, self._driver.MemoryError):
            held = sum(size for _, size, _ in self._buffers.values())
            return (
                f"The GPU is out of memory, with {held / 1e6:,.0f} MB held by this simulation. Use "
                "fewer particles or single precision, close other programs that use the card, or "
                "set device to cpu."
            )
        return (
            f"The GPU failed ({error}). Save the run and restart the program, since a card may "
            "stay unusable until then. If it happens again, run `microrollers doctor` or set "
            "device to cpu."
        )


def _keep_context() -> None:
    """Hold the primary context between cards, since the driver is slow to make a new one."""
    global _keeping_process
    with _keeping_lock:
        context = ctypes.byref(ctypes.c_void_p())
        if _keeping_process is None and _library().cuDevicePrimaryCtxRetain(context, 0) == 0:
            _keeping_process = os.getpid()


@atexit.register
def release_kept_context() -> None:
    """Let the driver destroy the primary context once no card is open."""
    global _keeping_process
    with _keeping_lock:
        if _keeping_process == os.getpid():
            _keeping_process = None
            _library().cuDevicePrimaryCtxRelease_v2(0)


def _pop_in_the_driver() -> None:
    """PyCUDA releases a primary context only while it holds it current, and counts on the release
    to pop it, which the driver does not do. Its own pop would make it push the context again."""
    _library().cuCtxPopCurrent_v2(ctypes.byref(ctypes.c_void_p()))


def _library() -> ctypes.CDLL:
    """The driver itself, for calls that must not touch PyCUDA's stack of contexts."""
    return ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")


@contextmanager
def _reaching_the_card() -> Iterator[Any]:
    driver = _load_driver()
    try:
        yield driver
    except driver.Error as error:
        raise NoCard(
            f"No NVIDIA card can be used ({error}). Check that nvidia-smi lists one with free "
            "memory and a compute mode that admits this program, and that CUDA_VISIBLE_DEVICES "
            "does not hide it."
        ) from None


def _load_driver() -> Any:
    try:
        from pycuda import driver
    except (ImportError, OSError) as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "pycuda":
            raise NoCard(
                "PyCUDA is not installed. To use an NVIDIA card, install its driver and the CUDA "
                "toolkit, then the `cuda` extra of microrollers."
            ) from None
        raise NoCard(
            f"PyCUDA cannot load the NVIDIA driver ({error}). Install or update the driver, so "
            "that nvidia-smi works."
        ) from None
    return driver
