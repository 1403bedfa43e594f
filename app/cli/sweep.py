"""Run a grid of parameters times realisations, on this machine or on a Dask cluster.

Run it again to skip what is finished and resume what is not. The output folder gets a run folder
for each run, tidy CSV tables, and figures of the ensemble averages.

a sweep file:
  setup = "fingering"
  realisations = 4
  [set]
  particles = 4096
  [grid]
  gravitational_height = [1.5, 3.5]
  noise = [true, false]

exit codes: 0 done, 1 some run failed, 2 bad input, 130 Ctrl-C, 143 terminated
"""

import argparse
import math
import signal
import sys
from pathlib import Path

from microrollers.app.cli.options import (
    add_analysis_arguments,
    add_sweep_arguments,
    note,
    positive_int,
    progress_bar,
)
from microrollers.app.export.ensemble import write_ensemble_figures
from microrollers.sim.observables.instability import BAND
from microrollers.sim.sweep import ensembles, load_sweep, run_sweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the sweep, in TOML")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the output folder (default: FILE without .toml)"
    )
    add_sweep_arguments(parser)
    parser.add_argument(
        "--threads",
        type=positive_int,
        metavar="N",
        help="CPU threads in each run (default: its share of the cores, or 1 with --scheduler)",
    )
    add_analysis_arguments(parser)


def run(args: argparse.Namespace) -> int:
    sweep = load_sweep(args.file)
    folder = args.out or args.file.with_suffix("" if args.file.suffix else ".out")
    runs = len(sweep.cases) * sweep.realisations
    print(f"{len(sweep.cases)} case(s) × {sweep.realisations} realisation(s), in {folder}")
    for text in filter(None, dict.fromkeys(setup.step_warning for _, setup in sweep.cases)):
        note(text)
    usual = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with progress_bar("sweep", hint="a first run compiles for half a minute") as progress:
            outcomes = run_sweep(
                sweep,
                folder,
                scheduler=args.scheduler,
                workers=args.workers,
                threads=args.threads,
                progress=progress,
                lag=args.lag,
                band=args.band or BAND,
            )
    except (KeyboardInterrupt, SystemExit):
        print("The same command carries the sweep on.", file=sys.stderr)
        raise
    finally:
        signal.signal(signal.SIGTERM, usual)

    if averages := ensembles(outcomes):
        write_ensemble_figures(folder, averages)
    failed = [outcome for outcome in outcomes if outcome.summary is None]
    for outcome in failed:
        name = f"{outcome.case.label}, realisation {outcome.realisation}"
        print(f"failed: {name}: {outcome.error}", file=sys.stderr)
    summaries = [outcome.summary for outcome in outcomes if outcome.summary]
    if early := sum(not (each.peaked or math.isnan(each.t_star)) for each in summaries):
        note(f"{early} run(s) ended before their spectral power peaked.")
    print(f"{runs - len(failed)} of {runs} runs finished. See {folder / 'results.csv'}")
    return 1 if failed else 0
