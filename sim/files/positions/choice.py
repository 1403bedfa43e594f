"""What the user has said about a positions file: its columns, the frame, and where the wall is."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from microrollers.kernels.errors import InputError

from ...setup import Setup
from ..source import Source, excerpt

ROLES = ("x", "y", "z", "frame", "time", "particle", "type", "sheet")
NAME_THEM = "Name the columns, as in --columns x=NAME,y=NAME."
NO_CLOCK = "no column is known to tell frames apart. Name it: --columns frame=NAME."
AS_WRITTEN: dict[str, Any] = {"positions_scale": 1.0, "positions_wall": 0.0}
AS_WRITTEN |= dict.fromkeys(("positions_columns", "positions_frame"))
"""The settings for a positions file that microrollers wrote, which is in µm."""

_SYNONYMS = {"id": "particle", "track": "particle", "t": "time", "species": "type"}


class Choice(NamedTuple):
    columns: Mapping[str, str] = {}  # by role: a heading or a sheet, a number from 1, or "none"
    frame: int | None = None
    wall: float = 0.0  # the wall's z, in the file's unit
    bodies: bool = False  # whether the setup has any, so that quaternions matter

    @classmethod
    def of(cls, setup: Setup) -> "Choice":
        columns = parse_columns(setup.positions_columns)
        return cls(columns, setup.positions_frame, setup.positions_wall, bool(setup.bodies))

    def refuse_columns(self, source: Source) -> None:
        if self.columns:
            raise source.error("this format has no columns to choose from. Leave --columns out.")

    def frame_in(self, source: Source, frames: int) -> int:
        """The frame to take from a trajectory, which by default is its last."""
        if self.frame is None:
            if frames > 1:
                source.note(f"starting from the last of {frames:,} frames.")
            return frames - 1
        if not -frames <= self.frame < frames:
            raise source.error(
                f"there is no frame {self.frame}. The file holds {frames:,}, counted from 0; "
                "-1 is the last."
            )
        return self.frame % frames


def parse_columns(
    columns: str | Mapping[str, str | int] | None, roles: Sequence[str] = ROLES
) -> dict[str, str]:
    """The column for each role, from text such as "x=col, y=row, frame=3" or from a mapping."""
    if isinstance(columns, str):
        parts = re.split(r"[,;\s]+(?=\w+\s*=)", columns.strip()) if columns.strip() else []
        pairs = [part.partition("=")[::2] for part in parts]
    else:
        pairs = [(role, str(name)) for role, name in (columns or {}).items()]
    named: dict[str, str] = {}
    for role, name in pairs:
        role, name = role.strip('" ').lower(), name.strip().strip("\"'")
        role = _SYNONYMS.get(role, role)
        if role not in roles or not name or role in named:
            example = "x=col,y=row,frame=3" if "x" in roles else "frequency=f,speed=2"
            raise InputError(
                f"columns = {excerpt(str(columns))}: expected pairs such as {example}. "
                f"Each of {', '.join(roles)} may be given a name, a number from 1, or none."
            )
        named[role] = name
    return named
