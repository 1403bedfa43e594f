"""A microscope's tracks, opened on the page to be laid over the run's motion."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from microrollers.kernels import InputError
from microrollers.sim.files.bundle import gather, setup_file
from microrollers.sim.files.positions.choice import Choice, parse_columns
from microrollers.sim.files.positions.sheet import Sheet
from microrollers.sim.files.source import Report
from microrollers.sim.files.tracks import sheet_from, tracks_in
from microrollers.sim.observables.measured import Measured, measured


class Overlay(NamedTuple):
    name: str
    kinds: tuple[Measured, ...]


class Question(NamedTuple):
    """What a table of tracks leaves open."""

    fps: bool
    scale: bool


def table_of_tracks(
    files: Mapping[str, bytes], columns: str | None, report: Report
) -> Sheet | None:
    """The table, if the files are one in which something is followed through time."""
    choice = Choice(parse_columns(columns))
    try:
        bundle = gather(files, report)
        if len(bundle) != 1 or setup_file(bundle):
            return None
        sheet = sheet_from(next(iter(bundle.values())), choice)
    except InputError:
        return None  # It may be positions of another format, whose reader says what is wrong.
    roles = sheet.roles
    varies = [sheet.distinct(c) for c in sheet.filled(roles.frames + roles.times)]
    ids = [sheet.distinct(c) for c in sheet.filled(roles.tracks + roles.identifiers)]
    is_followed = min(ids, default=sheet.size) < sheet.size or (not ids and sheet.size in varies)
    return sheet if is_followed and max(varies, default=0) > 1 else None


def overlay_of(
    sheet: Sheet, lag: float, scale: float | None, fps: float | None, direction: float | None
) -> Overlay | Question:
    tracks, source = tracks_in(sheet, scale or 1.0), sheet.source
    timed = bool(tracks.time_unit) or tracks.frame is None
    question = Question(fps is None and not timed, scale is None and not tracks.has_scale)
    if any(question):
        return question
    kinds, notes = measured(tracks, fps, direction)
    if direction is None and (drift := kinds[0].other_direction) is not None:
        kinds = [Measured(kind.rows, drift, kind.is_passive) for kind in kinds]
        notes.append(f"speeds are along {drift:.0f}°, the way they drift. To choose: --direction.")
    count = len(np.unique(tracks.particle))
    source.note(
        f"{count:,} track(s) in {len(tracks.particle):,} rows, laid over the run under Tracks."
    )
    for note in *notes, *(doubt for kind in kinds for doubt in kind.doubts(lag)):
        source.note(note)
    return Overlay(source.name, tuple(kinds))
