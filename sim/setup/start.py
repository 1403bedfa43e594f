"""Where the rollers are at t = 0."""

import math
from typing import Literal

from pydantic import BaseModel, Field

_PAPER_AREA_FRACTION = 32768 * math.pi / (60 * 4915)


class Start(BaseModel):
    shape: Literal["strip", "disc", "layer"] = Field(
        "strip",
        description="Region that the sampled start fills. A layer is a periodic square that "
        "follows the count, the radius and the area fraction.",
    )
    strip_width: float = Field(60.0, ge=2, le=1e6, description="Width of the strip, in radii.")
    area_fraction: float = Field(
        _PAPER_AREA_FRACTION,
        ge=1e-6,
        le=3,
        description="Nπa² over the area of the start. A box given in y sets its own.",
    )
    positions_file: str | None = Field(
        None, description="File of start positions, used in place of a sampled start."
    )
    positions_scale: float = Field(1.0, gt=0, description="µm per unit of the positions file.")
    positions_columns: str | None = Field(
        None, description="Columns of the positions file, as in x=col,y=row,frame=3."
    )
    positions_frame: int | None = Field(
        None, description="Frame of the positions file to start from. -1 is the last."
    )
    positions_wall: float = Field(
        0.0, ge=-1e30, le=1e30, description="The z of the wall in the positions file, in its unit."
    )
    seed: int = Field(1, ge=0, lt=2**63, description="Seed of the start and of the noise.")
