"""How the tests share the machine, and what they say at the end."""

import gc
import os
from collections import Counter

import pytest

# BLAS's idle threads spin, on the cores that the other workers need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# No core is idle, so a process that compiles ahead would only repeat some of the work.
os.environ.setdefault("MICROROLLERS_COMPILE_AHEAD", "0")
# For the workers and what they start. glibc would return each large array's pages to the system,
# and fault them in again for the next.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**28))

MOST_WORKERS = 8

# Numba, Matplotlib and Panel keep a million objects alive, which a full collection has to search.
gc.set_threshold(20_000, 10, 10)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def one_thread(monkeypatch):
    """For long runs. The bits are the same, and no helper has to wrest a core from other tests."""
    monkeypatch.setattr("microrollers.kernels.runtime.threads._count", 1)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    from microrollers.kernels.runtime.limits import usable_cores

    return min(usable_cores(), MOST_WORKERS)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_terminal_summary(terminalreporter):
    """Last of all. Each reason for a skip says what would let the test run."""
    result = yield
    skipped = terminalreporter.stats.get("skipped", ())
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    if reasons:
        terminalreporter.section("skipped, and how to get them")
    for reason, count in reasons.most_common():
        terminalreporter.line(f"{count:4} {reason}")
    return result
