"""Setups from presets and files, and back to TOML."""

import difflib
import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from microrollers.kernels.errors import InputError
from microrollers.sim.files.multiblobs import (
    accuracy_fields,
    is_multiblobs_input,
    multiblobs_fields,
)
from microrollers.sim.files.positions.start import BINARY_READERS, check_count, read_points
from microrollers.sim.files.source import Source, beside, excerpt, open_source
from microrollers.sim.files.storage import PROGRAM_VERSION, check_version
from microrollers.sim.presets import load_preset, preset_names
from microrollers.sim.setup import Setup

SETUP_FILE = "setup.toml"
_FORMAT_VERSION = 1


def load_setup(preset_or_path: str | Path = "fingering", /, **overrides: Any) -> Setup:
    """A preset or a file, then the overrides.

    The file may be a setup in TOML, a RigidMultiblobsWall input, a run folder, or positions for
    the default parameters. A positions file sets the number of particles.
    """
    if isinstance(preset_or_path, str) and preset_or_path in preset_names():
        return override(load_preset(preset_or_path), **overrides)
    path = Path(preset_or_path).expanduser()
    if path.is_dir():
        path /= SETUP_FILE
    elif re.fullmatch(r"[\w-]*(\.\d+)?", path.name) and not path.exists():
        close = difflib.get_close_matches(path.name.lower(), preset_names(), n=1)
        raise InputError(
            f"{str(path)!r} is neither a preset nor a file. "
            + (f"Did you mean {close[0]!r}? " if close else "")
            + f"The presets are: {', '.join(preset_names())}."
        )
    source = open_source(path)
    setup, named, count = read_setup(source)
    if named is None or "positions_file" in overrides:
        return override(setup, **overrides)
    location = path if named == source.name else beside(path, named)
    stated = {} if count is None else {"particles": count}
    return override(setup, **stated | {"positions_file": location} | overrides)


def override(setup: Setup, /, **changes: Any) -> Setup:
    """`setup.replace`, where a new positions file also sets the number of particles."""
    if isinstance(changes.get("positions_file"), str | Path):
        changes["positions_file"] = str(Path(changes["positions_file"]).expanduser().absolute())
    stated = "particles" in changes
    changed = setup.replace(**changes)
    if changed.positions_file is None or not (stated or "positions_file" in changes):
        return changed
    source = open_source(Path(changed.positions_file))
    return with_count(changed, source, len(read_points(source).values), stated)


def with_count(setup: Setup, source: Source, count: int, stated: bool) -> Setup:
    """The setup with a file's number of particles, which must agree with a `stated` one."""
    if stated:
        check_count(source, count, setup)
    return setup.replace(particles=count, periodic=setup.periodic)


def read_setup(source: Source) -> tuple[Setup, str | None, int | None]:
    """A file's setup, the name of its positions file, and the particle count if it states one.

    The name is only returned, never opened, so that an upload cannot reach the disk by it.
    """
    if source.suffix == ".toml":
        return _read_toml_setup(source)
    if source.suffix not in BINARY_READERS and is_multiblobs_input(source):
        fields = multiblobs_fields(source)
        setup = Setup(**fields, particles=len(read_points(source).values))
        return setup.replace(**accuracy_fields(setup)), source.name, setup.particles
    return Setup(), source.name, None


def read_toml(source: Source, supported_version: int) -> dict[str, Any]:
    """The content of one of our TOML files, without its version keys."""
    text = source.text
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r" \(at line (\d+), column \d+\)$", str(error))
        if place is None:
            raise source.error(f"not valid TOML: {error}. Is the file truncated?") from None
        line, lines = int(place[1]), text.split("\n")
        raise source.error(
            f"{excerpt(lines[line - 1])} is not valid TOML "
            f"({str(error)[: place.start()]}). Write each key once, as key = value, with decimal "
            'points, true or false in lower case, and text in straight quotes ("text").',
            line,
        ) from None
    except (RecursionError, ValueError):
        raise source.error("not valid TOML.") from None
    check_version(source.name, content.pop("format_version", 1), supported_version)
    content.pop("program_version", None)
    return content


def _read_toml_setup(source: Source) -> tuple[Setup, str | None, int | None]:
    fields = read_toml(source, _FORMAT_VERSION)
    if "grid" in fields or "realisations" in fields:
        raise source.error("this describes a sweep. Run it with `microrollers sweep`.")
    try:
        base = load_preset(fields.pop("preset")) if "preset" in fields else Setup()
        setup = base.replace(**fields)
    except InputError as error:
        raise source.error(str(error)) from None
    count = setup.particles if "particles" in fields else None
    return setup.replace(positions_file=None), setup.positions_file, count


def setup_to_toml(setup: Setup) -> str:
    """Every field that has a value, as text that `load_setup` reads back exactly."""
    head = {"format_version": _FORMAT_VERSION, "program_version": PROGRAM_VERSION}
    # One line a key: the library would spread a vector over five.
    lines = (
        f"{key} = {list(value)}\n" if isinstance(value, tuple) else tomli_w.dumps({key: value})
        for key, value in (head | setup.model_dump(exclude_none=True)).items()
    )
    return "# A microrollers setup. Units are µm, s and mg, so pN.\n" + "".join(lines)
