"""`python -m microrollers.app` is the command line."""

import sys

from microrollers.app.cli import main

if __name__ == "__main__":
    sys.exit(main())
