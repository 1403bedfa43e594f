"""What `model = "realistic"` chooses. `predict` makes the same choices where no model is named."""

from collections.abc import Collection, Mapping
from typing import Any

from .units import AUTO

CHOICES = {
    "lubrication": (True, "lubrication"),
    "drive": ("angular_velocity", "a held spin"),
    "images": ("all", "all periodic images"),
    "dt": (AUTO, "the automatic step"),
}
"""Each setting with its realistic value, and that value in words."""
PHYSICS = ("lubrication", "drive")
"""The two that change the physics. The others make the arithmetic more accurate."""


def realistic_values(setup: Mapping[str, Any], given: Collection[str]) -> dict[str, Any]:
    """The realistic value of each setting that applies here and is not among those `given`."""
    applies = {
        # With no drive, a flow or a slope is free to turn a bead.
        "drive": any(setup["omega"]) or setup["max_torque"],
        "images": any(setup["periodic"]),
    }
    return {
        name: value
        for name, (value, _) in CHOICES.items()
        if name not in given and applies.get(name, True)
    }
