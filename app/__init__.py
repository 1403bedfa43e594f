"""The command line, the dashboard, the view and the exports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .notebook.live import open_dashboard
    from .notebook.shown import show

__all__ = ["open_dashboard", "show"]

_HOMES = {"open_dashboard": ".notebook.live", "show": ".notebook.shown"}


def __getattr__(name: str) -> Any:
    """On first use, since their libraries take seconds to load and `--help` needs none."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
