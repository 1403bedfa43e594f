"""Compute the paper's results and two experiments, and report them beside the published figures.

  part 1   Lanczos error against iteration, with the wall and without it
  part 2   P(h) and g(r) of a passive layer against Monte Carlo, for both schemes at four time steps
  part 3   the instability at three heights, Brownian and deterministic: t*, wavelength and Pe
  part 4   the speeds in a dense layer of rollers, against experiment
  part 5   diffusion in a passive monolayer, against experiment

Runs are kept in --out. The same command again reuses those that are finished and resumes the rest.

examples:
  microrollers reproduce --quick
  microrollers reproduce --parts 3 --particles 32768 --heights 1.5 --realisations 1
  microrollers reproduce --parts 4 5 --measured FOLDER
  microrollers reproduce --full --scheduler tcp://HOST:8786
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from microrollers.app.cli.options import (
    add_sweep_arguments,
    positive_float,
    positive_int,
    progress_bar,
)
from microrollers.app.reproduce.convergence import convergence_section
from microrollers.app.reproduce.equilibrium import equilibrium_section, equilibrium_sweep
from microrollers.app.reproduce.experiments import (
    dense_layer_section,
    dense_layer_sweep,
    monolayer_section,
    monolayer_sweep,
)
from microrollers.app.reproduce.instability import (
    USUAL_LENGTH,
    instability_section,
    instability_sweep,
)
from microrollers.app.reproduce.measured import read_measured
from microrollers.app.reproduce.profiles import read_paper_curves
from microrollers.app.reproduce.published import PARTICLES, PUBLISHED, REALISATIONS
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
    length: float = USUAL_LENGTH


_PARTS = (1, 2, 3, 4, 5)
_LONGEST_DENSE_RUN = 30.0  # s
_QUICK = _Sizes((256, 1024, 4096), 128, 20.0, 2048, 1, most_dense_rollers=512)
_USUAL = _Sizes((256, 1024, 4096, 16384), 256, 100.0, 4096, 2)
_FULL = _Sizes((1024, 4096, 16384, 32768), 1000, 200.0, PARTICLES, REALISATIONS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("reproduction"),
        metavar="DIR",
        help="default: reproduction",
    )
    size = parser.add_mutually_exclusive_group()
    for flag, sizes, meaning in [
        ("--quick", _QUICK, "small sizes, for a first look in minutes"),
        ("--full", _FULL, "the paper's sizes, which take hours on a few cores"),
    ]:
        size.add_argument(flag, dest="sizes", action="store_const", const=sizes, help=meaning)
    parser.set_defaults(sizes=_USUAL)
    parser.add_argument(
        "--parts", type=int, nargs="+", choices=_PARTS, default=_PARTS, help="default: all"
    )
    parser.add_argument(
        "--measured",
        type=Path,
        metavar="DIR",
        help="overlay rollers_measured_speeds.csv and monolayer_msd.csv from this folder",
    )
    parser.add_argument(
        "--paper",
        type=Path,
        metavar="DIR",
        help="overlay heights_1.5_brownian.csv and density_1.5_brownian.csv from this folder",
    )
    add_sweep_arguments(parser)

    add = parser.add_argument_group("sizes, in place of the usual, quick or full ones").add_argument
    add("--lanczos-particles", type=positive_int, nargs="+", metavar="N", help="part 1")
    add("--layer-particles", type=positive_int, metavar="N", help="parts 2 and 5")
    add(
        "--layer-seconds",
        type=positive_float,
        metavar="T",
        help="the length of a run in part 2; half of it in part 5, and in part 4 up to 30",
    )
    add(
        "--particles",
        type=positive_int,
        metavar="N",
        help="part 3, usually 4096; and part 4, up to 2048",
    )
    add(
        "--realisations", "--realizations", type=positive_int, metavar="N", help="part 3; usually 2"
    )
    add("--length", type=positive_float, metavar="X", help="part 3: in published t*; usually 2")
    add("--heights", type=float, nargs="+", choices=PUBLISHED, help="part 3: h_g/a; default: all")


def run(args: argparse.Namespace) -> int:
    given = {name: getattr(args, name) for name in _Sizes._fields if getattr(args, name, None)}
    sizes, heights = args.sizes._replace(**given), args.heights or list(PUBLISHED)
    # The sweeps are made first, so that a bad size is refused before anything has run.
    layer = equilibrium_sweep(sizes.layer_particles, sizes.layer_seconds)
    strip = instability_sweep(sizes.particles, heights, sizes.realisations, sizes.length)
    half = sizes.layer_seconds / 2
    dense = dense_layer_sweep(
        min(sizes.particles, sizes.most_dense_rollers), min(half, _LONGEST_DENSE_RUN)
    )
    monolayer = monolayer_sweep(sizes.layer_particles, half)
    measured = read_measured(args.measured) if args.measured else None
    paper = read_paper_curves(args.paper) if args.paper else None
    with writing(args.out):
        args.out.mkdir(parents=True, exist_ok=True)

    sections = []
    if 1 in args.parts:
        with progress_bar("part 1", "size") as progress:
            sections.append(
                convergence_section(args.out, sorted(set(sizes.lanczos_particles)), progress)
            )
    if 2 in args.parts:
        folder = args.out / f"layer-{sizes.layer_particles}"
        sections.append(_swept("part 2", layer, folder, equilibrium_section, args))
    if 3 in args.parts:
        folder = args.out / f"strip-{sizes.particles}"
        sections.append(
            _swept("part 3", strip, folder, partial(instability_section, paper=paper), args)
        )
    for part, name, sweep, section in (
        (4, "dense-layer", dense, dense_layer_section),
        (5, "monolayer", monolayer, monolayer_section),
    ):
        if part in args.parts:
            folder = args.out / f"{name}-{sweep.cases[0].setup.particles}"
            describe = partial(section, measured=measured)
            sections.append(_swept(f"part {part}", sweep, folder, describe, args))

    path = write_report(args.out, sections, _command(args, given))
    failures = [failure for section in sections for failure in section.failures]
    for failure in failures:
        print(failure, file=sys.stderr)
    print(f"Wrote {path}")
    return 1 if failures else 0


def _swept(
    name: str,
    sweep: Sweep,
    folder: Path,
    describe: Callable[[Sequence[Outcome]], Section],
    args: argparse.Namespace,
) -> Section:
    with progress_bar(name) as progress:
        outcomes = run_sweep(
            sweep, folder, scheduler=args.scheduler, workers=args.workers, progress=progress
        )
    failures = [
        f"Left out: {outcome.case.label}, realisation {outcome.realisation}. {outcome.error}"
        for outcome in outcomes
        if outcome.summary is None
    ]
    return describe(outcomes)._replace(failures=failures)


def _command(args: argparse.Namespace, given: dict[str, object]) -> str:
    """What sets the results, without the paths and addresses of this machine."""
    words = ["microrollers reproduce", {_QUICK: "--quick", _FULL: "--full"}.get(args.sizes, "")]
    parts = None if len(set(args.parts)) == len(_PARTS) else args.parts
    for name, value in ({"parts": parts, "heights": args.heights} | given).items():
        if value:
            words += [
                f"--{name.replace('_', '-')}",
                *(value if isinstance(value, list) else [value]),
            ]
    return " ".join(str(word).removesuffix(".0") for word in words if word)
