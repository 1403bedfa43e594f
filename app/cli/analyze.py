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
from pathlib import Path

from microrollers.app.cli.options import (
    add_recording_arguments,
    positive_float,
    progress_bar,
    recording_from,
)
from microrollers.app.export.analysis import Report, write_analysis, write_motion
from microrollers.app.export.figures import FIGURE_FORMATS
from microrollers.app.export.replay import Replay
from microrollers.app.export.targets import default_target
from microrollers.sim.observables.course import DEFAULT_LAG, Course
from microrollers.sim.observables.front import has_front, wavelength_bounds
from microrollers.sim.runs import Summary
from microrollers.sim.runs.summary import course_of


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


def run(args: argparse.Namespace) -> int:
    with recording_from(args) as recording, progress_bar("analyze", "frame") as progress:
        replay = Replay([recording])
        times = [replay.checked_time("--times", time) for time in args.times]
        since = None if args.since is None else replay.checked_time("--from", args.since)
        course = course_of(recording, args.lag, since)
        report = Report(args.out or default_target(args.run, "analysis"), args.formats)
        summary = write_analysis(report, recording, course, times, progress)
        write_motion(report, course)
        findings = [_instability(summary, course), _motion("Mean speed", course)]
    print(*findings, f"Wrote tables and figures to {report.folder}", sep="\n")
    return 0


def _instability(summary: Summary, course: Course) -> str:
    if not any(has_front(moment.setup) for moment in course.moments):
        return "The run has no front, and so no t* or wavelength."
    if math.isnan(summary.t_star):
        return "The run is too narrow across the drive to have a t* or a wavelength."
    if math.isnan(summary.wavelength):
        return "No wavelength in the band searched stands out, so the front has no t* yet."
    if not summary.peaked:
        return (
            f"The spectral power is still rising at t = {summary.t_star:.4g} s: run on to find t*."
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
