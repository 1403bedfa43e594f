"""Make CSV tables and publication figures from a saved run, or from a microscope's tracks.

  heights, density, spectrum, pairs   profiles at chosen times, and as a map against time
  tilt                                the same for the tilt of rods, discs and other bodies
  history                             the front and the mean height against time
  motion                              speeds over a lag, mean speed, mean square displacement
  species                             figures and curves of each species of a mixture
  summary.csv, methods.md             t*, wavelength and Péclet number; methods for a paper

t* is the time at which the front's fingers are strongest: the peak of their spectral power.

examples:
  microrollers analyze run1
  microrollers analyze run1 --times 0 5 10 --lag 0.5 --formats pdf --out figures
  microrollers analyze tracks.csv --fps 20 --scale 0.13
  microrollers analyze run1 --tracks tracks.csv --fps 20 --scale 0.13 --direction 90
  microrollers analyze run.rollers.config --setup inputfile_rollers.dat
"""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path

from microrollers.app.cli.options import (
    add_analysis_arguments,
    add_recording_arguments,
    note,
    positive_float,
    progress_bar,
    recording_from,
)
from microrollers.app.export.analysis import Report, parts_of, write_analysis, write_motion
from microrollers.app.export.figures import FIGURE_FORMATS
from microrollers.app.export.replay import Replay
from microrollers.app.export.targets import default_target
from microrollers.kernels import InputError
from microrollers.sim.files import read_tracks
from microrollers.sim.observables.estimator import Travel
from microrollers.sim.observables.front import has_front, wavelength_bounds
from microrollers.sim.observables.instability import BAND
from microrollers.sim.observables.measured import Measured, measured
from microrollers.sim.observables.trajectory import Trajectory
from microrollers.sim.prediction.result import direction_text
from microrollers.sim.runs import Summary, is_recording
from microrollers.sim.runs.summary import trajectory_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    add = parser.add_argument
    add("--out", type=Path, metavar="DIR", help="the output folder; default: RUN/analysis")
    add(
        "--times",
        type=float,
        nargs="+",
        default=[],
        metavar="T",
        help="when to draw the profiles, in s; default: the start, t* and the end",
    )
    add(
        "--formats",
        nargs="+",
        choices=FIGURE_FORMATS,
        default=FIGURE_FORMATS,
        help="the figures' formats; default: all",
    )
    add(
        "--from",
        dest="since",
        type=float,
        metavar="T",
        help="average the motion from this time on, in s; default: halfway between the last change "
        "of a setting and the end",
    )
    add_analysis_arguments(parser)

    tracks = parser.add_argument_group("a microscope's tracks, given as RUN or with --tracks")
    add = tracks.add_argument
    add("--tracks", metavar="FILE", help="a table of tracks, to plot beside the run's motion")
    add("--fps", type=positive_float, help="frames per second, unless the table has times in s")
    add(
        "--scale",
        type=positive_float,
        metavar="UM",
        help="µm per unit of the table, such as the size of a pixel; default: 1",
    )
    add(
        "--columns",
        metavar="ROLE=NAME,...",
        help="say which column is which, if they are not recognised: "
        "x=col,y=row,frame=3,particle=id,sheet=2",
    )
    add(
        "--direction",
        type=float,
        metavar="DEG",
        help="the direction in which the drive rolls the beads, from +x toward +y; default: 0",
    )


def run(args: argparse.Namespace) -> int:
    out = args.out or default_target(args.run, "analysis")
    if Path(args.run).is_file() and not is_recording(args.run) and Path(args.run).suffix != ".zip":
        _refuse(args, "a saved run", "tracks", "times", "setup", "set", "since", "band")
        kinds = _measured(args.run, args, args.lag)
        write_motion(Report(out, args.formats), None, kinds, args.lag)
        findings = list(_findings(kinds, args.lag))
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
        run = trajectory_of(recording, args.lag, since, args.band or BAND)
        # The tracks take the lag that the run really has, as nearly as they can.
        lag = run.travel.lag if run.travel.lag > 0 else args.lag
        kinds = _measured(args.tracks, args, lag) if args.tracks else []
        report = Report(out, args.formats)
        summary = write_analysis(report, recording, run, times, progress)
        write_motion(report, run, kinds, lag)
        named = parts_of(run)
        parts = {"Mean speed, pooled": run} if run.kinds else {} if named else {"Mean speed": run}
        # Among equal spheres too, the passive ones are a cargo.
        named = named | {name: own for name, own in run.species.items() if _is_cargo(own)}
        parts |= {f"Mean speed of the {name}": part for name, part in named.items()}
        findings = [_instability(summary, run)]
        findings += [_motion(title, part.travel, args.lag) for title, part in parts.items()]
        if (physics := run.now.setup.physics).is_on_ceiling and physics.drive.rolls:
            way = direction_text(physics.heading)
            findings.append(f"Speeds are along {way}, the way that the drive rolls on the ceiling.")
    return [*findings, *_findings(kinds, lag)]


def _is_cargo(species: Trajectory) -> bool:
    now = species.now
    return now.only is not None and not now.setup.physics.species[now.only].driven


def _refuse(args: argparse.Namespace, purpose: str, *names: str) -> None:
    for name in names:
        if getattr(args, name) not in (None, []):
            raise InputError(f"--{'from' if name == 'since' else name} is for {purpose}.")


def _measured(path: str, args: argparse.Namespace, lag: float) -> list[Measured]:
    """Says how the table was read, since a wrong unit would go unnoticed in a figure."""
    tracks = read_tracks(path, scale=args.scale or 1.0, columns=args.columns)
    kinds, notes = measured(tracks, args.fps, args.direction)
    print(
        f"{Path(path).name}: {sum(len(kind.rows.durations) for kind in kinds):,} track(s) in "
        f"{len(tracks.particle):,} rows, with speeds along {args.direction or 0:g}°"
    )
    if args.scale is None and not tracks.has_scale:
        notes.append("lengths with no unit are taken as µm. For pixels, give --scale.")
    for text in *notes, *(doubt for kind in kinds for doubt in kind.doubts(lag)):
        note(text)
    return kinds


def _findings(kinds: list[Measured], lag: float) -> Iterator[str]:
    for kind in kinds:
        title = "Measured passive" if kind.is_passive else "Measured"
        yield _motion(f"{title} mean speed", kind.travel(lag), lag)
        if kind.spread:
            diffusion, intercept = kind.spread
            error = (
                f", as from a tracking error of {math.sqrt(abs(intercept)) / 2:.2g} µm in x and y"
            )
            yield (
                f"{title} D: {diffusion} µm²/s, from the slope with each track's drift removed. "
                f"The intercept is {intercept:.2g} µm²{error * (intercept > 0)}."
            )


def _instability(summary: Summary, run: Trajectory) -> str:
    if not any(has_front(moment.setup) for moment in run.moments):
        return "The run has no front, and so no t* or wavelength."
    if math.isnan(summary.t_star):
        return (
            "The front is too short to hold any wavelength in the band searched, so it has no t*."
        )
    if not run.moments[summary.frame].front.above_noise:
        return "No wavelength in the band searched stands out, so the front has no t* yet."
    if not summary.peaked:
        return (
            f"The spectral power is still rising at t = {summary.t_star:.4g} s: run for longer to "
            "find t*."
        )
    peclet = f", Pe = {summary.peclet:.3g}" if math.isfinite(summary.peclet) else ""
    if math.isnan(summary.wavelength):
        return (
            f"t* = {summary.t_star:.4g} s{peclet}. The strongest wave is outside the band searched."
        )
    low, high = wavelength_bounds(summary.spectrum, summary.wavelength)
    return (
        f"t* = {summary.t_star:.4g} s, wavelength = {summary.wavelength:.3g} µm "
        f"({low:.3g} to {high:.3g}){peclet}"
    )


def _motion(title: str, travel: Travel, asked: float) -> str:
    since, until, lag, (speed, error), tracks, pairs = travel
    span = f"from t = {since:.4g} to {until:.4g} s"
    if not pairs:
        return f"{title}: none, as no displacement {span} lasts {asked:g} s. Lower --lag."
    nearest = "" if math.isclose(lag, asked, rel_tol=1e-4) else f", the nearest to {asked:g} s"
    basis = f"{tracks:,} track(s) and {pairs:,} pair(s)"
    return f"{title}: {speed:.4g} µm/s {span}, over a lag of {lag:.4g} s{nearest}\n" + (
        f"  ± {error:.2g} µm/s, from {basis}" if math.isfinite(error) else f"  from {basis}"
    )
