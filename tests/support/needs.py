"""What a test does when the machine lacks something."""

import os
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).resolve().parents[2]
OUTSIDE_DATA = REPOSITORY.parent / "shared" / "data"


def missing(reason):
    """Skip for want of a system part. CI installs them all, so there it is a failure."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(f"{reason}. On Debian, .ci/run installs it.")


def reference_data(relative):
    """A path in the outside reference data, which is not part of the repository.

    Only a machine with none of it skips, so that a lost or renamed file cannot go unnoticed.
    """
    if not OUTSIDE_DATA.is_dir():
        pytest.skip("need outside reference data: put it in ../shared/data")
    if not (path := OUTSIDE_DATA / relative).exists():
        pytest.fail(f"../shared/data exists, but {relative} is missing from it")
    return path
