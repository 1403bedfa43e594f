"""A process that fills the cache: `python -m microrollers.kernels.ahead.helper PLAN PRECISION`."""

import sys

from .plans import wanted_for


def main(plan: str, precision: str) -> None:
    for wanted in reversed(wanted_for(plan, precision)):
        if not (wanted.is_ready() or wanted.kernel._cache.is_being_compiled(wanted.signature)):
            wanted.kernel.compile(wanted.signature)


if __name__ == "__main__":
    main(*sys.argv[1:])
