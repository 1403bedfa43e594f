"""Continue a run from its checkpoint, or extend a finished one.

On the same machine, the result is identical, bit for bit, to that of an uninterrupted run.

examples:
  microrollers resume run1
  microrollers resume run1 --steps 3000
  microrollers resume run1 --set duration=60s
  microrollers resume run1 --steps 4000 --set noise=false

exit codes: 0 done, 1 failed, 2 bad input, 130 Ctrl-C, 143 terminated
"""

import argparse
from functools import partial

from microrollers.app.cli.headless import add_headless_arguments, supervise
from microrollers.app.cli.options import add_set_argument, overrides_from, positive_int
from microrollers.sim.runs import resume_run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a run folder")
    parser.add_argument("--steps", type=positive_int, metavar="N", help="the total steps to reach")
    add_set_argument(parser)
    add_headless_arguments(parser)


def run(args: argparse.Namespace) -> int:
    job = partial(resume_run, args.folder, steps=args.steps, changes=overrides_from(args))
    return supervise(job, args.folder, args)
