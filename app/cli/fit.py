"""Fit unknown settings, such as the roughness, to a table of measurements.

The table, in CSV or Excel, gives a speed, a diffusion coefficient or a height against settings such
as the frequency. It may have a column of errors, a column for each bead, or a row for each
measurement. TABLE may also be one number, such as "12.5 +- 0.5 um/s".

The output folder gets the fitted setup, a figure, a table, a methods paragraph and the report. Give
the fitted setup to `predict`, and the predicted ranges come from the fit.

A fit to single beads takes seconds. A layer or a rigid body needs simulations, which are kept in
the folder: stop at any time, and repeat the command to continue.

examples:
  microrollers fit beads.toml speeds.xlsx --vary roughness friction --out mine
  microrollers predict mine/setup.toml --set area_fraction=0.2

exit codes: 0 done, 1 failed, 2 bad input, 130 Ctrl-C
"""

import argparse
import json
import math
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from microrollers.app.cli.options import note, overrides_from, points_from
from microrollers.app.cli.reports import (
    JsonProgress,
    add_shared_arguments,
    lines_as_json,
    make_folder,
    sample_from,
    wording,
)
from microrollers.app.export.comparisons import FIT_FILES, RUNS_FILE, write_fit
from microrollers.kernels import InputError
from microrollers.sim import Fit
from microrollers.sim.fitting import fits
from microrollers.sim.fitting.lines import Line
from microrollers.sim.fitting.result import correlation_lines, rows, verdict
from microrollers.sim.prediction import shown_progress
from microrollers.sim.setup.fitted import Doubts


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "setup", metavar="SETUP", nargs="?", help="a preset or a setup file; or use --set alone"
    )
    parser.add_argument("table", metavar="TABLE", help="the measurements")
    parser.add_argument(
        "--vary",
        nargs="+",
        metavar="SETTING",
        help="the settings to fit (default: up to three that you have not given and that affect "
        "the data)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("fit"),
        metavar="DIR",
        help="the output folder (default: fit)",
    )
    add_shared_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with wording(args) as worded:
        if args.setup is None and not args.set:
            raise InputError("Give the setup and then the table, as in: fit beads.toml speeds.xlsx")
        setup, points = sample_from(args.setup, overrides_from(args)), points_from(args.table, args)
        _check_is_ours(args.out)
        make_folder(args.out, FIT_FILES, (args.setup, args.table))
        vary, found = " ".join(args.vary or ()), None
        as_json = JsonProgress()
        progress = not args.quiet and (as_json if args.json else True)
        with shown_progress(progress, "fit", as_json.announce if args.json else note) as telling:
            try:
                for better in fits(
                    setup, points, vary, args.accuracy, args.out / RUNS_FILE, *telling
                ):
                    lines = better.lines()
                    write_fit(args.out, better, lines)
                    found = better
                    if args.json:
                        print(_json_line(found, lines, worded), flush=True)
            except KeyboardInterrupt:
                kept = "The best fit so far, and every" if found else "Every"
                print(
                    f"\nStopped. {kept} finished run is in {args.out}. Repeat the command to carry "
                    "on.",
                    file=sys.stderr,
                )
                return 130
    if not args.json:
        print(f"{found}\n\nThe fitted setup, the figure and a methods paragraph are in {args.out}")
    return 0


def _check_is_ours(folder: Path) -> None:
    """Only an earlier fit's files may be replaced."""
    there = [name for name in FIT_FILES if (folder / name).exists()]
    if there and not ((folder / RUNS_FILE).exists() or (folder / "fit.pdf").exists()):
        raise InputError(
            f"{folder / there[0]} would be replaced, and it is not from a fit. Give another folder "
            "with --out."
        )


def _json_line(fit: Fit, lines: Sequence[Line], worded: Callable[[str], str]) -> str:
    def finite(number: object) -> object:
        return None if isinstance(number, float) and not math.isfinite(number) else number

    written, numbers = fit.setup.written, ("chi_square", "freedom", "chance", "scatter", "misfit")
    return json.dumps(
        {name: finite(getattr(fit, name)) for name in (*numbers, "is_poor", "is_finished")}
        | {
            "values": {
                name: {key: finite(number) for key, number in value._asdict().items()}
                for name, value in fit.values.items()
            },
            "correlations": [[*names, size] for names, size in fit.correlations.items()],
            "settings": {name: written[name] for name in Doubts.of(fit.setup).varied},
            "fitted": written.get("fitted"),
            "rows": [[worded(name), *texts] for name, *texts in rows(fit)],
            "verdict": list(map(worded, (verdict(fit), *correlation_lines(fit)))),
            "remarks": {
                "Method": list(map(worded, fit.method)),
                "Limits": list(map(worded, fit.limits)),
            },
            "lines": lines_as_json(lines),
        }
    )
