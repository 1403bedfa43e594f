"""Tracks in XML: TrackMate's and Icy's exports, and TrackMate's own project file."""

from xml.parsers import expat

from ..numbers import to_number
from ..source import Source
from . import headings
from .choice import Choice
from .columns import match_columns, with_units
from .sheet import Sheet, tidied

_NAMES = ["x", "y", "z", "frame", "time", "VISIBILITY", "particle"]


def is_xml(source: Source) -> bool:
    head = source.text[:200].lstrip()
    return head.startswith(("<?xml", "<!DOCTYPE", "<Track")) or source.suffix == ".xml"


def read_trackmate(source: Source, choice: Choice) -> Sheet:
    spots = _Spots(source)
    if not spots.lines:
        raise source.error(
            "this XML holds no spots of TrackMate or Icy. Export the tracks as XML or as CSV."
        )
    length, time = (headings.joined(unit) for unit in spots.units)
    named = ({"time": "none"} if time == "frame" else {}) | dict(choice.columns)
    units = {0: length, 1: length, 2: length, 4: time}
    roles = with_units(match_columns(source, 0, _NAMES, named), units)
    return tidied(Sheet(source, roles, dict(enumerate(spots.columns())), spots.lines))


class _Spots:
    """A streaming parser of spots. It refuses a DOCTYPE, so there are no entities to fetch."""

    def __init__(self, source: Source) -> None:
        self.lines: list[int] = []
        self.units = "", "frame"
        self._cells: list[list[str]] = [[] for _ in _NAMES]
        self._interval: float | None = None
        self._track = ""
        self._track_of: dict[str, str] = {}
        self._kept: set[str] | None = None
        self._parser = expat.ParserCreate("utf-8")
        self._parser.StartElementHandler = self._take

        def refuse(*_: object) -> None:
            raise source.error(
                "XML with a DOCTYPE is not read. Remove that declaration: TrackMate writes none.",
                self._parser.CurrentLineNumber,
            )

        self._parser.StartDoctypeDeclHandler = refuse
        blank = len(source.text) - len(source.text.lstrip())
        self._above = source.text.count("\n", 0, blank)
        try:
            self._parser.Parse(source.text[blank:].encode(errors="replace"), True)
        except expat.ExpatError as error:
            cause = expat.errors.messages[error.code]
            raise source.error(
                f"not valid XML ({cause}). Is the file truncated?", self._above + error.lineno
            ) from None

    def columns(self) -> list[list[str]]:
        *columns, tracks = self._cells
        if self._kept is not None or self._track_of:  # `tracks` holds the spots' own ids.
            tracks = [self._track_of.get(spot, "") for spot in tracks]
            tracks = [t if self._kept is None or t in self._kept else "" for t in tracks]
        return [*columns, tracks]

    def _take(self, tag: str, given: dict[str, str]) -> None:
        match tag:
            case "detection":
                frame = to_number(given.get("t", "")) if self._interval else None
                time = "" if frame is None else f"{frame * (self._interval or 0):.15g}"
                self._add(*(given.get(name, "") for name in "xyzt"), time, "", self._track)
            case "Spot":
                names = "POSITION_X", "POSITION_Y", "POSITION_Z", "FRAME", "POSITION_T"
                self._add(*(given.get(name, "") for name in (*names, "VISIBILITY", "ID")))
            case "particle" | "track":
                self._track = str(int(self._track) + 1) if self._track.isdecimal() else "0"
            case "Track":
                self._track = given.get("TRACK_ID", "")
            case "Edge":
                for end in "SPOT_SOURCE_ID", "SPOT_TARGET_ID":
                    self._track_of[given.get(end, "")] = self._track
            case "FilteredTracks":
                self._kept = set()
            case "TrackID" if self._kept is not None:
                self._kept.add(given.get("TRACK_ID", ""))
            case "Tracks":
                self.units = given.get("spaceUnits", ""), given.get("timeUnits", "frame")
                self._interval = to_number(given.get("frameInterval", ""))
            case "trackgroup":  # Icy's
                self.units = "pixel", "frame"
            case "Model":
                self.units = given.get("spatialunits", ""), given.get("timeunits", "frame")

    def _add(self, *cells: str) -> None:
        self.lines.append(self._above + self._parser.CurrentLineNumber)
        for place, cell in enumerate(cells):
            self._cells[place].append(cell)
