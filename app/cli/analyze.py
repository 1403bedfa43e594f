"""Make CSV tables and publication figures from a saved run.

  heights, density, spectrum   P(h), ρ(x) and |n̂(k_y)|², at chosen times and as a map against time
  history                      spectral power, wavelength, front position and mean height
  summary.csv                  t*, and the wavelength and the Péclet number at t*

examples:
  microrollers analyze run1
  microrollers analyze run1 --times 0 5 10 --formats pdf --out figures
  microrollers analyze run.rollers.config --setup inputfile_rollers.dat
"""

import argparse
import math
from pathlib import Path

from microrollers.app.cli.options import add_recording_arguments, progress_bar, recording_from
from microrollers.app.export.analysis import write_analysis
from microrollers.app.export.figures import FIGURE_FORMATS
from microrollers.app.export.replay import Replay
from microrollers.app.export.targets import default_target
from microrollers.sim.runs import Summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: RUN/analysis")
    parser.add_argument(
        "--times",
        type=float,
        nargs="+",
        default=[],
        metavar="T",
        help="when to draw the curves, in s; default: the start, t* and the end",
    )
    parser.add_argument(
        "--formats", nargs="+", choices=FIGURE_FORMATS, default=FIGURE_FORMATS, help="default: all"
    )


def run(args: argparse.Namespace) -> int:
    with recording_from(args) as recording, progress_bar("analyze", "frame") as progress:
        times = [Replay([recording]).checked_time("--times", time) for time in args.times]
        out = args.out or default_target(args.run, "analysis")
        summary = write_analysis(recording, out, args.formats, times, progress)
    print(f"{_finding(summary)}\nWrote tables and figures to {out}")
    return 0


def _finding(summary: Summary) -> str:
    if math.isnan(summary.t_star):
        return "The run is too narrow along y to have a t* or a wavelength."
    if not summary.peaked:
        return (
            f"The spectral power is still rising at t = {summary.t_star:.4g} s: run on to find t*."
        )
    return (
        f"t* = {summary.t_star:.4g} s, wavelength = {summary.wavelength:.3g} µm, "
        f"Pe = {summary.peclet:.3g}"
    )
