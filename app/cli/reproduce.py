"""Repeat the paper's simulations and two published experiments, and report how well they agree.

The paper is Balboa Usabiaga, Delmotte and Donev, J. Chem. Phys. 146, 134104 (2017).

  part 1   convergence of the Brownian noise (the Lanczos method), with and without the wall
  part 2   heights and g(r) of a passive layer against Monte Carlo: two schemes, four time steps
  part 3   fingering at three heights, with and without noise: its time t*, wavelength and Pe
  part 4   the speeds in a dense layer of rollers, against experiment
  part 5   diffusion in a passive monolayer, against experiment

Runs are kept in --out. Repeating the command reuses the finished runs and resumes the rest.

examples:
  microrollers reproduce --quick
  microrollers reproduce --parts 3 --particles 32768 --heights 1.5 --runs brownian --realisations 8
  microrollers reproduce --parts 4 5 --measured FOLDER
  microrollers reproduce --full --scheduler tcp://HOST:8786
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from microrollers.app.cli.options import (
    add_sweep_arguments,
    positive_float,
    positive_int,
    progress_bar,
)
from microrollers.app.reproduce import convergence, equilibrium, experiments, instability
from microrollers.app.reproduce.profiles import read_paper_curves
from microrollers.app.reproduce.published import PARTICLES, PUBLISHED, REALISATIONS, read_measured
from microrollers.app.reproduce.report import Section, write_report
from microrollers.sim.files.storage import writing
from microrollers.sim.sweep import Outcome, Sweep, run_sweep


class _Sizes(NamedTuple):
    lanczos_particles: Sequence[int]
    layer_particles: int
    layer_seconds: float
    particles: int
    realisations: int
    most_dense_rollers: int = 2048
    length: float = instability.USUAL_LENGTH


class _Part(NamedTuple):
    """A part of the report that is made by a sweep, as all but part 1 are."""

    number: int
    name: str
    make_sweep: Callable[[], Sweep]
    describe: Callable[[Sequence[Outcome]], Section]


_PARTS = (1, 2, 3, 4, 5)
_NOISES = {"brownian": True, "deterministic": False}
_LONGEST_DENSE_RUN = 30.0  # s
_QUICK = _Sizes((256, 1024, 4096), 128, 20.0, 2048, 1, most_dense_rollers=512)
_USUAL = _Sizes((256, 1024, 4096, 16384), 256, 100.0, 4096, 2)
_FULL = _Sizes((1024, 4096, 16384, 32768), 1000, 200.0, PARTICLES, REALISATIONS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default="reproduction", metavar="DIR", help="default: reproduction")
    size = parser.add_mutually_exclusive_group()
    for flag, sizes, meaning in [
        ("--quick", _QUICK, "small sizes, for a first look in minutes"),
        ("--full", _FULL, "the paper's sizes, which take hours on a few cores"),
    ]:
        size.add_argument(flag, dest="sizes", action="store_const", const=sizes, help=meaning)
    parser.set_defaults(sizes=_USUAL)
    add("--parts", type=int, nargs="+", choices=_PARTS, default=_PARTS, help="default: all")
    for flag, files in [
        ("--measured", "rollers_measured_speeds.csv and monolayer_msd.csv"),
        ("--paper", "heights_1.5_brownian.csv and density_1.5_brownian.csv"),
    ]:
        add(flag, type=Path, metavar="DIR", help=f"overlay {files} from this folder")
    add_sweep_arguments(parser)

    add = parser.add_argument_group(
        "sizes, which override the defaults, --quick and --full"
    ).add_argument
    add(
        "--lanczos-particles", type=positive_int, nargs="+", metavar="N", help="particles in part 1"
    )
    add("--layer-particles", type=positive_int, metavar="N", help="particles in parts 2 and 5")
    add(
        "--layer-seconds",
        type=positive_float,
        metavar="T",
        help="simulated seconds per run in part 2. Part 5 takes half as many, and part 4 at most "
        "30",
    )
    add(
        "--particles",
        type=positive_int,
        metavar="N",
        help="rollers in part 3 (default: 4096), and in part 4 up to 2048",
    )
    add(
        "--realisations",
        "--realizations",
        type=positive_int,
        metavar="N",
        help="independent runs of each case in part 3; default: 2",
    )
    add(
        "--length",
        type=positive_float,
        metavar="X",
        help="length of the runs in part 3, as a multiple of the published t*; default: 2",
    )
    add(
        "--heights",
        type=float,
        nargs="+",
        choices=PUBLISHED,
        help="gravitational heights in part 3, in radii; default: all",
    )
    add(
        "--runs",
        nargs="+",
        type=str.lower,
        choices=_NOISES,
        help="kinds of run in part 3; default: both",
    )


def run(args: argparse.Namespace) -> int:
    given = {name: getattr(args, name) for name in _Sizes._fields if getattr(args, name, None)}
    sizes = args.sizes._replace(**given)
    # First, so that bad input is refused before any run.
    parts = [(p, p.make_sweep()) for p in _swept_parts(sizes, args) if p.number in args.parts]
    with writing(args.out):
        args.out.mkdir(parents=True, exist_ok=True)

    sections = []
    if 1 in args.parts:
        with progress_bar("part 1", "size") as progress:
            counts = sorted(set(sizes.lanczos_particles))
            sections.append(convergence.section(args.out, counts, progress))
    sections += [_section_of(part, sweep, args) for part, sweep in parts]

    path = write_report(args.out, sections, _command(args, given))
    failures = [failure for section in sections for failure in section.failures]
    for failure in failures:
        print(failure, file=sys.stderr)
    print(f"Wrote {path}")
    return 1 if failures else 0


def _swept_parts(sizes: _Sizes, args: argparse.Namespace) -> list[_Part]:
    heights, half = args.heights or list(PUBLISHED), sizes.layer_seconds / 2
    noises = [_NOISES[name] for name in args.runs or _NOISES]
    layer = partial(equilibrium.sweep, sizes.layer_particles, sizes.layer_seconds)
    strip = partial(
        instability.sweep, sizes.particles, heights, sizes.realisations, sizes.length, noises
    )
    rollers = min(sizes.particles, sizes.most_dense_rollers)
    dense = partial(experiments.dense_layer_sweep, rollers, min(half, _LONGEST_DENSE_RUN))
    monolayer = partial(experiments.monolayer_sweep, sizes.layer_particles, half)
    measured = read_measured(args.measured) if args.measured else None
    paper = read_paper_curves(args.paper) if args.paper else None
    return [
        _Part(2, "layer", layer, equilibrium.section),
        _Part(3, "strip", strip, partial(instability.section, paper=paper)),
        _Part(4, "dense-layer", dense, partial(experiments.dense_layer_section, measured=measured)),
        _Part(5, "monolayer", monolayer, partial(experiments.monolayer_section, measured=measured)),
    ]


def _section_of(part: _Part, sweep: Sweep, args: argparse.Namespace) -> Section:
    folder = args.out / f"{part.name}-{sweep.cases[0].setup.particles}"
    with progress_bar(f"part {part.number}") as progress:
        outcomes = run_sweep(
            sweep, folder, scheduler=args.scheduler, workers=args.workers, progress=progress
        )
    failures = [
        f"Left out: {outcome.case.label}, realisation {outcome.realisation}. {outcome.error}"
        for outcome in outcomes
        if outcome.summary is None
    ]
    return part.describe(outcomes)._replace(failures=failures)


def _command(args: argparse.Namespace, given: dict[str, Any]) -> str:
    """The command that gives these results, without this machine's paths and addresses."""
    words = ["microrollers reproduce", {_QUICK: "--quick", _FULL: "--full"}.get(args.sizes, "")]
    parts = None if len(set(args.parts)) == len(_PARTS) else args.parts
    flags = {"parts": parts, "heights": args.heights, "runs": args.runs} | given
    for name, value in flags.items():
        if value:
            words.append(f"--{name.replace('_', '-')}")
            words += value if isinstance(value, list) else [value]
    return " ".join(str(word).removesuffix(".0") for word in words if word)
