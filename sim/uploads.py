"""Where release 0.1.0 had `microrollers.app.uploads`, kept for programs that import it here."""

from importlib import import_module
from typing import Any

__all__ = ["UPLOAD_SUFFIXES", "Upload", "read_upload"]  # noqa: F822


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # Looked up only when asked for, so that the simulator itself never loads the app.
    return getattr(import_module("microrollers.app.uploads"), name)
