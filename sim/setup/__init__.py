"""`Setup`, which is what the user wrote, and `resolve`, which turns it into `Physics`."""

from .model import Setup
from .settings import LIVE_FIELDS

__all__ = ["LIVE_FIELDS", "Setup"]
