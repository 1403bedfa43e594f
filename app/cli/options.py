"""Arguments that several commands share."""

import argparse
import math
import sys
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from tqdm import tqdm

from microrollers.kernels import InputError
from microrollers.sim.files import load_setup
from microrollers.sim.files.archives import base_name
from microrollers.sim.files.measurements import read_measurements
from microrollers.sim.files.positions.choice import ROLES
from microrollers.sim.fitting.points import Points
from microrollers.sim.observables.instability import BAND
from microrollers.sim.observables.trajectory import DEFAULT_LAG
from microrollers.sim.presets import preset_names
from microrollers.sim.runs import Recording, open_recording
from microrollers.sim.runs.runner import Progress
from microrollers.sim.setup import Setup
from microrollers.sim.setup.settings import SETTINGS, schema_of
from microrollers.sim.units import decimal_comma_in, vector_parts

Number = TypeVar("Number", int, float)


def number_type(
    convert: Callable[[str], Number], expected: str, accepts: Callable[[Number], bool]
) -> Callable[[str], Number]:
    """An argument's `type`, which says what was expected if it refuses the text."""

    def parsed(text: str) -> Number:
        with suppress(ValueError):
            if accepts(number := convert(text)):
                return number
        raise argparse.ArgumentTypeError(f"expected {expected}, found {text!r}")

    return parsed


positive_int = number_type(int, "a whole number of at least 1", lambda count: count >= 1)
positive_float = number_type(float, "a number above 0", lambda number: 0 < number < math.inf)


def note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


def add_set_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a setting: particles=4096, diameter=2.8um, periodic=40,80; repeatable",
    )


def add_setup_arguments(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    parser.add_argument(
        "setup",
        metavar="SETUP",
        nargs=None if default is None else "?",
        default=default,
        help=f"a preset ({', '.join(preset_names())}), a setup in TOML, "
        "a RigidMultiblobsWall input file, a snapshot's zip, or a file of start positions",
    )
    add_set_argument(parser)
    parser.add_argument(
        "--positions",
        metavar="FILE",
        help="start from these positions: a table, .clones, XYZ, LAMMPS, NPY, NPZ, MAT or GSD",
    )
    parser.add_argument(
        "--scale",
        type=positive_float,
        metavar="UM",
        help="µm per unit of the positions file, such as the size of a pixel",
    )
    parser.add_argument(
        "--columns",
        metavar="ROLE=NAME,...",
        help="say which column is which, if they are not recognised. Give headings or numbers from "
        f"1, as in x=col,y=row,frame=3. The roles are {', '.join(ROLES)}, and ROLE=none ignores a "
        "column",
    )
    parser.add_argument(
        "--frame",
        type=int,
        metavar="N",
        help="the frame to start from: its number in the table's frame column, or else counted "
        "from 0; -1 is the last (default: the first of a table, the last of a trajectory)",
    )
    parser.add_argument(
        "--wall",
        type=float,
        metavar="Z",
        help="the z of the floor in the positions file (default: 0)",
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
        return [] if key == "bodies" else None
    schema = schema_of(key) if key in SETTINGS else {}
    if schema.get("type") == "string" and "enum" not in schema:
        return text
    if "prefixItems" in schema and len(parts := vector_parts(text)) > 1:
        if key == "shear_rate" and decimal_comma_in(text):  # which also takes one number
            note(
                f"shear_rate is read as {parts[0]} along x and {parts[1]} along y. For one number, "
                "write decimals with a point."
            )
        return [_value("", part) for part in parts]
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError) as error:  # Python refuses a very long whole number.
        if "{" not in text:
            return text  # a bare word, which the setup checks
        raise InputError(
            f"--set {key}: not valid TOML ({str(error).partition(' (at ')[0]}). Write a list of "
            "tables as in '[{shape=\"pillar\", center=[1, 2]}]', with text in double quotes, and "
            "all in single quotes for the shell."
        ) from None
    return [value] if isinstance(value, dict) and schema.get("type") == "array" else value


def positions_options(args: argparse.Namespace) -> dict[str, Any]:
    """The settings that --positions and the flags about it give."""
    flags = {"file": args.positions, "scale": args.scale, "columns": args.columns}
    flags |= {"frame": args.frame, "wall": args.wall}
    return {f"positions_{name}": value for name, value in flags.items() if value is not None}


def setup_from(args: argparse.Namespace) -> Setup:
    given = positions_options(args)
    changes = overrides_from(args) | given
    if args.setup in preset_names() and changes.get("positions_file"):
        # A preset describes what its own start does.
        changes.setdefault("description", f"Started from {base_name(changes['positions_file'])}.")
    setup = load_setup(args.setup, **changes)
    if given and setup.positions_file is None:
        flag = next(iter(given)).replace("positions_", "--")
        raise InputError(f"{flag} applies to a positions file. Name one with --positions.")
    return setup


def add_table_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--units",
        nargs="+",
        default=[],
        metavar="UNIT",
        help="the table's units, if its header has none, as in Hz um/s. For speeds in pixels of "
        "0.5 um per second, write speed=0.5um/s",
    )
    parser.add_argument(
        "--columns",
        metavar="ROLE=NAME,...",
        help="say which column is which, if they are not recognised. Give headings or numbers from "
        "1, as in frequency=1,speed=2+3+4. A role is the name of a setting, or speed, diffusion, "
        "height, error, sd, count, bead or sheet",
    )
    parser.add_argument(
        "--error", help="the error of every value in the table, as in 5%% or 0.3um/s"
    )


def points_from(table: str, args: argparse.Namespace) -> Points:
    return Points.of(read_measurements(table, args.columns, " ".join(args.units), args.error))


def add_recording_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "run", metavar="RUN", help="a run folder or its zip, or a .config or .gsd trajectory"
    )
    parser.add_argument(
        "--setup",
        metavar="SETUP",
        help="for a trajectory with no run folder: the input file, setup or preset that gives its "
        "radius and dt",
    )
    add_set_argument(parser)


def recording_from(args: argparse.Namespace) -> Recording:
    setup = None if args.setup is None else load_setup(args.setup, positions_file=None)
    return open_recording(args.run, setup, **overrides_from(args))


def add_analysis_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--lag",
        type=positive_float,
        default=DEFAULT_LAG,
        metavar="S",
        help="the time over which displacements are measured for speeds, rounded to the saved "
        f"frames; default: {DEFAULT_LAG:g} s",
    )
    parser.add_argument(
        "--band",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the wavenumbers in 1/µm in which to look for the front's wavelength and for t*, the "
        f"time when its fingers are strongest; default: the paper's, {BAND[0]:g} {BAND[1]:g}",
    )


def add_sweep_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=positive_int,
        metavar="N",
        help="how many runs go at once on this machine (default: one per core, or one per GPU with "
        "device = cuda)",
    )
    where.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="send the runs to a running Dask scheduler. Its workers must see the output folder at "
        "the same path",
    )


@contextmanager
def progress_bar(description: str, unit: str = "step", hint: str = "") -> Iterator[Progress]:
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
