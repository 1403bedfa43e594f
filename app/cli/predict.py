"""Predict the steady speed, diffusion and height of one bead or of a layer, each as a range.

Each range covers the surface properties that you did not give, any uncertainties that you did give
(as in diameter=2.8+-0.1um), and the statistical error. The report says which matters most.

The default is model = "realistic": lubrication, a prescribed angular velocity, all periodic images
and the automatic time step. If you only describe your beads, the prediction is for one bead. Add an
area_fraction to predict a layer.

examples:
  microrollers predict --set diameter=2.8um --set density=1.6g/cm3 --set temperature=22C \\
      --set salt=0.1mM --set frequency=5Hz --set area_fraction=0.1
  microrollers predict beads.toml --frequencies 2 5 10 20 --out beads
  microrollers predict beads.toml --data speeds.xlsx
  microrollers predict dense-layer --set particles=1 --set shear_rate=-5
  microrollers predict beads.toml --set "ceiling=20 +- 2 um" --set sealed=true

exit codes: 0 done, 1 failed, 2 bad input, 130 Ctrl-C
"""

import argparse
import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from microrollers.app.cli.options import note, overrides_from, points_from
from microrollers.app.cli.reports import (
    JsonProgress,
    add_shared_arguments,
    lines_as_json,
    make_folder,
    sample_from,
    wording,
)
from microrollers.kernels import InputError
from microrollers.sim import Prediction, Setup
from microrollers.sim.fitting.comparison import Comparison
from microrollers.sim.prediction import predict
from microrollers.sim.prediction.case import case_of, needs_run
from microrollers.sim.prediction.curve import curve_direction, frequencies_in
from microrollers.sim.prediction.result import ranking_of, remarks_of, remarks_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("setup", metavar="SETUP", nargs="?", help="a preset or a setup file")
    parser.add_argument(
        "--frequencies",
        nargs="+",
        metavar="F",
        help="predict at each of these frequencies, in Hz or with a unit, and write a table and a "
        "figure",
    )
    parser.add_argument(
        "--data",
        metavar="TABLE",
        help="plot a table of measurements beside the model, with nothing fitted. The model is "
        "computed at the table's settings, or at --frequencies",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="the folder for the table, figure and report (default with several frequencies or "
        "with --data: prediction)",
    )
    add_shared_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with wording(args) as worded:
        return _run(args, worded)


def _run(args: argparse.Namespace, worded: Callable[[str], str]) -> int:
    setup, frequencies = _setup_and_frequencies(args)
    setups = [setup.replace(frequency=each) for each in frequencies] or [setup]
    direction = curve_direction(setups[0]) if len(setups) > 1 else None
    comparison = None
    if args.data:
        comparison = Comparison(setup, points_from(args.data, args), frequencies)
        setups, direction = comparison.setups, comparison.direction
    elif args.units or args.columns or args.error:
        raise InputError("--units, --columns and --error describe a table. Name one with --data.")
    for each in setups:  # Any that is refused, is so before the others have run.
        case_of(each)
    folder = args.out or (Path("prediction") if len(setups) > 1 or comparison else None)
    if folder:
        make_folder(folder, _file_names(), (args.setup, args.data))

    predictions: list[Prediction] = []
    for number, each in enumerate(setups, start=1):
        telling: dict[str, Any] = {"progress": not args.quiet}
        if args.json and not args.quiet:
            progress = JsonProgress(number - 1, len(setups))
            telling = {"progress": progress, "announce": progress.announce}
        # The other walls have their columns in a table of predictions alone.
        telling["other_walls"] = bool(args.json or folder) and not comparison
        prediction = predict(each, accuracy=args.accuracy, direction=direction, **telling)
        predictions.append(prediction)
        if args.json:
            print(_json_line(predictions, comparison, worded), flush=True)
        elif not comparison:
            print(f"{prediction.table}\n", flush=True)
        # What took a run is saved at once, so that Ctrl-C loses only the point under way.
        if folder and (needs_run(prediction.setup.physics) or number == len(setups)):
            _write(folder, predictions, comparison)
    if not args.json:
        print(
            comparison.report(predictions) if comparison else remarks_text(remarks_of(predictions))
        )
        if folder:
            print(f"\nThe table, the figure and this report are in {folder}")
    return 0


def _json_line(
    predictions: list[Prediction], comparison: Comparison | None, worded: Callable[[str], str]
) -> str:
    """The last prediction, with the remarks on all."""
    last = predictions[-1]
    heading, lines, advice = ranking_of(last)
    causes = [
        {"name": cause.name, "spread": cause.spread, "words": worded(words), "amount": amount}
        for cause, (words, amount) in zip(last.causes, lines, strict=False)
    ]
    texts: dict[str, Any] = {
        "rows": last.rows,
        "ranking": {"heading": heading, "causes": causes, "advice": worded(advice)},
        "remarks": {t: list(map(worded, said)) for t, said in remarks_of(predictions).items()},
    }
    if comparison:
        last = replace(last, weaker_wall=None, stronger_wall=None)  # Reading them would run them.
        texts["lines"] = lines_as_json(comparison.lines(predictions))
        texts["verdict"] = [comparison.verdict(predictions)]
    return json.dumps(last.record | {"drifts_sideways": last.drifts_sideways} | texts)


# The next two import late, as Matplotlib would double the time that one bead takes.
def _file_names() -> tuple[str, ...]:
    from microrollers.app.export import comparisons, predictions

    return (*predictions.FILES, *comparisons.DATA_FILES)


def _write(folder: Path, predictions: list[Prediction], comparison: Comparison | None) -> None:
    from microrollers.app.export.comparisons import write_data_and_model
    from microrollers.app.export.predictions import write_predictions

    if comparison:
        write_data_and_model(folder, comparison, predictions)
    else:
        write_predictions(folder, predictions)


def _setup_and_frequencies(args: argparse.Namespace) -> tuple[Setup, list[Any]]:
    changes = overrides_from(args)
    frequencies, doubt = frequencies_in(" ".join(args.frequencies or []))
    if doubt:
        note(doubt)
    if isinstance(changes.get("frequency"), list):
        frequencies = [*changes.pop("frequency"), *frequencies]
    return sample_from(args.setup, changes), frequencies
