"""The command line. Each command is a module with `add_arguments(parser)` and `run(args)`."""

import argparse
import atexit
import codecs
import difflib
import gc
import importlib
import io
import re
import sys
import unicodedata
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from ..program import program

__all__ = ["main"]

_DEFAULT = "dashboard"
# Listed here so that help and start-up import only the command that is asked for.
_COMMANDS = {
    "dashboard": "open the live dashboard (the default)",
    "predict": "predict the speed, diffusion and height of your beads, with ranges",
    "fit": "fit unknown settings, such as the roughness, to your measurements",
    "run": "run a simulation without the dashboard, and save it in a folder",
    "resume": "continue or extend a saved run",
    "render": "make a movie, a still or a positions file from a saved run",
    "analyze": "make tables and figures from a saved run or from measured tracks",
    "sweep": "run a grid of parameters, here or on a cluster",
    "reproduce": "regenerate the paper's results as a report",
    "doctor": "check the GPU, OpenGL, the movie encoder and the CPU threads",
}
_PLAINLY = {"µ": "u", "×": "x", "−": "-", "·": "*", "²": "^2", "³": "^3", "±": "+/-", "°": " deg"}
_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if arguments is None:  # The process is ours, and its libraries hold a million objects.
        gc.set_threshold(20_000)
        atexit.register(gc.freeze)
    _spell_out_what_cannot_be_encoded()
    if words == ["--version"]:
        print(f"microrollers {version('microrollers')}")
        return 0
    try:
        with warnings.catch_warnings():
            return _dispatch(words)
    except KeyboardInterrupt:
        print("\nmicrorollers: interrupted", file=sys.stderr)
        return _INTERRUPTED


def _spell_out_what_cannot_be_encoded() -> None:
    """A pipe on Windows has a code page, and most have no Greek letters."""
    codecs.register_error("spelt-out", _spelt_out)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "spelt-out":
            stream.reconfigure(errors="spelt-out")


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower(), error.start + 1
    escaped = character.encode("ascii", "backslashreplace").decode()
    return _PLAINLY.get(character, escaped), error.start + 1


def _dispatch(words: list[str]) -> int:
    # Imported here, as the libraries take seconds to load and Ctrl-C must be quiet meanwhile.
    from microrollers.kernels import InputError, MicrorollersError

    _show_notes_plainly()
    try:
        if meant := _misspelt_command(words):
            raise InputError(f"Unknown command {words[0]!r}. Did you mean {meant!r}?")
        return _run_command(words)
    except (MicrorollersError, OSError, MemoryError) as error:
        print(f"microrollers: error: {str(error) or 'out of memory'}", file=sys.stderr)
        return _BAD_INPUT if isinstance(error, InputError) else _FAILED


def _misspelt_command(words: list[str]) -> str | None:
    if not words or words[0] in _COMMANDS or not words[0].isalpha() or Path(words[0]).exists():
        return None
    return next(iter(difflib.get_close_matches(words[0], _COMMANDS, n=1, cutoff=0.65)), None)


def _run_command(words: list[str]) -> int:
    named = bool(words) and words[0] in _COMMANDS
    name = words[0] if named else _DEFAULT
    command = importlib.import_module(f"{__name__}.{name}")
    parser = argparse.ArgumentParser(
        prog=f"{program()} {name}" if named else program(),
        description=_as_typed(command.__doc__ or ""),
        epilog=None if named else _overview(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    # As from Python 3.14 on, -5Hz and -1e-3 are values, and not flags.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    command.add_arguments(parser)
    return command.run(parser.parse_args(words[1:] if named else words))


def _as_typed(text: str) -> str:
    """Help whose examples begin as the user's own command did, such as with ./run."""
    return re.sub(r"(?<=  |.`)microrollers(?= )", lambda _: program(), text)


def _overview() -> str:
    commands = "\n".join(f"  {name:<11}{summary}" for name, summary in _COMMANDS.items())
    return (
        f"commands (see `{program()} COMMAND --help`):\n{commands}\n\n"
        "exit codes: 0 done, 1 failed, 2 bad input, 130 Ctrl-C, 143 terminated"
    )


def _show_notes_plainly() -> None:
    """Print each remark on an input file once, without Python's source line."""
    from microrollers.sim.files import InputWarning

    usual = warnings.showwarning
    seen: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *rest: object) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *rest)  # type: ignore[arg-type]
        elif str(message) not in seen:
            seen.add(str(message))
            print(f"note: {message}", file=sys.stderr)

    warnings.showwarning = show  # type: ignore[assignment]
