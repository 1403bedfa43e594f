"""Arguments that several commands share."""

import argparse
import math
import sys
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from microrollers.kernels import InputError
from microrollers.sim.files import load_setup
from microrollers.sim.presets import preset_names
from microrollers.sim.runs import Recording, open_recording
from microrollers.sim.setup import Setup

COMPILING = "a first run compiles for a minute"
_TEXT_FIELDS = ("description", "positions_file")
_VECTOR_FIELDS = ("omega", "periodic")


def positive_int(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number of at least 1, found {text!r}")
    return int(text)


def positive_float(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number above 0, found {text!r}")


def add_set_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a setup field: particles=4096, noise=false, periodic=40,80; repeatable",
    )


def add_setup_arguments(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    parser.add_argument(
        "setup",
        metavar="SETUP",
        nargs=None if default is None else "?",
        default=default,
        help=f"a preset ({', '.join(preset_names())}), a setup in TOML, "
        "a RigidMultiblobsWall input file, or a file of start positions",
    )
    add_set_argument(parser)
    parser.add_argument(
        "--positions",
        metavar="FILE",
        help="start from these positions: .clones, CSV, TSV, XYZ, NPY, NPZ or GSD",
    )
    parser.add_argument(
        "--scale",
        type=positive_float,
        metavar="UM",
        help="µm per unit of the positions file, such as the size of a pixel",
    )


def overrides_from(args: argparse.Namespace) -> dict[str, Any]:
    overrides = {}
    for assignment in args.set:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"--set {assignment!r}: expected KEY=VALUE, as in --set dt=0.008.")
        overrides[key] = _value(key, text)
    return overrides


def _value(key: str, text: str) -> Any:
    if text.lower() == "none":
        return None
    if key in _TEXT_FIELDS:
        return text
    if key in _VECTOR_FIELDS:
        parts = text.strip("[]()").replace(",", " ").split()
        return [_value("", part) for part in parts] if len(parts) > 1 else _value("", text)
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text  # a bare word, which the setup checks


def setup_from(args: argparse.Namespace) -> Setup:
    options = {"positions_file": args.positions, "positions_scale": args.scale}
    given = {key: value for key, value in options.items() if value is not None}
    setup = load_setup(args.setup, **overrides_from(args) | given)
    if args.scale is not None and setup.positions_file is None:
        raise InputError("--scale applies to a positions file. Name one with --positions.")
    return setup


def add_recording_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="a run folder, or a .config or .gsd trajectory")
    parser.add_argument(
        "--setup",
        metavar="SETUP",
        help="for a bare trajectory: the input file, setup or preset that gives its radius and dt",
    )
    add_set_argument(parser)


def recording_from(args: argparse.Namespace) -> Recording:
    setup = None if args.setup is None else load_setup(args.setup, positions_file=None)
    return open_recording(args.run, setup, **overrides_from(args))


def add_sweep_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=positive_int,
        metavar="N",
        help="runs at a time on this machine, which share its cores (default: one per core)",
    )
    where.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="use a running Dask scheduler, whose workers see the output folder at the same path",
    )


@contextmanager
def progress_bar(
    description: str, unit: str = "step", hint: str = ""
) -> Iterator[Callable[[int, int], None]]:
    """Yield `progress(done, total)`. The bar appears with the first call, and shows the `hint`
    until it first moves."""
    bar: tqdm | None = None

    def progress(done: int, total: int) -> None:
        nonlocal bar
        if bar is None:
            # A batch job's log gets a line now and then; a terminal gets a moving bar.
            interval = 0.2 if sys.stderr.isatty() else 10
            bar = tqdm(
                desc=description,
                unit=unit,
                initial=done,
                total=total,
                mininterval=interval,
                miniters=1,
                smoothing=0.1,
                postfix=hint or None,
            )
        if done != bar.n:
            bar.set_postfix_str("", refresh=False)
        bar.total = total
        bar.update(done - bar.n)

    try:
        yield progress
    finally:
        if bar is not None:
            bar.close()
