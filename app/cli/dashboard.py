"""Open the live dashboard on a preset, a setup file, or a saved run or trajectory."""

import argparse
import os
import secrets
from pathlib import Path

from microrollers.kernels import InputError
from microrollers.sim.presets import preset_names
from microrollers.sim.runs import is_recording, open_recording

from .options import add_setup_arguments, number_type, overrides_from, positions_options, setup_from

_TOKEN_VARIABLE = "MICROROLLERS_TOKEN"
_port = number_type(int, "a port from 0 to 65535", lambda port: 0 <= port <= 65535)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setup_arguments(parser, default="fingers")
    parser.add_argument(
        "--port", type=_port, metavar="P", help="port to serve on (default: 5006 or the next free)"
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")
    parser.add_argument("--paused", action="store_true", help="wait at t = 0 until Play is pressed")
    parser.add_argument(
        "--window", action="store_true", help="also show the view in a desktop window"
    )
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        help="address to listen on (default: this machine only). Use it with --token",
    )
    parser.add_argument(
        "--token",
        nargs="?",
        const="",
        metavar="SECRET",
        help="require a secret token in the page's address, as Jupyter does; recommended on shared "
        f"machines. Without SECRET the token is random, or the value of {_TOKEN_VARIABLE}",
    )
    parser.add_argument(
        "--allow-origin",
        action="append",
        default=[],
        metavar="NAME:PORT",
        help="accept another host name for the page, such as that of an SSH tunnel, or let that "
        "site show the page in a frame; repeatable",
    )


def run(args: argparse.Namespace) -> int:
    # Imported here, so that --help and a mistake in the arguments answer quickly.
    from microrollers.app.dashboard.launch import Serving, launch
    from microrollers.app.live.saved import load_history

    origins, token = (*args.allow_origin,), _token(args.token)
    serving = Serving(args.host, args.port, origins, not args.no_browser, args.window, token)
    if is_recording(args.setup):
        if positions_options(args):
            raise InputError(
                "--positions, --scale, --columns and --frame start a new run: they do not fit a "
                "saved one. To start from one of its frames, give a preset and --positions FILE."
            )
        with open_recording(args.setup, **overrides_from(args)) as recording:
            history, name = load_history(recording), recording.name
        launch(lambda lab: lab.open(history, name), serving)
        return 0

    setup = setup_from(args)
    name = Path(args.setup).stem if Path(args.setup).exists() else args.setup
    launch(lambda lab: lab.start(setup, name, playing=not args.paused), serving)
    return 0


def _token(given: str | None) -> str | None:
    if given and (given in preset_names() or os.path.lexists(given)):
        raise InputError(f"--token took {given!r} as its secret. Write the setup before --token.")
    chosen = given or os.environ.get(_TOKEN_VARIABLE)
    return chosen or (None if given is None else secrets.token_urlsafe(24))
