"""MTrackJ's own data file, .mdf, which lists each track as a block of points."""

from ..source import Source, split_lines
from .choice import Choice
from .columns import match_columns
from .sheet import Sheet, tidied

_NAMES = ["x (px)", "y (px)", "frame", "particle"]


def is_mtrackj(source: Source) -> bool:
    first = source.text[:200].lstrip().partition("\n")[0]
    return first.startswith("MTrackJ") and "Data File" in first


def read_mtrackj(source: Source, choice: Choice) -> Sheet:
    """The lines `Point id x y z t channel` as a table. z numbers a slice, so it is left out."""
    rows, lines, track = [], [], 0
    for line, text in enumerate(split_lines(source.text), 1):
        match text.split():
            case ["Track", *_]:
                track += 1  # The file's own numbers begin again in each cluster.
            case ["Point", _, x, y, _, frame, _]:
                rows.append((x, y, frame, str(track)))
                lines.append(line)
            case ["Point", *_]:
                raise source.error("expected Point, its number, x, y, z, t and channel.", line)
    if "End of MTrackJ" not in source.text:
        raise source.error("the closing line is missing, so the file is truncated. Save it again.")
    if not rows:
        raise source.error("this MTrackJ file holds no points.")
    cells = dict(enumerate(map(list, zip(*rows, strict=True))))
    return tidied(Sheet(source, match_columns(source, 0, _NAMES, choice.columns), cells, lines))
