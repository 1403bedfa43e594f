"""What `predict` and `fit` share: their arguments, their folder, and their lines of JSON."""

import argparse
import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from microrollers.app.cli.headless import add_headless_arguments, deferred_signals
from microrollers.app.cli.options import (
    add_set_argument,
    add_table_arguments,
    positive_float,
)
from microrollers.kernels import InputError, MicrorollersError, set_threads
from microrollers.kernels.errors import as_note
from microrollers.sim import Setup, load_setup
from microrollers.sim.files.storage import writing
from microrollers.sim.fitting.lines import Line
from microrollers.sim.prediction import ACCURACY
from microrollers.sim.prediction.case import beads_or_layer, grown


def add_shared_arguments(parser: argparse.ArgumentParser) -> None:
    add_set_argument(parser)
    parser.add_argument(
        "--accuracy",
        type=positive_float,
        default=ACCURACY,
        metavar="X",
        help=f"the relative statistical error to aim for (default: {ACCURACY:g}). Halving it takes "
        "up to four times as long",
    )
    add_table_arguments(parser)
    parser.add_argument(
        "--json", action="store_true", help="print the progress and each result as a line of JSON"
    )
    # For the page, which puts its own labels on the settings in the JSON's remarks and in an error.
    parser.add_argument("--mark-settings", action="store_true", help=argparse.SUPPRESS)
    add_headless_arguments(parser)


@contextmanager
def wording(args: argparse.Namespace) -> Iterator[Callable[[str], str]]:
    """Run a command with its threads and a safe Ctrl-C. It gets the function that words notes."""
    if args.threads:
        set_threads(args.threads)
    try:
        with deferred_signals(lambda: False):
            yield _marked if args.mark_settings else str
    except MicrorollersError as error:
        if args.mark_settings:
            error.args = (_marked(error.note),)
        raise


def _marked(message: str) -> str:
    return as_note(message).worded("`{}`".format)


def sample_from(name: str | None, changes: dict[str, Any]) -> Setup:
    return beads_or_layer(changes) if name is None else grown(load_setup(name, **changes), changes)


def make_folder(folder: Path, written: Sequence[str], inputs: Sequence[str | None]) -> None:
    """Make the folder for these files, unless one of them would replace an input."""
    for given in (Path(name).expanduser() for name in inputs if name and len(name) < 250):
        given = given / "setup.toml" if given.is_dir() else given
        if given.exists() and any(
            (p := folder / n).exists() and p.samefile(given) for n in written
        ):
            raise InputError(f"The results would replace {given}. Give another folder with --out.")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)


def lines_as_json(lines: Sequence[Line]) -> list[dict[str, Any]]:
    """Each line's rows of x, y, low and high, in the order of x."""
    return [
        {
            "label": line.label,
            "is_joined": line.is_joined,
            "rows": sorted(
                row
                for row in np.transpose([line.x, line.y, line.low, line.high]).tolist()
                if all(map(math.isfinite, row))
            ),
        }
        for line in lines
    ]


class JsonProgress:
    """Prints the share of all the work that is done, as lines of JSON."""

    def __init__(self, number: int = 0, count: int = 1) -> None:
        self._number, self._count, self._share = number, count, number / count

    def __call__(self, done: int, total: int) -> None:
        self._share = (self._number + done / total) / self._count
        print(json.dumps({"progress": self._share}), flush=True)

    def announce(self, text: str) -> None:
        print(json.dumps({"progress": self._share, "note": text}), flush=True)
