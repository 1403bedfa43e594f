"""Make CSV tables and publication figures from a saved run, or from a microscope's tracks.

  heights, density, spectrum, pairs   profiles at chosen times, and as a map against time
  history                             the front and the mean height against time
  motion                              speeds over a lag, mean speed, mean square displacement
  summary.csv, methods.md             t*, wavelength and Pe; every value, scale and source

examples:
  microrollers analyze run1
  microrollers analyze run1 --times 0 5 10 --lag 0.5 --formats pdf --out figures
  microrollers analyze tracks.csv --fps 20 --scale 0.13
  microrollers analyze run1 --tracks tracks.csv --fps 20 --scale 0.13 --direction 90
  microrollers analyze run.rollers.config --setup inputfile_rollers.dat
"""

import argparse
import math
import sys
from pathlib import Path

from microrollers.app.cli.options import (
    add_band_argument,
    add_recording_arguments,
    positive_float,
    progress_bar,
    recording_from,
)
from microrollers.app.export.analysis import Report, write_analysis, write_motion
from microrollers.app.export.figures import FIGURE_FORMATS
from microrollers.app.export.replay import Replay
from microrollers.app.export.targets import default_target
from microrollers.kernels import InputError
from microrollers.sim.files import read_tracks
from microrollers.sim.observables.course import DEFAULT_LAG, Course
from microrollers.sim.observables.front import has_front, wavelength_bounds
from microrollers.sim.observables.instability import BAND
from microrollers.sim.runs import Summary, is_recording
from microrollers.sim.runs.measured import drift_direction, tracks_course
from microrollers.sim.runs.summary import course_of

_ALIGNED = 0.99  # a cosine: within 8°, speeds along the direction are right to 1%


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    add = parser.add_argument
    add("--out", type=Path, metavar="DIR", help="default: RUN/analysis")
    add(
        "--times",
        type=float,
        nargs="+",
        default=[],
        metavar="T",
        help="when to draw the profiles, in s; default: the start, t* and the end",
    )
    add("--formats", nargs="+", choices=FIGURE_FORMATS, default=FIGURE_FORMATS, help="default: all")
    add(
        "--lag",
        type=positive_float,
        default=DEFAULT_LAG,
        metavar="S",
        help="the time over which speeds are taken, or the nearest that frames have; default: 1",
    )
    add(
        "--from",
        dest="since",
        type=float,
        metavar="T",
        help="when averages of motion begin, in s; default: halfway since the last change",
    )
    add_band_argument(parser)

    add = parser.add_argument_group(
        "a microscope's tracks, given as RUN or with --tracks"
    ).add_argument
    add("--tracks", metavar="FILE", help="a tracking table, to be drawn over the run's motion")
    add("--fps", type=positive_float, help="its frames per second, unless it has times in s")
    add(
        "--scale",
        type=positive_float,
        metavar="UM",
        help="µm per unit, such as a pixel; default: 1",
    )
    add(
        "--columns",
        metavar="ROLE=NAME,...",
        help="those not found by themselves: x=col,y=row,frame=3,particle=id",
    )
    add(
        "--direction", type=float, metavar="DEG", help="of its drive, from +x toward +y; default: 0"
    )


def run(args: argparse.Namespace) -> int:
    out = args.out or default_target(args.run, "analysis")
    if Path(args.run).is_file() and not is_recording(args.run) and Path(args.run).suffix != ".zip":
        _refuse(args, "a saved run", "tracks", "times", "setup", "set", "since", "band")
        measured = _measured(args.run, args, args.lag)
        write_motion(Report(out, args.formats), None, measured)
        findings = [_motion("Measured mean speed", measured)]
    else:
        findings = _analyze_run(args, out)
    print(*findings, f"Wrote tables and figures to {out}", sep="\n")
    return 0


def _analyze_run(args: argparse.Namespace, out: Path) -> list[str]:
    if not args.tracks:
        _refuse(
            args, "a tracking table, named with --tracks", "fps", "scale", "columns", "direction"
        )
    with recording_from(args) as recording, progress_bar("analyze", "frame") as progress:
        replay = Replay([recording])
        times = [replay.checked_time("--times", time) for time in args.times]
        since = None if args.since is None else replay.checked_time("--from", args.since)
        course = course_of(recording, args.lag, since, args.band or BAND)
        # The tracks take the lag that the run really has, as nearly as they can.
        lag = course.stretch.lag if course.stretch.lag > 0 else args.lag
        measured = _measured(args.tracks, args, lag) if args.tracks else None
        report = Report(out, args.formats)
        summary = write_analysis(report, recording, course, times, progress)
        write_motion(report, course, measured)
        findings = [_instability(summary, course), _motion("Mean speed", course)]
    return findings + ([_motion("Measured mean speed", measured)] if measured else [])


def _refuse(args: argparse.Namespace, purpose: str, *names: str) -> None:
    for name in names:
        if getattr(args, name) not in (None, []):
            raise InputError(f"--{'from' if name == 'since' else name} is for {purpose}.")


def _measured(path: str, args: argparse.Namespace, lag: float) -> Course:
    """Says how the table was read, since a wrong unit would go unnoticed in a figure."""
    if args.direction is not None and not math.isfinite(args.direction):
        raise InputError("--direction must be an angle in degrees.")
    tracks = read_tracks(path, scale=args.scale or 1.0, columns=args.columns)
    course = tracks_course(tracks, args.fps, args.direction, lag)
    direction = args.direction or 0.0
    print(
        f"{Path(path).name}: {len(course.now.start):,} tracks in {len(course.moments):,} frames "
        f"over {course.now.time:.4g} s, with speeds along {direction:g}°"
    )
    notes = []
    if args.scale is None:
        notes.append("lengths with no unit are taken as µm. For pixels, give --scale.")
    if args.fps is None and not tracks.time_unit:
        notes.append("its times have no unit, and are taken as s.")
    drift = drift_direction(tracks)
    if drift is not None and math.cos(math.radians(drift - direction)) < _ALIGNED:
        notes.append(
            f"the particles drift another way. If the drive does too: --direction {drift:.0f}"
        )
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    return course


def _instability(summary: Summary, course: Course) -> str:
    if not any(has_front(moment.setup) for moment in course.moments):
        return "The run has no front, and so no t* or wavelength."
    if math.isnan(summary.t_star):
        return "The run is too narrow across the drive to have a wave in the band, and so a t*."
    if not course.moments[summary.frame].front.above_noise:
        return "No wavelength in the band searched stands out, so the front has no t* yet."
    if not summary.peaked:
        return (
            f"The spectral power is still rising at t = {summary.t_star:.4g} s: run on to find t*."
        )
    if math.isnan(summary.wavelength):
        return (
            f"t* = {summary.t_star:.4g} s, Pe = {summary.peclet:.3g}. "
            "The strongest wave is outside the band."
        )
    low, high = wavelength_bounds(summary.spectrum, summary.wavelength)
    return (
        f"t* = {summary.t_star:.4g} s, wavelength = {summary.wavelength:.3g} µm "
        f"({low:.3g} to {high:.3g}), Pe = {summary.peclet:.3g}"
    )


def _motion(title: str, course: Course) -> str:
    times, _, _, lag = course.stretch
    span = f"from t = {times[0]:.4g} to {times[-1]:.4g} s"
    if not len(course.speeds):
        return f"{title}: none, as no displacement {span} lasts {course.lag:g} s. Lower --lag."
    nearest = (
        "" if math.isclose(lag, course.lag, rel_tol=1e-4) else f", the nearest to {course.lag:g} s"
    )
    return f"{title}: {course.speeds.mean():.4g} µm/s {span}, over a lag of {lag:.4g} s{nearest}"
