"""`Setup`, whose fields are defined by topic and form one flat list."""

from .model import LIVE_FIELDS, Setup

__all__ = ["LIVE_FIELDS", "Setup"]
