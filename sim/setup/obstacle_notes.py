"""Notes on where the obstacles that are built differ from those that were asked for."""

from collections.abc import Iterator

from microrollers.kernels.errors import Note

from ..physics.obstacles import Mask, Polygon, lining_of
from ..physics.solids import subject
from .base import SetupBase


def of_obstacles(setup: SetupBase) -> Iterator[Note]:
    tallest = max((getattr(each, "height", None) or 0 for each in setup.obstacles), default=0)
    if setup.ceiling and tallest > setup.ceiling:
        yield Note(
            "cut-by-ceiling",
            f"The `obstacles` are up to {tallest:g} µm high, and end at the `ceiling`, "
            f"{setup.ceiling:g} µm. Leave their height out, and they reach the ceiling exactly.",
        )
    if setup.sealed and setup.is_drawn:
        yield Note(
            "drawing",
            "`sealed` stops the net flow through the whole box. Walls of spheres are porous, so "
            "part of the return flow passes behind them, and a drawn channel is not fully sealed.",
        )
    for number, each in enumerate(setup.obstacles, start=1):
        if isinstance(each, Polygon | Mask):
            for remark in lining_of(each, setup.physics.room).remarks:
                yield subject(number, each) + Note("drawing", remark)
