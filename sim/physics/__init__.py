"""What a setup comes to in plain numbers: its species, its drive and its limits on the step."""

from .physics import Physics
from .species import Species

__all__ = ["Physics", "Species"]
