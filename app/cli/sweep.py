"""Run every combination of some settings, on this machine or on a Dask cluster.

Each combination is a case, and each case runs `realisations` times with different random seeds.

Repeating the command skips the finished runs and resumes the rest.

The output folder gets a folder for each run, CSV tables, figures of the ensemble averages, and a
methods summary. A note names any cases whose speed or height had not reached a steady state.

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
from collections.abc import Iterator
from pathlib import Path

from microrollers.app.cli.options import (
    add_analysis_arguments,
    add_sweep_arguments,
    note,
    positive_int,
    progress_bar,
)
from microrollers.app.export.cases import case_texts
from microrollers.app.export.ensemble import write_ensemble_figures
from microrollers.app.export.sweep_methods import sweep_methods_text
from microrollers.sim.files import write_atomically
from microrollers.sim.observables.instability import BAND
from microrollers.sim.prediction.result import direction_text
from microrollers.sim.sweep import Ensemble, Sweep, ensembles, load_sweep, run_sweep
from microrollers.sim.sweep.plan import varied

_MOST_LISTED = 20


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
    for text in _comparison_notes(sweep):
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
        write_atomically(folder / "methods.md", sweep_methods_text(outcomes))
    failed = [outcome for outcome in outcomes if outcome.summary is None]
    for outcome in failed:
        name = f"{outcome.case.label}, realisation {outcome.realisation}"
        print(f"failed: {name}: {outcome.error}", file=sys.stderr)
    summaries = [outcome.summary for outcome in outcomes if outcome.summary]
    if early := sum(not (each.peaked or math.isnan(each.t_star)) for each in summaries):
        note(f"{early} run(s) ended before their spectral power peaked.")
    if unsettled := _unsettled(averages):
        note(unsettled)
    print(f"{runs - len(failed)} of {runs} runs finished. See {folder / 'results.csv'}")
    return 1 if failed else 0


def _comparison_notes(sweep: Sweep) -> Iterator[str]:
    """Notes on differences between the cases that make their results hard to compare."""
    setups = [setup for _, setup in sweep.cases]
    seconds = [setup.steps * setup.dt for setup in setups]
    is_unmeant = all(s.duration is None and s.steps == setups[0].steps for s in setups)
    if is_unmeant and max(seconds) > 1.01 * min(seconds):
        yield (
            f"the cases have different time steps, so they last from {min(seconds):.3g} to "
            f"{max(seconds):.3g} s. To make them equally long, give duration in place of steps."
        )
    if len(headings := dict.fromkeys(s.physics.heading for s in setups if s.physics.drifts)) > 1:
        yield (
            "each case's speed is measured along its own drive, or without a drive along its flow "
            f"or +x. Here those directions differ ({', '.join(map(direction_text, headings))}), so "
            "mind the signs."
        )


def _unsettled(averages: list[Ensemble]) -> str:
    """A note on the cases whose speed and height may not be steady, or "" if there are none."""
    cases = [each.case for each in averages]
    texts = zip(averages, case_texts(cases, varied(cases)), strict=True)
    found = [(each, text) for each, text in texts if each.settling.verdict != "settled"]
    if not found:
        return ""
    found.sort(key=lambda pair: pair[0].settling.verdict != "drifting")
    lines = [f"the speed and height of {len(found)} of {len(cases)} case(s) may not be steady."]
    lines += [
        f"  {text or 'all runs'}: {each.settling.verdict}. {each.settling.reason}"
        for each, text in found[:_MOST_LISTED]
    ]
    if len(found) > _MOST_LISTED:
        lines.append(f"  ensemble.csv has the other {len(found) - _MOST_LISTED}.")
    lines.append(
        "  Raise duration or steps and give the same command, which extends the runs. Where the "
        "error is large, more realisations help too."
    )
    setups = [each.case.setup for each, _ in found]
    if any(setup.mover_count > 1 and not all(setup.periodic) for setup in setups):
        lines.append('  A strip or a disc keeps spreading. For a steady state use shape = "layer".')
    return "\n".join(lines)
