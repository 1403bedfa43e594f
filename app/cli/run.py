"""Run a simulation without the dashboard, and save it in a folder.

The folder gets setup.toml, trajectory.gsd, a checkpoint and, at the end, final.clones. If the run
is stopped in any way, `microrollers resume` continues it.

examples:
  microrollers run fingers --out run1 --set particles=4096 --set steps=1000
  microrollers run inputfile_rollers.dat --out run2
  microrollers run fingers --positions tracks.csv --scale 0.16 --out run3

exit codes: 0 done, 1 failed, 2 bad input, 130 Ctrl-C, 143 terminated
"""

import argparse
from functools import partial

from microrollers.app.cli.headless import add_headless_arguments, supervise
from microrollers.app.cli.options import add_setup_arguments, note, setup_from
from microrollers.sim.runs import start_run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setup_arguments(parser)
    parser.add_argument("--out", required=True, metavar="DIR", help="the run folder to make")
    parser.add_argument("--overwrite", action="store_true", help="replace a run that is in DIR")
    add_headless_arguments(parser)


def run(args: argparse.Namespace) -> int:
    setup = setup_from(args)
    if setup.step_warning:
        note(setup.step_warning)
    if setup.stated["dt"] == "auto":
        note(f"the automatic step is dt = {setup.dt:g} s.")
    return supervise(partial(start_run, setup, args.out, overwrite=args.overwrite), args.out, args)
